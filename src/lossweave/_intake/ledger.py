"""One entry for each amount in the file, whether it is long or wide, and their sums by claim."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from lossweave._arrays import Bools, Dates, Floats, Ints, floats
from lossweave._intake.status import Status, Statuses
from lossweave._intake.table import Codes

ROUNDING = 1e-12
"""The relative error allowed in a sum, so that 0.7 + 0.2 + 0.1 reaches a threshold of 1."""


@dataclass(frozen=True, eq=False)
class Ledger:
    """Payments or claims. In a wide file the payments run column after column."""

    statuses: Statuses
    lines: Codes
    amounts: Floats
    thresholds: Floats
    censored: Bools
    dates: Dates | None
    events: Ints | None
    deductibles: Floats | None = None
    limits: Floats | None = None
    """0 for none."""

    @property
    def in_use(self) -> Bools:
        return np.asarray(self.statuses == Status.USED)


def sum_by_claim(payments: Ledger, ids: Ints) -> tuple[Ledger, Ints]:
    """The claims, and the claim of each payment. A payment that is set aside stays on its own.

    A claim has its payments' earliest date, and their highest threshold and terms. Any can censor it.
    """
    keys = ids * (int(payments.lines.max()) + 1) + payments.lines
    owners, _ = pd.factorize(np.where(payments.in_use, keys, -1 - np.arange(len(keys))))
    firsts = np.flatnonzero(np.diff(np.maximum.accumulate(owners), prepend=-1))
    rising = np.argsort(payments.amounts)  # The last digit of a sum depends on the order of its terms.
    amounts = floats(np.bincount(owners[rising], payments.amounts[rising]))
    # A payment and its reversal must not leave a claim of 1e-17.
    amounts[np.abs(amounts) <= ROUNDING * np.bincount(owners, np.abs(payments.amounts))] = 0
    dates = None
    if payments.dates is not None:
        dates = payments.dates[firsts]
        np.fmin.at(dates, owners, payments.dates)
    claims = Ledger(
        payments.statuses[firsts],
        payments.lines[firsts],
        amounts,
        highest(payments.thresholds, owners),
        np.bincount(owners, payments.censored) > 0,
        dates,
        None if payments.events is None else payments.events[firsts],
        *(None if own is None else highest(own, owners) for own in (payments.deductibles, payments.limits)),
    )
    return claims, owners.astype(np.int64, copy=False)


def highest(values: Floats, groups: Ints) -> Floats:
    """The highest of each group's values, none of which is negative."""
    result = np.zeros(int(groups.max()) + 1)
    np.maximum.at(result, groups, values)
    return result
