"""Aggregate: the distribution of the book's total, by FFT where that is exact and else by simulation."""

import math
from collections.abc import Mapping
from contextlib import nullcontext
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from lossweave import limits
from lossweave.aggregation import BLOCK_YEARS, BookTotal, Lattice, Streams, Total, given_window
from lossweave.errors import InputError
from lossweave.model.load import Model
from lossweave.model.schema import TOTAL, AggregationSection
from lossweave.stages.calibrate import Calibrated
from lossweave.stages.progress import announce
from lossweave.stages.simulating import Simulated, Simulation, most_years, refuse_too_many, to_precision
from lossweave.store.writer import table_writer

_USUAL_YEARS, _FEWEST_USUAL_YEARS, _USUAL_CLAIMS = 1_000_000, 100_000, 1_000_000_000
_CROSS_CHECK_YEARS, _CROSS_CHECK_CLAIMS = 100_000, 100_000_000
_FEWEST_REPLICATES = 10
_COST_IN_EVENTS = 10
"""What a claim counts for in the default years, where an event's copula makes it slow to draw."""


@dataclass(frozen=True, eq=False)
class Aggregated:
    method: Literal["fft", "panjer", "simulation"]
    reason: str
    totals: Mapping[str, Total]
    """Each line, and the whole book, whose distribution is computed."""
    lattices: Mapping[str, Lattice]
    """The same on the user's own lattice, where there is one."""
    simulated: Simulated | None
    """Unless the method is simulation, this serves as a cross-check."""


def aggregate(model: Model, calibrated: Calibrated, folder: Path, workers: int = 1) -> Aggregated:
    """Simulated years that are to be kept go straight into the run's folder."""
    announce("Aggregating")
    settings, joint, levels = model.file.aggregation, calibrated.joint, model.file.risk.levels
    by_recursion = settings.method == "panjer"
    if by_recursion and not joint.is_independent:
        raise InputError('aggregation.method: Panjer\'s recursion is for independent lines. Use "auto".')
    totals, (whole, reason) = joint.line_totals(by_recursion), joint.exact_total(by_recursion)
    if whole is None and (settings.method in ("fft", "panjer") or settings.step is not None):
        key = "step" if settings.method == "auto" else "method"
        raise InputError(f"aggregation.{key} asks for a lattice, but {reason}. Remove the key to simulate.")

    lines = list(totals.values())
    claims = (
        max(sum(line.compound.expected_claims for line in joint.lines), 1.0) if joint.draws_claims else 1.0
    )

    work = claims * (_COST_IN_EVENTS if joint.events else 1)

    def simulated(years: int, precision: float | None) -> Simulated:
        refuse_too_many(years, len(joint.lines), claims)
        with table_writer(folder, "years") if settings.keep_years else nullcontext() as keep:
            simulation = Simulation(
                joint, lines, Streams(settings.seed, settings.sampling == "sobol"), workers, keep
            )
            return (
                to_precision(simulation, levels, precision, years)
                if precision
                else simulation.extend_to(years)
            )

    if whole is None or settings.method == "simulation":
        usual = min(max(int(round(_USUAL_CLAIMS / work, -4)), _FEWEST_USUAL_YEARS), _USUAL_YEARS)
        years = settings.years or (most_years(len(joint.lines), claims) if settings.precision else usual)
        years = _enough(years, max(levels), settings)
        reason = "the model file asks for it" if whole else reason
        return Aggregated("simulation", reason, totals, {}, simulated(years, settings.precision))

    totals[TOTAL] = whole
    lattices = _given_lattices(totals, settings, max(levels))
    years = settings.years or min(_CROSS_CHECK_YEARS, int(_CROSS_CHECK_CLAIMS / work))
    cross_check = simulated(years, None) if years and joint.can_be_drawn else None
    return Aggregated("panjer" if by_recursion else "fft", reason, totals, lattices, cross_check)


def _enough(years: int, level: float, settings: AggregationSection) -> int:
    fewest = _FEWEST_REPLICATES * BLOCK_YEARS if settings.sampling == "sobol" else 1
    if settings.years is None:
        return max(years, fewest, math.ceil(10 / (1 - level)))
    if years < fewest:
        raise InputError(f"aggregation.years: the errors of Sobol points need {fewest:,} years or more.")
    if years * (1 - level) < 1 - 1e-9:
        raise InputError(
            f"aggregation.years: {years:,} years hold none beyond the level {level:g}. "
            f"Simulate {math.ceil(round(100 / (1 - level), 2)):,} or more."
        )
    return years


def _given_lattices(
    totals: Mapping[str, Total], settings: AggregationSection, level: float
) -> dict[str, Lattice]:
    if (step := settings.step) is None:
        return {}
    books = {name: total.book for name, total in totals.items() if isinstance(total, BookTotal)}
    if len(books) < len(totals):
        raise InputError(
            "aggregation.step: comonotone totals and a multiplier have no single lattice. Remove it."
        )
    needed = math.ceil(totals[TOTAL].tail_measures(level, tolerance=1e-3).var / step)
    points = settings.points or 2 ** math.ceil(math.log2(max(2 * needed, 64)))
    most = 2 * books[TOTAL].most_points if books[TOTAL].by_recursion else limits.MAX_LATTICE_POINTS
    if points > most:
        raise InputError(
            f"aggregation.step: the lattice has {points:,} points, and the limit is {most:,}. Use a larger "
            "step."
        )
    lattices = {
        name: given_window(book, step, points, settings.discretization) for name, book in books.items()
    }
    if lattices[TOTAL].sf[-1] > 1 - level:
        raise InputError(
            f"aggregation.points: {points:,} points of {step:g} hold {1 - lattices[TOTAL].sf[-1]:.6f} of the "
            f"probability, short of the level {level:g}. Use {max(2 * needed, 2 * points):,} points or a "
            "larger step."
        )
    return lattices
