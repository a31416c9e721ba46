"""Claim numbers with a level for each year, under claims so uneven that monthly totals hide it."""

import numpy as np
import pytest
from scipy import stats

from lossweave._dependence import LinePeriods, Periods
from lossweave._dependence.year_effects import yearly_factors

SHAPE = 25


def months(rng, years, is_shared=True):
    levels = rng.gamma(SHAPE, 1 / SHAPE, (1 if is_shared else 2, years))
    for counts in rng.poisson(np.broadcast_to(levels, (2, years)).repeat(12, axis=1) * 200 / 12):
        amounts = rng.lognormal(0, 1.5, counts.sum())
        totals = np.bincount(np.repeat(np.arange(counts.size), counts), amounts, counts.size)
        yield LinePeriods(totals, np.full(counts.size, 1 / 12), counts.astype(float), amounts)


def periods(rng, years):
    month = np.arange(12 * years)
    return Periods(tuple(months(rng, years)), month // 12, month % 12, np.full((2, 12), 1 / 12))


@pytest.mark.parametrize("is_shared", [True, False])
def test_the_factors_have_the_covariance_that_single_months_lack(is_shared):
    rng, years = np.random.default_rng(1), 2000
    counts = np.column_stack([line.counts for line in months(rng, years, is_shared)])
    normals = rng.standard_normal((100_000, 2))
    factors = yearly_factors(counts, np.ones_like(counts), np.arange(12 * years) // 12, normals)
    expected = np.where(np.eye(2) + is_shared, 11 / 12 / SHAPE, 0)
    assert np.cov(factors.T) == pytest.approx(expected, abs=4 * (1 / SHAPE + 1 / 200) * (2 / years) ** 0.5)


def test_a_shared_level_of_prices_gives_the_tau_of_whole_years():
    def lines(rng, years):
        prices = rng.gamma(SHAPE, 1 / SHAPE, years).repeat(12)
        for counts in rng.poisson(200 / 12, (2, prices.size)):
            month = np.repeat(np.arange(counts.size), counts)
            amounts = rng.lognormal(0, 1.5, month.size) * prices[month]
            totals = np.bincount(month, amounts, counts.size)
            yield LinePeriods(totals, np.full(counts.size, 1 / 12), counts.astype(float), amounts)

    rng, month, coming = np.random.default_rng(3), np.arange(144), np.full((2, 12), 1 / 12)
    tau = stats.kendalltau(*(line.values.reshape(-1, 12).sum(axis=1) for line in lines(rng, 5000)))[0]
    books = [Periods(tuple(lines(rng, 12)), month // 12, month % 12, coming) for _ in range(20)]
    found = np.array([stats.kendalltau(*own.synthetic_years(5000).T)[0] for own in books])
    assert found.mean() == pytest.approx(tau, abs=4 * found.std() / 20**0.5)


def test_six_years_of_months_give_the_tau_of_whole_years():
    rng, books = np.random.default_rng(2), 30
    tau = stats.kendalltau(*(line.values.reshape(-1, 12).sum(axis=1) for line in months(rng, 10_000)))[0]
    value, lower, upper = np.array([periods(rng, 6).annual()["kendall"] for _ in range(books)])[:, :, 0, 1].T
    assert value.mean() == pytest.approx(tau, abs=4 * value.std() / books**0.5)
    assert ((lower < tau) & (tau < upper)).sum() >= stats.binom.ppf(1e-3, books, 0.95)
