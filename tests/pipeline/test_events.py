"""Claims in time, from the model file to the events table."""

import math
import tomllib

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from books import (
    COLUMNS,
    EXPONENTIAL,
    by_line,
    mentions,
    monthly_claims,
    poisson_line,
    poisson_model,
    risk,
    statuses,
)
from lossweave import InadmissibleError, InputError

YEARS = 20_000
KEPT = {"years": YEARS, "keep_events": True}
LINES = {"a": poisson_line(3), "b": poisson_line(6)}
HIT = {name: {"severity": EXPONENTIAL} for name in "ab"}
STREAM = {"frequency": {"family": "poisson", "mean": 4}}
ERLANG = {"family": "gamma", "shape": 2, "scale": 0.125}
WEEK = {"family": "exponential", "mean": 0.02}
LEVELS = {"model": "exponential_bernoulli", "rates": [0.5, 2], "probabilities": [0.3, 0.7]}
LAYER = {"type": "excess_of_loss", "attachment": 1, "limit": 2, "reinstatements": 1, "per": "event"}
FACTOR = {"distribution": {"family": "gamma", "shape": 10, "scale": 0.1}}
SPRING = [0, 0, 1, 3, 0, 0, 0, 0, 0, 0, 0, 0]

MODELS = {
    "counts": {"lines": LINES, "dependence": {"counts": {"matrix": -0.5}, "multiplier": FACTOR}},
    "blocks": {"lines": LINES, "dependence": {"counts": {"matrix": 0.5, "blocks": 4}}},
    "shocks": {
        "lines": LINES,
        "dependence": {"counts": {"model": "common_shock", "matrix": 0.5}},
        "treaties": [LAYER],
    },
    "events": {
        "lines": HIT | {"c": poisson_line(2), "d": {"waiting": ERLANG, "exchangeable": LEVELS}},
        "dependence": {"events": STREAM | {"model": "gumbel", "matrix": 0.4, "delays": {"b": WEEK}}},
    },
    "waiting": {"lines": LINES, "dependence": {"waiting": {"model": "comonotone"}}},
    "totals": {"lines": LINES, "dependence": {"totals": {"matrix": 0.6}}, "treaties": [LAYER]},
}


def in_window(run, line, start, end):
    events = run.table("events").query("line == @line and @start <= time < @end")
    return np.bincount(events["year"] - 1, minlength=YEARS)


def assert_correlation(first, second, expected):
    """The normal theory's standard error, with a quarter added for the counts' kurtosis."""
    assert np.corrcoef(first, second)[0, 1] == pytest.approx(expected, abs=4 * 1.25 / math.sqrt(YEARS))


@pytest.mark.parametrize("name", MODELS)
def test_events_add_up_to_their_years_and_keeping_them_changes_nothing_else(run, name):
    kept, plain = (
        run(MODELS[name] | {"aggregation": KEPT | {"keep_events": keep}}, workers=1 + keep)
        for keep in (True, False)
    )
    events, years = kept.table("events"), kept.table("years").set_index(["year", "line"])
    sums = events.groupby(["year", "line"]).agg(
        count=("time", "size"), gross=("gross", "sum"), net=("net", "sum")
    )
    pd.testing.assert_frame_equal(sums.reindex(years.index, fill_value=0), years, rtol=1e-12, atol=1e-12)
    assert events["time"].between(0, 1, inclusive="left").all()
    assert (events["year"] + events["time"]).is_monotonic_increasing
    others = dict(kept.manifest["tables"])
    assert others.pop("events")["rows"] == len(events)
    assert others == plain.manifest["tables"]
    assert set(statuses(kept).values()) == {"pass"}

    # Each of the Poisson lines is a Poisson process by itself.
    early, late = in_window(kept, "b", 0, 0.3), in_window(kept, "b", 0.3, 1)
    mean = 0.3 * (4 if name == "events" else 6)
    assert stats.binomtest(int((early == 0).sum()), YEARS, math.exp(-mean)).pvalue > 1e-4
    assert_correlation(early, late, 0)


