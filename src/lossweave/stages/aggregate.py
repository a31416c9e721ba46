"""Aggregate: the distribution of the book's total, by FFT where that is exact and else by simulation."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

import numpy as np

from lossweave import limits
from lossweave.aggregation import (
    Book,
    ClaimSampler,
    Lattice,
    Sampler,
    TotalSampler,
    Years,
    given_window,
    simulate,
    tail_measures,
)
from lossweave.copulas import Gaussian
from lossweave.errors import InputError
from lossweave.model.load import Model
from lossweave.model.schema import TOTAL, AggregationSection
from lossweave.stages.calibrate import Calibrated
from lossweave.stages.fit import Fitted
from lossweave.stages.progress import announce

_USUAL_YEARS = 1_000_000
_CROSS_CHECK_YEARS, _CROSS_CHECK_CLAIMS = 100_000, 20_000_000


@dataclass(frozen=True, eq=False)
class Aggregated:
    method: Literal["fft", "simulation"]
    reason: str
    books: Mapping[str, Book]
    """Each line, and the total too, where FFT gives its distribution."""
    lattices: Mapping[str, Lattice]
    """The same on the user's own lattice, where there is one."""
    years: Years | None
    """Under FFT these serve as a cross-check."""


def aggregate(model: Model, fitted: Fitted, calibrated: Calibrated, workers: int = 1) -> Aggregated:
    announce("Aggregating")
    settings = model.file.aggregation
    books = {line.name: Book((line.compound,)) for line in fitted.lines}
    whole = Book(tuple(line.compound for line in fitted.lines))
    obstacle = _obstacle_to_fft(calibrated)
    if obstacle and (settings.method == "fft" or settings.step is not None):
        key = "method" if settings.method == "fft" else "step"
        raise InputError(f"aggregation.{key} asks for FFT, but {obstacle}. Remove the key to simulate.")

    if obstacle or settings.method == "simulation":
        years = settings.years or _USUAL_YEARS
        _refuse_too_few(years, max(model.file.risk.levels))
        simulated = _simulate(fitted, calibrated, years, settings.seed, workers)
        return Aggregated("simulation", obstacle or "the model file asks for it", books, {}, simulated)

    books[TOTAL] = whole
    lattices = _given_lattices(books, settings, max(model.file.risk.levels))
    years = settings.years or min(_CROSS_CHECK_YEARS, int(_CROSS_CHECK_CLAIMS / whole.expected_claims))
    cross_check = _simulate(fitted, calibrated, years, settings.seed, workers) if years else None
    reason = "the lines are independent" if len(fitted.lines) > 1 else "there is one line"
    return Aggregated("fft", reason, books, lattices, cross_check)


def _obstacle_to_fft(calibrated: Calibrated) -> str | None:
    copula, request = calibrated.copula, calibrated.request
    if request is None or (
        isinstance(copula, Gaussian) and np.array_equal(copula.rho, np.eye(len(copula.rho)))
    ):
        return None
    return f"a {copula.family} copula on {request.on} has no transform that FFT could use"


def _refuse_too_few(years: int, level: float) -> None:
    if years * (1 - level) < 1 - 1e-9:
        raise InputError(
            f"aggregation.years: {years:,} years hold none beyond the level {level:g}. "
            f"Simulate {math.ceil(round(100 / (1 - level), 6)):,} or more."
        )


def _simulate(fitted: Fitted, calibrated: Calibrated, years: int, seed: int, workers: int) -> Years:
    if years * len(fitted.lines) > limits.MAX_LINE_YEARS:
        raise InputError(
            f"aggregation.years: {years:,} years of {len(fitted.lines)} lines exceed the limit of "
            f"{limits.MAX_LINE_YEARS:,} line-years. Simulate fewer."
        )
    sampler: Sampler
    if calibrated.request and calibrated.request.on == "totals" and _obstacle_to_fft(calibrated):
        sampler = TotalSampler({line.name: line.annual_loss for line in fitted.lines}, calibrated.copula)
    else:
        sampler = ClaimSampler({line.name: line.compound for line in fitted.lines}, calibrated.copula)
        if (
            claims := years * sum(line.compound.expected_claims for line in fitted.lines)
        ) > limits.MAX_SIMULATED_CLAIMS:
            raise InputError(
                f"aggregation.years: {years:,} years hold {claims:.2g} claims, and the limit is "
                f"{limits.MAX_SIMULATED_CLAIMS:.0e}. Simulate fewer, or put the dependence on totals."
            )
    return simulate(sampler, years, seed, workers, lambda done: announce("Simulating years", done, years))


def _given_lattices(
    books: Mapping[str, Book], settings: AggregationSection, level: float
) -> dict[str, Lattice]:
    if (step := settings.step) is None:
        return {}
    needed = math.ceil(tail_measures(books[TOTAL], level, tolerance=1e-3).var / step)
    points = settings.points or 2 ** math.ceil(math.log2(max(2 * needed, 64)))
    if points > limits.MAX_LATTICE_POINTS:
        raise InputError(
            f"aggregation.step: reaching the level {level:g} in steps of {step:g} takes {points:,} points, "
            "and "
            f"the limit is {limits.MAX_LATTICE_POINTS:,}. Use a larger step."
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
