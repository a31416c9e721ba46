"""Each claim's loss to a layer, under the terms that the compiled loops and the ledger do not know."""

import math

import numpy as np

from lossweave._arrays import Bools, Floats, Ints, floats
from lossweave._claim_list import ClaimList
from lossweave._reinsurance.treaties import REACHED, Terms

_HOURS_IN_YEAR = 365.25 * 24


def losses_to_layer(terms: Terms, claims: ClaimList, subject: Floats) -> tuple[Floats, Bools]:
    """Before the annual terms; and for each year, whether one claim or event takes the whole limit.

    `subject` is finite, and is 0 for the claims that are not covered.
    """
    seen = np.flatnonzero(subject > 0)
    losses, year, time = subject[seen], claims.year[seen], claims.time[seen]
    events = (
        _events(claims.starts[year] + claims.event[seen], time, terms.hours) if terms.sees_events else None
    )
    if terms.profile:
        insured = terms.profile.struck_by(time, claims.gross[seen])
        losses = losses * (np.clip(insured - terms.sums_ceded[0], 0.0, terms.sums_ceded[1]) / insured)
    whole = losses if events is None or terms.per == "claim" else np.bincount(events, losses)[events]
    taken = np.clip(whole - terms.attachment, 0.0, terms.limit) * (whole > terms.franchise)
    is_total = np.bincount(year[taken >= REACHED * terms.limit], minlength=claims.years) > 0
    if terms.per == "event":
        taken = taken * (losses / whole)
    elif events is not None:
        taken = taken / np.maximum(np.bincount(events, taken)[events] / terms.event_limit, 1.0)
    found = np.zeros(subject.size)
    found[seen] = taken
    return floats(found), is_total


def _events(labels: Ints, time: Floats, hours: float) -> Ints:
    """A number for each claim's event, which `hours` cuts into windows from its first claim."""
    if math.isinf(hours):
        return labels
    _, firsts, events = np.unique(labels, return_index=True, return_inverse=True)
    windows = np.floor((time - time[firsts][events]) * (_HOURS_IN_YEAR / hours)).astype(np.int64)
    return np.unique(events * (windows.max(initial=0) + 1) + windows, return_inverse=True)[1]