@pytest.mark.parametrize("name", ["blocks", "events", "waiting"])
def test_the_resolved_model_gives_the_same_events(run, name):
    first = run(MODELS[name] | {"aggregation": KEPT | {"years": 1000}, "first_month": 4})
    again = run(first.folder / "model.toml")
    assert again.manifest["tables"]["events"] == first.manifest["tables"]["events"]


def test_backward_correlation_grows_with_time_and_in_blocks_it_is_local(run):
    whole, blocks = (run(poisson_model([3, 6], matrix=0.6, blocks=n) | {"aggregation": KEPT}) for n in (1, 4))
    for share in (0.25, 0.5, 1):
        assert_correlation(in_window(whole, "a", 0, share), in_window(whole, "b", 0, share), 0.6 * share)
        assert_correlation(in_window(blocks, "a", 0, share), in_window(blocks, "b", 0, share), 0.6)
    assert_correlation(in_window(whole, "a", 0, 0.5), in_window(whole, "b", 0.5, 1), 0.3)
    assert_correlation(in_window(blocks, "a", 0, 0.5), in_window(blocks, "b", 0.5, 1), 0)
    assert blocks.manifest["method"] == "fft"
    assert risk(blocks, "std").value == pytest.approx(math.sqrt(18 + 2 * 0.6 * math.sqrt(18)), rel=1e-4)


def test_blocks_narrow_the_attainable_range(run):
    # Two Poisson(0.5) counts go down to -0.5.
    with pytest.raises(InadmissibleError, match=r"\[-0.500000"):
        run(poisson_model([2, 2], matrix=-0.6, blocks=4))


def test_an_event_reaches_its_lines_at_once_at_a_delay_or_by_a_copula(run):
    def times(**keys):
        result = run(
            {"lines": HIT, "dependence": {"events": STREAM | keys}, "aggregation": KEPT | {"years": 2000}}
        )
        return result.table("events").pivot(index=["year", "event"], columns="line", values="time")

    at_once, delayed = times(), times(delays={"b": WEEK})
    joined = times(times={"model": "clayton", "parameters": {"theta": 2}})
    assert at_once["a"].equals(at_once["b"])
    assert stats.kstest((delayed["b"] - delayed["a"]) % 1, stats.expon(scale=0.02).cdf).pvalue > 1e-3
    assert stats.kendalltau(joined["a"], joined["b"])[0] == pytest.approx(
        0.5, abs=4 * math.sqrt(4 / 9 / len(joined))
    )


def test_comonotone_waiting_times_are_in_proportion(run):
    result = run(MODELS["waiting"] | {"aggregation": KEPT})
    assert np.array_equal(in_window(result, "a", 0, 1), in_window(result, "b", 0, 0.5))
    achieved = result.table("calibration")["achieved"].item()
    assert achieved == pytest.approx(math.sqrt(0.5), abs=4 / math.sqrt(YEARS))


def test_a_renewal_line_has_the_erlang_renewal_function(run):
    line = {"waiting": ERLANG, "start": "renewal", "severity": EXPONENTIAL}
    result = run({"lines": {"a": line}, "aggregation": KEPT})
    for time in (0.1, 1):
        expected, counts = 4 * time - (1 - math.exp(-16 * time)) / 4, in_window(result, "a", 0, time)
        assert counts.mean() == pytest.approx(expected, abs=4 * stats.sem(counts))
    assert risk(result, "mean").value == pytest.approx(expected, rel=1e-6)
    assert set(statuses(result).values()) == {"pass"}


def test_a_given_season_starts_from_the_first_month(run):
    model = {"first_month": 4, "lines": {"a": poisson_line(2) | {"season": SPRING}}, "aggregation": KEPT}
    months = np.bincount((run(model).table("events")["time"] * 12).astype(int))
    assert np.flatnonzero(months).tolist() == [0, 11]
    assert stats.binomtest(months[0], months.sum(), 0.75).pvalue > 1e-4


