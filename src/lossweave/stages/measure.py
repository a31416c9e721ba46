"""Measure: how the lines moved together in the observed years."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import get_args

import numpy as np

from lossweave.arrays import Floats, floats
from lossweave.dependence import FEWEST_PERIODS, Measure, estimate, index_pairs
from lossweave.model.dependence import On
from lossweave.stages.findings import Findings
from lossweave.stages.fit import Fitted
from lossweave.stages.lines import History, Line
from lossweave.stages.progress import announce


@dataclass(frozen=True, eq=False)
class Measured:
    matrices: Mapping[tuple[On, Measure], Floats]
    """NaN for a pair that the data says too little about."""
    findings: Findings


def measure(fitted: Fitted) -> Measured:
    announce("Measuring dependence")
    size, rows = len(fitted.lines), []
    matrices = {
        (on, name): np.full((size, size), np.nan) for on in get_args(On) for name in get_args(Measure)
    }
    for on in get_args(On):
        years = [_on_level_years(line, line.history, on) if line.history else None for line in fitted.lines]
        for i, j in index_pairs(size):
            x, y = years[i], years[j]
            if x is None or y is None or (n := int((both := ~np.isnan(x + y)).sum())) < FEWEST_PERIODS:
                continue
            for name in get_args(Measure):
                found = estimate(x[both], y[both], name)
                matrices[on, name][i, j] = matrices[on, name][j, i] = found.value
                pair = {"line_a": fitted.names[i], "line_b": fitted.names[j], "measure": name}
                bounds = {"estimate": found.value, "lower": found.lower, "upper": found.upper}
                rows.append({"on": on, "period": "year", "n": n} | pair | bounds)
    return Measured(matrices, Findings({"dependence": rows}))


def _on_level_years(line: Line, history: History, on: On) -> Floats | None:
    """Each whole year's count or total at the coming year's level; NaN for the other years."""
    calendar = history.calendar
    if on == "counts" and not line.has_claim_counts:
        return None
    values = line.layer.payment(history.amounts) if on == "totals" else None
    weights = calendar.by_period(history.weights)
    whole = (calendar.by_period(calendar.observed) > 11.99) & (weights > 0)
    return floats(
        calendar.by_period(calendar.by_month(history.month, values)) / np.where(whole, weights, np.nan)
    )
