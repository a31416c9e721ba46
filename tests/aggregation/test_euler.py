import itertools
import math

import numpy as np
import pytest
from scipy import integrate, optimize, stats

from books import book
from lossweave._aggregation import Book, CopulaCounts, tail_measures
from lossweave._aggregation.euler import euler_allocation
from lossweave._dependence import EventCounts, Events
from lossweave.copulas import Comonotone
from lossweave.count_models import COUNT_MODELS
from lossweave.distributions import AMOUNTS, COUNTS, Layer

Poisson, Fixed, NegativeBinomial = COUNTS["poisson"], COUNTS["fixed"], COUNTS["negative_binomial"]
Lognormal, Lomax, Gamma, Discrete = (AMOUNTS[name] for name in ("lognormal", "lomax", "gamma", "discrete"))


def assert_parts(total, level, var, tvar):
    whole = tail_measures(total, level)
    found = euler_allocation(total, level, whole)
    assert (np.abs(found.var - var) <= found.var_error).all()
    assert (np.abs(found.tvar - tvar) <= found.tvar_error).all()
    assert (found.var.sum(), found.tvar.sum()) == pytest.approx((whole.var, whole.tvar), rel=1e-12)
    assert found.var_error.max() <= 1.2e-4 * whole.var
    assert found.tvar_error.max() <= 1.2e-4 * whole.tvar


def gamma_parts(shapes, chances, level):
    """Given the counts the lines are gamma, and their shares are independent of their sum."""
    kept = shapes.sum(axis=0) > 0
    shapes, chances = shapes[:, kept], chances[kept]
    total = shapes.sum(axis=0)
    var = optimize.brentq(lambda x: chances @ stats.gamma.sf(x, total) - (1 - level), 0, 9 * total.max() + 99)
    density = chances * stats.gamma.pdf(var, total)
    beyond = shapes @ (chances * stats.gamma.sf(var, total + 1))
    return var * (shapes / total) @ density / density.sum(), beyond / (1 - level)


def likely(count):
    return np.arange(max(count.ppf(1e-14), 0), count.isf(1e-14) + 1)


@pytest.mark.parametrize("level", [0.05, 0.995, 0.999999])
@pytest.mark.parametrize(
    ("first", "reference"),
    [
        (Poisson(0.02), stats.poisson(0.02)),
        (NegativeBinomial(10, 50), stats.nbinom(2.5, 0.2)),
        (Fixed(1), stats.binom(1, 1)),
    ],
)
def test_independent_gamma_claims(first, reference, level):
    counts = np.array(list(itertools.product(likely(reference), likely(stats.poisson(4))))).T
    chances = reference.pmf(counts[0]) * stats.poisson(4).pmf(counts[1])
    total = book((first, Gamma(3, 1)), (Poisson(4), Gamma(0.7, 1)))
    assert_parts(total, level, *gamma_parts(counts * [[3], [0.7]], chances, level))


def test_very_many_claims_beside_one_large_amount():
    n = likely(stats.poisson(3000))
    total = book((Poisson(3000), Gamma(2, 1)), (Fixed(1), Gamma(9000, 1)))
    shapes = np.array([2 * n, np.full_like(n, 9000)])
    assert_parts(total, 0.995, *gamma_parts(shapes, stats.poisson(3000).pmf(n), 0.995))


def test_counts_that_are_always_equal():
    lines, n = book((Poisson(3), Gamma(3, 1)), (Poisson(3), Gamma(0.7, 1))).lines, likely(stats.poisson(3))
    expected = gamma_parts(np.outer([3, 0.7], n), stats.poisson(3).pmf(n), 0.99)
    events = Events(Poisson(3), np.array([[True, True]]), np.ones(1))
    for counts in (CopulaCounts(Comonotone(2), (Poisson(3),) * 2), EventCounts(events, [Poisson(3)] * 2)):
        assert_parts(Book(lines, counts), 0.99, *expected)


