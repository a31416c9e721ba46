"""Assess: the risk measures with their errors, and the checks on them."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from lossweave.aggregation import Book, Lattice, TailMeasures, annual_distribution, tail_measures
from lossweave.arrays import Floats
from lossweave.capital import Figure, SimulatedBook
from lossweave.distributions import Distribution
from lossweave.model.load import Model
from lossweave.model.schema import TOTAL
from lossweave.stages import self_checks
from lossweave.stages.aggregate import Aggregated
from lossweave.stages.calibrate import Calibrated
from lossweave.stages.findings import Findings, listed
from lossweave.stages.fit import Fitted
from lossweave.stages.progress import announce

Row = dict[str, Any]
_CURVE_LEVELS = special.ndtr(np.linspace(-3.7, 4.75, 339))


@dataclass(frozen=True, eq=False)
class Assessed:
    curves: Mapping[str, tuple[Floats, Floats]]
    """Losses and their distribution function, for each line and the total."""
    findings: Findings


def assess(model: Model, fitted: Fitted, calibrated: Calibrated, aggregated: Aggregated) -> Assessed:
    levels, tolerance = model.file.risk.levels, model.file.aggregation.tolerance
    laws = {line.name: line for line in fitted.lines}
    risk, curves, exact = [], {}, {}
    for done, (name, book) in enumerate(aggregated.books.items()):
        announce("Computing risk measures", done, len(aggregated.books))
        exact[name] = {level: tail_measures(book, level, tolerance) for level in levels}
        lattice = aggregated.lattices.get(name)
        risk += [{"line": name} | row for row in _exact_rows(book, exact[name], lattice)]
        if lattice is not None:
            curves[name] = lattice.losses, 1 - lattice.sf
        else:
            curves[name] = _exact_curve(
                laws[name].annual_loss if name in laws else annual_distribution(book), levels
            )

    checks = [
        self_checks.grid_accuracy(exact, tolerance),
        *self_checks.given_lattice(aggregated.lattices, exact),
    ]
    if years := aggregated.years:
        announce("Checking the results")
        simulated = SimulatedBook([line.compound for line in fitted.lines], years.losses)
        samples = dict(zip(fitted.names, years.losses, strict=True)) | {TOTAL: simulated.totals}
        checks.append(self_checks.simulation_against_fft(samples, aggregated.books, exact))
        if aggregated.method == "simulation":
            risk += [{"line": TOTAL} | row for row in _simulated_rows(simulated, levels)]
            curves[TOTAL] = _simulated_curve(simulated, levels)
            checks += [self_checks.tail_years(simulated.totals.size, max(levels))]
            checks += self_checks.simulated_dependence(years, calibrated)

    warnings = [f"{'CHECK FAILED: ' * (c.status == 'fail')}{c.detail}" for c in checks if c.status != "pass"]
    tables = {
        "risk": [{"basis": "gross"} | row for row in risk],
        "checks": [check._asdict() for check in checks],
    }
    return Assessed(curves, Findings(tables, (*warnings, *_infinite_measures(fitted))))


def _row(measure: str, figure: Figure, method: str, level: float | None = None) -> Row:
    return {"measure": measure, "level": level, "method": method} | figure._asdict()


def _exact_rows(book: Book, by_level: Mapping[float, TailMeasures], lattice: Lattice | None) -> Iterator[Row]:
    for measure in ("mean", "std", "skewness"):
        yield _row(measure, Figure.within(getattr(book.moments, measure)), "exact")
    method = "exact" if book.single_amount is not None and lattice is None else "fft"
    for level, found in by_level.items():
        figures = [Figure.within(found.var, found.var_error), Figure.within(found.tvar, found.tvar_error)]
        if lattice is not None:
            # The user's lattice gives the value; its bounds reach to what the automatic grid finds.
            values = zip(lattice.tail_measures(level), figures, strict=True)
            figures = [
                Figure(value, min(value, fine.lower), max(value, fine.upper)) for value, fine in values
            ]
        for measure, figure in zip(("VaR", "TVaR"), figures, strict=True):
            yield _row(measure, figure, method, level)


def _simulated_rows(simulated: SimulatedBook, levels: Sequence[float]) -> Iterator[Row]:
    yield _row("mean", Figure.within(sum(line.moments.mean for line in simulated.lines)), "exact")
    yield _row("std", simulated.std(), "simulation")
    yield _row("skewness", simulated.skewness(), "simulation")
    for level in levels:
        yield _row("VaR", simulated.var(level), "simulation", level)
        yield _row("TVaR", simulated.tvar(level), "simulation", level)


def _exact_curve(law: Distribution, levels: Sequence[float]) -> tuple[Floats, Floats]:
    losses = np.unique(law.ppf(np.append(_CURVE_LEVELS, levels)))
    return losses, law.cdf(losses)


def _simulated_curve(simulated: SimulatedBook, levels: Sequence[float]) -> tuple[Floats, Floats]:
    ordered = simulated.ordered
    ranks = np.ceil(np.append(_CURVE_LEVELS, levels) * ordered.size - 1e-9).astype(np.int64) - 1
    losses = np.unique(ordered[ranks])
    return losses, np.searchsorted(ordered, losses, side="right") / ordered.size


def _infinite_measures(fitted: Fitted) -> list[str]:
    if names := [line.name for line in fitted.lines if math.isinf(line.compound.moments.mean)]:
        return [f"The mean and TVaR are infinite, through {listed(names)}. VaR still holds."]
    if names := [line.name for line in fitted.lines if math.isinf(line.compound.moments.variance)]:
        return [
            f"The standard deviation is infinite, through {listed(names)}. The mean, VaR and TVaR still hold."
        ]
    return []
