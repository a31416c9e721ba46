"""Each claim's own deductible and limit, restated to the terms of the latest year.

A line gets the lowest deductible and the highest limit of that year. Each claim becomes the loss that pays
under these what it would pay under its own. So where the latest terms are alike, it stays as it was.
"""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from lossweave._arrays import Bools, Floats, Ints, floats
from lossweave._intake.claims import LineClaims, Window
from lossweave._intake.ledger import ROUNDING
from lossweave._scipy import stats

_FEWEST_LATEST, _LEVEL, _RAREST, _MOST_CUTS = 10, 0.01, 1e-3, 12


def on_latest_terms(
    line: LineClaims, deductibles: Floats, limits: Floats, window: Window
) -> tuple[LineClaims, Bools]:
    """And which claims the latest terms would pay. The amounts are from the ground up."""
    age = np.zeros(line.amounts.size, np.int64)
    if line.dates is not None and window.end is not None:
        age = (np.datetime64(window.end, "M") - line.dates.astype("datetime64[M]")).astype(np.int64) // 12
    age = np.maximum(age, np.sort(age)[min(_FEWEST_LATEST, age.size) - 1])
    latest = age == age.min()
    weights = 1 / _chances_above(deductibles, line.amounts, line.censored)
    new_deductibles, new_limits = (
        _as_of_late(own, weights, age, line.amounts) for own in (deductibles, limits)
    )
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


def _chances_above(deductibles: Floats, amounts: Floats, censored: Bools) -> Floats:
    """That a loss passes each claim's deductible, by the product-limit estimate."""
    values, repeats = np.unique(amounts[~censored], return_counts=True)
    at_risk = np.searchsorted(np.sort(deductibles), values) - np.searchsorted(np.sort(amounts), values)
    # Where no claim is at risk across a gap, the estimate would end at 0.
    above = np.append(1.0, np.cumprod(1 - repeats / np.maximum(at_risk, repeats + 1)))
    return floats(above[np.searchsorted(values, deductibles, "right")].clip(_RAREST))


def _as_of_late(terms: Floats, weights: Floats, age: Ints, amounts: Floats) -> Floats:
    """A year takes the latest mix, rank for rank, if it or the whole past differs from that.

    The ranks are among all losses. A claim stands for `weights` of them, as a high deductible hides many.
    """
    rows = np.flatnonzero(age == age.min())
    rows = rows[np.argsort(terms[rows], kind="stable")]
    latest, edges, found = terms[rows], np.cumsum(weights[rows])[:-1] / weights[rows].sum(), terms.copy()
    if latest[0] == latest[-1]:
        return np.full(terms.size, latest[0])
    is_new = (age > age.min()).any() and _differ(np.sort(terms[age > age.min()]), latest)
    for rows in _earlier_years(age):
        if is_new or _differ(np.sort(terms[rows]), latest):
            ordered = rows[_ranked(terms[rows], amounts[rows])]
            own = weights[ordered]
            found[ordered] = latest[np.searchsorted(edges, (np.cumsum(own) - own / 2) / own.sum())]
    return found


def _earlier_years(age: Ints) -> Iterator[Ints]:
    return (np.flatnonzero(age == own) for own in np.unique(age)[1:])


def _ranked(terms: Floats, amounts: Floats) -> Ints:
    """Equal terms are put in an order that follows neither the rows nor the claims' sizes."""
    by_size = np.argsort(np.argsort(amounts, kind="stable"))
    return np.lexsort([by_size * (math.sqrt(5) - 1) / 2 % 1, terms])


def _differ(one: Floats, other: Floats) -> bool:
    """By Fisher's exact test at several cuts, which sees even a few far higher terms. Both are sorted."""
    cuts = np.union1d(one, other)[:-1]
    cuts = cuts[np.unique(np.linspace(0, cuts.size - 1, min(cuts.size, _MOST_CUTS)).round().astype(np.int64))]
    ours, theirs = one.searchsorted(cuts, "right"), other.searchsorted(cuts, "right")
    law = stats.hypergeom(one.size + other.size, ours + theirs, one.size)
    return bool((2 * cuts.size * np.minimum(law.cdf(ours), law.sf(ours - 1)) < _LEVEL).any())
