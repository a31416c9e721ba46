"""Computed cessions against published values, closed forms, every possible year, and simulation."""

import itertools
import math
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given, settings
from numpy.testing import assert_allclose
from reinsurance.programmes import claim_list, independent, layer, programmes, quota, stop
from scipy import integrate, optimize, stats

from lossweave._aggregation import Book, BookTotal, ComonotoneTotal, Compound
from lossweave._aggregation.moment_gaps import moment_gaps
from lossweave._claim_list import ClaimList
from lossweave._reinsurance import Programme, computed_cessions
from lossweave.distributions import AMOUNTS, COUNTS, Layer

POISSON, LOMAX = COUNTS["poisson"], AMOUNTS["lomax"]
HEAVY = Compound(POISSON(5), LOMAX(2.5, 100))
BOTH = (0, 1)


def computed(treaties, *lines, join=independent, shares_events=False):
    """Totals and means have an entry for each line, and last for the book."""
    found = computed_cessions(Programme(treaties), lines, join, range(len(lines)) if shares_events else ())
    parts = [*([row] for row in range(len(lines))), range(len(lines))]
    totals = {basis: [found.total(basis, rows) for rows in parts] for basis in ("ceded", "net")}
    means = {f"{basis}_means": [found.mean(basis, rows) for rows in parts] for basis in totals}
    return SimpleNamespace(treaties=found.treaties, **totals, **means)


def assert_within(estimate, truth, slack=1e-9):
    value, error = estimate
    assert abs(value - truth) <= error + slack * (1 + abs(truth))


@pytest.mark.parametrize(("reinstatements", "mean"), [(None, 76.1845), (1, 75.2087)])
def test_layer_means(reinstatements, mean):
    (figures,) = computed([layer(100, 200, reinstatements=reinstatements)], HEAVY).treaties
    assert figures.recovery.value == pytest.approx(mean, abs=5e-5)
    assert figures.recovery.error < 5e-5
    assert figures.attached.value == pytest.approx(-math.expm1(-5 * 2**-2.5))


def test_the_net_claim_of_a_tower():
    treaties = [layer(100, 200), layer(300, 700, share=0.75, same_subject=True)]
    net = computed(treaties, HEAVY).net[0].book.lines[0].claim
    gross = stats.lomax(2.5, scale=100)

    def expected(function):
        def kept(x):
            return function(x - np.clip(x - 100, 0, 200) - 0.75 * np.clip(x - 300, 0, 700)) * gross.pdf(x)

        edges = itertools.pairwise([0, 50, 100, 300, 500, 1000, 1125, np.inf])
        return sum(integrate.quad(kept, *ends)[0] for ends in edges)

    assert_allclose(net.atoms(), [[100], [gross.sf(100) - gross.sf(300)]])
    assert_allclose(net.sf([99, 100, 150, 400]), gross.sf([99, 300, 500, 1125]))
    assert_allclose(net.isf(gross.sf([50, 200, 500])), [50, 100, 150])
    assert_allclose(np.exp(net.log_pdf([50, 150])), gross.pdf([50, 500]) * [1, 4])
    assert_allclose(
        [net.moment(1), net.moment(2)], [expected(lambda y: y), expected(lambda y: y * y)], rtol=1e-6
    )
    assert net.moment(3) == math.inf
    edges = np.array([0.0, 50, 150, 400])
    limited = [expected(lambda y, edge=edge: min(y, edge)) for edge in edges]
    assert_allclose(net.limited_mean(edges), limited)
    assert_allclose(net.layer_means(edges), np.diff(limited))
    assert_allclose(net.stop_loss(edges), net.moment(1) - np.array(limited))


class PoissonExponential:
    """A mixture of gamma laws, with unit exponential claims."""

    def __init__(self, mean):
        self.line = Compound(POISSON(mean), AMOUNTS["exponential"](1))
        self._n = np.arange(1, mean + 12 * mean**0.5 + 30)
        self._weights = stats.poisson.pmf(self._n, mean)

    def beyond(self, x, order=0):
        """E[S^order; S > x]."""
        rising = np.prod([self._n + k for k in range(order)], axis=0)
        return float(self._weights @ (rising * stats.gamma.sf(x, self._n + order)))

    def stop_loss(self, x, order=1):
        return sum(math.comb(order, k) * (-x) ** (order - k) * self.beyond(x, k) for k in range(order + 1))

    def quantile(self, level):
        return optimize.brentq(lambda x: self.beyond(x) - (1 - level), 1e-9, 1e5, xtol=1e-12)