def test_a_season_is_fitted_from_the_dates(run):
    rng, shape = np.random.default_rng(3), np.array([6, 1, 1, 1, 1, 1, 1, 1, 1, 1, 1, 3])
    # The window ends in June, so the modelled year starts in July.
    claims = monthly_claims(
        rng, rng.poisson(np.tile(10 * shape, 9)[:-6]), lambda month: rng.exponential(size=month.size)
    )
    result = run({"data": COLUMNS, "aggregation": KEPT | {"years": 500}}, claims=claims)
    shares = np.bincount((result.table("events")["time"] * 12).astype(int)) / len(result.table("events"))
    assert shares == pytest.approx(np.roll(shape, -6) / 19, abs=4 * math.sqrt(0.25 / len(claims)))
    assert tomllib.loads((result.folder / "model.toml").read_text())["first_month"] == 7


def test_reordered_years_have_the_dependence_of_their_totals(run):
    model = {
        "lines": LINES,
        "dependence": {"totals": {"model": "gumbel", "measure": "kendall", "matrix": 0.6}},
    }
    direct, drawn = (
        run(model | {"aggregation": {"years": 200_000, "draw_claims": draws}}) for draws in (False, True)
    )
    for measure in ("VaR", "TVaR"):
        one, other = risk(direct, measure, 0.995), risk(drawn, measure, 0.995)
        assert other.value == pytest.approx(one.value, abs=math.sqrt(2) * (one.upper - one.lower))
    counts, losses = by_line(drawn, "count")["b"], by_line(drawn, "gross")["b"]
    assert stats.kstest(stats.gamma.cdf(losses[counts > 0], counts[counts > 0]), "uniform").pvalue > 1e-3
    assert statuses(drawn)["simulated dependence"] == "pass"


def test_exchangeable_claims_share_their_level(run):
    line = {"frequency": {"family": "poisson", "mean": 5}, "exchangeable": LEVELS}
    result = run({"lines": {"a": line, "b": poisson_line(1)}, "aggregation": {"years": YEARS}})
    mean, square = 0.3 * 2 + 0.7 / 2, 0.3 * 4 + 0.7 / 4
    variance = 5 * 2 * square + 25 * (square - mean**2)
    assert risk(result, "std", line="a").value == pytest.approx(math.sqrt(variance))
    assert statuses(result)["simulation against FFT"] == "pass"


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"lines": {"a": poisson_line(1) | {"waiting": ERLANG}}}, "`waiting` or `frequency`, not both"),
        ({"lines": {"a": poisson_line(1) | {"season": [1, 2]}}}, "twelve weights"),
        ({"lines": {"a": poisson_line(1) | {"indexed_by": "cpi"}}}, "no driver series 'cpi'"),
        ({"dependence": {"counts": {"matrix": 0.1, "blocks": 2, "measure": "kendall"}}}, "only Pearson"),
        (
            {"lines": HIT, "dependence": {"events": STREAM | {"delays": {"x": WEEK}}}},
            "events hit no line 'x'",
        ),
        (
            {
                "lines": LINES | {"c": {"waiting": ERLANG, "severity": EXPONENTIAL}},
                "dependence": {"counts": {"matrix": 0.1}},
            },
            r"Put the dependence in \[dependence.waiting\]",
        ),
        (
            MODELS["waiting"] | {"lines": LINES | {"c": {"total": EXPONENTIAL}}},
            "'c' has no independent waiting",
        ),
        (
            {"lines": {"a": poisson_line(2000)}, "aggregation": KEPT | {"years": 10**6}},
            "Set years = 500,000 or fewer",
        ),
    ],
)
def test_what_cannot_be_timed_is_refused(run, changes, message):
    with pytest.raises(InputError, match=message):
        run({"lines": LINES} | changes)


def test_a_shock_that_makes_no_shared_events_says_so(run):
    shock = {"rho": 0.0, "copula_means": [1, 1], "shock_rate": 1}
    done = run(poisson_model([3, 3], years=1000, model="copula_shock", parameters=shock))
    assert mentions(done, "join only the numbers of claims")
