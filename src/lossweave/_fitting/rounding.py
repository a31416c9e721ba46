"""Rounded amounts. Restating them splits each heap into a cluster, which would mislead a tail's fit."""

import numpy as np

from lossweave._arrays import Floats, floats, stable_order
from lossweave._fitting.sample import Sample, runs_of


def unrounded(recorded: Sample) -> Floats:
    """Equal settled amounts, spread evenly to half-way to their nearest neighbour or their threshold.

    Their mean stays, and so does a heap among amounts that are not rounded.
    """
    firsts, repeats = runs_of(recorded.settled)
    values, amounts = recorded.settled[firsts], recorded.amounts.copy()
    if not 1 < values.size < recorded.settled.size:
        return amounts
    order = stable_order(amounts)
    order = order[~recorded.censored[order]] if recorded.censored.any() else order
    gaps = np.diff(values, prepend=0.0, append=np.inf)
    reach = np.repeat(np.minimum(gaps[:-1], gaps[1:]) / 2, repeats)
    places = (np.arange(order.size) - np.repeat(firsts - 0.5, repeats)) / np.repeat(repeats, repeats)
    room = recorded.settled - (recorded.thresholds[order] if recorded.thresholds.any() else 0.0)
    amounts[order] = recorded.settled + (2 * places - 1) * np.minimum(reach, room)
    return floats(amounts)
