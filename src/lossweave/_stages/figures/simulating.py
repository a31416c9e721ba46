"""Simulating a book's years, and storing them as they come."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from lossweave import _limits
from lossweave._aggregation import BLOCK_YEARS, Streams, Total, Years
from lossweave._arrays import Floats, floats
from lossweave._capital import Digest, Digester
from lossweave._capital.allocation import products_with_total
from lossweave._stages.figures.kept_years import KeptYears
from lossweave._stages.figures.resuming import resumed
from lossweave._stages.figures.simulated import Simulated
from lossweave._stages.figures.year_tables import YearTables
from lossweave._stages.joining.joint import Joint
from lossweave._stages.progress import announce
from lossweave._workers import Workers
from lossweave.errors import InputError

FEWEST_BLOCKS = 5
"""From which the errors of reordered years come from the spread between blocks."""

Writers = Mapping[str, Callable[[Any], None]]


@dataclass(frozen=True, eq=False)
class _Digesting:
    digester: Digester
    tables: YearTables | None

    def __call__(self, start: int, part: Years) -> tuple[Digest, Floats, dict[str, Any]]:
        products = floats([products_with_total(own) for own in (part.losses, part.net) if own is not None])
        return self.digester(start, part.losses), products, self.tables(start, part) if self.tables else {}


class Simulation:
    """Years can be added to it. They are the same as if all had been asked for at once."""

    def __init__(
        self, joint: Joint, lines: Sequence[Total | None], streams: Streams, kept: KeptYears, writers: Writers
    ) -> None:
        """`writers` are given each part of their tables."""
        self._joint, self._lines, self._streams = joint, lines, streams
        self._kept, self._writers, self._sampler = kept, writers, joint.sampler()
        self._digesting = _Digesting(Digester(lines), YearTables.of(joint) if writers else None)
        self._digests, self._first = list[Digest](), list[Years]()
        self._products = np.zeros(())

    def extend_to(self, years: int, workers: Workers) -> Simulated:
        """The years so far must be whole blocks."""
        more = range(self._kept.years, years)
        for part, (digest, products, tables) in resumed(
            self._joint, self._sampler, self._streams, more, workers, self._digesting
        ):
            self._digests.append(digest)
            self._kept.add(part, digest.totals)
            self._products = self._products + products
            if digest.start < _years_for_checks(len(self._lines)):
                self._first.append(part)
            for name, table in tables.items():
                self._writers[name](table)
            announce("Simulating years", self._kept.years, years)
        first, digest = Years.joined(self._first), Digest.joined(self._digests)
        by_blocks = self._streams.sobol or (self._joint.is_reordered and years >= FEWEST_BLOCKS * BLOCK_YEARS)
        return Simulated(self._joint, self._lines, digest, self._products, self._kept, first, by_blocks)

    def to_precision(
        self, levels: Sequence[float], precision: float, most: int, workers: Workers
    ) -> Simulated:
        """Errors fall with the root of the years, which says how many more to ask for."""
        wanted = max(200 / (1 - max(levels)), 16 * BLOCK_YEARS)
        while True:
            simulated = self.extend_to(min(BLOCK_YEARS * math.ceil(wanted / BLOCK_YEARS), most), workers)
            error = relative_error(simulated, levels)
            if error <= precision or simulated.years == most:
                return simulated
            wanted = simulated.years * min(1.2 * (error / precision) ** 2, 10.0)


def _years_for_checks(lines: int) -> int:
    return BLOCK_YEARS * (8 if lines <= 25 else 3)


def relative_error(simulated: Simulated, levels: Sequence[float]) -> float:
    """The widest half-interval of the book's VaR and TVaR, in proportion. Those without one do not count."""
    books = [simulated.book(basis) for basis in simulated.joint.bases if basis != "ceded"]
    figures = [figure for book in books for level in levels for figure in (book.var(level), book.tvar(level))]
    errors = (
        (figure.upper - figure.lower) / 2 / figure.value for figure in figures if 0 < figure.value < math.inf
    )
    return max((error for error in errors if not math.isnan(error)), default=0.0)


def most_years(lines: int, claims_a_year: float) -> int:
    return int(
        min(_limits.MAX_YEARS, _limits.MAX_LINE_YEARS / lines, _limits.MAX_SIMULATED_CLAIMS / claims_a_year)
    )


def refuse_too_many(years: int, lines: int, claims_a_year: float) -> None:
    if years > (most := most_years(lines, claims_a_year)):
        raise InputError(
            f"aggregation.years: {years:,} years exceed the limits of {_limits.MAX_LINE_YEARS:,} line-years "
            f"and {_limits.MAX_SIMULATED_CLAIMS:.0e} claims. Simulate at most {most:,}."
        )
