"""Reinsurance treaties. Each cedes a share of a layer of one claim, one event or one year."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple, Self

from lossweave._arrays import Floats
from lossweave.errors import InputError

REACHED = 1 - 1e-12
"""The share of a limit from which it counts as used up, as sums of recoveries round."""


class Terms(NamedTuple):
    """What a treaty pays before its share: a layer of each loss, then a layer of the year's sum of these."""

    per: Literal["claim", "event", "year"]
    attachment: float = 0.0
    limit: float = math.inf
    annual_deductible: float = 0.0
    annual_limit: float = math.inf
    reinstatement_rates: tuple[float, ...] = ()
    """Empty where all are free. The last rate holds for any further reinstatements."""
    is_proportional: bool = False
    """It takes its share of any amount, a gain too, and has none of the other terms."""

    @property
    def is_excess_of_loss(self) -> bool:
        """Whether it needs single claims. Other treaties need only the lines' sums, which may be gains."""
        return not self.is_proportional and self.per != "year"

    @property
    def layer(self) -> tuple[float, float]:
        return self.attachment, self.limit

    @property
    def annual_layer(self) -> tuple[float, float]:
        return self.annual_deductible, self.annual_limit

    @property
    def has_annual_terms(self) -> bool:
        return self.annual_deductible > 0 or math.isfinite(self.annual_limit)

    @property
    def paid_bands(self) -> list[tuple[float, float, float]]:
        """Bands of a year's loss to the layer: start, width, and the upfront premiums that a unit costs."""
        bands = []
        for place, rate in enumerate(self.reinstatement_rates):
            # Cover is bought back only while the annual limit leaves room to use it.
            room = self.annual_limit - (place + 1) * self.limit
            width = room if place == len(self.reinstatement_rates) - 1 else min(room, self.limit)
            if rate > 0 and width > 0:
                bands.append((self.annual_deductible + place * self.limit, width, rate / self.limit))
        return bands


_PROPORTIONAL = Terms("claim", is_proportional=True)


@dataclass(frozen=True, kw_only=True)
class Treaty(ABC):
    name: str
    lines: tuple[int, ...]
    """The rows of the lines that it covers."""
    share: float = 1.0
    """The part that is placed; of a quota share, the part that is ceded."""
    premium: float | None = None
    """The upfront premium for that share."""
    loading: float = 0.0
    """Without a premium, the expected premiums exceed the expected recovery by this part of it."""
    same_subject: bool = False
    """Whether it sees the same loss as the treaty before it, not what that one leaves."""

    def __post_init__(self) -> None:
        object.__setattr__(self, "lines", tuple(sorted(self.lines)))
        self._require(bool(self.lines) and self.lines[0] >= 0, "`lines` must hold rows, counted from 0")
        self._require(len(set(self.lines)) == len(self.lines), "`lines` must name each line once")
        self._require(0 < self.share <= 1, "`share` must be above 0 and at most 1. Write 30% as 0.3")
        self._require(0 <= (self.premium or 0) < math.inf, "`premium` must be finite and not negative")
        self._require(-1 < self.loading < math.inf, "`loading` must be above -1")
        self._require(self.premium is None or not self.loading, "give `premium` or `loading`, not both")
        terms = self.terms
        for key in ("attachment", "annual_deductible"):
            self._require(0 <= getattr(terms, key) < math.inf, f"`{key}` must be finite and not negative")
        for key in ("limit", "annual_limit"):
            self._require(getattr(terms, key) > 0, f"`{key}` must be above 0")
        plain = _PROPORTIONAL if terms.is_proportional else Terms("year", *terms.layer)
        self._require(
            terms.is_excess_of_loss or terms == plain,
            "a proportional treaty has no layer, and only an excess of loss has annual terms",
        )

    @property
    @abstractmethod
    def terms(self) -> Terms:
        """All that the simulation, the ledger and the projection know of a type of treaty."""

    @property
    def most_recovered(self) -> float:
        """In one year."""
        return self.share * (self.terms.limit if self.terms.per == "year" else self.terms.annual_limit)

    def priced(self, expected_recovery: float, expected_reinstated: float = 0.0) -> Self:
        """The treaty with a premium: its own, or one that covers the loaded expected recovery.

        `expected_reinstated` is the mean of `Cessions.reinstated`. Those premiums count towards the price.
        """
        if self.premium is not None:
            return self
        self._require(math.isfinite(expected_recovery), "its expected recovery is infinite. Give a `premium`")
        premium = (1 + self.loading) * expected_recovery / (1 + expected_reinstated)
        return replace(self, premium=premium, loading=0.0)

    def priced_on(self, recoveries: Floats, reinstated: Floats) -> Self:
        """The same from some simulated years of `Cessions`."""
        return self.priced(float(recoveries.mean()), float(reinstated.mean()))

    def price(self, expected_recovery: float, expected_reinstated: float = 0.0) -> float:
        """What is paid at the start of the year, less any commission."""
        return self.priced(expected_recovery, expected_reinstated).premium or 0.0

    def _require(self, holds: bool, demand: str) -> None:
        if not holds:
            raise InputError(f"treaty {self.name!r}: {demand}.")


