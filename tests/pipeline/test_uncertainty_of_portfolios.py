"""Parameter uncertainty with components, groups, clustered events, gains and reinstatement premiums."""

import datetime
import math
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest
from scipy import special

from books import COLUMNS, EXPONENTIAL, mentions, risk, statuses
from lossweave._model.load import model_from_mapping
from lossweave._portfolio import AnnualRisk
from lossweave._stages.bootstrap import resampler_of
from lossweave._stages.preparation import prepare
from lossweave._workers import Workers

DRAWS = 300
POISSON = {"frequency": "poisson", "severity": EXPONENTIAL}


def claims_of(counts, amounts, line="a"):
    """`amounts` takes each claim's age in years."""
    ages = np.repeat(np.arange(len(counts), 0, -1), counts)
    return pd.DataFrame({"date": 2025 - ages, "line": line, "amount": amounts(ages)})


def exponential_claims(rng, counts, line="a"):
    return claims_of(counts, lambda ages: rng.exponential(size=ages.size), line)


def model_of(lines, groups=(), **data):
    return {
        "data": COLUMNS | {"trend": "none"} | data,
        "lines": lines,
        "dependence": {"groups": list(groups)} if groups else {"totals": {"model": "independence"}},
        "aggregation": {"years": 20_000},
        "risk": {"levels": [0.99]},
    }


def group(name, on, members, rho=None, **keys):
    given = {} if rho is None else {"parameters": {"rho": rho}}
    return {"name": name, "on": on, "members": list(members), "model": "gaussian"} | given | keys


def replicates(model, claims, count=DRAWS):
    resampler = resampler_of(prepare(model_from_mapping(model), claims), Workers())
    return [resampler.draw(number) for number in range(count)]


def spread_is(values, expected):
    """Within four standard errors of a normal sample's standard deviation."""
    return np.std(values) == pytest.approx(expected, rel=4 / math.sqrt(2 * len(values)))


def correlation_is(first, second, expected):
    found = np.corrcoef(first, second)[0, 1]
    return found == pytest.approx(expected, abs=4 * (1 - expected**2) / math.sqrt(len(first)))


def bounds(run, measure, basis="gross"):
    (row,) = run.table("uncertainty").query("basis == @basis and measure == @measure").itertuples()
    return np.array([row.lower, row.upper])


def split_line(**large):
    parts = {
        "attritional": {"frequency": "poisson"},
        "large": {"frequency": "poisson", "severity": "pareto"} | large,
    }
    return {"large_loss": 5.0, "components": parts}


def test_each_side_of_a_split_has_the_errors_of_its_own_claims():
    rng = np.random.default_rng(1)
    claims = claims_of(rng.poisson(300, 10), lambda ages: 1 + rng.pareto(1.5, ages.size))
    small, large = claims.query("amount < 5")["amount"], claims.query("amount >= 5")["amount"]
    attritional, tails = zip(
        *(own.leaves for own in replicates(model_of({"a": split_line()}), claims)), strict=True
    )
    assert spread_is([own.frequency.mean for own in attritional], small.size**0.5 / 10)
    assert spread_is([own.severity.moment(1) for own in attritional], small.sem())
    assert spread_is([own.frequency.mean for own in tails], large.size**0.5 / 10)
    shape = 1 / np.log(large / 5).mean()
    assert spread_is([own.severity.shape for own in tails], shape / large.size**0.5)


def test_both_sides_of_a_split_have_the_same_inflation_and_keep_their_claims():
    rng = np.random.default_rng(2)
    claims = claims_of(rng.poisson(60, 12), lambda ages: rng.lognormal(1 - 0.05 * ages, 1.0))
    model = model_of({"a": split_line()}, inflation="estimate")
    fitted = prepare(model_from_mapping(model), claims).fitted.risks
    attritional, tails = zip(*(own.leaves for own in replicates(model, claims)), strict=True)
    factors = [max(own.severity.values) / max(fitted[0].severity.values) for own in attritional]
    assert np.std(np.log(factors)) > 0.03
    # One rate, over the mean ages of the two sides' claims.
    assert np.corrcoef(np.log([factors, [own.threshold for own in tails]]))[0, 1] == pytest.approx(1)
    assert spread_is([own.frequency.mean for own in tails], math.sqrt(fitted[1].frequency.mean / 12))


