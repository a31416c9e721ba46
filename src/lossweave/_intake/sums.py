"""Rows that sum others, known by their amounts alone, whatever they are called and wherever they stand.

One amount can equal a sum by chance. It counts only if it does so in very many digits, or if such rows
together come to nearly all the others, as subtotals do.
"""

import re
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from lossweave._arrays import Bools, Floats, Ints, floats
from lossweave._intake.dates import without_times
from lossweave._intake.pieces import among, by_code
from lossweave._intake.table import Codes, Column

_COVERED, _BY_CHANCE = 0.8, 2e-4
_ROWS_AGAINST_CHANCE = 5
_LEVELS = 4
_EXACT, _ROUNDED = 1e-9, 1e-3
_LOOK_AHEAD, _FURTHEST_ABOVE = 64, 10_000


class _Matches(NamedTuple):
    rows: Ints
    terms: Ints
    """How many rows each sums."""
    gaps: Floats
    """By how much it is off."""
    sums_tried: int


def sum_rows(amounts: Floats, labels: Sequence[Column], date: Column | None) -> Bools:
    """`amounts` are 0 in the rows that hold no claim. `labels` are the columns that rows are summed by."""
    totals = np.zeros(amounts.size, np.bool_)
    head = amounts[:10_000]
    unit = next((own for own in (1, 0.1) if np.allclose(head / own, np.round(head / own), 0, 1e-6)), 0.01)
    for _ in range(_LEVELS):
        rows = (amounts != 0) & ~totals
        if np.count_nonzero(rows) <= _ROWS_AGAINST_CHANCE:
            break
        found = _of_one_level(among(amounts, rows), _groupings(labels, date, rows), unit)
        if found is None:
            break
        totals[np.flatnonzero(rows)[found]] = True
    # The subtotal of a single claim is its copy, and only the label of the other subtotals tells which it is.
    for codes in (own.distinct.codes for own in labels) if totals.any() else ():
        alike = (2 * np.bincount(codes, totals) >= np.bincount(codes, amounts != 0).clip(1))[codes]
        totals |= alike & (amounts != 0) & np.isin(amounts, amounts[~alike & ~totals])
    return totals


def sums_rows_above(amounts: Floats, candidates: Bools) -> Bools:
    """The candidates that are the sum of the two or more other rows just above them."""
    rows, running = np.flatnonzero(candidates & (amounts != 0)), np.cumsum(np.where(candidates, 0.0, amounts))
    found = np.zeros(amounts.size, np.bool_)
    for row in rows[rows > 1].tolist():
        starts = np.append(0.0, running[max(row - _FURTHEST_ABOVE, 0) : row - 2])
        found[row] = np.isclose(running[row] - starts, amounts[row], rtol=_EXACT, atol=0).any()
    return found


def _groupings(labels: Sequence[Column], date: Column | None, rows: Bools) -> Iterator[Codes]:
    """Of these rows, the finer ones first."""
    periods: list[Codes] = []
    if date is not None:
        days = without_times(date)
        years = [own[0] if (own := re.search(r"(?:19|20)\d\d", text)) else "" for text in days.texts]
        periods.append(among(days.codes, rows))
        if len(set(years)) < len(years):
            periods.append(np.unique(years, return_inverse=True)[1].astype(np.int32)[periods[0]])
    for column in labels:
        codes, width = among(column.distinct.codes, rows), len(column.distinct.values)
        for period in periods[-1:]:
            is_few = (int(period.max()) + 1) * width < 4 * codes.size
            yield (
                period * width + codes
                if is_few
                else pd.factorize(period * np.int64(width) + codes)[0].astype(np.int32)
            )
        yield codes
    yield from periods
    yield np.broadcast_to(np.int32(0), int(np.count_nonzero(rows)))