@pytest.mark.parametrize(
    ("claims", "attachment", "limit"), [(0.5, 1, 2), (10, 14, 7), (10, 33, 9), (200, 230, 20)]
)
def test_a_stop_loss_holds_its_error_bounds(claims, attachment, limit):
    truth, top = PoissonExponential(claims), attachment + limit
    found = computed([stop(attachment, limit)], truth.line)
    figures, net, ceded = found.treaties[0], found.net[-1], found.ceded[-1]
    mean = truth.stop_loss(attachment) - truth.stop_loss(top)
    assert_within(figures.recovery, mean, 0)
    assert figures.recovery.error < 2e-4 * mean
    assert_within(figures.attached, truth.beyond(attachment), 0)
    assert_within(figures.exhausted, truth.beyond(top), 0)
    assert_within(found.net_means[-1], claims - mean)

    second = truth.stop_loss(attachment, 2) - truth.stop_loss(top, 2) - 2 * limit * truth.stop_loss(top)
    assert ceded.moments.std == pytest.approx(math.sqrt(second - mean**2), rel=ceded.moment_error)
    assert all(gap.size <= gap.allowed for total in (net, ceded) for gap in moment_gaps(total.law))
    for level in (0.7, 0.95, 0.999):
        var = truth.quantile(level)
        ceded_var = min(max(var - attachment, 0), limit)
        ceded_tvar = ceded_var + (truth.stop_loss(np.clip(var, attachment, top)) - truth.stop_loss(top)) / (
            1 - level
        )
        net_tvar = var + truth.stop_loss(var) / (1 - level) - ceded_tvar
        for total, own_var, own_tvar in ((ceded, ceded_var, ceded_tvar), (net, var - ceded_var, net_tvar)):
            measures = total.tail_measures(level)
            assert_within((measures.var, measures.var_error), own_var)
            assert_within((measures.tvar, measures.tvar_error), own_tvar)


def test_a_stop_loss_on_comonotone_totals():
    truth = PoissonExponential(10)

    def join(lines):
        assert all(line is truth.line for line in lines)
        return ComonotoneTotal([independent([line]) for line in lines])

    found = computed([quota(0.5, BOTH), stop(14, 7, BOTH)], truth.line, truth.line, join=join)
    assert_within(found.treaties[1].recovery, truth.stop_loss(14) - truth.stop_loss(21), 0)
    assert_within(found.treaties[1].exhausted, truth.beyond(21), 0)
    measures = found.net[-1].tail_measures(0.995)
    assert_within((measures.var, measures.var_error), truth.quantile(0.995) - 7)


def test_infinite_means_cancel():
    wild = Compound(POISSON(2), LOMAX(0.8, 1))
    per_claim = computed([layer(31)], wild)
    assert per_claim.net_means[0].value == pytest.approx(2 * (32**0.2 - 1) / 0.2)
    assert per_claim.treaties[0].recovery.value == math.inf
    annual = computed([stop(50)], wild)
    assert annual.net[0].tail_measures(0.99)[:2] == (50, 50)
    years = np.random.default_rng(1).poisson(2, 50_000)
    losses = np.random.default_rng(2).pareto(0.8, years.sum())
    net = np.minimum(np.bincount(np.repeat(np.arange(years.size), years), losses, years.size), 50)
    assert annual.net_means[0].value == pytest.approx(net.mean(), abs=4 * stats.sem(net))


def test_point_masses_that_share_no_lattice():
    # The layer takes 1 or 1 / √2, so two full limits exhaust it, and so do any three claims.
    line = Compound(POISSON(2), AMOUNTS["discrete"]([1 + 0.5**0.5, 5], [0.4, 0.6]))
    (figures,) = computed([layer(1, 1, reinstatements=1)], line).treaties
    assert_within(figures.exhausted, stats.poisson.pmf(2, 2) * 0.36 + stats.poisson.sf(2, 2))
    assert figures.exhausted.error < 1e-4


def known(entries):
    return [entry is not None for entry in entries]


def test_only_what_is_exact_is_given():
    no_join = computed([layer(100, 200, BOTH)], HEAVY, HEAVY, join=lambda lines: None)
    assert known(no_join.net) == [True, True, False]
    assert known(no_join.net_means) == [True] * 3
    assert known(no_join.treaties[0]) == [True, False, False, True]

    capped = computed([layer(100, 200, reinstatements=1)], HEAVY, HEAVY)
    assert known(capped.net) == [False, True, False]
    assert all(known([*capped.ceded, *capped.net_means, *capped.treaties[0]]))

    events = [layer(100, 200, per="event")]
    assert known(computed(events, HEAVY, HEAVY, shares_events=True).net) == [False, True, False]
    assert known(computed(events, HEAVY, HEAVY).net) == [True] * 3
    assert known(computed(events, HEAVY, None).net) == [True, False, False]
    assert known(computed([stop(500, lines=BOTH)], HEAVY, HEAVY).net) == [False, False, True]


def assert_total(total, values, weights):
    mean = weights @ values
    assert total.moments.mean == pytest.approx(mean, abs=1e-7)
    std = math.sqrt(weights @ (values - mean) ** 2)
    assert total.moments.std == pytest.approx(std, rel=total.moment_error + 1e-7, abs=1e-6)
    order = np.argsort(values)
    var = values[order][np.searchsorted(np.cumsum(weights[order]), 0.8765)]
    measures = total.tail_measures(0.8765)
    assert_within((measures.var, measures.var_error), var)
    assert_within((measures.tvar, measures.tvar_error), var + weights @ np.maximum(values - var, 0) / 0.1235)
    assert total.law.ppf(0.8765) == pytest.approx(var, abs=1e-3)


