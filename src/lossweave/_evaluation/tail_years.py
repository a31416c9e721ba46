"""Simulations too long to hold, or aimed at the tail: each worker gives back only the tail and sums.

The first years are held in full. They fix the cuts before any other year is drawn, so what is kept does not
depend on the workers, and the tail is exactly that of all the years.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, fields
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from lossweave import _limits
from lossweave._aggregation import BLOCK_YEARS, Sampler, Streams, Years, simulate
from lossweave._aggregation.tilting import Tilt
from lossweave._arrays import Floats, Ints, floats
from lossweave._capital import SimulatedBook
from lossweave._capital.allocation import NEIGHBOURS
from lossweave._capital.controls import Control, LargeYears
from lossweave._capital.long_book import BlockSums, LongBook, TailBook
from lossweave._capital.simulated import ROUNDING
from lossweave._evaluation.errors import FEWEST_BLOCKS, has_errors_by_blocks
from lossweave._evaluation.kept_years import KeptYears, Terms, summed
from lossweave._evaluation.position import Position
from lossweave._evaluation.resuming import Stretch, is_worth_keeping, resumed
from lossweave._evaluation.sieve import EXCESSES, Cut, Sieve, Sifted
from lossweave._progress import announce
from lossweave._workers import Workers
from lossweave.errors import InputError

_STRETCHES, _MOST_IN_STRETCH = 4096, 128
"""Enough for a large cluster. A worker sifts a stretch of parts for one message back."""


class TailEffort(NamedTuple):
    years: int | None
    """By default as many as any simulation has. With `precision`, the most."""
    is_tilted: bool = False


@dataclass(frozen=True, eq=False)
class TailYears:
    years: int
    sieve: Sieve
    kept: KeptYears
    numbers: Ints
    weights: Floats | None
    sums: Mapping[str, Floats]
    """As in `Sifted`, with a column for each block."""
    by_blocks: bool

    def lengthened(self, book: SimulatedBook, terms: Terms) -> LongBook:
        """From the book of the first years."""
        sums = None
        if self.sums and self.years >= FEWEST_BLOCKS * BLOCK_YEARS:
            totals = summed(terms, lambda field, row: self.sums[field][row])
            sums = BlockSums(self.years, totals, self.sums[EXCESSES])
        own: dict[str, Any] = {field.name: getattr(book, field.name) for field in fields(book)}
        return LongBook(**own, tail=self._tail(book, terms), sums=sums)

    def _tail(self, book: SimulatedBook, terms: Terms) -> TailBook | None:
        rows = [own[:2] for own in terms]
        if not (
            cut := next((own for own in self.sieve.cuts if [each[:2] for each in own.terms] == rows), None)
        ):
            return None
        # More years have moved the treaties' prices a little since the cut was set.
        moved = sum(
            abs(new.factor - old.factor) * self.kept.row(*new[:2]).max(initial=0.0)
            for new, old in zip(terms, cut.terms, strict=True)
            if new != old
        )
        return TailBook(
            self.kept.summed(terms),
            book.known,
            book.tail_index,
            self.by_blocks,
            [own and self._control(own, row) for row, own in enumerate(book.controls)],
            book.uncontrolled_index,
            signed=book.least < 0,
            cut=cut.loss + moved,
            years=self.years,
            numbers=self.numbers,
            weights=self.weights,
        )

    def _control(self, first: Control, row: int) -> Control:
        losses, least = self.kept.row("losses", row), float(self.sieve.needed[row])
        places = np.flatnonzero(losses > least)
        return first.with_years(LargeYears(places, losses[places], least))


def sieve_for(
    books: Mapping[Terms, SimulatedBook],
    levels: Sequence[float],
    years: int,
    lines: int,
    view: Callable[[int, Years], Years] | None = None,
) -> Sieve:
    """For the lowest of the levels whose tail fits the limits, from the books of the first years."""
    size = next(iter(books.values())).size
    most = min(_limits.MAX_YEARS, _limits.MAX_LINE_YEARS / lines)
    for level in sorted(levels):
        # Allocation needs VaR's neighbours, and the first years place them only to within their error.
        beyond = (1 + NEIGHBOURS) * (1 - level) * size
        rank = max(size - beyond - 5 * math.sqrt(beyond) - 30, 1)
        cuts = [Cut(terms, _above_ties(book.ranked(rank))) for terms, book in books.items()]
        needed, starts = _for_controls(list(books.values()), cuts, lines)
        is_kept = np.zeros(size, np.bool_)
        for book, cut in zip(books.values(), cuts, strict=True):
            is_kept |= book.totals > cut.loss
            for large in (
                own.large.beyond(least) for own, least in zip(book.controls, needed, strict=False) if own
            ):
                is_kept[large] = True
        if (share := float(is_kept.mean())) * years <= most:
            return Sieve(cuts, needed, starts, view)
    raise InputError(
        f"aggregation.years: the tail of {years:,} years would have about {share * years:,.0f}, and at most "
        f"{most:,.0f} can be kept. Simulate at most {int(most / share):,}, or add a higher level to "
        "risk.levels."
    )


def _above_ties(loss: float) -> float:
    return loss + ROUNDING * abs(loss)


def _for_controls(books: Sequence[SimulatedBook], cuts: Sequence[Cut], lines: int) -> Floats:
    """`Sieve.needed` and `Sieve.starts`."""
    found = np.full((2, lines), np.inf)
    for book, cut in zip(books, cuts, strict=True):
        for row, control in ((row, own) for row, own in enumerate(book.controls) if own):
            found[0, row] = min(found[0, row], control.least_needed(cut.loss))
            if math.isinf(found[1, row]) and (excess := control.excess(0.0, 1.0)):
                found[1, row] = excess.start
    return found


class TailSimulation:
    """Years can be added to it. They are the same as if all had been asked for at once."""

    def __init__(
        self, position: Position, streams: Streams, sieve: Sieve, kept: KeptYears, tilt: Tilt | None = None
    ) -> None:
        self._position, self._streams, self._sieve, self._kept = position, streams, sieve, kept
        self._sampler, self._name = position.sampler(tilt=tilt), (position, streams, sieve, tilt)
        self._weights, self._sifted = list[Floats](), list[Sifted]()
        self._first = self._next = 0

    def begin_with(self, first: KeptYears) -> None:
        for part in first.parts():
            self._add(self._sieve.of_viewed(self._next, part))
            self._next += part.losses.shape[1]

    def begin_after(self, years: int) -> None:
        """Those years chose the tilt, so they take no part in the estimates."""
        self._first = self._next = years

    def extend_to(self, years: int, workers: Workers) -> TailYears:
        """The years so far must be whole blocks."""
        stop, step = self._first + years, self._sampler.part_years
        step *= int(np.clip((stop - self._next) // step // _STRETCHES, 1, _MOST_IN_STRETCH))
        stretches = [(start, min(step, stop - start)) for start in range(self._next, stop, step)]
        work = partial(_sifted, self._sampler, self._streams, self._sieve)
        name = self._name if is_worth_keeping(self._position, years) else None
        for (start, size), found in zip(stretches, resumed(name, work, stretches, workers), strict=True):
            self._add(found)
            announce("Simulating the tail", start + size - self._first, years)
        self._next = stop
        _, numbers, blocks, sums = Sifted.joined(self._sifted)
        return TailYears(
            years,
            self._sieve,
            self._kept,
            numbers - self._first,
            np.concatenate(self._weights) if self._weights else None,
            {name: floats([np.bincount(blocks, row) for row in own]) for name, own in sums.items()},
            has_errors_by_blocks(self._position, self._streams, years),
        )

    def _add(self, found: Sifted) -> None:
        self._kept.add(found.kept)
        self._weights += [] if found.kept.weights is None else [found.kept.weights]
        self._sifted.append(found._replace(kept=Years(np.empty((0, 0)), None)))


def _sifted(sampler: Sampler, streams: Streams, sieve: Sieve, stretch: Stretch) -> Sifted:
    parts = simulate(sampler, streams, range(stretch[0], sum(stretch)), Workers(), sieve)
    return Sifted.joined(list(parts))
