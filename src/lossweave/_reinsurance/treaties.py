"""What all types of treaty share. Each cedes a share of a layer of one claim, one event or one year."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple, Protocol, Self, get_args

from lossweave._arrays import Floats
from lossweave._reinsurance.clauses import Band, Clause, Payment
from lossweave._reinsurance.risk_profile import RiskProfile
from lossweave.errors import InputError

REACHED = 1 - 1e-12
"""The share of a limit from which it counts as used up, as sums of recoveries round."""


class Principle(Protocol):
    """A price that follows from the distribution of a year's recoveries."""

    @property
    def least_tail_index(self) -> float:
        """Up to which the price of unlimited cover is infinite."""

    def margin(self, recoveries: Floats) -> float:
        """What the expected premiums add to the mean of these years."""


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
    franchise: float = 0.0
    """A loss of no more than this is not covered."""
    event_limit: float = math.inf
    """The most that the claims of one event together bring to a layer per claim."""
    hours: float = math.inf
    """The longest that an event can last. Later claims make further events."""
    profile: RiskProfile | None = None
    sums_ceded: tuple[float, float] = (0.0, math.inf)
    """With a profile: the layer of each sum insured, whose part of that sum it takes of a claim."""
    clause_bands: tuple[tuple[Payment, Band], ...] = ()
    """Those of `paid_bands` that come from loss-sensitive clauses."""

    @property
    def has_claim_terms(self) -> bool:
        """Whether it needs `losses_to_layer`, and so has no formula."""
        return bool(self.franchise or self.profile) or min(self.event_limit, self.hours) < math.inf

    @property
    def sees_events(self) -> bool:
        return self.per == "event" or math.isfinite(self.event_limit)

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
    def paid_bands(self) -> list[Band]:
        """Bands of a year's loss to the layer: start, width, and the upfront premiums that a unit costs."""
        return [band for bands in self.bands_by_kind.values() for band in bands]

    @property
    def bands_by_kind(self) -> dict[Payment, list[Band]]:
        bands: dict[Payment, list[Band]] = {}
        for place, rate in enumerate(self.reinstatement_rates):
            # Cover is bought back only while the annual limit leaves room to use it.
            room = self.annual_limit - (place + 1) * self.limit
            width = room if place == len(self.reinstatement_rates) - 1 else min(room, self.limit)
            if rate > 0 and width > 0:
                start = self.annual_deductible + place * self.limit
                bands.setdefault("reinstatement", []).append((start, width, rate / self.limit))
        for kind, band in self.clause_bands:
            bands.setdefault(kind, []).append(band)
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
    principle: Principle | None = None
    """Or else by this."""
    clauses: tuple[Clause, ...] = ()
    """They need a premium."""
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
        self._require(self.premium is not None or not self.clauses, "a loss-sensitive clause needs a premium")
        terms = self.cover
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
    def cover(self) -> Terms:
        """All that the simulation, the ledger and the projection know of a type of treaty."""

    @property
    def terms(self) -> Terms:
        """With the clauses, whose loss ratios become amounts at this premium."""
        cover = self.cover
        if not (self.clauses and self.premium):
            return cover
        unit, most = self.premium / self.share, cover.limit if cover.per == "year" else cover.annual_limit
        bands = (
            (own.kind, (cover.annual_deductible + start * unit, min(width * unit, room), slope / unit))
            for own in self.clauses
            for start, width, slope in own.bands
            if (room := most - start * unit) > 0
        )
        return cover._replace(clause_bands=tuple(bands))

    @property
    def line(self) -> float:
        """The placed limit, on which a rate on line is quoted; infinite where there is none."""
        return self.share * self.cover.limit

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
        self._require(self.principle is None, "its price needs simulated years. Use `priced_on`")
        premium = (1 + self.loading) * expected_recovery / (1 + expected_reinstated)
        return replace(self, premium=premium, loading=0.0)

    def priced_on(self, recoveries: Floats, reinstated: Floats) -> Self:
        """The same from some simulated years of `Cessions`."""
        margin = self.principle.margin(recoveries) if self.principle and self.premium is None else 0.0
        loaded = float(recoveries.mean()) + margin
        return replace(self, principle=None).priced(loaded, float(reinstated.mean()))

    def upfront(self, kind: Payment) -> float:
        """What this adds to the price of a year with no recovery, in upfront premiums."""
        return math.fsum(own.upfront for own in self.clauses if own.kind == kind)

    @property
    def price_factor(self) -> float:
        """The price over the upfront premium."""
        return 1 + math.fsum(map(self.upfront, get_args(Payment)))

    def price(self, expected_recovery: float, expected_reinstated: float = 0.0) -> float:
        """What is paid at the start of the year, less any commission, with every clause at its best case."""
        return (self.priced(expected_recovery, expected_reinstated).premium or 0.0) * self.price_factor

    def _require(self, holds: bool, demand: str) -> None:
        if not holds:
            raise InputError(f"treaty {self.name!r}: {demand}.")


@dataclass(frozen=True, kw_only=True)
class ProRata(Treaty):
    """The reinsurer shares the premium as it shares the claims."""

    commission: float = 0.0
    """The part of the premium that it hands back."""

    def __post_init__(self) -> None:
        super().__post_init__()
        self._require(0 <= self.commission < 1, "`commission` must be from 0 and under 1")

    @property
    def line(self) -> float:
        return math.inf

    def upfront(self, kind: Payment) -> float:
        return super().upfront(kind) - self.commission * (kind == "commission")
