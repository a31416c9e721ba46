import math
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from books import book, by_line, poisson_line
from lossweave._aggregation import BookTotal, Bundles, LineAmounts, Streams, Years, simulate
from lossweave._portfolio.parameter_risk import ParameterRisk
from lossweave._portfolio.scenarios import Scenarios
from lossweave._stages.opening import open_model
from lossweave._stages.preparation import prepare
from lossweave._workers import Workers
from lossweave.distributions import AMOUNTS, COUNTS, Layer
from lossweave.distributions.conditioned import Truncated

Lognormal, Gamma, Lomax, Discrete = (AMOUNTS[name] for name in ("lognormal", "gamma", "lomax", "discrete"))
Poisson, NegativeBinomial = COUNTS["poisson"], COUNTS["negative_binomial"]
CLAIM, SEVERITY = Lognormal(0, 1.5), {"family": "lognormal", "mu": 0, "sigma": 1.5}
RETENTION = 300.0
"""Seven in 100,000 claims reach it."""
COVER = {"type": "excess_of_loss", "attachment": RETENTION}
WILD = {"family": "lomax", "shape": 5, "scale": 4}
PRICES = {"process": "mean_reverting", "mean": 0.03, "std": 0.02, "reversion": 0.4}
LEVELS = np.array([0.002, 0.05, 0.25, 0.5, 0.75, 0.95, 0.995])
YEARS = 2**16


def position(line, treaties=(COVER,), **more):
    model = {"lines": {"a": line}, "treaties": list(treaties), "aggregation": {"years": 1000}} | more
    return prepare(open_model(model)).calibrated.position


def drawn(own, years=YEARS, threads=1):
    return Years.joined(
        list(simulate(own.sampler(), Streams(5), range(years), Workers(threads), lambda _, y: y))
    )


def is_bundled(own):
    return own.scenarios.draws < own.scenarios.expected_claims


def assert_chances(sample, amounts, chances):
    found = (sample[:, None] <= amounts).mean(axis=0)
    assert (np.abs(found - chances) < 4 * np.sqrt(chances * (1 - chances) / sample.size)).all(), found


def assert_law(sample, count, claim):
    total = BookTotal(book((count, claim)))
    assert_chances(sample, total.law.ppf(LEVELS), LEVELS)
    assert sample.mean() == pytest.approx(total.moments.mean, abs=4 * total.moments.std / sample.size**0.5)


@pytest.mark.parametrize("claims", [5000, 1e6])
@pytest.mark.parametrize(
    "law",
    [
        CLAIM,
        Lognormal(20, 1e-3),
        Gamma(0.05, 1),
        Lomax(0.6, 1),
        Truncated(Lognormal(0, 2), 50),
        Layer(Lomax(1.2, 10), 3, 20),
        Layer(CLAIM, 20),
        AMOUNTS["mixture"]([Gamma(200, 1), Discrete([1, 5], [0.3, 0.7])], [0.4, 0.6]),
    ],
    ids=lambda law: type(law).__name__,
)
def test_a_bundle_has_the_mean_and_the_variance_of_its_claims(law, claims):
    bundles = Bundles(LineAmounts("a", law if isinstance(law, Layer) else Layer(law)), claims)
    # Gauss-Legendre over the quantile function, in pieces that narrow towards its jumps and corners.
    points = np.append(law.kinks(), law.atoms().values)
    breaks = np.append(law.sf(points), law.sf(np.nextafter(points, -1)))
    near = np.append(breaks, 1.0)[:, None] - np.append(0.0, np.geomspace(1e-13, 0.1, 60))
    edges = np.append(np.geomspace(bundles.share, 1, 400), near)
    edges, (nodes, weights) = np.unique(edges.clip(bundles.share, 1)), np.polynomial.legendre.leggauss(8)
    widths = np.diff(edges)[:, None]
    amounts = law.isf((edges[:-1, None] + widths * (nodes + 1) / 2).clip(max=1 - 2.0**-53))
    weights = widths * weights / 2 / (1 - bundles.share)
    mean = (weights * amounts).sum()
    variance = (weights * (amounts - mean) ** 2).sum()

    chances = bundles.probabilities
    sums = bundles.lattice - bundles.size * mean
    assert bundles.is_worthwhile
    assert chances.min() > -1e-13
    assert abs(chances @ sums) < 1e-8 * bundles.size * mean
    assert -1e-7 < chances @ sums**2 / (bundles.size * variance) - 1 < 1.6e-5


