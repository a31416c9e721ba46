"""The opening balance sheet, and all that is decided of the company's year before it starts."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Literal, NamedTuple

import numpy as np

from lossweave._arrays import Floats, floats
from lossweave._claim_list import ClaimList
from lossweave._lazy import cached_property
from lossweave._projection.market import Market
from lossweave._reinsurance import Programme

Category = Literal["premium", "catastrophe", "reserve", "market", "credit", "operational", "tax"]


class Exposure(NamedTuple):
    """What the accounts know of one row of the portfolio."""

    category: Category
    line: str
    """Under which it is shown."""
    payments: tuple[float, ...] = (1.0,)
    """The share of its loss that is paid in each year from the first."""
    booked: float = 0.0
    """Of a reserve, before the treaties on it."""
    developed: float = 0.0
    """The part of that which a stress has added since they were bought."""


class Terms(NamedTuple):
    """Of a line in the coming year."""

    premium: float = 0.0
    expenses: float = 0.0
    """With commission."""


@dataclass(frozen=True, eq=False)
class Holding:
    name: str
    kind: Literal["cash", "bond", "equity", "property"]
    value: float
    rate: float = 0.0
    """A return that is certain."""
    row: int | None = None
    """That of its own risk in the portfolio."""
    series: int | None = None
    """The driver's series whose index it follows."""
    cash_flows: Mapping[float, float] = field(default_factory=dict)
    """By time."""
    spread: float = 0.0
    """Over the curve, continuously compounded, at which they are worth `value`."""
    is_rolled: bool = False
    """Whether what falls due within a year is lent again."""

    @property
    def is_risky(self) -> bool:
        return self.kind in ("equity", "property")


class Reinsurer(NamedTuple):
    name: str
    default_probability: float
    recovery_rate: float
    correlation: float
    """Of the normal scores of its weakness and of the year's gross claims."""
    recoverables: float
    treaties: tuple[str, ...]


class Tax(NamedTuple):
    rate: float = 0.0
    relief: float = 0.0
    """The most that losses carried forward count for as an asset."""

    def on(self, profit: Floats, carried: Floats | float) -> tuple[Floats, Floats]:
        """The year's charge, and the losses that are then carried forward."""
        left = floats(np.maximum(carried - profit, 0.0))
        credit = np.minimum(self.rate * left, self.relief) - np.minimum(self.rate * carried, self.relief)
        return floats(self.rate * np.maximum(profit - carried, 0.0) - credit), left

    def loss_after(self, loss: Floats) -> Floats:
        """Of a year with no losses carried into it."""
        return floats(loss + self.on(-loss, 0.0)[0])


@dataclass(frozen=True, eq=False, kw_only=True)
class Sheet:
    own_funds: float | None
    """None where the model has no company, and only the changes are of use."""
    exposures: tuple[Exposure, ...]
    lines: Mapping[str, Terms]
    fixed_expenses: float = 0.0
    holdings: tuple[Holding, ...] = ()
    reinsurers: tuple[Reinsurer, ...] = ()
    programme: Programme | None = None
    reserve_cover: Programme | None = None
    market: Market = field(default_factory=Market)
    discounts: bool = False
    """Whether claims are held at their present value."""
    risk_margin: float = 0.0
    tax: Tax = Tax()  # noqa: RUF009

    def rows(self, *categories: Category) -> list[int]:
        return [row for row, own in enumerate(self.exposures) if own.category in categories]

    @property
    def claim_rows(self) -> list[int]:
        return self.rows("premium", "catastrophe")

    @cached_property
    def payments(self) -> Floats:
        """Rows × years."""
        width = max(len(own.payments) for own in self.exposures)
        return floats([np.pad(own.payments, (0, width - len(own.payments))) for own in self.exposures])

    def paying(self, payments: Floats) -> "Sheet":
        """With these patterns for the rows of claims."""
        pairs = zip(self.claim_rows, payments.tolist(), strict=False)
        changed = [self.exposures[row]._replace(payments=tuple(own)) for row, own in pairs]
        return replace(self, exposures=(*changed, *self.exposures[len(changed) :]))

    @cached_property
    def times(self) -> Floats:
        """Of each year's payments."""
        return floats(np.arange(self.payments.shape[1]) + 0.5)

    @cached_property
    def ceded_reserves(self) -> dict[str, Floats]:
        """By treaty on reserves: what it takes of each row's booked amount."""
        ceded, kept = {}, floats([own.booked for own in self.exposures])
        if self.reserve_cover is None:
            return {}
        developed = floats([own.developed for own in self.exposures])
        recoveries = iter(self.reserve_cover.apply(ClaimList.of_totals(developed[:, None])).recoveries[:, 0])
        for group in self.reserve_cover.groups:
            subject = kept
            for treaty, recovered in zip(group, recoveries, strict=False):
                covered = np.isin(np.arange(kept.size), treaty.lines)
                if treaty.terms.is_proportional:
                    ceded[treaty.name] = treaty.share * subject * covered
                else:
                    adverse = developed.clip(0) * covered
                    ceded[treaty.name] = recovered * adverse / (adverse.sum() or 1.0)
                kept = kept - ceded[treaty.name]
        return ceded

    @cached_property
    def net_reserves(self) -> Floats:
        """Of each row, undiscounted."""
        return floats([own.booked for own in self.exposures]) - sum(self.ceded_reserves.values())

    @cached_property
    def run_off(self) -> Floats:
        """The net payments on the reserves, by year."""
        return floats(self.net_reserves @ self.payments)

    @cached_property
    def discount(self) -> float:
        return float(self.run_off @ (1 - self.market.discount(self.times)[:, 0])) * self.discounts

    @property
    def provisions(self) -> float:
        return float(self.run_off.sum()) - self.discount + self.risk_margin

    @property
    def invested(self) -> float:
        return math.fsum(own.value for own in self.holdings)

    def cash(self, own_funds: float) -> float:
        """What balances the sheet."""
        return own_funds + self.provisions - self.invested
