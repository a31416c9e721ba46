"""The net loss through a year under treaties that see the lines' running sums."""

from typing import NamedTuple

import numpy as np

from lossweave._arrays import Floats, Ints, floats
from lossweave._claim_list import ClaimList
from lossweave._reinsurance.ceding import cede_running_sums
from lossweave._reinsurance.programme import Programme

_CROSSINGS_A_TREATY = 4


class Steps(NamedTuple):
    """How a year's net loss builds up, path by path."""

    starts: Ints
    time: Floats
    jumps: Floats
    """Two rows: what is booked at each step, and what is paid."""
    rates: Floats
    """The same as yearly rates, until the next step. Without columns if the rates never change."""


def steps_under(
    programme: Programme, claims: ClaimList, sudden: Floats, gradual: Floats, at_once: Floats
) -> tuple[Steps, Ints]:
    """With the step of each claim. `sudden` has an amount for each claim, and `gradual` is paths × lines."""
    treaties, accrues = programme.treaties, bool(gradual.any())
    covers = np.array([np.isin(np.arange(at_once.size), treaty.lines) for treaty in treaties])
    terms = floats(
        [(*own.terms.layer, own.share, own.same_subject, own.terms.is_proportional) for own in treaties]
    )
    running = (covers, terms, np.ascontiguousarray(at_once), np.empty((4, at_once.size)))
    crossings = np.full(claims.years, _CROSSINGS_A_TREATY * len(treaties) * accrues, np.int64)
    if min(gradual.min(initial=0.0), sudden.min(initial=0.0)) < 0:
        # Gains take a sum back over its terms, so it can cross them anew after every claim.
        crossings *= 1 + np.diff(claims.starts)
    most = sudden.size + claims.years + int(crossings.sum())
    starts, places = np.zeros(claims.years + 1, np.int64), np.empty(sudden.size, np.int64)
    time, jumps, rates = np.zeros(most), np.zeros((2, most)), np.zeros((2, most * accrues))
    listed = (claims.starts, claims.time, claims.line, sudden)
    cede_running_sums(listed, gradual, running, crossings, (starts, time, jumps, rates), places)
    used = starts[-1]
    return Steps(starts, time[:used], jumps[:, :used], np.ascontiguousarray(rates[:, :used])), places