@dataclass(frozen=True, kw_only=True)
class QuotaShare(Treaty):
    """The same share of every claim, and of every gain."""

    commission: float = 0.0
    """The part of the premium that the reinsurer hands back."""

    def __post_init__(self) -> None:
        super().__post_init__()
        self._require(0 <= self.commission < 1, "`commission` must be from 0 and under 1")

    @property
    def terms(self) -> Terms:
        return _PROPORTIONAL

    def price(self, expected_recovery: float, expected_reinstated: float = 0.0) -> float:
        return super().price(expected_recovery, expected_reinstated) * (1 - self.commission)


@dataclass(frozen=True, kw_only=True)
class ExcessOfLoss(Treaty):
    """A layer of each claim, or of each event's sum over the covered lines."""

    attachment: float
    limit: float = math.inf
    per: Literal["claim", "event"] = "claim"
    annual_deductible: float = 0.0
    annual_limit: float = math.inf
    reinstatements: int | None = None
    """None for any number."""
    reinstatement_rates: tuple[float, ...] = ()
    """What a whole limit costs to reinstate, in upfront premiums: one rate for all, or one for each."""

    def __post_init__(self) -> None:
        object.__setattr__(self, "reinstatement_rates", tuple(self.reinstatement_rates))
        rates, number = self.reinstatement_rates, self.reinstatements
        self._require(self.per in ("claim", "event"), '`per` must be "claim" or "event"')
        self._require(number is None or number >= 0, "`reinstatements` must not be negative")
        super().__post_init__()
        self._require(
            math.isfinite(self.limit) or (number is None and not rates), "only a `limit` can be reinstated"
        )
        self._require(
            all(0 <= rate < math.inf for rate in rates), "a reinstatement rate must not be negative"
        )
        self._require(
            len(rates) in (0, number) or (len(rates) == 1 and number != 0),
            "give one reinstatement rate for all of its `reinstatements`, or one for each",
        )

    @property
    def terms(self) -> Terms:
        cover = math.inf if self.reinstatements is None else (self.reinstatements + 1) * self.limit
        amounts = (self.attachment, self.limit, self.annual_deductible, min(self.annual_limit, cover))
        attachment, limit, deductible, most = map(float, amounts)
        return Terms(self.per, attachment, limit, deductible, most, self.reinstatement_rates)


@dataclass(frozen=True, kw_only=True)
class StopLoss(Treaty):
    """A layer of the year's sum over the covered lines, in which gains offset losses."""

    attachment: float
    limit: float = math.inf

    @property
    def terms(self) -> Terms:
        return Terms("year", float(self.attachment), float(self.limit))
