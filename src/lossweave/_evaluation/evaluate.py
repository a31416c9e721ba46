"""The one place that chooses between FFT and simulation, and spends the budget of years."""

import math
from collections.abc import Sequence
from contextlib import nullcontext
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

from lossweave._aggregation import TOLERANCE, Total
from lossweave._capital.computed import ComputedBook
from lossweave._evaluation.errors import FEWEST_REPLICATES
from lossweave._evaluation.exact import ExactResults, Key
from lossweave._evaluation.from_table import FromTable
from lossweave._evaluation.importance import refuse_untiltable
from lossweave._evaluation.kept_years import KeptYears
from lossweave._evaluation.lattices import GivenStep, given_lattices
from lossweave._evaluation.lengthening import lengthened
from lossweave._evaluation.position import Position
from lossweave._evaluation.results import Results
from lossweave._evaluation.simulation import (
    Recorder,
    Simulation,
    most_years,
    refuse_too_many,
)
from lossweave._evaluation.tail_years import TailEffort
from lossweave._portfolio import TOTAL
from lossweave._progress import announce, watched_by
from lossweave._streams import BLOCK_YEARS, Streams
from lossweave._workers import Workers
from lossweave.errors import InputError

_USUAL_YEARS, _FEWEST_USUAL_YEARS, _USUAL_CLAIMS = 1_000_000, 100_000, 1_000_000_000
_CROSS_CHECK_YEARS, _CROSS_CHECK_CLAIMS = 100_000, 100_000_000
_FAR_LEVEL = 0.9


@dataclass(frozen=True, kw_only=True)
class Effort:
    levels: Sequence[float]
    streams: Streams
    method: Literal["auto", "fft", "panjer", "simulation"] = "auto"
    tolerance: float = TOLERANCE
    lattice: GivenStep | None = None
    years: int | None = None
    """By default as many as the cost of a year allows. With `precision`, the most."""
    precision: float | None = None
    bases: Sequence[str] | None = None
    """Only the total is wanted, on these bases. By default every figure is, and simulation checks the FFT."""
    is_rough: bool = False
    """For one of hundreds of evaluations, whose few years are drawn with the least preparation."""
    keeps_drivers: bool = False


class Planned(NamedTuple):
    exact: ExactResults
    totals: dict[Key, Total]
    relies: bool
    """Whether some figure needs the simulation."""
    years: int
    """0 if none are simulated."""
    tail_years: int = 0


def planned(
    position: Position, effort: Effort, needs_years: bool = False, tail: TailEffort | None = None
) -> Planned:
    """What is computed and what is simulated, with no work done. Refuses what exceeds the limits."""
    exact = ExactResults(position, effort.method == "panjer", effort.method != "simulation")
    _refuse_absent_lattice(exact, effort)
    parts = [TOTAL] if effort.bases else list(position.portfolio.parts)
    keys = [(basis, part) for basis in effort.bases or position.bases for part in parts]
    totals = {key: total for key in keys if (total := exact.total(*key))}
    relies = len(totals) < len(keys) or (not effort.bases and not exact.has_all_treaty_figures)
    years = _years(position, effort, relies) if relies or not effort.bases else 0
    if not (relies or needs_years or (years and position.portfolio.can_be_drawn)):
        return Planned(exact, totals, relies, 0)
    further = tail_years(position, effort, tail) if tail and relies else 0
    refuse_too_many(years := max(years, 1), position, further)
    if further and tail and tail.is_tilted:
        if further > (most := most_years(position)):  # Most of them are in the tail, and are kept.
            raise InputError(
                f'aggregation.years: sampling = "tail" can draw at most {most:,} of these years.'
            )
        refuse_untiltable(position)
    return Planned(exact, totals, relies, years, further)


def tail_years(position: Position, effort: Effort, tail: TailEffort) -> int:
    """With `precision`, the most that may be used."""
    return _years(position, replace(effort, years=tail.years), relies=True)


def evaluate(
    position: Position,
    effort: Effort,
    workers: Workers,
    recorder: Recorder | None = None,
    tail: TailEffort | None = None,
) -> Results:
    """`recorder` is shown the years as they are simulated. With `tail`, `effort` has whole blocks of them."""
    plan = planned(position, effort, recorder is not None and recorder.needs_years, tail)
    is_tilted = bool(plan.tail_years and tail and tail.is_tilted)
    results, _ = _evaluated(plan, replace(effort, precision=None) if is_tilted else effort, workers, recorder)
    if not plan.tail_years:
        return results
    scratch = recorder.scratch if recorder else None
    return lengthened(
        results, plan.tail_years, is_tilted, effort.levels, effort.precision, effort.streams, workers, scratch
    )


