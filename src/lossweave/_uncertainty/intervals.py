"""Percentile intervals from the replicates' figures."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from lossweave._findings import Row
from lossweave._uncertainty.outcomes import Outcome
from lossweave._uncertainty.study import Study


def interval_rows(
    study: Study, basis: str, replicates: Sequence[Outcome], predictive: Outcome, confidence: float
) -> Iterator[Row]:
    """With no replicates there are no bounds."""
    levels, count = study.levels, len(replicates)
    ordered = np.sort([list(_figures(own, levels).values()) for own in replicates], axis=0)
    # The truth is as likely to fall in each of the count + 1 gaps between the replicates.
    beyond = max(math.floor((count + 1) * (1 - confidence) / 2 + 1e-9), 1)
    mixed = _figures(predictive, levels)
    for place, (key, value) in enumerate(_figures(study.run[basis], levels).items()):
        row: Row = {"basis": basis, "measure": key[0], "level": key[1], "value": _unless_undefined(value)}
        is_resolved = count and study.is_resolved(basis, key[1])
        if is_resolved:
            # A capital that an infinite mean leaves undefined counts as lying beyond both bounds.
            column = ordered[:, place]
            upper = np.sort(np.where(column == -math.inf, math.inf, column))[-beyond]
            row |= {"lower": min(column[beyond - 1], value), "upper": max(upper, value)}
        if is_resolved or study.is_included:
            row["predictive"] = _unless_undefined(mixed[key])
        yield row | {"confidence": confidence, "replicates": count}


def _unless_undefined(figure: float) -> float:
    """There is no capital beyond an infinite mean."""
    return math.nan if figure == -math.inf else figure


def _figures(outcome: Outcome, levels: Sequence[float]) -> dict[tuple[str, float | None], float]:
    found: dict[tuple[str, float | None], float] = {("mean", None): outcome.mean}
    for level, var, excess in zip(levels, outcome.var.tolist(), outcome.excess.tolist(), strict=True):
        found |= {("VaR", level): var, ("TVaR", level): var + excess, ("capital", level): var - outcome.mean}
    return found
