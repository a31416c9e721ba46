"""What a simulated total's bad years are made of, from the most years that can tell."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from lossweave._capital import Figure, SimulatedBook
from lossweave._capital.allocation import Tail
from lossweave._capital.long_book import LongBook
from lossweave._evaluation.kept_years import KeptYears, Terms
from lossweave._evaluation.tail_years import TailYears

_YEARS_SHOWN = 10


class Euler(NamedTuple):
    """The parts of VaR and TVaR at one level."""

    around: Tail
    kept: KeptYears
    """With a column for each total of `around`."""
    beyond: "Euler | None" = None
    """Where more years are known beyond VaR's point mass than on it."""

    def var_part(self, terms: Terms) -> Figure:
        return self.around.var_part(partial(self.kept.summed, terms))

    def tvar_part(self, terms: Terms, *rows: int) -> Figure:
        tail, kept, _ = self.beyond or self
        when_tied = self.var_part(terms) if self.beyond else None
        return tail.tvar_part(partial(kept.summed, terms), *rows, when_tied=when_tied)


class BadYear(NamedTuple):
    return_period: float
    year: int
    """From 1."""
    losses: dict[str, float]


@dataclass(frozen=True, eq=False)
class BadYears:
    book: SimulatedBook
    first: KeptYears
    further: TailYears | None

    def euler(self, level: float) -> Euler:
        book, further, first = self.book, self.further, Euler(Tail(self.book, level), self.first)
        if not (further and isinstance(book, LongBook)):
            return first
        if tail := book.tail_at(level):
            return Euler(Tail(tail, level), further.kept)
        tail = book.tail_from(book.var(level).value)
        return first._replace(beyond=Euler(Tail(tail, level), further.kept)) if tail else first

    def has_tail_at(self, level: float) -> bool:
        return isinstance(self.book, LongBook) and bool(self.book.tail_from(self.book.var(level).value))

    def near(self, levels: Sequence[float], parts: Mapping[str, Terms]) -> Iterator[BadYear]:
        """The equally likely years nearest to each level's VaR. A level of 1 stands for the very worst."""
        book, further = self.book, self.further
        if further and isinstance(book, LongBook) and (tail := book.tail) and tail.weights is None:
            served = [own for own in levels if tail.size * (1 - own) + _YEARS_SHOWN <= tail.ordered.size]
            for own in _near(tail, further.kept, served, parts):
                yield own._replace(year=int(further.numbers[own.year - 1]) + 1)
            levels = [own for own in levels if own not in served]
        yield from _near(book, self.first, levels, parts)


def _near(
    book: SimulatedBook, kept: KeptYears, levels: Sequence[float], parts: Mapping[str, Terms]
) -> Iterator[BadYear]:
    if not levels:
        return
    size, totals = book.size, book.totals
    firsts = [int(size * (1 - level)) - _YEARS_SHOWN // 2 * (level < 1) for level in levels]
    ranks = np.unique(np.add.outer(firsts, np.arange(_YEARS_SHOWN)).clip(0, book.ordered.size - 1))
    worst = np.flatnonzero(totals >= book.ordered[-1 - ranks[-1]])
    places = worst[np.argsort(-totals[worst], kind="stable")][ranks]
    losses = {name: kept.summed(terms, places).tolist() for name, terms in parts.items()}
    for column, (rank, place) in enumerate(zip(ranks.tolist(), places.tolist(), strict=True)):
        yield BadYear(size / (rank + 1), place + 1, {name: own[column] for name, own in losses.items()})
