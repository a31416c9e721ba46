"""Tell a row that sums other rows from a claim. Taken for a claim, it would be the largest of all."""

import re
from collections.abc import Sequence

import numpy as np
import pyarrow.compute as pc

from lossweave._arrays import Bools, Floats, Ints, floats
from lossweave._intake.dates import without_times
from lossweave._intake.labels import counted
from lossweave._intake.pieces import among, zero_outside
from lossweave._intake.status import Status, Statuses
from lossweave._intake.sums import sum_rows, sums_rows_above
from lossweave._intake.table import Column, Distinct, Table, bools, first, is_text

_WORDS = (
    "(?:sub|grand)?total(?:s|e|es|t)?|totaal|totaux|sum|summe|somme|suma|gesamt(?:summe|ergebnis)?"
    "|zwischensumme|insgesamt|razem|итого|合计|合計|average|mean|median|count|max(?:imum)?|min(?:imum)?"
)
_HOLDS_WORD = rf"(?i)(?:^|\PL)(?:{_WORDS})(?:$|\PL)"
_IS_WORD = rf"(?i)^\PL*(?:(?:grand|sub|overall)[- ])?(?:{_WORDS})(?: (?:general|général|claims))?\PL*$"

# A label vouches for a row whose sum is off by rounding.
_LABELLED_TOLERANCE = 1e-3
_MOST_UNDATED = 1000

TotalLabels = dict[Column, Bools]
"""The cells that hold a word such as "Total", for the columns that have any."""


def total_labels(table: Table, amounts: Sequence[Column]) -> TotalLabels:
    texts = [column for column in table.columns if column not in amounts and is_text(column.cells)]
    return {column: found for column in texts if (found := column.matches(_HOLDS_WORD)).any()}


def dateless_totals(labels: TotalLabels, date: Column) -> Bools:
    """Rows that say "Total" in place of a date, or beside an empty one. They need no arithmetic."""
    totals = np.zeros(len(date.cells), dtype=bool)
    for column, labelled in labels.items():
        totals |= labelled if column is date else column.matches(_IS_WORD) & date.matches(r"^\PN*$")
    return totals


def find_totals(
    table: Table,
    statuses: Statuses,
    amounts: Floats,
    labels: TotalLabels,
    date: Column | None,
    summed_by: Sequence[Column] | None,
    ids: Sequence[Column],
) -> Bools:
    """The rows still in use whose amount or place shows them to be totals.

    `summed_by` are the columns that subtotals may be for; with None, only a word shows one.
    A row that shares one of its `ids` with a claim is a part of that claim or event.
    """
    in_use = statuses == Status.USED
    data = statuses <= Status.FILTERED_OUT
    totals = np.zeros(len(table), dtype=bool)
    for column, labelled in labels.items():
        if (labelled & data).any():
            totals |= _labelled_totals(table, column, labelled & data, data, amounts, date)
    if not (in_use & ~totals).any():  # the filter asks for the totals themselves
        return np.zeros_like(totals)
    stated = (totals | (statuses == Status.TOTAL_ROW)) & (amounts != 0)
    if summed_by is not None:
        totals |= _unlabelled_totals(table, data & ~totals, in_use, amounts, date, summed_by, ids)
    _check_stated_total(table, stated, float(among(amounts, data & ~totals).sum()), amounts)
    return totals


def _labelled_totals(
    table: Table, column: Column, labelled: Bools, data: Bools, amounts: Floats, date: Column | None
) -> Bools:
    """A label marks totals if most of its rows are sums: "Total" can also be a kind of damage."""
    rows = np.flatnonzero(labelled)
    label = Distinct.of(column.text.take(rows))
    plain = np.where(data & ~labelled, amounts, 0)
    is_sum = _sums_neighbours(rows, amounts[rows], plain)
    if date is not None:
        by_date = np.bincount(date.distinct.codes, plain)
        is_sum |= _close(amounts[rows], floats(by_date[date.distinct.codes[rows]]))
    bare = bools(pc.match_substring_regex(label.values, _IS_WORD))[label.codes]
    # Longer labels, such as "Motor total" or "Total Marine Ltd", stand or fall together.
    kinds = np.where(bare, label.codes, len(label.values))
    found = (2 * np.bincount(kinds, is_sum) > np.bincount(kinds, amounts[rows] != 0))[kinds]
    # Subtotals cover the file. A claim that happens to equal its neighbour does not.
    found &= bare | (2 * amounts[rows[~bare]].sum() > plain.sum())
    if date is None:
        alone = np.bincount(label.codes)[label.codes] == 1
        found |= bare & alone & (rows > _last(data & ~labelled))
    if (doubtful := bare & ~found & (amounts[rows] > plain.max())).any() and plain.any():
        row = int(rows[first(doubtful)])
        table.warn(
            f"{table.row_name(row)} says {column[row]!r}, but is not a sum of other rows and was read as a "
            "claim. If it is a total, leave it out with `exclude`."
        )
    totals = np.zeros(len(table), dtype=bool)
    totals[rows[found]] = True
    return totals


def _sums_neighbours(rows: Ints, stated: Floats, plain: Floats) -> Bools:
    """Whether each row sums all plain rows, or those between it and the next labelled row either way."""
    blocks = np.diff(np.cumsum(plain)[rows], prepend=0, append=plain.sum())
    return _close(stated, blocks[:-1]) | _close(stated, blocks[1:]) | _close(stated, floats(plain.sum()))


def _unlabelled_totals(
    table: Table,
    data: Bools,
    in_use: Bools,
    amounts: Floats,
    date: Column | None,
    by: Sequence[Column],
    ids: Sequence[Column],
) -> Bools:
    plain, totals = zero_outside(amounts, data), np.zeros(len(table), dtype=bool)
    if date is not None:  # A row with no date is no claim in any case, so little is at stake.
        undated = data & ~without_times(date).rows_where(re.compile(r"\d").search)
        if 0 < undated.sum() <= _MOST_UNDATED:
            totals = sums_rows_above(plain, undated)
    totals |= sum_rows(zero_outside(plain, ~totals), by, date)
    # A claim is often paid in shares, of which one is a half.
    for column in ids if totals.any() else ():
        codes = column.distinct.codes
        totals &= column.is_blank() | (np.bincount(codes, data & ~totals)[codes] == 0)
    if not (in_use & ~totals).any():
        return np.zeros_like(totals)
    if (found := totals & in_use).any():
        table.warn(
            f"{counted(int(found.sum()), 'row')}, first {table.row_name(first(found))}, left out as the sum "
            "of "
            'other rows. If that is by chance, add accept = ["sums"].'
        )
    return totals


def _check_stated_total(table: Table, stated: Bools, actual: float, amounts: Floats) -> None:
    """A total that the rows do not reach suggests that some were lost on the way here."""
    claimed = np.append(amounts[stated], amounts[stated].sum())
    if stated.any() and not _close(claimed, floats(actual)).any():
        row = int(np.argmax(np.where(stated, amounts, -np.inf)))
        table.warn(
            f"{table.row_name(row)} gives a total of {amounts[row]:,.2f}, but the rows add up to "
            f"{actual:,.2f}. Check that the file is complete."
        )


def _close(stated: Floats, sums: Floats) -> Bools:
    return np.asarray((stated != 0) & (np.abs(stated - sums) <= _LABELLED_TOLERANCE * np.abs(sums)))


def _last(rows: Bools) -> int:
    return len(rows) - 1 - first(rows[::-1])
