import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from lossweave._dependence import LinePeriods, Periods, kendall_matrix, sample_measures

MONTHS = np.arange(144)
SEASON = (1 + 0.8 * np.cos(2 * np.pi * np.arange(12) / 12)) / 12
WEIGHTS = SEASON[MONTHS % 12] * 1.12 ** (MONTHS // 12 - 12.0)


def test_wangs_table_2():
    found = sample_measures(np.array([[50, 65, 28, 75, 38], [5, 4, 0, 6.5, 4.5]]).T)
    assert [found[name][0, 1] for name in ("pearson", "kendall", "spearman")] == pytest.approx(
        [0.777244, 0.6, 0.7], abs=1e-6
    )


@given(st.integers(2, 300), st.integers(1, 400), st.integers(0, 10**6))
def test_kendalls_tau_b_is_scipys(rows, distinct, seed):
    table = np.random.default_rng(seed).integers(distinct, size=(rows, 3)).astype(float)
    expected = [[stats.kendalltau(x, y).statistic for y in table.T] for x in table.T]
    assert kendall_matrix(table, workers=2) == pytest.approx(np.array(expected), abs=1e-12, nan_ok=True)


def test_with_nothing_to_take_out_the_measures_are_the_usual_ones():
    counts = np.random.default_rng(1).poisson([1, 3], (40, 2)).astype(float)
    lines = tuple(LinePeriods(own, np.ones(40), own) for own in counts.T)
    found = Periods(lines, np.arange(40), np.zeros(40, int), np.ones((2, 1))).observed()
    for name, scipys in (
        ("kendall", stats.kendalltau),
        ("spearman", stats.spearmanr),
        ("pearson", stats.pearsonr),
    ):
        assert found[name].value[0, 1] == pytest.approx(scipys(*counts.T).statistic)


def independent_months(rng, claims_a_year, on):
    lines = []
    for _ in range(2):
        counts = rng.poisson(claims_a_year * WEIGHTS)
        amounts = rng.lognormal(0, 1.2, counts.sum())
        totals = np.bincount(np.repeat(MONTHS, counts), amounts, MONTHS.size)
        lines.append(
            LinePeriods(totals, WEIGHTS, counts * 1.0, amounts)
            if on == "totals"
            else LinePeriods(counts * 1.0, WEIGHTS, counts * 1.0)
        )
    return Periods(tuple(lines), MONTHS // 12, MONTHS % 12, np.tile(SEASON, (2, 1)))


@pytest.mark.parametrize(("claims_a_year", "on"), [(20, "counts"), (20, "totals"), (5000, "totals")])
def test_a_shared_trend_and_season_show_no_dependence(claims_a_year, on):
    rng, trials = np.random.default_rng(2), 60
    samples = [independent_months(rng, claims_a_year, on) for _ in range(trials)]
    assert np.mean([stats.kendalltau(*(line.values for line in s.lines)).statistic for s in samples]) > 0.15
    assert sum(bool(s.lines_with_year_effects()) for s in samples) <= stats.binom.isf(1e-3, trials, 0.01)
    for estimates in ([s.observed() for s in samples], [s.annual() for s in samples]):
        for name in ("kendall", "spearman", "pearson", "covariance_coefficient"):
            value, lower, upper = np.array([[part[0, 1] for part in found[name]] for found in estimates]).T
            assert abs(value.mean()) < 4 * stats.sem(value)
            assert np.count_nonzero((lower < 0) & (upper > 0)) >= stats.binom.ppf(1e-3, trials, 0.95)
            assert np.median(upper - lower) < 2 * 2 * 1.96 * value.std()


def test_months_that_move_together_within_a_year_are_noticed():
    rng = np.random.default_rng(3)
    steady, lasting = (
        rng.poisson(50, 144) * 1.0,
        rng.poisson(50 * np.repeat(rng.gamma(50, 0.02, 12), 12)) * 1.0,
    )
    lines = tuple(LinePeriods(own, np.full(144, 1 / 12), own) for own in (steady, lasting))
    assert Periods(lines, MONTHS // 12, MONTHS % 12, np.full((2, 12), 1 / 12)).lines_with_year_effects() == [
        1
    ]