def _of_one_level(amounts: Floats, groupings: Iterable[Codes], unit: float) -> Ints | None:
    def attempts() -> Iterator[_Matches]:
        yield _of_blocks(amounts, unit)
        backwards = _of_blocks(amounts[::-1], unit)
        yield backwards._replace(rows=amounts.size - 1 - backwards.rows)
        for groups in groupings:
            yield from _of_groups(amounts, groups, unit)

    whole, certain, top = amounts.sum(), None, np.array([amounts.argmax()])
    # A grand total over one or two levels of subtotals would spoil the sums of the group that it stands in.
    gap = np.abs(whole - floats([3, 4]) * amounts[top]).min(keepdims=True)
    if gap < _slack(whole, amounts.size, unit) and _chances(amounts, top, gap, 2) < _BY_CHANCE:
        return np.asarray(top)
    for rows, terms, gaps, sums_tried in (own for own in attempts() if own.rows.size):
        stated = amounts[rows].sum()
        has_terms = terms[terms > 1].sum() >= _ROWS_AGAINST_CHANCE and 2 * (terms > 1).sum() > rows.size
        # Claims of 1 and 2 add up to each other all the time.
        is_covered = has_terms and _COVERED * (whole - stated) <= stated and rows.size < amounts.size
        if is_covered and (
            terms.min() >= _ROWS_AGAINST_CHANCE or np.unique(amounts).size > _ROWS_AGAINST_CHANCE
        ):
            return rows
        if certain is None and (long := terms >= _ROWS_AGAINST_CHANCE).any():
            own = rows[long][_chances(amounts, rows[long], gaps[long], sums_tried) < _BY_CHANCE]
            certain = own if own.size else None
    return certain


def _chances(amounts: Floats, rows: Ints, gaps: Floats, sums_tried: int) -> Floats:
    """Roughly, that some row of about this size lies so near to one of the sums."""
    sizes = np.abs(amounts[rows])
    larger = np.sort(np.abs(amounts[np.abs(amounts) >= sizes.min() / 2]))
    # Most claims can be round amounts though a few are not.
    grain = next(
        (own for own in 10.0 ** np.arange(6, -2, -1) if (amounts[:10_000] % own == 0).mean() > 0.5), 0.01
    )
    return floats(
        sums_tried * (larger.size - np.searchsorted(larger, sizes / 2)) * (grain + 2 * gaps) / sizes
    )


def _slack(sums: Floats, terms: Ints | int, unit: float) -> Floats:
    """A sum of unrounded amounts differs from that of the rounded ones."""
    return floats(np.minimum(unit * np.sqrt(terms), _ROUNDED * np.abs(sums)) + _EXACT * np.abs(sums))


def _of_groups(amounts: Floats, groups: Codes, unit: float) -> Iterator[_Matches]:
    """The rows that sum a group: from within it, and from under another label."""
    sums, sizes = floats(by_code(groups, amounts)), by_code(groups)
    slack, largest = _slack(sums, sizes, unit), amounts.max()
    rows = np.flatnonzero((amounts >= min(np.abs(sums[sizes > 0]).min() * 0.49, largest)) | (amounts < 0))
    own = groups[rows]
    halves = rows[(np.abs(2 * amounts[rows] - sums[own]) <= slack[own]) & (sizes[own] > 1)]
    summed, first = np.unique(groups[halves], return_index=True)
    tried = int(np.count_nonzero(sizes > 1))
    yield _Matches(halves[first], sizes[summed] - 1, np.abs(2 * amounts[halves[first]] - sums[summed]), tried)
    if not (several := np.flatnonzero(sizes > 1)).size:
        return
    several = several[np.argsort(sums[several])]
    nearest = several[np.searchsorted((sums[several][1:] + sums[several][:-1]) / 2, amounts[rows])]
    gaps = np.abs(amounts[rows] - sums[nearest])
    fits = np.flatnonzero((gaps <= slack[nearest]) & (nearest != own))
    fits = fits[np.argsort(gaps[fits], kind="stable")]
    summed, first = np.unique(nearest[fits], return_index=True)
    found = rows[fits][first]
    yield _Matches(found, sizes[summed], np.abs(amounts[found] - sums[summed]), tried)


def _of_blocks(amounts: Floats, unit: float) -> _Matches:
    """From the top, each row that sums all since the last such row."""
    rows, terms, start, reach = list[int](), list[int](), 0, _LOOK_AHEAD
    out_of_reach = 1.01 * amounts.max() - amounts[amounts < 0].sum()
    while start + 1 < amounts.size:
        part = amounts[start : start + reach]
        sums = np.cumsum(part)[:-1]
        fits = np.abs(part[1:] - sums) <= _slack(sums, np.arange(1, part.size), unit)
        is_last = start + reach >= amounts.size or sums[-1] > out_of_reach
        if fits.any():
            terms.append(int(fits.argmax()) + 1)
            rows.append(start + terms[-1])
            start, reach = rows[-1] + 1, _LOOK_AHEAD
        elif is_last:
            break
        else:
            reach *= 16
    found, lengths = np.array(rows, np.int64), np.array(terms, np.int64)
    return _Matches(found, lengths, unit * np.sqrt(lengths), amounts.size)
