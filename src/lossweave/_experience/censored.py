"""Censored claims at amounts that the fitted severity makes likely."""

import numpy as np

from lossweave._arrays import Floats, Ints, floats
from lossweave._experience.history import History
from lossweave._portfolio.lines import CompoundRisk
from lossweave._streams import Streams


def cut_short(line: CompoundRisk, history: History) -> Ints:
    """The claims on which the model pays more than was recorded, in an order that the file's does not set."""
    if history.censored is None:
        return np.zeros(0, np.int64)
    places = np.flatnonzero(history.censored & (line.layer.payment(history.amounts) < line.layer.limit))
    return np.take(places, np.lexsort((history.amounts[places], history.month[places])))


def completions(line: CompoundRisk, amounts: Floats, count: int) -> Floats:
    """So many rows of draws, each from the line's claims above one of these amounts."""
    rng, tails = Streams(0).generator(0, "censored claims", line.name), line.claim.sf(amounts)
    drawn = line.claim.isf((tails * (1 - rng.random((count, amounts.size)))).clip(1e-300).ravel())
    return floats(np.where(tails > 0, np.maximum(drawn.reshape(count, -1), amounts), amounts))
