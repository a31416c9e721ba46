"""The fit of the reversible Ornstein-Uhlenbeck process, on series from a plain autoregression."""

import numpy as np
import pytest
from drivers.sampling import STANDARD_ERRORS
from scipy import linalg

from lossweave.drivers import GaussianGaussian, fit_gaussian_gaussian
from lossweave.errors import InputError

CORRELATION, STD = np.array([[1, 0.6], [0.6, 1]]), np.array([0.01, 0.02])
COVARIANCE = CORRELATION * np.outer(STD, STD)
REVERSION = np.array([[1e-4, 0.5e-4], [0.5e-4, 6e-4]]) @ np.linalg.inv(COVARIANCE)
TRUE = {"mean": np.array([0.03, 0.05]), "std": STD, "correlation": CORRELATION, "reversion": REVERSION}


def histories(reversion, length, count):
    rng, decay = np.random.default_rng(1), linalg.expm(-0.25 * reversion)
    values = rng.multivariate_normal([0, 0], COVARIANCE - decay @ COVARIANCE @ decay.T, (length, count))
    values[0] = rng.multivariate_normal([0, 0], COVARIANCE, count)
    for time in range(1, length):
        values[time] += values[time - 1] @ decay.T
    return values.swapaxes(0, 1) + TRUE["mean"]


def test_the_fit_recovers_the_parameters_with_honest_errors():
    fits = [fit_gaussian_gaussian(each, 0.25) for each in histories(REVERSION, 4000, 300)]
    for name, true in TRUE.items():
        found = np.array([fit.parameters[name] for fit in fits])
        stated = np.mean([fit.std_errors[name] for fit in fits], axis=0)
        assert (np.abs(found.mean(axis=0) - true) <= STANDARD_ERRORS * stated / np.sqrt(300)).all()
        assert found.std(axis=0) == pytest.approx(stated, rel=STANDARD_ERRORS / np.sqrt(600))
    assert np.mean([fit.asymmetry**2 for fit in fits]) == pytest.approx(1, abs=STANDARD_ERRORS / np.sqrt(150))
    assert GaussianGaussian(**fits[0].parameters).dimension == 2


def test_one_series_has_the_errors_of_an_autoregression():
    fit = fit_gaussian_gaussian(histories(np.eye(2), 2001, 1)[0, :, 0], 0.25)
    memory = np.exp(-0.25 * fit.slowest_reversion)
    expected = np.sqrt((1 - memory**2) / 2000) / (0.25 * memory)
    assert fit.std_errors["reversion"].item() == pytest.approx(expected, rel=1e-4)
    assert fit.years == 500


def test_a_lead_is_noticed():
    rotating = np.array([[1e-4, 2e-4], [-1e-4, 6e-4]]) @ np.linalg.inv(COVARIANCE)
    assert fit_gaussian_gaussian(histories(rotating, 1000, 1)[0], 0.25).asymmetry > 2 * STANDARD_ERRORS


@pytest.mark.parametrize(
    ("values", "words"),
    [
        (np.arange(9.0), "needs 10 observations"),
        (np.ones(20), "never changes"),
        (np.arange(20.0) % 2, "no memory"),
        (np.outer(np.arange(20.0), [1, 2]), "fixed by the others"),
        (np.full(20, np.nan), "finite"),
    ],
)
def test_refusals(values, words):
    with pytest.raises(InputError, match=words):
        fit_gaussian_gaussian(values, 1.0)
