"""Simulating a position's years."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from operator import itemgetter
from pathlib import Path
from typing import Any, Protocol

import numpy as np

from lossweave import _limits
from lossweave._aggregation import BLOCK_YEARS, Sampler, Streams, Total, Years
from lossweave._arrays import Floats, floats
from lossweave._capital import Digest, Digester
from lossweave._capital.allocation import products_with_total
from lossweave._evaluation.errors import has_errors_by_blocks, to_precision
from lossweave._evaluation.kept_years import KeptYears
from lossweave._evaluation.position import Position
from lossweave._evaluation.resuming import Stretch, is_worth_keeping, resumed
from lossweave._evaluation.simulated import Simulated
from lossweave._progress import announce
from lossweave._workers import Workers
from lossweave.errors import InputError


class Recorder(Protocol):
    """Keeps the simulated years."""

    @property
    def scratch(self) -> Path:
        """A folder for what does not fit in memory."""

    @property
    def needs_years(self) -> bool:
        """Whether years must be simulated even if no figure needs them."""

    @property
    def tables(self) -> Callable[[int, Years], Any] | None:
        """Makes something of a part and its first year. It may run on another machine."""

    def expect(self, years: int) -> None: ...

    def write(self, tables: Any) -> None: ...


@dataclass(frozen=True, eq=False)
class _Digesting:
    digester: Digester
    tables: Callable[[int, Years], Any] | None

    def __call__(self, start: int, part: Years) -> tuple[Digest, Floats, Any]:
        products = floats([products_with_total(own) for own in (part.losses, part.net) if own is not None])
        return self.digester(start, part.losses), products, self.tables and self.tables(start, part)


class Simulation:
    """Years can be added to it. They are the same as if all had been asked for at once."""

    def __init__(
        self,
        position: Position,
        controls: Sequence[Total | None],
        streams: Streams,
        kept: KeptYears,
        recorder: Recorder | None = None,
        brief: int | None = None,
    ) -> None:
        self._position, self._controls, self._streams = position, controls, streams
        self._kept, self._recorder, self._sampler, self._brief = (
            kept,
            recorder,
            position.sampler(brief),
            brief,
        )
        self._digesting = _Digesting(Digester(controls), recorder.tables if recorder else None)
        self._digests, self._first = list[Digest](), list[Years]()
        self._products = np.zeros(())

    def extend_to(self, years: int, workers: Workers) -> Simulated:
        """The years so far must be whole blocks."""
        position, step = self._position, self._sampler.part_years
        stretches = [(start, min(step, years - start)) for start in range(self._kept.years, years, step)]
        for part, (digest, products, tables) in resumed(
            (position, self._streams) if not self._brief and is_worth_keeping(position, years) else None,
            partial(_drawn, self._sampler, self._streams, self._digesting),
            stretches,
            workers,
            itemgetter(0),
            lambda stretch, part: (part, self._digesting(stretch[0], part)),
        ):
            self._digests.append(digest)
            self._kept.add(part, digest.totals)
            self._products = self._products + products
            if digest.start < _years_for_checks(len(self._controls)):
                self._first.append(part)
            if self._recorder and tables:
                self._recorder.write(tables)
            announce("Simulating years", self._kept.years, years)
        first, digest = Years.joined(self._first), Digest.joined(self._digests)
        by_blocks = has_errors_by_blocks(position, self._streams, years)
        return Simulated(position, self._controls, digest, self._products, self._kept, first, by_blocks)

    def to_precision(
        self, levels: Sequence[float], precision: float, most: int, workers: Workers
    ) -> Simulated:
        first = max(200 / (1 - max(levels)), 16 * BLOCK_YEARS)
        extended = partial(self.extend_to, workers=workers)
        return to_precision(extended, lambda own: relative_error(own, levels), precision, first, most)


def _drawn(
    sampler: Sampler, streams: Streams, digesting: _Digesting, stretch: Stretch
) -> tuple[Years, tuple[Digest, Floats, Any]]:
    return (part := sampler(streams, *stretch)), digesting(stretch[0], part)


def _years_for_checks(lines: int) -> int:
    return BLOCK_YEARS * (8 if lines <= 25 else 3)


def relative_error(simulated: Simulated, levels: Sequence[float]) -> float:
    """The widest half-interval of the book's VaR and TVaR, in proportion. Those without one do not count."""
    books = [simulated.book(basis) for basis in dict.fromkeys(("gross", simulated.position.net_basis))]
    figures = [figure for book in books for level in levels for figure in (book.var(level), book.tvar(level))]
    errors = (
        (figure.upper - figure.lower) / 2 / abs(figure.value)
        for figure in figures
        if 0 < abs(figure.value) < math.inf
    )
    return max((error for error in errors if not math.isnan(error)), default=0.0)


def most_years(position: Position, in_full: bool = True) -> int:
    """That can be simulated; or `in_full`, held with all their lines."""
    lines, scenarios = len(position.portfolio.leaves), position.scenarios
    claims_a_year = max(scenarios.draws, 1.0) if scenarios.draws_claims else 1.0
    if not in_full:
        return int(min(_limits.MAX_SIFTED_YEARS, _limits.MAX_SIFTED_CLAIMS / claims_a_year))
    return int(
        min(_limits.MAX_YEARS, _limits.MAX_LINE_YEARS / lines, _limits.MAX_SIMULATED_CLAIMS / claims_a_year)
    )


def refuse_too_many(years: int, position: Position, all_years: int = 0) -> None:
    """`all_years` counts those of which only the tail is kept."""
    if years > (most := most_years(position)):
        raise InputError(
            f"aggregation.years: {years:,} years in full exceed the limits of {_limits.MAX_LINE_YEARS:,} "
            f"line-years and {_limits.MAX_SIMULATED_CLAIMS:.0e} claims. Simulate at most {most:,}, or keep "
            "only the tail of the later ones by a lower `full_years`."
        )
    if all_years > (most := most_years(position, in_full=False)):
        raise InputError(
            f"aggregation.years: {all_years:,} years exceed the limit of {_limits.MAX_SIFTED_CLAIMS:.0e} "
            f"claims. Simulate at most {most:,}."
        )
