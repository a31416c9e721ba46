"""The number of renewals in a year, against formulas and against simulation."""

import math

import numpy as np
import pytest
from scipy import integrate, special, stats

from lossweave._aggregation import Book, Compound, tail_measures
from lossweave._streams import Streams
from lossweave.distributions import AMOUNTS, COUNTS
from lossweave.errors import InputError
from lossweave.exchangeable import ErlangGeometric, ExponentialBernoulli, ExponentialGamma, Scaled
from lossweave.processes import Forward, Season
from lossweave.renewal import RenewalCount

Gamma, Discrete, Exponential = AMOUNTS["gamma"], AMOUNTS["discrete"], AMOUNTS["exponential"]


@pytest.mark.parametrize(("shape", "expected"), [(0.3, 0.4), (0.3, 30), (2.5, 1000), (400, 7)])
def test_sums_of_gamma_waits_are_gamma(shape, expected):
    n, rate = np.arange(1, 1500), shape * expected
    count = RenewalCount(Gamma(shape, 1 / rate), stationary=False)
    assert count.sf(n - 1) == pytest.approx(special.gammainc(n * shape, rate), abs=2e-7)


@pytest.mark.parametrize("expected", [0.2, 6, 1000])
def test_a_stationary_erlang_count_is_every_other_poisson_arrival(expected):
    n, count = np.arange(1300), RenewalCount(Gamma(2, 0.5 / expected))
    phases = stats.poisson(2 * expected).pmf
    assert count.pmf(n) == pytest.approx(
        phases(2 * n) + (phases(2 * n - 1) + phases(2 * n + 1)) / 2, abs=2e-7
    )
    assert count.moments().mean == pytest.approx(expected, rel=1e-9)
    assert count.moments().variance == pytest.approx(expected / 2 - math.expm1(-4 * expected) / 8, rel=1e-6)


def test_waits_with_point_masses_are_counted_exactly():
    assert RenewalCount(Discrete([0.1], [1]), stationary=False).pmf(10) == pytest.approx(1)
    assert RenewalCount(Discrete([0.3], [1])).pmf([3, 4]) == pytest.approx([2 / 3, 1 / 3])
    # The waits of 0 before the third of half a year are negative binomial.
    batches = RenewalCount(Discrete([0, 0.5], [0.25, 0.75]), stationary=False)
    assert batches.pmf(np.arange(12)) == pytest.approx(
        stats.nbinom.pmf(np.arange(12) - 2, 3, 0.75), abs=1e-10
    )


def test_waits_that_are_partly_fixed():
    wait = AMOUNTS["mixture"]([Discrete([0.3], [1]), Exponential(0.2)], [0.6, 0.4])
    n, fixed = np.arange(1, 15), np.arange(4)[:, None]
    in_time = np.where(n == fixed, 1, special.gammainc(np.maximum(n - fixed, 1), (1 - 0.3 * fixed) / 0.2))
    exact = (stats.binom.pmf(fixed, n, 0.6) * in_time).sum(axis=0)
    assert RenewalCount(wait, stationary=False).sf(n - 1) == pytest.approx(exact, abs=1e-6)


@pytest.mark.parametrize("stationary", [True, False])
def test_exchangeable_exponential_waits_are_mixed_poisson(stationary):
    n, model = np.arange(60), ExponentialGamma(6, 0.5)
    for waiting in (model, model.simplest):
        assert RenewalCount(waiting, stationary).pmf(n) == pytest.approx(
            stats.nbinom.pmf(n, 6, 1 / 3), abs=2e-7
        )
    two = RenewalCount(ExponentialBernoulli([2, 9], [0.3, 0.7]), stationary)
    assert two.pmf(n) == pytest.approx(0.3 * stats.poisson.pmf(n, 2) + 0.7 * stats.poisson.pmf(n, 9))


def test_example_4_has_the_poisson_mean_and_another_law():
    uniform_rate = Scaled(Exponential(1), AMOUNTS["pareto"](1, 1 / 10))
    count, n = RenewalCount(uniform_rate, stationary=False), np.arange(30)
    assert count.pmf(n) == pytest.approx(special.gammainc(n + 1, 10) / 10, abs=2e-7)
    assert count.moments()[:2] == pytest.approx((5, 5 + 100 / 12))


@pytest.mark.parametrize("stationary", [True, False])
@pytest.mark.parametrize("waiting", [AMOUNTS["lognormal"](-2, 1.2), ErlangGeometric(4, 1)])
def test_forward_simulation_agrees(waiting, stationary):
    process = Forward(["a"], [waiting], [Season.flat()], stationary=stationary)
    counts, n = process.draw(Streams(1), 0, 2**14).counts[0], np.arange(9)
    exact = RenewalCount(waiting, stationary).cdf(n)
    assert (abs((counts <= n[:, None]).mean(axis=1) - exact) < 4 * np.sqrt(exact * (1 - exact) / 2**14)).all()


def test_the_generating_function_keeps_its_digits():
    count, t = RenewalCount(Gamma(1, 0.01)), np.array([0, -1e-12 + 1e-13j, -1e-3 + 2e-3j, -0.05 + 0.1j])
    assert count.factorial_cgf(t[1]) == pytest.approx(100 * t[1], rel=1e-8, abs=0)
    assert count.pgf(1 + t) == pytest.approx(np.exp(100 * t), rel=1e-5)
    assert count.pgf(0) == 0


@pytest.mark.parametrize("expected", [3, 500])
def test_the_fft_adds_up_a_renewal_line(expected):
    renewal, poisson = (
        tail_measures(Book((Compound(count, AMOUNTS["lognormal"](0, 1)),)), 0.995)
        for count in (RenewalCount(Gamma(1, 1 / expected)), COUNTS["poisson"](expected))
    )
    assert renewal[:2] == pytest.approx(poisson[:2], rel=1e-6)


def test_a_stationary_year_without_claims_lies_inside_one_wait():
    wait = AMOUNTS["lomax"](1.5, 0.05)
    assert RenewalCount(wait).pmf(0) == pytest.approx(integrate.quad(wait.sf, 1, np.inf)[0] / 0.1)


@pytest.mark.parametrize(
    ("waiting", "stationary", "message"),
    [
        (AMOUNTS["lomax"](0.9, 1), True, "no stationary state"),
        (Gamma(2, 1e-7), True, "check their unit"),
        (Discrete([0], [1]), False, "check their unit"),
        (Scaled(Exponential(1), Exponential(1)), False, "mean wait near 0"),
        (0.5, True, "must be a distribution"),
    ],
)
def test_waits_that_cannot_be_counted_are_refused(waiting, stationary, message):
    with pytest.raises(InputError, match=message):
        RenewalCount(waiting, stationary).moments()
