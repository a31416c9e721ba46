"""The years of a catastrophe table: their numbers, their weights, and the times within them."""

from collections.abc import Mapping

import numpy as np

from lossweave._arrays import Bools, Floats, Ints, floats
from lossweave._intake.dates import read_dates
from lossweave._intake.table import Column, Table
from lossweave._model.source import LossTableSource
from lossweave.errors import InputError

_DAYS = floats([31, 29, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31])
_ROUNDING = 0.01


def years_from_zero(table: Table, column: Column, rows: Bools, numbers: Floats, count: int) -> Ints:
    table.refuse(column, rows & (numbers != np.floor(numbers)), "is not a whole year. Check `year`.")
    low, high = numbers[rows].min(), numbers[rows].max()
    if high - low >= count:
        raise InputError(
            f"{table.name} has years from {low:.0f} to {high:.0f}, more than `years = {count}`. "
            "Set `years` to the number that were simulated."
        )
    # Years are numbered from 1 as a rule, but also from 0 or from some calendar year.
    years = (numbers[rows] - (1 if low >= 1 and high <= count else low)).astype(np.int64)
    if (count - (high - low)) * np.count_nonzero(np.bincount(years)) > 20 * count:
        table.warn(
            f"its losses lie only in the years {low:.0f} to {high:.0f}, of `years = {count}`. "
            "The rest count as free of loss; check that so many were simulated."
        )
    return years


def weights_of(
    table: Table, column: Column, rows: Bools, numbers: Floats, years: Ints, count: int
) -> Floats | None:
    """Of each row's year. None where all years have the same."""
    weights, of_year = numbers[rows], np.full(count, np.nan)
    of_year[years] = weights
    differs = np.zeros(rows.size, np.bool_)
    differs[rows] = of_year[years] != weights
    table.refuse(
        column, differs, "is not the weight of this year's other rows. Correct it, or set weight = false."
    )
    total, is_complete = np.nansum(of_year), not np.isnan(of_year).any()
    if not np.ptp(weights) and weights[0]:
        # A file rounds its weights to six places.
        if weights[0] < 1 and abs(weights[0] - 1 / count) > _ROUNDING / count + 5e-7:
            raise InputError(
                f"{table.name}: each year has the weight {weights[0]:g}, as one of {1 / weights[0]:,.0f} "
                "would, but "
                f"`years` is {count:,}. Correct that, or set weight = false."
            )
        return None
    if not total or (total > 1 + _ROUNDING and not is_complete):
        raise InputError(
            f"{table.name}: the years' weights add up to {total:g}, which leaves no chance for those with no "
            "row. "
            "Make the weights chances, or list every year."
        )
    return floats(weights / (total if is_complete else max(total, 1)))


def times_in_year(
    table: Table, source: LossTableSource, rows: Bools, numbers: Mapping[str, Floats]
) -> Floats | None:
    """A month is a twelfth of the year, as it is to a season."""
    if source.date:
        days = read_dates(table, column := table.column(source.date), rows, None).days
        table.refuse(column, rows & np.isnat(days), "is no date. Fill it in, or set date = false.")
        months = days[rows].astype("datetime64[M]")
        return _times(months.astype(np.int64) % 12, floats((days[rows] - months).astype(np.int64)))
    for key, most in (("month", 12), ("day", 31 if source.month else 366)):
        if key in numbers:
            outside = rows & ((numbers[key] < (key == "month")) | (numbers[key] >= most + 1))
            table.refuse(
                table.column(getattr(source, key)), outside, f"is no {key} up to {most}. Check `{key}`."
            )
    if source.month:
        return _times(
            numbers["month"][rows].astype(np.int64) - 1, numbers["day"][rows] - 1 if source.day else 14.5
        )
    return floats(((numbers["day"][rows] - 0.5) / 366).clip(0, 1 - 1e-9)) if source.day else None


def _times(months: Ints, days: Floats | float) -> Floats:
    """Both are counted from 0."""
    return floats((months + ((days + 0.5) / _DAYS[months]).clip(0, 1 - 1e-9)) / 12)
