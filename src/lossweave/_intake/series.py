"""Annual rates at evenly spaced times, such as past inflation or interest."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from lossweave._arrays import Bools, Dates, Floats, Ints
from lossweave._intake.dates import read_dates
from lossweave._intake.files import open_table
from lossweave._intake.labels import counted
from lossweave._intake.numbers import read_numbers
from lossweave._intake.screening import claim_rows
from lossweave._intake.table import Column, Table
from lossweave._model.drivers import HistorySource
from lossweave.errors import InputError

_YEARS = {"year": 1.0, "quarter": 0.25, "month": 1 / 12}
_LONGEST_HOLIDAY = 5
"""The days by which a step may exceed the usual one, in a daily or weekly series."""


@dataclass(frozen=True, eq=False)
class TimeSeries:
    values: Floats
    """A row for each time, from the earliest, and a column for each series."""
    step: float
    """In years."""
    warnings: tuple[str, ...]
    digest: str
    """SHA-256 of the file's content."""


def read_series(source: HistorySource, folder: Path, names: Sequence[str]) -> TimeSeries:
    """Rows at either end that lack a series are left out with a warning; a gap within is refused."""
    names = source.columns or names
    table = open_table(folder / source.path, source, [*names, *filter(None, [source.date])])
    columns = [table.column(name) for name in names]
    used = claim_rows(table)
    values = _rates(table, columns, used, source)
    if source.step is not None:
        # Without dates, an empty row may be a missing time.
        rows = _complete_stretch(table, columns, values, np.arange(np.flatnonzero(used)[-1] + 1))
        step = _YEARS[source.step] if isinstance(source.step, str) else source.step
    else:
        date = table.column(source.date) if source.date else _date_column(table, columns)
        days = read_dates(table, date, used, source.date_order).days
        table.refuse(date, used & np.isnat(days), "leaves a row without a date. Fill in the cell.")
        in_order = np.flatnonzero(used)[np.argsort(days[used], kind="stable")]
        rows = _complete_stretch(table, columns, values, in_order)
        step = _even_step(table, date, rows, days[rows])
    return TimeSeries(values[rows], step, tuple(table.warnings), table.digest)


def _rates(table: Table, columns: list[Column], used: Bools, source: HistorySource) -> Floats:
    numbers = read_numbers(table, columns, used, source.decimal, percent=True)
    for column, values in zip(columns, numbers, strict=True):
        values[~used] = np.nan
        signed = used & column.matches("%")
        if source.percent:
            values[~signed] /= 100
        elif signed.any():
            bare = ~signed & (np.abs(values) > 0)
            table.refuse(column, bare, "has no % sign, unlike other cells. Add it, or set `percent = true`.")
        cure = "Give rates, not an index" + ("." if source.percent else "; if 3 is 3%, set `percent = true`.")
        table.refuse(column, np.abs(values) >= 1, f"is a rate of 100% a year or more. {cure}")
        _warn_of_unit(table, column, np.abs(values[~np.isnan(values)]), source.percent)
    return np.column_stack(numbers)


def _warn_of_unit(table: Table, column: Column, sizes: Floats, percent: bool) -> None:
    if sizes.size and percent and sizes.max() < 0.002:
        table.warn(f"no rate in {column.name!r} reaches 0.2%. If 0.03 stands for 3%, remove `percent`.")
    if sizes.size and not percent and np.median(sizes) > 0.2:
        table.warn(f"most rates in {column.name!r} are over 20%. If 0.5 is 0.5%, set `percent = true`.")


def _date_column(table: Table, series: list[Column]) -> Column:
    for column in table.columns:
        if column not in series and not column.is_blank().all():
            return column
    raise InputError(f'{table.name} has no column of dates. Add one, or set `step`, as in step = "month".')


def _complete_stretch(table: Table, columns: list[Column], values: Floats, rows: Ints) -> Ints:
    complete = np.flatnonzero(~np.isnan(values[rows]).any(axis=1))
    if complete.size < 2:
        raise InputError(f"{table.name} has no two rows with a value for every series. Check `columns`.")
    kept = rows[complete[0] : complete[-1] + 1]
    within = np.isin(np.arange(len(table)), kept)
    for column, own in zip(columns, values.T, strict=True):
        table.refuse(column, within & np.isnan(own), "leaves a gap in the series. Fill in the cell.")
    if left_out := len(rows) - len(kept):
        table.warn(f"left out {counted(left_out, 'row')} at the start or end, where a series has no value.")
    return kept


def _even_step(table: Table, date: Column, rows: Ints, days: Dates) -> float:
    gaps = np.diff(days).astype(np.int64)
    if np.median(gaps) >= 27:
        months = np.diff(days.astype("datetime64[M]")).astype(np.int64)
        usual = np.sort(months)[(len(months) - 1) // 2]
        uneven, step = months != usual, usual / 12
    else:
        uneven, step = gaps > np.median(gaps) + _LONGEST_HOLIDAY, gaps.mean() / 365.25
    for wrong, complaint in (
        (gaps == 0, "repeats the date of {}. Keep one row for each date."),
        (uneven, "is not one step after {}. Fill in the times between, so that all steps are equal."),
    ):
        for place in np.flatnonzero(wrong)[:1]:
            raise table.error(date, int(rows[place + 1]), complaint.format(table.row_name(int(rows[place]))))
    return float(step)
