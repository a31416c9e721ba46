import datetime
import math

import numpy as np
import pytest
from scipy import optimize, stats

from lossweave import InputError
from lossweave._fitting import Calendar, CountSample, fit_intensity, fit_named_count, select_frequency
from lossweave.distributions import COUNTS

CALENDAR = Calendar(datetime.date(2005, 1, 1), datetime.date(2024, 12, 31), monthly=True)
MONTHS = np.arange(240)


def years_of(counts):
    return CountSample(np.array(counts, dtype=float), np.ones(len(counts)))


def test_a_negative_binomial_shape_need_not_be_whole():
    counts = stats.nbinom(0.5, 0.1).rvs(5000, random_state=1)
    best = optimize.minimize_scalar(
        lambda shape: -stats.nbinom(shape, shape / (shape + counts.mean())).logpmf(counts).sum(),
        bounds=(0.1, 5),
    )
    selection = select_frequency(years_of(counts))
    assert selection.law.shape == pytest.approx(best.x, rel=1e-3)
    assert selection.law.shape == pytest.approx(0.5, abs=0.05)
    assert selection.chosen.log_likelihood == pytest.approx(-best.fun)


@pytest.mark.parametrize(
    ("truth", "family"),
    [
        (stats.poisson(8), "poisson"),
        (stats.nbinom(3, 0.2), "negative_binomial"),
        (stats.binom(12, 0.6), "binomial"),
    ],
)
def test_dispersion_decides_the_family(truth, family):
    selection = select_frequency(years_of(truth.rvs(2000, random_state=2)))
    assert selection.chosen.family == family
    assert selection.chosen.std_errors["mean"] == pytest.approx(truth.std() / math.sqrt(2000), rel=0.1)


def test_a_negative_binomial_is_not_forced_on_steady_counts():
    with pytest.raises(InputError, match="Use poisson"):
        fit_named_count(COUNTS["negative_binomial"], years_of([5, 5, 6, 5, 4]), {})


def test_exposure_is_not_mistaken_for_dispersion():
    exposure = np.linspace(0.2, 1, 40)
    selection = select_frequency(CountSample(np.round(500 * exposure + np.tile([-15, 15], 20)), exposure))
    assert (selection.chosen.family, selection.law.mean) == ("poisson", pytest.approx(500, rel=1e-3))


def test_trend_and_season_give_the_coming_year():
    shape = (1 + 0.5 * np.cos(2 * np.pi * np.arange(252) / 12)) * np.exp(0.04 * np.arange(252) / 12)
    counts = np.random.default_rng(3).poisson(50 * shape[:240]).astype(float)
    intensity = fit_intensity(CALENDAR, counts, np.ones(240))
    assert intensity.growth == pytest.approx(0.04, abs=4 * intensity.growth_error)
    # A straight line's value just past its data has twice the standard error of their mean.
    assert intensity.mean == pytest.approx(50 * shape[240:].sum(), rel=4 * 2 / math.sqrt(counts.sum()))
    assert intensity.season[0] / intensity.season[6] == pytest.approx(
        3, rel=4 / math.sqrt(counts[6::12].sum() / 1.4)
    )


def test_varying_years_are_rarely_taken_for_a_trend_or_a_season():
    rng, trials = np.random.default_rng(4), 300
    fits = []
    for _ in range(trials):
        shocks = np.repeat(rng.gamma(10, 0.1, 20), 12) * rng.gamma(10, 0.1, 240)
        fits.append(fit_intensity(CALENDAR, rng.poisson(30 * shocks).astype(float), np.ones(240)))
    most = stats.binom.isf(1e-3, trials, 0.01)
    # Least squares would scatter by the years' CV over the root of their times' sum of squares.
    assert np.std([fit.growth for fit in fits]) < 0.1**0.5 / np.sqrt(20 * np.var(np.arange(20))) * 2 / 3
    assert sum(fit.is_seasonal for fit in fits) <= most


def test_a_part_year_counts_for_its_season():
    calendar = Calendar(datetime.date(2020, 1, 1), datetime.date(2024, 3, 31), monthly=True)
    counts = np.where(MONTHS[:51] % 12 < 3, 1000.0, 100.0)
    assert fit_intensity(calendar, counts, np.ones(51)).mean == pytest.approx(3900, rel=1e-3)


def test_a_binomial_is_not_carried_to_a_higher_level():
    weights = np.linspace(0.4, 0.9, 10)
    assert select_frequency(CountSample(np.round(33 * weights), weights)).chosen.family == "poisson"