def test_attritional_claims_share_the_luck_of_their_group():
    rng = np.random.default_rng(3)
    claims = pd.concat(exponential_claims(rng, rng.poisson(200, 10), line) for line in "ab")
    lines = {"a": split_line(), "b": {"severity": "exponential"}}
    drawn = replicates(model_of(lines, [group("g", "totals", ["a/attritional", "b"], 0.7)]), claims)
    first, _, second = np.array([[leaf.severity.moment(1) for leaf in own.leaves] for own in drawn]).T
    assert correlation_is(first, second, 0.7)


def test_nested_groups_tie_the_errors_through_their_totals():
    """The sum of two alike that have a correlation r has √((1 + r) / 2) with each."""
    rng = np.random.default_rng(4)
    claims = pd.concat(exponential_claims(rng, [100] * 10, line) for line in "abcd")
    groups = [group("inner", "counts", "ab", 0.3), group("outer", "totals", ["inner", "c"], 0.8)]
    drawn = replicates(model_of(dict.fromkeys("abcd", POISSON), groups), claims, 1000)
    a, b, c, d = np.array([[leaf.frequency.mean for leaf in own.leaves] for own in drawn]).T
    assert correlation_is(a, b, 0.3)
    assert correlation_is(a, c, 0.8 * math.sqrt(1.3 / 2))
    assert correlation_is(c, d, 0.0)


def test_each_estimated_group_is_as_uncertain_as_its_own_claims_say():
    rng, frames = np.random.default_rng(5), []
    for names, years in (("ab", 120), ("cd", 30), ("ef", 30)):
        levels = rng.gamma(20, 1.5, years)
        frames += [exponential_claims(rng, rng.poisson(levels), line) for line in names]
    late = {"severity": EXPONENTIAL, "since": datetime.date(1995, 1, 1)}
    lines = {key: {"severity": EXPONENTIAL} for key in "ab"} | dict.fromkeys("cdef", late)
    groups = [
        group("long", "counts", "ab"),
        group("short", "totals", "cd"),
        group("given", "counts", "ef", 0.2),
    ]
    prepared = prepare(model_from_mapping(model_of(lines, groups)), pd.concat(frames))
    resampler = resampler_of(prepared, Workers())
    models = [{own.name: own.model for own in resampler.draw(number).groups} for number in range(DRAWS)]
    taus = {r["line_a"]: r for r in prepared.findings.tables["dependence"] if r["measure"] == "kendall"}
    for name, tau in (("long", taus["a"]), ("short", taus["c"])):
        assert spread_is([own[name].kendall() for own in models], (tau["upper"] - tau["lower"]) / 3.92)
    assert {own["given"].rho[0, 1] for own in models} == {0.2}
    assert correlation_is(*([own[name].kendall() for own in models] for name in ("long", "short")), 0.0)


@pytest.fixture(scope="module")
def clustered():
    """Lognormal claims, one or twenty to an event, whose logarithms have a correlation of 0.5."""
    rng = np.random.default_rng(6)
    dates = np.repeat(np.arange(2015, 2025), rng.poisson(40, 10))
    sizes = rng.choice([1, 20], dates.size)
    logs = (rng.standard_normal(dates.size).repeat(sizes) + rng.standard_normal(sizes.sum())) / math.sqrt(2)
    events = np.arange(dates.size).repeat(sizes)
    return pd.DataFrame({"date": dates[events], "line": "a", "amount": np.exp(logs), "event": events})


def test_a_clustered_line_is_as_uncertain_as_its_events_and_not_its_claims(clustered):
    line = {"event_frequency": "poisson", "severity": "lognormal"}
    drawn = [own.leaves[0] for own in replicates(model_of({"a": line}, event="event"), clustered)]
    sizes = clustered.groupby("event").size()
    assert spread_is([own.frequency.mean for own in drawn], sizes.size**0.5 / 10)
    assert spread_is([own.cluster.moments().mean for own in drawn], sizes.sem())
    # Sandwich errors, which take each event as one observation.
    logs = np.log(clustered["amount"])
    gaps = logs - logs.mean()
    for name, influence in (("mu", gaps), ("sigma", (gaps**2 - logs.var()) / (2 * logs.std()))):
        error = np.linalg.norm(influence.groupby(clustered["event"]).sum()) / logs.size
        assert spread_is([getattr(own.severity, name) for own in drawn], error)


