"""Assess: the risk measures with their errors, and the checks on them."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from lossweave.aggregation import BookTotal, Lattice, TailMeasures, Total
from lossweave.arrays import Floats
from lossweave.capital import Figure, SimulatedBook
from lossweave.distributions import Distribution
from lossweave.model.load import Model
from lossweave.model.schema import TOTAL
from lossweave.stages import self_checks
from lossweave.stages.aggregate import Aggregated
from lossweave.stages.calibrate import Calibrated
from lossweave.stages.findings import Findings, listed
from lossweave.stages.joint import Joint
from lossweave.stages.progress import announce
from lossweave.stages.simulating import relative_error

Row = dict[str, Any]
FAILED = "CHECK FAILED: "
_CURVE_LEVELS = special.ndtr(np.linspace(-3.7, 4.75, 339))


@dataclass(frozen=True, eq=False)
class Assessed:
    curves: Mapping[str, tuple[Floats, Floats]]
    """Losses and their distribution function, for each line and the total."""
    findings: Findings


def assess(model: Model, calibrated: Calibrated, aggregated: Aggregated) -> Assessed:
    levels, tolerance, joint = model.file.risk.levels, model.file.aggregation.tolerance, calibrated.joint
    method = "panjer" if aggregated.method == "panjer" else "fft"
    risk, curves, exact = [], {}, {}
    for done, (name, total) in enumerate(aggregated.totals.items()):
        announce("Computing risk measures", done, len(aggregated.totals))
        exact[name] = {level: total.tail_measures(level, tolerance) for level in levels}
        lattice = aggregated.lattices.get(name)
        risk += [{"line": name} | row for row in _exact_rows(total, exact[name], lattice, method)]
        curves[name] = (lattice.losses, 1 - lattice.sf) if lattice else _exact_curve(total.law, levels)

    announce("Checking the results")
    checks = list(self_checks.of_computed(aggregated, exact, tolerance, joint.can_be_drawn))
    if simulated := aggregated.simulated:
        if aggregated.method == "simulation":
            for name, book in simulated.books.items():
                risk += [{"line": name} | row for row in _simulated_rows(book, levels)]
                curves[name] = _simulated_curve(book, levels)
            checks.append(self_checks.tail_years(simulated.years, max(levels)))
            if precision := model.file.aggregation.precision:
                checks.append(
                    self_checks.precision(relative_error(simulated.books[TOTAL], levels), precision)
                )
        checks += self_checks.of_simulated(simulated.first_years, calibrated, aggregated.totals, exact)

    warnings = [f"{FAILED * (c.status == 'fail')}{c.detail}" for c in checks if c.status != "pass"]
    tables = {
        "risk": [{"basis": "gross"} | row for row in risk],
        "checks": [check._asdict() for check in checks],
    }
    return Assessed(curves, Findings(tables, (*warnings, *_infinite_measures(joint))))


def _row(measure: str, figure: Figure, method: str, level: float | None = None) -> Row:
    return {"measure": measure, "level": level, "method": method} | figure._asdict()


def _exact_rows(
    total: Total, by_level: Mapping[float, TailMeasures], lattice: Lattice | None, method: str
) -> Iterator[Row]:
    yield _row("mean", Figure.within(total.moments.mean), "exact")
    for measure in ("std", "skewness"):
        value = getattr(total.moments, measure)
        error = total.moment_error * abs(value) if math.isfinite(value) else 0.0
        yield _row(measure, Figure.within(value, error), method if error else "exact")
    if isinstance(total, BookTotal) and total.book.single_amount is not None and lattice is None:
        method = "exact"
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
    yield _row("mean", Figure.within(simulated.known.mean), "exact")
    for measure, figure in (("std", simulated.std()), ("skewness", simulated.skewness())):
        yield _row(measure, figure, "exact" if figure.lower == figure.upper else "simulation")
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


def _infinite_measures(joint: Joint) -> list[str]:
    if names := [line.name for line in joint.lines if math.isinf(line.compound.moments.mean)]:
        return [f"The mean and TVaR are infinite, through {listed(names)}. VaR still holds."]
    if names := [line.name for line in joint.lines if math.isinf(line.compound.moments.variance)]:
        return [
            f"The standard deviation is infinite, through {listed(names)}. The mean, VaR and TVaR still hold."
        ]
    return []
