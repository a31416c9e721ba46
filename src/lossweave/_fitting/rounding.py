"""Rounded amounts. Restating them splits each heap into a cluster, which would mislead a tail's fit."""

import numpy as np

from lossweave._arrays import Floats, floats
from lossweave._fitting.sample import Sample, runs_of


def unrounded(recorded: Sample) -> Floats:
    """Equal settled amounts, spread evenly to half-way to their nearest neighbour or their threshold.

    Their mean stays, and so does a heap among amounts that are not rounded.
    """
    settled, amounts = np.flatnonzero(~recorded.censored), recorded.amounts.copy()
    order = settled[np.argsort(amounts[settled], kind="stable")]
    firsts, repeats = runs_of(recorded.settled)
    values = recorded.settled[firsts]
    if not 1 < values.size < order.size:
        return amounts
    gaps = np.diff(values, prepend=0.0, append=np.inf)
    reach = np.repeat(np.minimum(gaps[:-1], gaps[1:]) / 2, repeats)
    places = (np.arange(order.size) - np.repeat(firsts, repeats) + 0.5) / np.repeat(repeats, repeats)
    room = recorded.settled - recorded.thresholds[order]
    amounts[order] = recorded.settled + (2 * places - 1) * np.minimum(reach, room)
    return floats(amounts)
