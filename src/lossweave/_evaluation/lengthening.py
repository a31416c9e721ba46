"""A position's results, with the tail of many more years."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from lossweave._capital import SimulatedBook
from lossweave._evaluation.errors import to_precision
from lossweave._evaluation.importance import tilt_for
from lossweave._evaluation.kept_years import KeptYears, Term, Terms
from lossweave._evaluation.results import Results
from lossweave._evaluation.simulated import Simulated
from lossweave._evaluation.simulation import relative_error
from lossweave._evaluation.tail_years import TailSimulation, sieve_for
from lossweave._streams import BLOCK_YEARS, Streams
from lossweave._workers import Workers

_FIRST_TILTED = 2 * BLOCK_YEARS


def lengthened(
    results: Results,
    years: int,
    is_tilted: bool,
    levels: Sequence[float],
    precision: float | None,
    streams: Streams,
    workers: Workers,
    scratch: Path | None,
) -> Results:
    """With `precision`, `years` are the most."""
    first, position = results.simulated, results.position
    if precision and not is_tilted and relative_error(first, levels) <= precision:
        return results
    sieve = sieve_for(_watched(first, is_tilted), levels, years, len(first.controls))
    tilt = tilt_for(first, levels, streams) if is_tilted else None
    simulation = TailSimulation(position, streams, sieve, KeptYears(scratch), tilt)
    if is_tilted:
        simulation.begin_after(first.years)
    else:
        simulation.begin_with(first.kept)

    def with_years(years: int) -> Results:
        assert results.simulation is not None
        tail = simulation.extend_to(years, workers)
        return replace(results, simulation=replace(results.simulation, tail=tail, _whole={}))

    if not precision:
        return with_years(years)
    fewest = _FIRST_TILTED if is_tilted else 2 * first.years
    return to_precision(
        with_years, lambda own: relative_error(own.simulated, levels), precision, fewest, years
    )


def _watched(first: Simulated, is_tilted: bool) -> dict[Terms, SimulatedBook]:
    """The totals whose tails are kept. A tilt is aimed at what the insurer bears, and may miss the others."""
    position, rows = first.position, range(len(first.controls))
    books = {
        first.terms(basis, rows): first.book(basis)
        for basis in (position.retained_bases if is_tilted else position.bases)
    }
    largest = () if is_tilted or first.first_years.largest is None else first.first_years.largest
    books |= {(Term("largest", row),): first.plain("largest", row) for row in range(len(largest))}
    return books | dict(first.in_steps())