def begun(position: Position, effort: Effort, workers: Workers) -> tuple[Results, Simulation]:
    """For an effort that simulates, where more years may be wanted."""
    results, simulation = _evaluated(planned(position, effort), effort, workers)
    assert simulation is not None
    return results, simulation


def _evaluated(
    plan: Planned, effort: Effort, workers: Workers, recorder: Recorder | None = None
) -> tuple[Results, Simulation | None]:
    (exact, totals, relies, years, further), position = plan, plan.exact.position
    lattices = given_lattices(totals, effort.lattice, max(effort.levels)) if effort.lattice else {}
    computed = {
        key: ComputedBook(total, effort.tolerance, lattices.get(key)) for key, total in totals.items()
    }
    if effort.bases and not relies:
        return Results(position, exact, computed), None
    controls = _controls(exact, effort, workers)
    if not years:
        return Results(position, exact, computed), None
    # Risks that are computed need their simulated years only for the allocation.
    are_computed = not effort.bases and all(
        ("gross", own) in totals for own in list(position.portfolio.parts)[:-1]
    )
    lowest = min(effort.levels)
    kept = KeptYears(
        recorder.scratch if recorder else None,
        lowest if are_computed and lowest >= _FAR_LEVEL and not further else None,
        effort.keeps_drivers,
    )
    simulation = Simulation(
        position, controls, effort.streams, kept, recorder, years if effort.is_rough else None
    )
    if effort.precision and relies:
        simulated = simulation.to_precision(effort.levels, effort.precision, years, workers)
    else:
        if recorder:
            recorder.expect(years)
        with watched_by(lambda *_: None) if effort.bases else nullcontext():
            simulated = simulation.extend_to(years, workers)
    return Results(position, exact, computed, simulated, relies), simulation


def needs_simulation(position: Position) -> list[str]:
    """The retained bases on which the total has no exact distribution."""
    exact = ExactResults(position)
    return [basis for basis in position.retained_bases if exact.total(basis) is None]


def _controls(exact: ExactResults, effort: Effort, workers: Workers) -> list[Total | None]:
    """Each leaf's own distribution, by which its large years need not be left to chance."""
    if effort.is_rough:
        return [None] * len(exact.position.portfolio.leaves)
    totals = [exact.total("gross", name) for name in exact.position.portfolio.names]
    if effort.bases:
        return [total and FromTable(total) for total in totals]
    for _ in workers.local.map(lambda total: total.law, filter(None, totals)):
        announce("Computing the lines")
    return totals


def _refuse_absent_lattice(exact: ExactResults, effort: Effort) -> None:
    portfolio = exact.position.portfolio
    if exact.by_recursion and not portfolio.is_independent:
        raise InputError('aggregation.method: Panjer\'s recursion is for independent lines. Use "auto".')
    for leaf in portfolio.leaves if exact.by_recursion else ():
        if leaf.has_clusters or leaf.is_signed or not leaf.compound:
            raise InputError(
                f"aggregation.method: Panjer's recursion is for independent claims that are never negative, "
                f'and {leaf.name!r} has others. Use "auto".'
            )
    if (effort.method in ("fft", "panjer") or effort.lattice) and exact.total("gross") is None:
        key = "step" if effort.method == "auto" else "method"
        raise InputError(
            f"aggregation.{key} asks for a lattice, but {exact.reason}. Remove the key to simulate."
        )


def _years(position: Position, effort: Effort, relies: bool) -> int:
    """With `precision`, the most that may be used."""
    cost, level = position.scenarios.cost, max(effort.levels)
    if effort.bases and effort.years:
        return effort.years
    if not relies:
        years = effort.years or min(_CROSS_CHECK_YEARS, int(_CROSS_CHECK_CLAIMS / cost))
        return _enough(years, 0.0, effort) if effort.streams.sobol else years
    if effort.precision and not effort.years:
        return most_years(position)
    usual = min(max(int(round(_USUAL_CLAIMS / cost, -4)), _FEWEST_USUAL_YEARS), _USUAL_YEARS)
    return _enough(effort.years or usual, level, effort)


def _enough(years: int, level: float, effort: Effort) -> int:
    fewest = FEWEST_REPLICATES * BLOCK_YEARS if effort.streams.sobol else 1
    if effort.years is None:
        return max(years, fewest, math.ceil(10 / (1 - level)))
    if years < fewest:
        raise InputError(f"aggregation.years: the errors of Sobol points need {fewest:,} years or more.")
    if years * (1 - level) < 1 - 1e-9:
        raise InputError(
            f"aggregation.years: {years:,} years hold none beyond the level {level:g}. "
            f"Simulate {math.ceil(round(100 / (1 - level), 2)):,} or more."
        )
    return years
