"""Books of lines for the tests, and ways to look at a count model from outside."""

import numpy as np

from lossweave.count_models import COUNT_MODELS
from lossweave.distributions import COUNTS

poisson, binomial, fixed = COUNTS["poisson"], COUNTS["binomial"], COUNTS["fixed"]
negative_binomial, geometric = COUNTS["negative_binomial"], COUNTS["geometric"]
inverse_gaussian = COUNTS["poisson_inverse_gaussian"]

WANG = [negative_binomial(10, 20), negative_binomial(6, 15)]


def names_of(counts):
    return [chr(ord("a") + line) for line in range(len(counts))]


def covariances(counts, correlation=None, omega=None):
    """From one correlation or a matrix of them, or from a covariance coefficient."""
    means, variances, _ = np.array([count.moments() for count in counts]).T
    if omega is None:
        matrix = np.sqrt(np.outer(variances, variances)) * correlation
    else:
        matrix = np.outer(means, means) * omega
    np.fill_diagonal(matrix, variances)
    return matrix


def calibrated(family, counts, correlation=None, coefficient=None, **parameters):
    has_target = correlation is not None or coefficient is not None
    target = covariances(counts, correlation, coefficient) if has_target else None
    return COUNT_MODELS[family].calibrated(counts, names_of(counts), target, parameters)


def correlations(model):
    covariance = model.covariance()
    stds = np.sqrt(np.diag(covariance))
    return covariance / np.outer(stds, stds)


def draws(model, size, seed=1):
    *own, shared = np.random.default_rng(seed).spawn(len(model.marginals) + 1)
    return model.sample(own, shared, size)


def joint_probabilities(model, points):
    """P(n_1, ..., n_d) for counts below `points`, by inverting the generating function."""
    t = np.exp(-2j * np.pi * np.arange(points) / points) - 1
    grid = np.meshgrid(*[t] * len(model.marginals), indexing="ij")
    return np.fft.ifftn(np.exp(model.factorial_cgf(grid))).real


def assert_mean(values, expected):
    """Within 4.5 standard errors, which a thousand comparisons all meet 99 times in 100."""
    assert abs(values.mean() - expected) <= 4.5 * values.std() / np.sqrt(values.size) + 1e-12