def test_given_claims_per_event_stay_fixed(run, clustered):
    line = {"event_frequency": "poisson", "severity": EXPONENTIAL, "claims_per_event": {"1": 0.5, "3": 0.5}}
    model = model_of({"a": line | {"correlation_in_event": 0.3}}, event="event")
    model["uncertainty"] = {"replicates": 19, "confidence": 0.9, "years": 1000}
    drawn = [own.leaves[0] for own in replicates(model, clustered, 19)]
    assert {(own.cluster.sizes, own.cluster.probabilities) for own in drawn} == {((1, 3), (0.5, 0.5))}
    means, result = [2 * own.frequency.mean for own in drawn], run(model, claims=clustered)
    assert bounds(result, "mean") == pytest.approx([min(means), max(means)])
    assert statuses(result)["replicates"] == "pass"


@dataclass(frozen=True, eq=False, kw_only=True)
class Gain(AnnualRisk):
    amount: float

    def losses(self, rng, size):
        return rng.normal(-self.amount, 3.0, size)


@pytest.mark.parametrize("is_known", [True, False])
def test_a_gain_shifts_the_intervals_and_is_itself_certain(run, is_known):
    """The gain puts VaR near 0, where a ratio of figures would be all noise."""
    claims = exponential_claims(np.random.default_rng(7), [50] * 4)
    gain = {"total": {"family": "normal", "mean": -75, "std": 3}} if is_known else Gain(amount=75)
    model = model_of({"a": POISSON, "gain": gain}) | {
        "uncertainty": {"replicates": 39, "confidence": 0.8, "include": False}
    }
    result = run(model, claims=claims)
    means = np.sort([own.leaves[0].frequency.mean for own in replicates(model, claims, 39)])[[3, -4]]

    def var(mean):
        """By Cornish and Fisher, from the cumulants 2 × mean + 9 and 6 × mean."""
        score, variance = special.ndtri(0.99), 2 * mean + 9
        return mean - 75 + score * np.sqrt(variance) + (score**2 - 1) * mean / variance

    assert bounds(result, "mean") - risk(result, "mean").value == pytest.approx(means - 50, abs=0.1)
    moves = bounds(result, "VaR") - risk(result, "VaR", 0.99).value
    # Simulated, the difference of two VaRs on the same 16,384 years has an error of about 0.2.
    assert moves == pytest.approx(var(means) - var(50), abs=0.1 if is_known else 0.6)
    assert bounds(result, "mean").max() < 0
    assert not mentions(result, "replicates of the fit failed")


@pytest.mark.parametrize("method", ["auto", "simulation"])
def test_net_cost_pays_reinstatements_at_the_price_of_the_fitted_model(run, method):
    """Each claim of 10 leaves 4, and costs the upfront premium again. That is 6 × 5 / (1 + 5) = 5."""
    claims = claims_of([5] * 8, lambda ages: np.full(ages.size, 10.0))
    line = {"frequency": "poisson", "severity": {"family": "discrete", "values": [10], "probabilities": [1]}}
    model = model_of({"a": line}) | {"uncertainty": {"replicates": 20, "confidence": 0.8, "years": 10_000}}
    model["treaties"] = [{"type": "excess_of_loss", "attachment": 4, "limit": 6, "reinstatement_rate": 1.0}]
    model["aggregation"]["method"] = method
    result = run(model, claims=claims)
    assert list(result.table("uncertainty")["basis"].unique()) == ["gross", "net", "net_cost"]
    # Simulated, the mean's error is under √(5 / 10,000) claims in 5.
    close = 1e-3 if method == "auto" else 0.015
    for measure in ("mean", "VaR", "TVaR"):
        assert bounds(result, measure, "net_cost") == pytest.approx(0.9 * bounds(result, measure), rel=close)
    assert np.ptp(bounds(result, "mean")) > 10 * math.sqrt(40) / 8
