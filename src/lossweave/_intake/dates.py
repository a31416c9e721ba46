"""A column of dates, with one order of day and month decided for all of it."""

from dataclasses import dataclass
from itertools import takewhile
from operator import itemgetter
from typing import Literal

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from lossweave._arrays import Bools, Dates
from lossweave._intake.date_styles import ORDERS, TIME_OF_DAY, DateReadings, read_date, split_year
from lossweave._intake.number_styles import is_missing
from lossweave._intake.table import Column, Distinct, Table, first
from lossweave._model.source import DateOrder


@dataclass(frozen=True, eq=False)
class DateColumn:
    days: Dates
    """NaT where the date is missing."""
    precision: Literal["day", "year"]


@dataclass(frozen=True, eq=False)
class _Cells:
    """The readings of the different texts in the rows that count, by their codes."""

    table: Table
    column: Column
    rows: Bools
    distinct: Distinct
    readings: dict[int, DateReadings]

    def holding(self, codes: list[int]) -> Bools:
        return self.rows & np.isin(self.distinct.codes, codes)

    def failing(self, order: DateOrder) -> list[int]:
        return [code for code, reading in self.readings.items() if order not in reading.under]

    def days(self, order: DateOrder) -> Dates:
        return np.array([reading.under[order] for reading in self.readings.values()], dtype="datetime64[D]")

    def example(self, codes: list[int]) -> str:
        row = first(self.holding(codes))
        return f"{self.column[row]!r} in {self.table.row_name(row)}"

    def refuse(self, codes: list[int], complaint: str) -> None:
        if codes:
            self.table.refuse(self.column, self.holding(codes), complaint)


def read_dates(table: Table, column: Column, rows: Bools, order: DateOrder | None) -> DateColumn:
    """The dates in `rows`; the other rows are not looked at."""
    distinct = without_times(column)
    cells = _Cells(table, column, rows, distinct, {})
    for code in np.flatnonzero(distinct.counts(rows)).tolist():
        if not is_missing(text := distinct.texts[code]):
            cells.readings[code] = read_date(text)
            if not cells.readings[code].under:
                cells.refuse([code], "is not a date. Write it like 2024-12-31, or empty the cell.")
    _read_split_years(cells)
    precision = _precision(cells)
    if order is None:
        order = _shown_order(cells)
    cells.refuse(cells.failing(order), f'is not a date in the order "{order}". Correct it, or `date_order`.')
    _warn_of_half_converted_dates(cells, order)
    days = np.full(len(distinct.values), "NaT", dtype="datetime64[D]")
    days[list(cells.readings)] = cells.days(order)
    return DateColumn(days[distinct.codes], precision)


def without_times(column: Column) -> Distinct:
    """With times of day, nearly every cell would differ from every other."""
    if not pc.any(pc.match_substring(column.distinct.values if column.repeats else column.text, ":")).as_py():
        return column.distinct
    return Distinct.of(
        pa.chunked_array(pc.replace_substring_regex(p, TIME_OF_DAY, "") for p in column.pieces())
    )


def _precision(cells: _Cells) -> Literal["day", "year"]:
    years = [code for code, reading in cells.readings.items() if reading.span == "year"]
    others = [code for code, reading in cells.readings.items() if reading.span != "year"]
    if years and others:
        cells.refuse(years, f"is only a year, unlike {cells.example(others)}. Give all dates or all years.")
    # Programs turn a year into its 1 January when they are asked for a date.
    dates = [date for reading in cells.readings.values() for date in reading.under.values()]
    new_years = len(others) > 2 and all((date.month, date.day) == (1, 1) for date in dates)
    return "year" if years or new_years else "day"


def _read_split_years(cells: _Cells) -> None:
    """2010/11 alone is a month, but a column of 2009/10 and 2010/11 holds financial years."""
    years = dict(
        takewhile(itemgetter(1), ((own, split_year(cells.distinct.texts[own])) for own in cells.readings))
    )
    if len(years) == len(cells.readings) > 1:
        for code, year in years.items():
            cells.readings[code] = DateReadings(dict.fromkeys(ORDERS, year) if year else {}, "year")


def _shown_order(cells: _Cells) -> DateOrder:
    """The one order in which every cell is a date."""
    possible = [order for order in ORDERS if not cells.failing(order)]
    if not possible:
        usual = min(ORDERS, key=lambda order: len(cells.failing(order)))
        other = next(iter(cells.readings[cells.failing(usual)[0]].under))
        cells.refuse(
            cells.failing(usual),
            f"has its day and month in another order than {cells.example(cells.failing(other))}. "
            "Write all dates in one order.",
        )
    order, *rivals = possible
    for rival in rivals:
        ours, theirs = cells.days(order), cells.days(rival)
        # Nearly any 16/02/17 could be 17 February 2016, so that counts only if it fits the data better.
        if (ours == theirs).all() or (rival == "year_first" and np.ptp(theirs) >= np.ptp(ours)):
            continue
        index = first(ours != theirs)
        raise cells.table.error(
            cells.column,
            first(cells.holding([list(cells.readings)[index]])),
            f"can mean {ours[index]} or {theirs[index]}, and no cell of the column settles it. "
            f'Set `date_order = "{order}"` or `date_order = "{rival}"`.',
        )
    return order


def _warn_of_half_converted_dates(cells: _Cells, order: DateOrder) -> None:
    """A spreadsheet set to the other order swaps the dates it can, and leaves the rest as text."""
    fixed: list[int] = []
    ordered: list[int] = []
    for reading in cells.readings.values():
        day = reading.under[order].day
        (fixed if len(reading.under) == 3 and len(set(reading.under.values())) == 1 else ordered).append(day)
    if len(fixed) >= 5 and len(ordered) >= 5 and max(fixed) <= 12 < min(ordered):
        cells.table.warn(
            f"column {cells.column.name!r} is written in one way up to the 12th of a month and in another "
            "after it. A spreadsheet has probably swapped day and month in the former. Export it again."
        )
