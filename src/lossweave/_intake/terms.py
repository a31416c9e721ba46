"""Each claim's own deductible and limit, restated to the terms of the latest year.

A line gets the lowest deductible and the highest limit of that year. Each claim becomes the loss that pays
under these what it would pay under its own. So where the latest terms are alike, it stays as it was.
"""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy import special

from lossweave._arrays import Bools, Floats, Ints, floats
from lossweave._intake.claims import LineClaims, Window
from lossweave._intake.ledger import ROUNDING

_FEWEST_LATEST, _LEVEL = 10, 0.01


def on_latest_terms(
    line: LineClaims, deductibles: Floats, limits: Floats, window: Window
) -> tuple[LineClaims, Bools]:
    """And which claims the latest terms would pay. The amounts are from the ground up."""
    age = np.zeros(line.amounts.size, np.int64)
    if line.dates is not None and window.end is not None:
        age = (np.datetime64(window.end, "M") - line.dates.astype("datetime64[M]")).astype(np.int64) // 12
    age = np.maximum(age, np.sort(age)[min(_FEWEST_LATEST, age.size) - 1])
    latest = age == age.min()
    new_deductibles, new_limits = (_as_of_late(own, age, line.amounts) for own in (deductibles, limits))
    lowest, highest = float(deductibles[latest].min()), float(limits[latest].max())
    # Of a claim that was recorded at its limit, it is only known that it reached it.
    censored = line.censored | np.isclose(line.amounts, deductibles + limits, rtol=1e3 * ROUNDING, atol=0)
    censored |= np.isclose(line.amounts, limits, rtol=1e3 * ROUNDING, atol=0)
    paid = line.amounts - new_deductibles
    is_capped = (new_limits < highest) & (paid >= new_limits)
    amounts = np.where(is_capped, lowest + new_limits, line.amounts - (new_deductibles - lowest))
    # A threshold of the file's own would differ with each deductible, and pass for claims that are not seen.
    shift = np.where(line.thresholds > deductibles, new_deductibles.max(), new_deductibles) - lowest
    thresholds = np.minimum(np.maximum(line.thresholds - shift, lowest), amounts)
    restated = replace(line, amounts=amounts, thresholds=thresholds, censored=censored & ~is_capped)
    return replace(restated, deductible=lowest, limit=highest).taken(paid > 0), paid > 0


def _as_of_late(terms: Floats, age: Ints, amounts: Floats) -> Floats:
    """A year whose mix differs from the latest takes that mix, rank for rank."""
    latest, found = np.sort(terms[age == age.min()]), terms.copy()
    for rows in _earlier_years(age):
        if _differ(np.sort(terms[rows]), latest):
            found[rows[_ranked(terms[rows], amounts[rows])]] = latest[
                ((np.arange(rows.size) + 0.5) / rows.size * latest.size).astype(np.int64)
            ]
    return floats(found if np.ptp(latest.clip(max=1e300)) else np.full(terms.size, latest[0]))


def _earlier_years(age: Ints) -> Iterator[Ints]:
    return (np.flatnonzero(age == own) for own in np.unique(age)[1:])


def _ranked(terms: Floats, amounts: Floats) -> Ints:
    """Equal terms are put in an order that follows neither the rows nor the claims' sizes."""
    by_size = np.argsort(np.argsort(amounts, kind="stable"))
    return np.lexsort([by_size * (math.sqrt(5) - 1) / 2 % 1, terms])


def _differ(one: Floats, other: Floats) -> bool:
    """By the test of Kolmogorov and Smirnov. Both are sorted."""
    values = np.union1d(one, other)
    gap = np.abs(
        one.searchsorted(values, "right") / one.size - other.searchsorted(values, "right") / other.size
    )
    return bool(special.kolmogorov(gap.max() / math.sqrt(1 / one.size + 1 / other.size)) < _LEVEL)
