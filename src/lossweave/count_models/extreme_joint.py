"""The extreme joint distributions of counts, in which each rises or falls with one uniform variable.

Source: Kreinin, Correlated Poisson Processes and Their Applications in Financial Modeling, section 9.5.3
(the EJD algorithm). For two counts it is the north-west corner rule of Pfeifer and Nešlehová.
"""

from collections.abc import Sequence

import numpy as np
from scipy import special

from lossweave._arrays import Floats, Ints, floats
from lossweave.distributions import Count
from lossweave.errors import InputError

_SAME_CUT = 1e-12


def extreme_joint(marginals: Sequence[Count], directions: Sequence[int]) -> tuple[Ints, Floats]:
    """An extreme joint distribution's support, a row for each count, and its points' probabilities.

    Counts with the same direction, 1 or -1, are comonotone, and the others countermonotone.

    >>> from lossweave.distributions import COUNTS
    >>> coin = COUNTS["binomial"](1, 0.5)
    >>> extreme_joint([coin, coin], [1, -1])[0].tolist()
    [[0, 1], [1, 0]]
    """
    if not marginals or len(directions) != len(marginals) or any(way not in (1, -1) for way in directions):
        raise InputError(
            f"Give each of the {len(marginals)} counts a direction of 1 or -1, not {directions}."
        )
    values, cuts = [], []
    for count, direction in zip(marginals, directions, strict=True):
        own_values, probabilities = (array[:: int(direction)] for array in count.atoms())
        values.append(own_values.astype(np.int64))
        cuts.append(_log_odds(probabilities))

    # A stable sort merges runs that are already in order, in linear time.
    order = np.argsort(np.concatenate(cuts), kind="stable")
    merged = np.concatenate(cuts)[order]
    owners = np.repeat(np.arange(len(cuts)), [own.size for own in cuts])[order]
    distinct = np.diff(merged, append=np.inf) > _SAME_CUT
    support = [own[np.append(0, np.cumsum(owners == line)[distinct])] for line, own in enumerate(values)]
    return np.array(support), _between(merged[distinct])


def _log_odds(probabilities: Floats) -> Floats:
    """Where one value gives way to the next, on a scale that keeps the digits of both tails."""
    below, above = np.cumsum(probabilities)[:-1], np.cumsum(probabilities[::-1])[-2::-1]
    return floats(np.log(below) - np.log(above))


def _between(cuts: Floats) -> Floats:
    low, high = np.append(-np.inf, cuts), np.append(cuts, np.inf)
    return floats(special.expit(high) * special.expit(-low) * -np.expm1(low - high))
