"""Claims written out by hand, and random programmes."""

import math
from dataclasses import replace

import numpy as np
from hypothesis import strategies as st

from lossweave._aggregation import Book, BookTotal
from lossweave._claim_list import ClaimList
from lossweave._reinsurance import ExcessOfLoss, Programme, QuotaShare, StopLoss
from lossweave.errors import InputError


def claim_list(years):
    """Each year is a list of (line, event, gross)."""
    line, event, gross = np.array([claim for year in years for claim in year], float).reshape(-1, 3).T
    time = np.concatenate([np.arange(len(year)) / max(len(year), 1) for year in years])
    starts = np.cumsum([0, *map(len, years)])
    return ClaimList(starts, line.astype(np.int32), event.astype(np.int32), time, gross.copy())


def one_line(*years):
    return claim_list([[(0, event, gross) for event, gross in enumerate(year)] for year in years])


def layer(attachment, limit=math.inf, lines=(0,), **terms):
    return ExcessOfLoss(name=f"xs {attachment}", lines=lines, attachment=attachment, limit=limit, **terms)


def quota(share, lines=(0,), **terms):
    return QuotaShare(name="quota", lines=lines, share=share, **terms)


def stop(attachment, limit=math.inf, lines=(0,), **terms):
    return StopLoss(name="stop", lines=lines, attachment=attachment, limit=limit, **terms)


def independent(compounds):
    return BookTotal(Book(tuple(line for line in compounds if line)))


@st.composite
def treaties(draw, lines, kinds):
    """Terms are multiples of a power of two, so that ties are common and do not round."""

    def one_of(*values):
        return draw(st.sampled_from(values))

    rows = tuple(draw(st.sets(st.integers(0, lines - 1), min_size=1)))
    keys = {"lines": rows, "share": one_of(1, 0.5, 0.25), "same_subject": draw(st.booleans()), "premium": 3.0}
    kind, attachment, limit = (
        one_of(*kinds),
        one_of(2, 0, 1, 5),
        one_of(2, 3, math.inf),
    )
    if kind is quota:
        return quota(**keys)
    if kind is stop:
        return stop(2 * attachment, 2 * limit, **keys)
    if draw(st.booleans()):
        keys |= {"annual_deductible": one_of(0, 1, 4), "annual_limit": one_of(math.inf, 1, 5)}
    if limit < math.inf:
        number, rates = one_of((None, ()), (None, ()), (0, ()), (1, (1,)), (2, (0, 1.5)), (None, (0.5,)))
        keys |= {"reinstatements": number, "reinstatement_rates": rates}
    return layer(attachment, limit, per=kind, **keys)


@st.composite
def programmes(draw, lines, kinds=("claim", "claim", "event", quota, stop)):
    chosen = []
    for treaty in draw(st.lists(treaties(lines, kinds), min_size=1, max_size=4)):
        try:
            chosen = Programme([*chosen, treaty]).treaties
        except InputError:
            chosen = [*chosen, replace(treaty, same_subject=False)]
    return Programme(chosen)
