"""Simulating a book's years: storing them as they come, and keeping only what the later stages need."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa

from lossweave import limits
from lossweave.aggregation import BLOCK_YEARS, Book, BookTotal, Streams, Total, Years, simulate
from lossweave.capital import Digest, Digester, SimulatedBook
from lossweave.errors import InputError
from lossweave.model.schema import TOTAL
from lossweave.stages.joint import Joint
from lossweave.stages.progress import announce
from lossweave.store.tables import from_columns
from lossweave.workers import Workers

_YEARS_FOR_CHECKS = 8 * BLOCK_YEARS


@dataclass(frozen=True, eq=False)
class Simulated:
    years: int
    first_years: Years
    """In full, for the checks."""
    books: Mapping[str, SimulatedBook]
    """The whole book, and the lines too where their own distributions are not known."""


class Simulation:
    """Years can be added to it. They are the same as if all had been asked for at once."""

    def __init__(
        self,
        joint: Joint,
        lines: Sequence[Total],
        streams: Streams,
        workers: int,
        keep: Callable[[Any], None] | None,
    ) -> None:
        """`keep` is given each part of the `years` table."""
        self._joint, self._lines, self._streams, self._workers, self._keep = (
            joint,
            lines,
            streams,
            workers,
            keep,
        )
        self._sampler, self._digester = joint.sampler(), Digester(lines)
        self._digests, self._first = list[Digest](), list[Years]()
        self.years = 0

    def extend_to(self, years: int) -> Simulated:
        """The years so far must be whole blocks."""
        parts = simulate(
            self._sampler, self._streams, range(self.years, years), Workers(self._workers), self._digested
        )
        for part, digest, table in parts:
            self._digests.append(digest)
            if digest.start < _YEARS_FOR_CHECKS or not self._lines:
                self._first.append(part)
            if self._keep:
                self._keep(table)
            announce("Simulating years", digest.start + digest.totals.size, years)
        self.years = years
        first = Years._make(
            None if own[0] is None else np.concatenate(own, axis=-1) for own in zip(*self._first, strict=True)
        )
        return Simulated(years, first, self._books(first))

    def _digested(self, start: int, part: Years) -> tuple[Years, Digest, Any]:
        return part, self._digester(start, part.losses), self._table(start, part) if self._keep else None

    def _table(self, start: int, part: Years) -> Any:
        (lines, size), losses = part.losses.shape, part.losses.T.ravel()
        line = np.tile(np.arange(lines, dtype=np.int32), size)
        uncounted = np.array([not own.has_claim_counts for own in self._joint.lines])
        columns = {
            "year": np.repeat(np.arange(start + 1, start + size + 1), lines),
            "line": pa.array([own.name for own in self._joint.lines]).take(line),
            "count": None if part.counts is None else pa.array(part.counts.T.ravel(), mask=uncounted[line]),
        }
        return from_columns("years", columns | {"gross": losses, "net": losses})

    def _books(self, first: Years) -> dict[str, SimulatedBook]:
        lines, multiplier, by_blocks = self._joint.lines, self._joint.multiplier, self._streams.sobol
        if self._lines or multiplier is None:
            return {TOTAL: SimulatedBook.of_lines(self._lines, self._digests, by_blocks)}
        books = {}
        for name, rows in (
            {line.name: [row] for row, line in enumerate(lines)} | {TOTAL: list(range(len(lines)))}
        ).items():
            plain = BookTotal(Book(tuple(lines[row].compound for row in rows)))
            moments, tail_index = (
                multiplier.mixed_moments(plain.moments),
                min(plain.tail_index, multiplier.tail_index),
            )
            books[name] = SimulatedBook(first.losses[rows].sum(axis=0), moments, tail_index, by_blocks)
        return books


def relative_error(book: SimulatedBook, levels: Sequence[float]) -> float:
    """The widest half-interval of VaR and TVaR, in proportion. Figures without one do not count."""
    figures = [figure for level in levels for figure in (book.var(level), book.tvar(level))]
    errors = (
        (figure.upper - figure.lower) / 2 / figure.value for figure in figures if 0 < figure.value < math.inf
    )
    return max((error for error in errors if not math.isnan(error)), default=0.0)


def to_precision(simulation: Simulation, levels: Sequence[float], precision: float, most: int) -> Simulated:
    """Errors fall with the root of the years, which says how many more to ask for."""
    wanted = max(200 / (1 - max(levels)), 16 * BLOCK_YEARS)
    while True:
        simulated = simulation.extend_to(min(BLOCK_YEARS * math.ceil(wanted / BLOCK_YEARS), most))
        error = relative_error(simulated.books[TOTAL], levels)
        if error <= precision or simulated.years == most:
            return simulated
        wanted = simulated.years * min(1.2 * (error / precision) ** 2, 10.0)


def most_years(lines: int, claims_a_year: float) -> int:
    return int(
        min(limits.MAX_YEARS, limits.MAX_LINE_YEARS / lines, limits.MAX_SIMULATED_CLAIMS / claims_a_year)
    )


def refuse_too_many(years: int, lines: int, claims_a_year: float) -> None:
    if years > (most := most_years(lines, claims_a_year)):
        raise InputError(
            f"aggregation.years: {years:,} years exceed the limits of {limits.MAX_LINE_YEARS:,} line-years "
            "and "
            f"{limits.MAX_SIMULATED_CLAIMS:.0e} claims. Simulate at most {most:,}."
        )