SMALL_LINES = [
    Compound(COUNTS["binomial"](3, 0.4), AMOUNTS["discrete"]([1, 4, 9], [0.5, 0.3, 0.2])),
    Compound(COUNTS["fixed"](1), AMOUNTS["discrete"]([0, 2, 3, 7], [0.1, 0.4, 0.3, 0.2])),
]


def every_year():
    """All that the small lines can do, and the chance of each."""
    ways = [
        [
            ([(row, value) for value, _ in drawn], line.frequency.pmf(n) * math.prod(p for _, p in drawn))
            for n in range(4)
            for drawn in itertools.product(zip(*line.claim.atoms(), strict=True), repeat=n)
            if line.frequency.pmf(n) > 0
        ]
        for row, line in enumerate(SMALL_LINES)
    ]
    pairs = list(itertools.product(*ways))
    years = [[(row, event, value) for event, (row, value) in enumerate(a + b)] for (a, _), (b, _) in pairs]
    return claim_list(years), np.array([p * q for (_, p), (_, q) in pairs])


@settings(max_examples=40)
@given(programmes(2))
def test_random_programmes_against_every_possible_year(programme):
    claims, weights = every_year()
    cessions, found = programme.apply(claims), computed(programme.treaties, *SMALL_LINES)
    for row, figures in enumerate(found.treaties):
        columns = (cessions.recoveries, cessions.attached, cessions.exhausted, cessions.reinstated)
        for estimate, column in zip(figures, columns, strict=True):
            if estimate is not None:
                assert_within(estimate, weights @ column[row])
                assert estimate.error < 1e-4
    for amounts, totals, means in (
        (cessions.net, found.net, found.net_means),
        (cessions.ceded, found.ceded, found.ceded_means),
    ):
        for chosen, total, mean in zip((claims.line == 0, claims.line == 1, 1), totals, means, strict=True):
            values = np.bincount(claims.year, amounts * chosen)
            if mean is not None:
                assert_within(mean, weights @ values)
            if total is not None:
                assert_total(total, values, weights)


class SharedGamma:
    """Poisson counts with means 3 and 2, both times one gamma factor of shape 2."""

    means = np.array([3.0, 2.0])

    def factorial_cgf(self, ts):
        return -2 * np.log(1 - sum(mean * t for mean, t in zip(self.means, ts, strict=True)) / 2)

    def covariance(self):
        return np.diag(self.means) + np.outer(self.means, self.means) / 2


@pytest.mark.parametrize(
    "treaties",
    [
        [layer(50, 100, BOTH), layer(150, 300, BOTH, share=0.8, same_subject=True), quota(0.3)],
        [layer(40, 100, BOTH, annual_deductible=30, reinstatements=2, reinstatement_rates=[1, 0.5])],
        [layer(100, lines=(1,)), stop(400, 300, BOTH), quota(0.2, BOTH), stop(450, lines=BOTH, share=0.5)],
    ],
)
def test_dependent_counts_against_simulation(treaties):
    rng, years = np.random.default_rng(3), 200_000
    severities = [Layer(LOMAX(1.5, 60), 10, 900), AMOUNTS["lognormal"](4, 0.8)]
    counts = rng.poisson(np.outer(rng.gamma(2, 0.5, years), SharedGamma.means))
    line = np.repeat(np.tile(BOTH, years), counts.ravel()).astype(np.int32)
    gross = np.where(line == 0, *(severity.sample(rng, line.size) for severity in severities))
    claims = ClaimList(np.append(0, counts.sum(axis=1).cumsum()), line, 0 * line, 0 * gross, gross)
    lines = [
        Compound(COUNTS["negative_binomial"](mean, mean + mean**2 / 2), severity)
        for mean, severity in zip(SharedGamma.means, severities, strict=True)
    ]
    found = computed(treaties, *lines, join=lambda lines: BookTotal(Book(tuple(lines), SharedGamma())))
    means = np.array([[figures.recovery.value, figures.reinstated.value] for figures in found.treaties])
    cessions = Programme(treaties).priced(*means.T).apply(claims)

    def assert_mean(value, sample):
        assert value == pytest.approx(sample.mean(), abs=4.5 * stats.sem(sample) + 1e-9)

    for row, figures in enumerate(found.treaties):
        columns = (cessions.recoveries, cessions.attached, cessions.exhausted, cessions.reinstated)
        for estimate, column in zip(figures, columns, strict=True):
            assert_mean(estimate.value, column[row])
    pairs = [(found.net[-1], cessions.net), (found.ceded[-1], cessions.ceded)]
    assert any(total is not None for total, _ in pairs)
    for total, amounts in pairs:
        if total is not None:
            values, measures = np.bincount(claims.year, amounts, years), total.tail_measures(0.99)
            assert_mean(total.moments.mean, values)
            assert_mean(total.moments.variance, (values - total.moments.mean) ** 2)
            assert_mean(measures.tvar, measures.var + np.maximum(values - measures.var, 0) / 0.01)
            assert_mean(float(total.law.sf(measures.var * (1 + 1e-9))), values > measures.var * (1 + 1e-9))
