"""Loss-sensitive clauses. The best case is settled up front, and the rest is handed back as recoveries grow.

All is measured in upfront premiums, against the treaty's loss ratio: a year's recovery over that premium.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Literal

from lossweave._reinsurance.ramp import NOTHING, WHOLE, Ramp, as_written

Payment = Literal["reinstatement", "swing", "commission", "corridor"]
Band = tuple[float, float, float]
"""A start, a width, and what each unit within it costs the insurer."""


@dataclass(frozen=True)
class Clause:
    kind: Payment
    upfront: float
    """What it adds to the price of a year with no recovery."""
    bands: tuple[Band, ...]
    """Of the loss ratio. Each has an end."""

    @classmethod
    def of(cls, kind: Payment, upfront: float, handed_back: Ramp) -> "Clause":
        return cls(
            kind, upfront, tuple((start, width, slope) for start, width, _, slope in handed_back.pieces())
        )


def clauses_of(
    *,
    commission: float = 0.0,
    corridor: tuple[float, float, float] | None = None,
    scale: Sequence[tuple[float, float]] = (),
    profit: tuple[float, float] | None = None,
    swing: tuple[float, float, float] | None = None,
) -> tuple[Clause, ...]:
    """The others see the loss ratio that a corridor leaves, and profit is after any other commission.

    `commission` is the treaty's fixed one. `corridor` is two loss ratios and the share kept between them,
    `scale` pairs loss ratios with commissions, `profit` is a share and the reinsurer's expenses, and `swing`
    is a minimum, a maximum and the factor on recoveries.
    """
    found, kept, slid = list[Clause](), NOTHING, NOTHING
    if corridor:
        kept = _between(*corridor[:2]) * as_written(corridor[2])
        found.append(Clause.of("corridor", 0.0, kept))
    ratio = WHOLE + kept * as_written(-1)
    if swing:
        least, most, factor = swing
        premium = _between(least, most).after(ratio * as_written(factor))
        found.append(Clause.of("swing", least - 1, premium))
    if scale:
        for (low, best), (high, worst) in pairwise(scale):
            slope = (as_written(best) - as_written(worst)) / (as_written(high) - as_written(low))
            slid += _between(low, high) * slope
        slid, commission = slid.after(ratio), scale[0][1]
        found.append(Clause.of("commission", -commission, slid))
    if profit:
        share, expenses = profit
        margin = 1 - as_written(commission) - as_written(expenses)
        lost = Ramp.layer(0.0, float(margin)).after(ratio + slid * as_written(-1))
        found.append(Clause.of("commission", -share * float(margin), lost * as_written(share)))
    return tuple(found)


def _between(low: float, high: float) -> Ramp:
    return Ramp.layer(low) + Ramp.layer(high) * as_written(-1)
