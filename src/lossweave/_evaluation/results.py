"""Every basis and part of an evaluated position, by the best method that it has."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from lossweave._capital import Measures, SimulatedBook
from lossweave._capital.computed import ComputedBook
from lossweave._capital.simulated import UNKNOWN
from lossweave._evaluation.bounded import Bounded
from lossweave._evaluation.exact import ExactResults, Key
from lossweave._evaluation.means import Means
from lossweave._evaluation.position import NET_COST, Position
from lossweave._evaluation.simulated import Simulated
from lossweave._lazy import cached_property
from lossweave._portfolio import TOTAL, Portfolio


@dataclass(frozen=True, eq=False)
class Results:
    position: Position
    exact: ExactResults
    computed: Mapping[Key, ComputedBook]
    simulation: Simulated | None = None
    """For what is computed, this serves as a cross-check."""
    relies_on_simulation: bool = False

    @property
    def portfolio(self) -> Portfolio:
        return self.position.portfolio

    @property
    def years(self) -> int:
        return self.simulation.years if self.simulation else 0

    @property
    def all_years(self) -> int:
        """With those of which only the tail is kept."""
        return self.simulation.all_years if self.simulation else 0

    @property
    def method(self) -> str:
        """Of the gross total."""
        return (
            "simulation"
            if ("gross", TOTAL) not in self.computed
            else "panjer"
            if self.exact.by_recursion
            else "fft"
        )

    @cached_property
    def simulated(self) -> Simulated:
        """With the treaties priced, if a basis needs that."""
        assert self.simulation is not None
        if NET_COST not in self.position.bases:
            return self.simulation
        return replace(self.simulation, premiums=[own.value if own else 0.0 for own in self.means.premiums])

    @cached_property
    def means(self) -> Means:
        return Means(self.exact, self.simulation)

    def book(self, basis: str, part: str = TOTAL) -> ComputedBook | SimulatedBook:
        if (basis, part) in self.computed:
            return self.computed[basis, part]
        assert self.simulation is not None
        return (self.simulated if basis == NET_COST else self.simulation).book(basis, part)

    def measures(self, basis: str, part: str = TOTAL) -> Measures:
        """Those of `book`. No more than gross is ceded or left, and `net_cost` is at least net."""
        book, rows = self.book(basis, part), self.portfolio.parts[part]
        other = "net" if basis == NET_COST else "gross"
        is_ordered = basis == NET_COST or (basis != "gross" and not self.portfolio.is_signed(rows))
        if not (is_ordered and isinstance(book, SimulatedBook)):
            return book

        def twin() -> SimulatedBook:
            simulated = self.simulated
            if simulated.tail:
                return simulated.book(other, part)
            totals = simulated.losses("net", rows) + (
                simulated.losses("ceded", rows) if other == "gross" else 0.0
            )
            return SimulatedBook(totals, UNKNOWN, math.inf, signed=book.signed)

        return Bounded(book, self.measures(other, part), twin, other == "gross", self._reach(basis, rows))

    def _reach(self, basis: str, rows: Sequence[int]) -> float:
        """The most that these rows can recover in a year, or for `net_cost` pay to reinstate cover."""
        treaties = enumerate(self.position.treaties)
        covering = {place: own for place, own in treaties if not set(own.lines).isdisjoint(rows)}
        if basis != NET_COST:
            return sum(own.most_recovered for own in covering.values()) if basis == "net" else math.inf
        premiums = self.simulated.premiums
        return sum(
            premiums[place] * width * rate
            for place, own in covering.items()
            for _, width, rate in own.terms.paid_bands
            if premiums[place]
        )
