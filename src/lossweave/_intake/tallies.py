"""The account of every row, and warnings about what it shows."""

import math
import sys
from collections.abc import Iterator

import numpy as np

from lossweave._arrays import Floats, floats
from lossweave._findings import Staked
from lossweave._intake.claims import Tally
from lossweave._intake.labels import counted
from lossweave._intake.lines import NO_LINE
from lossweave._intake.payments import Book
from lossweave._intake.pieces import absolute_sum, among, by_code, in_pieces
from lossweave._intake.status import Status
from lossweave._intake.table import Codes
from lossweave._model.source import ClaimsSource

ALL_LINES = "(all lines)"
"""The `line` of rows that belong to no single one."""

_MATERIAL = 0.01
_CURES = {
    Status.MISSING_DATE: "Fill in the dates, or the frequency is too low.",
    Status.MISSING_LINE: 'Fill in the labels, or give them a line: groups = { other = ["", "-"] }.',
}


def tally(book: Book) -> tuple[Tally, ...]:
    """With several amounts to a row, rows are counted under `ALL_LINES` and claims under each line."""
    names = [*book.line_names, ALL_LINES]
    shape = (len(names), len(Status))
    size = len(names) * len(Status)
    cells = _cells(book)
    claims = by_code(cells, size=size).reshape(shape)
    rows = claims.copy()
    amounts = _sums(cells, book.claims.amounts, size).reshape(shape)
    claims[:, Status.TOTAL_ROW :] = amounts[:, Status.TOTAL_ROW :] = 0
    if len(book.payments.amounts) > len(book.table):
        rows = np.zeros(shape, dtype=np.int64)
        rows[-1] = np.bincount(book.row_statuses(), minlength=len(Status))
    elif book.owners is not None:
        rows = by_code(cells[book.owners], size=size).reshape(shape)
    return tuple(
        Tally(name, status.label, int(rows[at]), float(amounts[at]), int(claims[at]))
        for line, name in enumerate(names)
        for status in Status
        if status != Status.BLANK and (rows[at := (line, status)] or claims[at])
    )


def summary(tallies: tuple[Tally, ...], line: str | None = None) -> str:
    """The reasons that rows, or one line's claims, were not used: "12 zero, 3 missing"."""
    counts: dict[str, int] = {}
    for each in tallies:
        if line in (None, each.line):
            counts[each.status] = counts.get(each.status, 0) + (each.rows if line is None else each.claims)
    return ", ".join(f"{count:,} {status}" for status, count in counts.items() if count)


def omission_warnings(
    book: Book, source: ClaimsSource, tallies: tuple[Tally, ...], kept: list[str]
) -> Iterator[str]:
    """What was left out without the model file asking for it."""
    claims, rows = book.claims, book.row_statuses()
    missing = np.count_nonzero(rows == Status.MISSING)
    if missing:
        yield Staked(
            f"no amount in {counted(int(missing), 'row')}, first in "
            f"{book.table.row_name(int(np.argmax(rows == Status.MISSING)))}. They are not in the model; "
            "if they are open claims, the frequency is too low.",
            float(missing / np.maximum(np.count_nonzero(rows < Status.FILTERED_OUT) - missing, 1)),
        )
    used = absolute_sum(among(claims.amounts, claims.in_use))
    for status, cure in _CURES.items():
        if (lost := (claims.statuses == status) & (claims.amounts > 0)).any():
            yield Staked(
                f"{counted(int(lost.sum()), 'claim')} worth {claims.amounts[lost].sum():,.2f} left out for a "
                f"{status.label}, first in {book.first_row(lost)}. {cure}",
                claims.amounts[lost].sum() / used,
            )
    yield from _negative_amounts(tallies, source.claim is not None)
    if empty := [f"{name!r} ({summary(tallies, name)})" for name in book.line_names if name not in kept]:
        yield f"{counted(len(empty), 'line')} with no claim to use, and so left out: {'; '.join(empty)}."


def _negative_amounts(tallies: tuple[Tally, ...], are_netted: bool) -> Iterator[str]:
    used = {each.line: each.amount for each in tallies if each.status == Status.USED.label}
    for each in tallies:
        if each.status == Status.NEGATIVE.label and -each.amount > _MATERIAL * used.get(each.line, np.inf):
            yield (
                f"line {each.line!r} has {counted(each.claims, 'negative amount')}, {each.amount:,.2f} in "
                f"all, left out beside {used[each.line]:,.2f} used. "
            ) + (
                "These claims have recovered more than was paid; check their ids."
                if are_netted
                else "To net recoveries against their claims, name the column of claim ids with `claim`."
            )


def _sums(cells: Codes, amounts: Floats, size: int) -> Floats:
    """The same in any order: each of two slices of the amounts' digits adds up exactly."""
    largest = max(np.fmax.reduce(amounts, initial=0.0), -np.fmin.reduce(amounts, initial=0.0))
    top, spare = math.frexp(min(largest, sys.float_info.max))[1], 52 - amounts.size.bit_length()
    units = [2.0 ** (top - spare) or 5e-324, 2.0 ** (top - 2 * spare) or 5e-324]

    def of_piece(span: slice) -> Floats:
        left, sums = np.nan_to_num(amounts[span]), np.zeros((2, size))
        for unit, own in zip(units, sums, strict=True):
            digits = np.round(left / unit) * unit
            own += np.bincount(cells[span], digits, size)
            left -= digits
        return sums

    return floats(np.sum(sum(in_pieces(of_piece, amounts.size)), axis=0))


def _cells(book: Book) -> Codes:
    """Each claim's place in the flattened table of lines by statuses."""
    lines, statuses = book.claims.lines, book.claims.statuses
    lineless = (lines == NO_LINE) | (statuses >= Status.FILTERED_OUT)
    return np.asarray(np.where(lineless, len(book.line_names), lines) * len(Status) + statuses)
