"""What a file shows and the model file does not mention, though it could multiply the capital.

Each stops the run until a key says what is meant, or `accept` says that the rows are right as they are.
"""

import re
from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from lossweave._arrays import Bools, Floats, floats
from lossweave._findings import Staked
from lossweave._intake.currencies import currency_columns
from lossweave._intake.flags import read_ids
from lossweave._intake.labels import CLAIM_ID, counted, fold, words_of
from lossweave._intake.number_styles import CURRENCY_CODES
from lossweave._intake.payments import Book
from lossweave._intake.pieces import absolute_sum, among, in_pieces, zero_outside
from lossweave._intake.status import Status
from lossweave._intake.table import Column, Table, first, is_text
from lossweave._model.source import ClaimsSource
from lossweave._wording import listed
from lossweave.errors import InputError

_CONVERTED = r"\b(?:converted|base|reporting|functional|ledger|(?:group|home) ?(?:currency|curr?|ccy))\b"
"""Alone, "group" and "home" are classes of business."""
_KIND_OF_ROW = r"type|kind|trans|txn|movement|art\b|nature"
_PAYMENT = r"(?i)pay|paid|zahlung|r[eè]glement|pago"
_NO_PAYMENT = r"(?i)reserv|recover|salvage|subrog|regress|recours|r[uü]e?ckstell|provision"
_MOST_KINDS = 30
_FILLERS = np.array([2.0**31 - 1, 2.0**32 - 1, 2.0**63])
_APART, _MOST_REPEATED, _FEWEST_FOR_ONE_DAY = 3, 0.15, 20
_LARGEST = 1e18


def question(book: Book, source: ClaimsSource, currency: str | None) -> Iterator[str]:
    """Gives the doubts that are too small to stop a run. `currency` is the model's."""
    rows = book.row_statuses() == Status.USED
    _refuse_absurd_amounts(book, source)
    if "currencies" not in source.accept and source.currency is None:
        _refuse_currencies(book.table, source, rows, currency)
    if "dates" not in source.accept:
        _refuse_one_day(book, source)
    if "sums" not in source.accept:
        _refuse_sum_columns(book, source, rows)
    if "signs" not in source.accept:
        _refuse_other_signs(book, source, rows)
    if "sentinels" not in source.accept:
        yield from _sentinels(book, source)
        _refuse_lone_amount(book, source)
    if "claim_ids" not in source.accept and source.claim is None and not source.period_totals:
        yield from _repeated_ids(book, source, rows)


def _if_right(doubt: str) -> str:
    return f'If the rows are right as they are, add accept = ["{doubt}"] to [data].'


def _cell(book: Book, source: ClaimsSource, payments: Bools) -> tuple[Column, int]:
    column, row = divmod(first(payments), len(book.table))
    return book.table.column((source.amounts or [str(source.amount)])[column]), row


def _refuse_absurd_amounts(book: Book, source: ClaimsSource) -> None:
    def is_absurd(span: slice) -> Bools:
        sizes = np.abs(book.payments.amounts[span])
        return (sizes > _LARGEST) | (sizes > 0) & (sizes < 1e-18)

    absurd = np.concatenate(list(in_pieces(is_absurd, book.payments.amounts.size)))
    absurd &= book.payment_statuses() == Status.USED
    if absurd.any():
        complaint = "is no amount: they run from 1e-18 to 1e18. Correct the cell, or use another unit."
        raise book.table.error(*_cell(book, source, absurd), complaint)


def is_converted(amounts: Sequence[str]) -> bool:
    """Whether the names of these columns say that they are in one currency."""
    said = words_of(" ".join(amounts))
    return bool(re.search(_CONVERTED, said) or CURRENCY_CODES.intersection(said.upper().split()))


def _refuse_currencies(table: Table, source: ClaimsSource, rows: Bools, currency: str | None) -> None:
    if is_converted(source.amounts or [str(source.amount)]):
        return
    for column, found in currency_columns(table, rows):
        is_foreign = (currency or "").upper() in CURRENCY_CODES - set(found) and found[0] in CURRENCY_CODES
        if len(found) > 1 or is_foreign:
            raise InputError(
                f"{table.name}: column {column.name!r} says that the amounts are in {listed(found)}"
                + f", and the model is in {currency}" * is_foreign
                + f'. Set currency = "{column.name}" in [data], with `exchange_rates` such as '
                f"{{ {found[-1]} = 0.9 }}. {_if_right('currencies')}"
            )


def _refuse_one_day(book: Book, source: ClaimsSource) -> None:
    dates, used = book.claims.dates, book.claims.in_use
    if dates is None or book.precision != "day" or source.period_totals or (source.start and source.end):
        return
    days = among(dates, used)
    if days.size >= _FEWEST_FOR_ONE_DAY and (days == days[0]).all() and str(days[0])[5:] != "01-01":
        raise InputError(
            f"{book.table.name}: every claim has the date {days[0]} in column {source.date!r}, which may be "
            "the day of the extract. Name the column of loss dates, or give `years` in place of `date`. "
            + _if_right("dates")
        )


def _refuse_sum_columns(book: Book, source: ClaimsSource, rows: Bools) -> None:
    if len(names := source.amounts or []) < 3:
        return
    cells = np.nan_to_num(book.payments.amounts).reshape(len(names), -1)[:, rows]
    if (place := sum_column(floats(cells))) is not None:
        raise InputError(
            f"{book.table.name}: column {names[place]!r} is the sum of the other `amounts`, so every loss "
            f"would count twice. Remove it from them. {_if_right('sums')}"
        )


