"""Aggregate: the distribution of the book's total, by FFT where that is exact and else by simulation."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

from lossweave import limits
from lossweave.aggregation import BookTotal, Lattice, Total, Years, given_window, simulate
from lossweave.errors import InputError
from lossweave.model.load import Model
from lossweave.model.schema import TOTAL, AggregationSection
from lossweave.stages.calibrate import Calibrated
from lossweave.stages.joint import Joint
from lossweave.stages.progress import announce

_USUAL_YEARS, _FEWEST_USUAL_YEARS, _USUAL_CLAIMS = 1_000_000, 100_000, 100_000_000
_CROSS_CHECK_YEARS, _CROSS_CHECK_CLAIMS = 100_000, 20_000_000


@dataclass(frozen=True, eq=False)
class Aggregated:
    method: Literal["fft", "panjer", "simulation"]
    reason: str
    totals: Mapping[str, Total]
    """Each line, and the whole book, whose distribution is computed."""
    lattices: Mapping[str, Lattice]
    """The same on the user's own lattice, where there is one."""
    years: Years | None
    """Unless the method is simulation, these serve as a cross-check."""


def aggregate(model: Model, calibrated: Calibrated, workers: int = 1) -> Aggregated:
    announce("Aggregating")
    settings, joint, level = model.file.aggregation, calibrated.joint, max(model.file.risk.levels)
    by_recursion = settings.method == "panjer"
    if by_recursion and not joint.is_independent:
        raise InputError('aggregation.method: Panjer\'s recursion is for independent lines. Use "auto".')
    totals, (whole, reason) = joint.line_totals(by_recursion), joint.exact_total(by_recursion)
    if whole is None and (settings.method in ("fft", "panjer") or settings.step is not None):
        key = "step" if settings.method == "auto" else "method"
        raise InputError(f"aggregation.{key} asks for a lattice, but {reason}. Remove the key to simulate.")

    claims = sum(line.compound.expected_claims for line in joint.lines) if joint.draws_claims else 1.0
    if whole is None or settings.method == "simulation":
        years = settings.years or min(
            max(int(round(_USUAL_CLAIMS / claims, -4)), _FEWEST_USUAL_YEARS), _USUAL_YEARS
        )
        _refuse_too_few(years, level)
        simulated = _simulate(joint, years, claims, settings.seed, workers)
        return Aggregated(
            "simulation", "the model file asks for it" if whole else reason, totals, {}, simulated
        )

    totals[TOTAL] = whole
    lattices = _given_lattices(totals, settings, level)
    years = settings.years or min(_CROSS_CHECK_YEARS, int(_CROSS_CHECK_CLAIMS / claims))
    cross_check = (
        _simulate(joint, years, claims, settings.seed, workers) if years and joint.can_be_drawn else None
    )
    return Aggregated("panjer" if by_recursion else "fft", reason, totals, lattices, cross_check)


def _refuse_too_few(years: int, level: float) -> None:
    if years * (1 - level) < 1 - 1e-9:
        raise InputError(
            f"aggregation.years: {years:,} years hold none beyond the level {level:g}. "
            f"Simulate {math.ceil(round(100 / (1 - level), 2)):,} or more."
        )


def _simulate(joint: Joint, years: int, claims_a_year: float, seed: int, workers: int) -> Years:
    if years * len(joint.lines) > limits.MAX_LINE_YEARS:
        raise InputError(
            f"aggregation.years: {years:,} years of {len(joint.lines)} lines exceed the limit of "
            f"{limits.MAX_LINE_YEARS:,} line-years. Simulate fewer."
        )
    if years * claims_a_year > limits.MAX_SIMULATED_CLAIMS:
        raise InputError(
            f"aggregation.years: {years:,} years hold {years * claims_a_year:.2g} claims, and the limit is "
            f"{limits.MAX_SIMULATED_CLAIMS:.0e}. Simulate fewer, or put the dependence on totals."
        )
    return simulate(
        joint.sampler(), years, seed, workers, lambda done: announce("Simulating years", done, years)
    )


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
