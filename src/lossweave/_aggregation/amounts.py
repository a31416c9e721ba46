"""The amounts of one line's simulated claims."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from lossweave import _kernels
from lossweave._arrays import Floats, Ints, floats
from lossweave._cache import held
from lossweave._lazy import cached_property
from lossweave._pieces import Pieces
from lossweave._streams import BLOCK_YEARS, Streams, place_in_block, years_in_part
from lossweave._workers import stop_if_abandoned
from lossweave.distributions import Amount, Layer
from lossweave.distributions.quantiles import quantile_pieces
from lossweave.exchangeable import Exchangeable

_CLAIMS_AT_ONCE = 2**18


class Drawn(NamedTuple):
    """Claims in the order of their arrivals."""

    amounts: Floats
    sizes: Ints | None = None
    """How many claims each arrival brings; None where it is always one."""

    @classmethod
    def joined(cls, parts: Sequence["Drawn"]) -> "Drawn":
        sizes = [part.sizes for part in parts if part.sizes is not None]
        return cls(np.concatenate([part.amounts for part in parts]), np.concatenate(sizes) if sizes else None)


class Amounts(Protocol):
    """What the simulation asks of a risk, once it knows how many arrivals each year has."""

    @property
    def series(self) -> int | None:
        """The driver's series whose index inflates the claims."""

    @property
    def is_total(self) -> bool:
        """Whether its one claim is a whole year's loss, which takes the year's mean index."""

    @property
    def payments(self) -> Sequence[float]:
        """Where its loss is a change in payments still to come: their shares by year, each with its index."""

    def levels(self, streams: Streams, start: int, size: int) -> Floats | None:
        """What each path keeps for ever, with a row for each."""

    def sizes(self, streams: Streams, years: Ints, counts: Ints) -> Ints | None:
        """Those of `drawn`."""

    def drawn(self, streams: Streams, years: Ints, counts: Ints, levels: Floats | None) -> Drawn:
        """For `paid`, year by year. `levels` has a row for each of the years."""

    def paid(self, drawn: Floats, index: Floats | float = 1.0) -> Floats: ...

    def sums(self, streams: Streams, years: Ints, counts: Ints, levels: Floats | None) -> Floats:
        """Each year's payments with no index, added up; and in a second row its largest arrival's."""


@dataclass(frozen=True, eq=False)
class LineAmounts:
    name: str
    layer: Layer
    exchangeable: Exchangeable | None = None
    """Then the layer's base is its marginal law."""
    series: int | None = None
    price: float = 1.0
    """A factor on the claims, before the deductible and the limit."""
    is_total: bool = False
    payments = ()

    @property
    def is_plain(self) -> bool:
        """Whether its payments are independent draws of one law."""
        return self.exchangeable is None and self.series is None and self.price == 1

    @property
    def has_terms(self) -> bool:
        """Whether it has a deductible or a limit."""
        return self.layer != Layer(self.layer.base)

    @property
    def payment(self) -> Amount:
        """At a price of 1 and with no index."""
        return self.layer if self.has_terms else self.layer.base

    @cached_property
    def table(self) -> Pieces:
        """Of the payments if it is plain, and else of the claims."""
        return quantile_pieces(self.payment if self.is_plain else self.layer.base)

    def levels(self, streams: Streams, start: int, size: int) -> Floats | None:
        if self.exchangeable is None:
            return None
        block, part = place_in_block(start, size)
        return self.exchangeable.draw_levels(streams.generator(block, "level", self.name), BLOCK_YEARS)[part]

    def sizes(self, streams: Streams, years: Ints, counts: Ints) -> Ints | None:
        return None

    def drawn(self, streams: Streams, years: Ints, counts: Ints, levels: Floats | None) -> Drawn:
        if self.exchangeable is None or levels is None:
            return Drawn(_kernels.claim_amounts(*self.table, streams.key(self.name), years, counts))
        owner = np.repeat(np.arange(years.size), counts)
        return Drawn(
            self.exchangeable.draws(
                levels, owner, lambda k: streams.uniforms(f"claims {k}", self.name, years, counts)
            )
        )

    def at_ranks(self, tails: Floats, kept: int, rng: np.random.Generator) -> Drawn:
        """The first so many of the arrivals whose sums have these chances of being exceeded."""
        return Drawn(self.table.at(tails[:kept]))

    def paid(self, drawn: Floats, index: Floats | float = 1.0) -> Floats:
        return drawn if self.is_plain else self.layer.payment(drawn * (self.price * index))

    def sums(self, streams: Streams, years: Ints, counts: Ints, levels: Floats | None) -> Floats:
        """Scenarios that differ only in their treaties, or in the order of the years, share these."""
        given = streams, years, counts, levels
        return held(lambda: (self, given), lambda: self._sums(*given))

    def _sums(self, streams: Streams, years: Ints, counts: Ints, levels: Floats | None) -> Floats:
        found = np.zeros((2, years.size))
        claims = float(counts.mean()) * self.claims_an_arrival
        step = years_in_part(claims, _CLAIMS_AT_ONCE * (128 if self.is_plain else 1))
        for part in (slice(first, first + step) for first in range(0, years.size, step)):
            stop_if_abandoned()
            own = years[part], counts[part]
            if self.is_plain:
                found[:, part] = _kernels.claim_sums(*self.table, streams.key(self.name), *own)
            else:
                paid = self.paid_by_arrival(
                    self.drawn(streams, *own, None if levels is None else levels[part])
                )
                found[:, part] = [by_year(np.add, paid, own[1]), by_year(np.maximum, paid, own[1])]
        return found

    def paid_by_arrival(self, drawn: Drawn) -> Floats:
        paid = self.paid(drawn.amounts)
        return paid if drawn.sizes is None else by_year(np.add, paid, drawn.sizes)

    @property
    def claims_an_arrival(self) -> float:
        return 1.0


@dataclass(frozen=True, eq=False)
class AnnualAmounts:
    """Of a risk that draws its own annual losses, which may be gains."""

    name: str
    losses: Callable[[np.random.Generator, int], Floats]
    series: int | None = None
    price: float = 1.0
    held: float = 0.0
    """What is set aside already. An index acts on that too."""
    payments: Sequence[float] = ()
    is_total = True

    def levels(self, streams: Streams, start: int, size: int) -> None:
        return None

    def sizes(self, streams: Streams, years: Ints, counts: Ints) -> None:
        return None

    def drawn(self, streams: Streams, years: Ints, counts: Ints, levels: Floats | None) -> Drawn:
        rng = streams.generator(int(years[0]) // BLOCK_YEARS, "annual", self.name)
        return Drawn(floats(self.losses(rng, BLOCK_YEARS))[years % BLOCK_YEARS])

    def paid(self, drawn: Floats, index: Floats | float = 1.0) -> Floats:
        return floats(drawn * (self.price * index) + self.held * (index - 1))

    def sums(self, streams: Streams, years: Ints, counts: Ints, levels: Floats | None) -> Floats:
        return np.tile(self.paid(self.drawn(streams, years, counts, levels).amounts), (2, 1))


def by_year(operation: np.ufunc, values: Floats, counts: Ints) -> Floats:
    """Each year's values reduced to one; 0 for a year with none."""
    found, some = np.zeros(counts.size), counts > 0
    found[some] = operation.reduceat(values, (np.cumsum(counts) - counts)[some])
    return floats(found)


def claims_by_year(sizes: Ints | None, counts: Ints) -> Ints:
    """From each year's number of arrivals, and the claims that each brings."""
    return counts if sizes is None else by_year(np.add, floats(sizes), counts).astype(np.int64)