def _refuse_other_signs(book: Book, source: ClaimsSource, rows: Bools) -> None:
    table = book.table
    amounts = book.row_amounts()
    # Negative claims have been set aside by now.
    counted_rows = rows | (book.row_statuses() == Status.NEGATIVE)
    if among(amounts, counted_rows).sum() < 0 and np.count_nonzero(amounts[counted_rows] < 0) >= 10:
        raise InputError(
            f"{table.name}: its amounts add up to {amounts[counted_rows].sum():,.0f}. If costs are written "
            f"as negative amounts, set reverse_sign = true. {_if_right('signs')}"
        )
    signed = source.reverse_sign if isinstance(source.reverse_sign, dict) else ()
    known = set(map(fold, [*(source.filter or ()), *(source.exclude or ()), *signed]))
    for column in (own for own in table.columns if is_text(own.cells) and fold(own.name) not in known):
        if not re.search(_KIND_OF_ROW, words_of(column.name)) or len(column.distinct.values) > _MOST_KINDS:
            continue
        sums = np.bincount(column.distinct.codes[rows], amounts[rows], len(column.distinct.values))
        kinds = {text: own for text, own in zip(column.distinct.texts, sums, strict=True) if own > 0}
        other = [
            text for text, own in kinds.items() if re.search(_NO_PAYMENT, text) and own > 0.02 * sums.sum()
        ]
        if other and any(re.search(_PAYMENT, text) for text in kinds if text not in other):
            raise InputError(
                f"{table.name}: the rows with {listed(other)} in column {column.name!r} would be added to "
                f'the payments. Subtract recoveries with reverse_sign = {{ "{column.name}" = "..." }}, and '
                f"leave out reserves with `exclude` unless they are movements. {_if_right('signs')}"
            )


def sum_column(columns: Floats) -> int | None:
    """The one that is the sum of the others in nearly every row."""
    sums = columns.sum(axis=0)
    for place, own in enumerate(columns):
        fits = np.isclose(2 * own, sums, rtol=2e-3, atol=0)[sums != 0]
        if fits.size > 2 and fits.mean() > 0.9:
            return place
    return None


def _used_amounts(book: Book) -> Floats:
    return zero_outside(book.payments.amounts, book.payment_statuses() == Status.USED)


def _sentinels(book: Book, source: ClaimsSource) -> Iterator[str]:
    """Systems write a row of nines for an amount that is not known."""
    amounts = _used_amounts(book)
    if not (large := np.flatnonzero(amounts >= 99_999)).size:
        return
    whole = np.floor(amounts[large])
    is_nines = whole + 1 == 10 ** np.round(np.log10(whole + 1))
    is_nines &= np.isin(np.round(amounts[large] - whole, 4), (0, 0.9, 0.99, 0.999, 0.9999))
    marked = np.zeros(amounts.size, np.bool_)
    marked[large[is_nines | np.isin(whole, _FILLERS)]] = True
    if not marked.any():
        return
    rest = np.where(marked, 0, amounts)
    apart = marked & (amounts > _APART * rest.max()) & rest.any()
    column, row = _cell(book, source, apart if apart.any() else marked)
    cure = f'Correct it, or leave it out with exclude = {{ "{column.name}" = "{column[row]}" }}.'
    if apart.any():
        raise book.table.error(
            column,
            row,
            f"looks like a filler for an unknown amount: the largest other is {rest.max():,.0f}. {cure} "
            + _if_right("sentinels"),
        )
    if (share := amounts[marked].sum() / amounts.sum()) > 0.01:
        yield Staked(
            f"{column[row]!r} in {book.table.row_name(row)} may be a filler for an unknown amount. Such "
            f"amounts were used, and are {share:.0%} of all. {cure}",
            -share,
        )


def _refuse_lone_amount(book: Book, source: ClaimsSource) -> None:
    amounts = _used_amounts(book)
    if np.count_nonzero(amounts) > 30 and amounts.max() > 100 * (absolute_sum(amounts) - amounts.max()):
        column, row = _cell(book, source, amounts == amounts.max())
        raise book.table.error(
            column,
            row,
            "is over 100 times all the other amounts together. Correct it, or leave it out with `exclude`. "
            + _if_right("sentinels"),
        )


def _repeated_ids(book: Book, source: ClaimsSource, rows: Bools) -> Iterator[str]:
    table, payments = book.table, book.payments
    named = (own for own in table.columns if re.search(CLAIM_ID, words_of(own.name)))
    for column in (own for own in named if own.name not in (source.event, source.line)):
        try:
            ids = read_ids(table, column, rows)[rows]
        except InputError:  # A spreadsheet has rounded them, so they tell nothing.
            continue
        if np.bincount(ids).max() == 1:
            continue
        keys = pd.DataFrame({"id": ids, "line": payments.lines[: len(table)][rows]})
        repeats = keys.duplicated().to_numpy()
        # Ids may start again each year, but a loss has one date.
        days = 0 if payments.dates is None else payments.dates[: len(table)][rows].view(np.int64)
        certain = keys.assign(day=days).duplicated().to_numpy()
        if not repeats.any() or np.unique(ids).size < min(10, ids.size / 20):
            continue
        amounts = book.row_amounts()[rows]
        share = np.abs(amounts[repeats]).sum() / np.abs(amounts).sum()
        row = int(np.flatnonzero(rows)[first(certain if certain.any() else repeats)])
        text = (
            f"{column[row]!r} in {table.row_name(row)} repeats an earlier id in column {column.name!r}. Such "
            f"rows, {counted(int(repeats.sum()), 'row')} with {share:.0%} of the amount, count as claims of "
            f'their own. If they are payments, set claim = "{column.name}"; if they are valuations of one '
            "claim, name their date with `snapshot` too."
        )
        if np.abs(amounts[certain]).sum() > _MOST_REPEATED * np.abs(amounts).sum():
            raise InputError(f"{table.name}: {text} {_if_right('claim_ids')}")
        yield Staked(text, -share)
        return
