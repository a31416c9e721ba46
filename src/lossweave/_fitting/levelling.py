"""Claims of different thresholds and limits, made comparable with no family assumed."""

import numpy as np

from lossweave._arrays import Floats, floats
from lossweave._fitting.sample import Sample, product_limit

_MOST_CLAIMS = 20_000


def levelled_amounts(sample: Sample) -> Floats:
    """Each amount as it would be under the lowest threshold and no limit.

    A claim keeps its rank among the claims that its own threshold lets in: the Kaplan-Meier hazard that it
    outlived from there. A censored one gets a further unit of hazard, which is the mean of what it has left.
    """
    if sample.thresholds.min() == sample.thresholds.max() and not sample.censored.any():
        return sample.amounts
    some = slice(None, None, -(-sample.size // _MOST_CLAIMS))
    values, after = product_limit(
        Sample(sample.amounts[some], sample.thresholds[some], sample.censored[some])
    )
    if values.size < 2:
        return sample.amounts
    before, logs = np.append(1.0, after[:-1]), np.log(values)
    hazards = -np.log((before + after) / 2)
    own = np.interp(np.log(sample.amounts), logs, hazards)
    unseen = -np.log(before)[np.searchsorted(values, sample.thresholds).clip(max=values.size - 1)]
    moved = np.interp(own - unseen + sample.censored, hazards, logs) - np.interp(own, hazards, logs)
    return floats(sample.amounts * np.exp(moved))
