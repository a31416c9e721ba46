"""The severity of the claims under a large-loss threshold, which need no tail to be extrapolated."""

import math

import numpy as np

from lossweave._fitting.sample import Sample, product_limit
from lossweave.distributions.amounts.discrete import Discrete

_BANDS = 200


def attritional_severity(sample: Sample, large_loss: float) -> Discrete:
    """The Kaplan-Meier estimate, in bands that keep its mean and are narrow where the amounts are large."""
    values, after = product_limit(sample)
    masses = -np.diff(after, prepend=1.0)
    if (
        not values.size or after[-1] > 1e-12
    ):  # What censoring leaves over lies between there and the threshold.
        values = np.append(values, (sample.amounts.max() + large_loss) / 2)
        masses = np.append(masses, after[-1] if after.size else 1.0)
    values, masses = values[masses > 0], masses[masses > 0]
    band = np.arange(values.size)
    if values.size > _BANDS:
        place = (np.cumsum(masses) + values / values[-1]) / 2
        band = np.unique(np.floor(place * _BANDS), return_inverse=True)[1]
    chances = np.bincount(band, masses)
    means = np.bincount(band, masses * values) / chances
    return Discrete(tuple(means.tolist()), tuple((chances / math.fsum(chances)).tolist()))
