"""Percentile intervals from the replicates' figures."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from lossweave._arrays import floats
from lossweave._findings import Row
from lossweave._uncertainty.outcomes import Outcome
from lossweave._uncertainty.predictive import Predictive
from lossweave._uncertainty.study import Study


def interval_rows(study: Study, basis: str, predictive: Predictive, confidence: float) -> Iterator[Row]:
    levels, count = study.levels, len(predictive.replicates)
    ordered = np.sort([list(_figures(own, levels).values()) for own in predictive.replicates], axis=0)
    # The truth is as likely to fall in each of the count + 1 gaps between the replicates.
    beyond = max(math.floor((count + 1) * (1 - confidence) / 2 + 1e-9), 1)
    mixed = _figures(predictive.outcome(floats(levels)), levels)
    for (key, value), column in zip(_figures(study.run[basis], levels).items(), ordered.T, strict=True):
        row: Row = {"basis": basis, "measure": key[0], "level": key[1], "value": _unless_undefined(value)}
        if study.is_resolved(basis, key[1]):
            # A capital that an infinite mean leaves undefined counts as lying beyond both bounds.
            upper = np.sort(np.where(column == -math.inf, math.inf, column))[-beyond]
            bounds = {"lower": min(column[beyond - 1], value), "upper": max(upper, value)}
            row |= bounds | {"predictive": _unless_undefined(mixed[key])}
        yield row | {"confidence": confidence, "replicates": count}


def _unless_undefined(figure: float) -> float:
    """There is no capital beyond an infinite mean."""
    return math.nan if figure == -math.inf else figure


def _figures(outcome: Outcome, levels: Sequence[float]) -> dict[tuple[str, float | None], float]:
    found: dict[tuple[str, float | None], float] = {("mean", None): outcome.mean}
    for level, var, excess in zip(levels, outcome.var.tolist(), outcome.excess.tolist(), strict=True):
        found |= {("VaR", level): var, ("TVaR", level): var + excess, ("capital", level): var - outcome.mean}
    return found
