"""All that the standard formula knows of a company. Amounts are in one currency, and times in years."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal, get_args

from lossweave._arrays import Floats, floats
from lossweave.drivers.yield_curve import YieldCurve
from lossweave.errors import InputError, suggestion

NON_LIFE, HEALTH = range(1, 13), range(13, 17)
"""The health segments are medical expense, income protection, workers' compensation and non-proportional."""
STEPS = range(7)

CashFlows = Mapping[float, float]
"""Undiscounted amounts by time."""
HoldingKind = Literal[
    "cash", "bond", "government_bond", "equity", "other_equity", "strategic_equity", "property"
]
BONDS = ("bond", "government_bond")


@dataclass(frozen=True, kw_only=True)
class Segment:
    """Amounts are net of reinsurance unless they are called gross. A negative volume counts as 0."""

    premium: float = 0.0
    """Earned in the next 12 months."""
    gross_premium: float = 0.0
    reserve: float = 0.0
    """The discounted best estimate of outstanding claims."""
    gross_reserve: float = 0.0
    last_premium: float | None = None
    """Earned in the last 12 months."""
    written_premium: float | None = None
    """In the last 12 months. By default `last_premium`, or else `premium`."""
    future_premium: float = 0.0
    """The present value of what is earned after the next 12 months, as far as Art. 116 counts it."""
    regions: Sequence[float] = ()
    """Each region's premium and reserve volume, or its share of them."""
    has_non_proportional_cover: bool = False

    def __post_init__(self) -> None:
        if self.regions and not (min(self.regions) >= 0 and 0 < sum(self.regions) < math.inf):
            raise InputError("a segment's `regions` must be volumes of at least 0, and not all 0.")


@dataclass(frozen=True)
class Counterparty:
    """One reinsurer with all its treaties, since those default together."""

    default_probability: float
    recoverables: float
    risk_mitigation: float = 0.0
    """By how much its cover lowers the underwriting charge."""
    loss_rate: float = 0.5
    """Art. 192 has 0.5, or 0.9 if 60% or more of its assets are pledged."""

    def __post_init__(self) -> None:
        if not (0 <= self.default_probability <= 1 and 0 <= self.loss_rate <= 1):
            raise InputError("a counterparty's probability of default and loss rate must be from 0 to 1.")


@dataclass(frozen=True)
class Holding:
    """`equity` is type 1 and `other_equity` type 2. Each holding of cash is with a bank of its own."""

    kind: HoldingKind
    value: float
    cash_flows: CashFlows = field(default_factory=dict)
    credit_quality_step: int | None = None
    """Without one a bond is unrated, and cash has no risk of default."""

    def __post_init__(self) -> None:
        if self.kind not in (kinds := get_args(HoldingKind)):
            raise InputError(f"there is no kind of holding {self.kind!r}. {suggestion(self.kind, kinds)}")
        if self.credit_quality_step not in (None, *STEPS):
            raise InputError(f"a credit quality step is from 0 to 6, not {self.credit_quality_step!r}.")
        if not 0 <= self.value < math.inf:
            raise InputError(f"the standard formula needs holdings worth at least 0, not {self.value:g}.")
        if self.kind in BONDS and self.value:
            times, amounts = timed(self.cash_flows)
            if not (amounts.any() and (amounts >= 0).all() and (times > 0).all()):
                raise InputError("a bond needs cash flows that are above 0, at times after today.")


@dataclass(frozen=True, kw_only=True)
class Exposures:
    """A charge that is None is not known. It counts as 0, and the result says that it is left out."""

    curve: YieldCurve = field(default_factory=lambda: YieldCurve.flat(0.0))
    segments: Mapping[int, Segment] = field(default_factory=dict)
    liabilities: CashFlows = field(default_factory=dict)
    """The payments of the net reserves. They also give the risk margin its run-off."""
    counterparties: Sequence[Counterparty] = ()
    holdings: Sequence[Holding] = ()
    catastrophe: float | None = None
    lapse: float | None = None
    health: float | None = None
    """The whole module, in place of the health segments' premium and reserve risk."""
    concentration: float | None = None
    currency: float | None = None
    symmetric_adjustment: float | None = None
    overdue_receivables: float = 0.0
    other_receivables: float = 0.0
    last_gross_premium: float | None = None
    """Earned in the last 12 months. By default the segments' for the next 12."""
    previous_gross_premium: float | None = None
    """Earned in the 12 months before those. By default there was no growth."""
    tax_rate: float = 0.0
    recoverable_tax: float = math.inf
    """The most by which deferred tax can lower the SCR."""
    mcr_floor: float | None = None

    def __post_init__(self) -> None:
        for number in self.segments.keys() - {*NON_LIFE, *HEALTH}:
            raise InputError(f"there is no segment {number!r}. Non-life has 1 to 12, and health 13 to 16.")
        if any(own.reserve > 0 for own in self.segments.values()) and not any(self.liabilities.values()):
            raise InputError("reserves need their cash flows, for interest rate risk and the risk margin.")


def timed(flows: CashFlows) -> tuple[Floats, Floats]:
    """The times and the amounts."""
    return floats(list(flows)), floats(list(flows.values()))