def test_claims_on_a_lattice_give_bundles_of_the_exact_law():
    bundles = Bundles(LineAmounts("a", Layer(Discrete([0.3, 1.0], [0.8, 0.2]))), 10_000)
    levels, size = np.random.default_rng(1).random(10_000), bundles.size
    dear = stats.binom.ppf(levels, size, (0.2 - bundles.share) / (1 - bundles.share))
    assert bundles.quantiles(levels) == pytest.approx(0.3 * size + 0.7 * dear, rel=1e-12)


def test_claims_of_one_amount_add_up_to_their_count():
    bundles, counts = (
        Bundles(LineAmounts("a", Layer(Discrete([2.0], [1.0]))), 10_000),
        np.arange(0, 20_000, 7),
    )
    totals, largest = bundles.sums(Streams(1), np.arange(counts.size), counts)
    assert np.array_equal(totals, 2 * counts)
    assert np.array_equal(largest, 2 * (counts > 0))


@pytest.mark.parametrize(
    ("count", "frequency"),
    [
        (Poisson(1e5), {"family": "poisson", "mean": 1e5}),
        # One year in thirty has no large claim, and some have none at all.
        (NegativeBinomial(6000, 3.6e7), {"family": "negative_binomial", "mean": 6000, "variance": 3.6e7}),
    ],
)
def test_gross_and_net_years_and_their_largest_claims_have_the_exact_laws(count, frequency):
    own = position({"frequency": frequency, "severity": SEVERITY})
    years = drawn(own)
    assert is_bundled(own)
    assert_law(years.losses[0], count, CLAIM)
    assert_law(years.net[0], count, Layer(CLAIM, 0, RETENTION))
    assert_law(years.ceded[0] + years.net[0], count, CLAIM)

    (mean, variance, _), chances = count.moments(), LEVELS
    scale = variance / mean - 1
    # The chances of a claim at which the count's generating function has those values.
    tails = (chances ** (-scale / mean) - 1) / scale if scale else -np.log(chances) / mean
    assert_chances(years.largest[0], CLAIM.isf(tails), chances)
    assert years.largest[1] == pytest.approx(np.minimum(years.largest[0], RETENTION))


def test_a_deductible_and_a_limit_act_on_each_claim():
    own = position(poisson_line(20_000, SEVERITY) | {"deductible": 2, "limit": 500})
    years = drawn(own)
    assert is_bundled(own)
    assert_law(years.losses[0], Poisson(20_000), Layer(CLAIM, 2, 500))
    assert_law(years.net[0], Poisson(20_000), Layer(CLAIM, 2, RETENTION))


def test_a_multiplier_lifts_claims_into_the_layer():
    factor = {"family": "discrete", "values": [0.75, 2.0], "probabilities": [0.8, 0.2]}
    own = position(poisson_line(20_000, SEVERITY), dependence={"multiplier": {"distribution": factor}})
    years = drawn(own)
    assert is_bundled(own)
    for value in factor["values"]:
        claim, chosen = CLAIM.scaled(value), years.factors == value
        assert_law(years.losses[0, chosen], Poisson(20_000), claim)
        assert_law(years.net[0, chosen], Poisson(20_000), Layer(claim, 0, RETENTION))


