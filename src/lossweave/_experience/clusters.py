"""How many claims an event brings a line, and how alike they are."""

import math

import numpy as np
from scipy import special

from lossweave._aggregation.clusters import Cluster
from lossweave._arrays import Floats, Ints
from lossweave._scipy import stats

_EVIDENCE = 2.33
"""Standard errors, for a one-sided test at 1%."""
_STRONGEST = 0.99


def fit_cluster(events: Ints, amounts: Floats) -> Cluster:
    """The sizes are as observed. The correlation is that of the normal scores of all pairs in one event.

    Large events have most of the pairs, as they have most of the variance of the events' sums.
    """
    _, place, sizes = np.unique(events, return_inverse=True, return_counts=True)
    values, repeats = np.unique(sizes, return_counts=True)
    scores = special.ndtri((stats.rankdata(amounts) - 0.5) / amounts.size)
    pairs, variance, correlation = float(sizes @ (sizes - 1)), float(scores.var()), 0.0
    if pairs and variance:
        scores -= scores.mean()
        correlation = float((np.bincount(place, scores) ** 2).sum() - scores @ scores) / pairs / variance
    is_shown = correlation * math.sqrt(pairs / 2) > _EVIDENCE
    chances = tuple((repeats / repeats.sum()).tolist())
    return Cluster(tuple(values.tolist()), chances, min(correlation, _STRONGEST) if is_shown else 0.0)