@pytest.mark.parametrize("claim", [Lomax(1.2, 1), Lognormal(0, 2), Layer(Lomax(1.5, 1), 0.0, 30.0)])
def test_a_thinned_poisson_book_shares_in_proportion(claim):
    shares = np.array([0.1, 0.3, 0.6])
    whole = tail_measures(book((Poisson(2), claim)), 0.99, tolerance=1e-7)
    total = book(*[(Poisson(2 * share), claim) for share in shares])
    assert_parts(total, 0.99, shares * whole.var, shares * whole.tvar)


def test_a_point_mass_at_the_var_counts_in_part():
    first, second = np.array(list(itertools.product(range(30), repeat=2))).T
    chances, losses = (
        stats.poisson(1).pmf(first) * stats.poisson(2).pmf(second),
        np.array([3 * first, 2 * second]),
    )
    sums = losses.sum(axis=0)
    var = next(s for s in range(99) if chances[sums <= s].sum() >= 0.99)
    at_var = losses @ (chances * (sums == var)) / chances[sums == var].sum()
    tvar = (losses @ (chances * (sums > var)) + (chances[sums <= var].sum() - 0.99) * at_var) / 0.01
    assert_parts(book((Poisson(1), Discrete([3], [1])), (Poisson(2), Discrete([2], [1]))), 0.99, at_var, tvar)


def test_a_var_at_one_lines_limit_belongs_to_that_line():
    total = book((Poisson(0.05), Layer(Lomax(1, 10), 0.0, 10.0)), (Poisson(0.1), Gamma(2, 2)))
    assert euler_allocation(total, 0.98).var == pytest.approx([10, 0], abs=1e-6)


def test_with_a_var_of_zero_the_tail_holds_all_of_each_mean():
    found = euler_allocation(book((Poisson(0.001), Gamma(2, 1)), (Poisson(0.002), Lomax(2, 5))), 0.99)
    assert list(found.var) == [0, 0]
    assert found.tvar == pytest.approx([0.2, 1.0])


def test_only_the_line_with_an_infinite_mean_has_an_infinite_part():
    heavy, light = stats.lomax(0.8), stats.gamma(2, scale=10)
    total = book((Fixed(1), Lomax(0.8, 1)), (Fixed(1), Gamma(2, 10)))
    var, found = tail_measures(total, 0.95).var, euler_allocation(total, 0.95)
    beyond = integrate.quad(lambda y: y * light.pdf(y) * heavy.sf(var - y), 0, 900, points=[var])[0]
    assert found.tvar[0] == math.inf
    assert abs(found.tvar[1] - beyond / 0.05) <= found.tvar_error[1] < 0.01


def test_a_count_model_agrees_with_simulation():
    counts, scales = (
        [NegativeBinomial(4, 12), NegativeBinomial(2, 5), NegativeBinomial(3, 6)],
        np.array([1.0, 3.0, 2.0]),
    )
    target = np.array([[12, 3, 2], [3, 5, 1], [2, 1, 6.0]])
    model = COUNT_MODELS["gamma_mixture"].calibrated(counts, "abc", target, {})
    total = Book(book(*zip(counts, [Gamma(2, scale) for scale in scales], strict=True)).lines, model)
    rng = np.random.default_rng(1)
    losses = rng.gamma(2 * model.sample(rng.spawn(3), rng, 400_000), scales[:, None])
    found = euler_allocation(total, 0.95)
    gaps = losses.sum(axis=0) - found.var.sum()
    for parts, years in ((found.tvar, losses[:, gaps > 0]), (found.var, losses[:, np.abs(gaps) < 0.5])):
        assert (np.abs(years.mean(axis=1) - parts) < 4 * stats.sem(years, axis=1)).all()


def test_many_lines_that_share_their_events():
    shapes, n = np.linspace(0.5, 2, 25), likely(stats.poisson(3))
    counts = EventCounts(Events(Poisson(3), np.ones((1, 25), dtype=bool), np.ones(1)), [Poisson(3)] * 25)
    total = Book(book(*[(Poisson(3), Gamma(shape, 1)) for shape in shapes]).lines, counts)
    assert_parts(total, 0.995, *gamma_parts(np.outer(shapes, n), stats.poisson(3).pmf(n), 0.995))
