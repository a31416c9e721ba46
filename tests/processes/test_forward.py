"""Renewal and exchangeable renewal arrivals."""

import math

import numpy as np
import pytest
from processes.paths import FLAT, PAIR, Discrete, Exponential, Gamma, assert_covariance, assert_mean, counted

from lossweave._streams import BLOCK_YEARS, Streams
from lossweave.copulas import Comonotone, Countermonotone
from lossweave.distributions import AMOUNTS
from lossweave.errors import InputError
from lossweave.exchangeable import ErlangGeometric, ExponentialGamma
from lossweave.processes import Forward, sample_arrivals

ERLANG = Gamma(2, 0.5)


def erlang_renewals(t):
    return t - (1 - math.exp(-4 * t)) / 4


def alone(waits, **options):
    return Forward(["storm"], [waits], [FLAT], **options)


def yearly_counts(process, years):
    arrivals = None
    for year in range(years):
        arrivals = process.draw(Streams(1, year=year), 0, BLOCK_YEARS, arrivals)
        yield arrivals.counts


def test_a_line_starts_at_a_renewal_or_in_equilibrium():
    process = Forward(PAIR, [ERLANG] * 2, [FLAT] * 2, stationary=[False, True])
    for t in (0.1, 0.5, 1):
        assert_mean(counted(process, "storm", (0, t)), erlang_renewals(t))
        assert_mean(counted(process, "flood", (0, t)), t)


@pytest.mark.parametrize("copula", [None, Countermonotone()])
def test_the_wait_carries_over_the_years_end(copula):
    process = Forward(PAIR, [ERLANG, Exponential(0.2)], [FLAT] * 2, copula, stationary=False)
    years = list(yearly_counts(process, 3))
    for year, counts in enumerate(years):
        assert_mean(counts[0], erlang_renewals(year + 1) - erlang_renewals(year))
    assert_covariance(years[0][1], years[1][1], 0)
    assert_covariance(years[1][1], years[1][1], 5)


def test_joined_waits_keep_their_dependence_and_their_equilibrium_in_later_years():
    """Comonotone waits put two lines on one clock, so their covariance is the slower's variance."""
    poisson = Forward(PAIR, [Exponential(2), Exponential(1)], [FLAT] * 2, Comonotone())
    for counts in yearly_counts(poisson, 3):
        assert_covariance(*counts, 0.5)
    slow = Forward(PAIR, [Gamma(6, 0.5), Gamma(0.5, 4)], [FLAT] * 2, Countermonotone())
    for counts in yearly_counts(slow, 4):
        assert_mean(counts[0], 1 / 3)
        assert_mean(counts[1], 1 / 2)


@pytest.mark.parametrize("copula", [None, Comonotone()])
def test_regular_waits_run_on_through_the_years(copula):
    waits = [Discrete([1.3], [1]), Discrete([1 / 12], [1])]
    table = sample_arrivals(Forward(PAIR, waits, [FLAT] * 2, copula, stationary=False), 1, years=5)
    rare, monthly = (table[table.line == name] for name in PAIR)
    assert (rare.year + rare.time).tolist() == pytest.approx([1.3, 2.6, 3.9])
    assert monthly.groupby("year").size().tolist() == [12] * 5
    assert monthly.time.max() < 1


def test_exchangeable_waits_keep_their_level():
    """Given its gamma rate, with mean 6 and variance 12, a path is a Poisson process."""
    first, second = (counts[0] for counts in yearly_counts(alone(ExponentialGamma(3, 0.5)), 2))
    assert_mean(second, 6)
    assert_covariance(first, first, 6 + 12)
    assert_covariance(first, second, 12)


def test_exchangeable_waits_start_in_equilibrium_given_the_level():
    """The rate is the mean of 4 / (Z + 1), where Z is geometric with ratio 1/2."""
    process = alone(ErlangGeometric(2, 2))
    for t in (0.2, 1):
        assert_mean(counted(process, "storm", (0, t)), 4 * math.log(2) * t)


def test_without_a_copula_a_line_ignores_the_others():
    both = sample_arrivals(Forward(["flood", "storm"], [Exponential(0.02), ERLANG], [FLAT] * 2), 50, 2)
    assert np.array_equal(both.time[both.line == "storm"], sample_arrivals(alone(ERLANG), 50, 2).time)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: alone(Exponential(1e-4)), "up to 1,000"),
        (lambda: alone(AMOUNTS["lomax"](0.9, 1)), "no equilibrium"),
        (lambda: alone(0.5), "must be an amount"),
        (lambda: alone(ERLANG, stationary=[True, False]), "stationary for each"),
        (lambda: Forward(PAIR, [ERLANG, ExponentialGamma(3, 1)], [FLAT] * 2, Comonotone()), "line 'flood'"),
        (lambda: alone(ERLANG).draw(Streams(1), 8, 8, alone(ERLANG).draw(Streams(1), 0, 8)), "same paths"),
    ],
)
def test_bad_waits_are_refused(call, message):
    with pytest.raises(InputError, match=message):
        call()


def test_a_rare_level_with_endless_arrivals_is_refused(monkeypatch):
    monkeypatch.setattr("lossweave.processes.forward._MOST_ROUNDS", 20)
    with pytest.raises(InputError, match="cannot be listed"):
        sample_arrivals(alone(ExponentialGamma(0.1, 1e-4)), 100)