@pytest.mark.parametrize("on", ["counts", "totals"])
def test_joined_lines_keep_their_laws_and_their_dependence(on):
    lines = dict.fromkeys("ab", poisson_line(10_000, SEVERITY))
    dependence = {on: {"model": "gaussian", "parameters": {"rho": 0.6}}}
    own = position(None, [COVER | {"lines": ["a"]}], lines=lines, dependence=dependence)
    years = drawn(own)
    assert is_bundled(own)
    assert_law(years.net[0], Poisson(10_000), Layer(CLAIM, 0, RETENTION))
    assert_law(years.net[1], Poisson(10_000), CLAIM)
    if on == "counts":  # Which make exp(-sigma²) of a total's variance.
        found, expected = np.corrcoef(years.losses)[0, 1], 0.6 * math.exp(-2.25)
    else:
        found, expected = stats.spearmanr(*years.losses).statistic, 6 / math.pi * math.asin(0.3)
    assert found == pytest.approx(expected, abs=4 / YEARS**0.5)


def test_years_depend_on_neither_the_threads_nor_their_number_nor_a_high_treaty():
    own = position(poisson_line(1e5, SEVERITY))
    longer, shorter = drawn(own, 20_000, threads=2), drawn(own, 17_001)
    assert np.array_equal(longer.net[:, :17_001], shorter.net)
    assert drawn(replace(own, programme=None), 20_000).losses == pytest.approx(longer.losses, rel=1e-12)


def test_the_largest_claims_keep_their_ranks_when_the_count_or_the_floor_changes():
    years, counts = np.arange(500), np.full(500, 10_000)
    line = LineAmounts("a", Layer(CLAIM))
    before = Bundles(line, 10_000).sums(Streams(1), years, counts)[1]
    after = Bundles(line, 40_000, floor=30.0).sums(Streams(1), years, 4 * counts)[1]
    assert 4 * np.log(CLAIM.cdf(after)) == pytest.approx(np.log(CLAIM.cdf(before)), rel=1e-4)


@pytest.mark.parametrize(
    ("line", "more"),
    [
        (poisson_line(4000, SEVERITY), {}),
        (poisson_line(10_000, SEVERITY), {"treaties": [COVER | {"attachment": 2}]}),
        (poisson_line(10_000, SEVERITY), {"aggregation": {"years": 1000, "draw_claims": True}}),
        (poisson_line(10_000, SEVERITY), {"dependence": {"multiplier": {"distribution": WILD}}}),
        (poisson_line(10_000, SEVERITY) | {"indexed_by": "prices"}, {"drivers": {"prices": PRICES}}),
    ],
    ids=["few claims", "a low layer", "on request", "a wild multiplier", "an index"],
)
def test_every_claim_is_drawn_where_bundles_do_not_serve(line, more):
    assert not is_bundled(position(line, **more))


def test_stored_events_add_up_to_the_years(run):
    settings = {"years": 200, "keep_events": True}
    result = run({"lines": {"a": poisson_line(5000, SEVERITY)}, "treaties": [COVER], "aggregation": settings})
    sums = result.table("events").groupby("year")["net"].sum()
    assert sums.to_numpy() == pytest.approx(by_line(result, "net")["a"].to_numpy())


def test_programmes_are_compared_on_claims_listed_from_their_least_attachment(run):
    model = {
        "lines": {"a": poisson_line(10_000, SEVERITY)},
        "treaties": [COVER | {"name": "risk", "loading": 0.5}],
        "aggregation": {"years": 2000},
        "optimisation": {"years": 10 * 2**14, "vary": {"treaties.risk.attachment": [30, RETENTION]}},
    }
    found = run(model).table("programmes").sort_values("cost")
    exact = 0.5 * 10_000 * CLAIM.stop_loss([RETENTION, 30])
    assert (np.abs(found["cost"] - exact) < 4 * found["cost_error"]).all()


def test_a_line_with_parameter_risk_has_its_predictive_law():
    (central,) = position(poisson_line(20_000, SEVERITY)).portfolio.leaves
    line = central.with_parameter_risk(ParameterRisk(1.02, 0.05, 0.0, (0.5, 1e-6), (1.0, 1.5)))
    scenarios = Scenarios(line, [line], floors={0: RETENTION})
    assert scenarios.draws < 1000
    assert_law(drawn(scenarios).losses[0], line.frequency, line.payment)
