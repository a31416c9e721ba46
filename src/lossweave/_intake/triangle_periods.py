"""A triangle's origins and ages, in months. A moment is the number of months from the year 0 to it."""

import datetime
import re
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import pandas as pd
import pyarrow as pa

from lossweave._arrays import Bools, Floats, Ints
from lossweave._intake.date_styles import read_date
from lossweave._intake.dates import read_dates
from lossweave._intake.labels import words_of
from lossweave._intake.table import Column, Table, trimmed
from lossweave._model.source import DateOrder
from lossweave._model.triangles import TriangleSource
from lossweave.errors import InputError

MONTHS = {"years": 12, "half_years": 6, "quarters": 3, "months": 1}
_PREFIX = r"(?i)^(?:(?:accident|underwriting|policy|origin|report|year|[aupc]y|aq|uwy)[ _-]*)+(?=\d{4})|\*+$"
_PART_OF_YEAR = re.compile(r"(?i)(\d{4})?[-/ _]?([qhsm])(\d\d?)(?(1)|[-/ _]?(\d{4}))")
_PARTS = {"q": 3, "h": 6, "s": 6, "m": 1}
_LABEL = re.compile(r"(?i)(?:ay|origin|year)?[ _]?(\d{1,3})(?:\.0)?")
_AGE_WORD = r"(?:dev(?:elopment)?|lag|age|d[yq]|x|m|mos?|mths?|months?|q|qtrs?|quarters?|y|yrs?|years?)"
_AGE = re.compile(rf"(?i)(?:{_AGE_WORD}[ _.]*){{0,2}}(\d{{1,3}}(?:[.,]\d+)?) ?{_AGE_WORD}?\.?")
_UNIT_WORDS = {6: r"half", 1: r"months?|mths?|mos?|m", 3: r"quarters?|qtrs?|d?q", 12: r"years?|yrs?|d?y"}
_MONTH_END = 25
"""Books are often closed a few days early."""


@dataclass(frozen=True, eq=False)
class Origins:
    starts: Ints
    """Of each row's origin."""
    length: int
    is_dated: bool
    """Otherwise they are only numbered, and each counts as a year until the ages say more."""

    def name(self, start: int) -> str:
        year, month = divmod(start, 12)
        if not self.is_dated:
            return str(start // self.length)
        if self.length == 1 or month % self.length:
            return f"{year}-{month + 1:02}"
        return str(year) + {12: "", 6: f"H{month // 6 + 1}", 3: f"Q{month // 3 + 1}"}[self.length]


def day_before(moment: int) -> datetime.date:
    return datetime.date(moment // 12, moment % 12 + 1, 1) - datetime.timedelta(1)


def moment_of(day: datetime.date | int) -> int:
    """The last end of a month by the end of this day or year."""
    if isinstance(day, int):
        return 12 * day + 12
    return 12 * day.year + day.month - (day.day < _MONTH_END)


@lru_cache(maxsize=4096)
def as_moment(text: str) -> int | None:
    """Roughly when a period or date is, to tell it from other cells."""
    days = read_date(_plain(text)).under.values()
    return min((12 * own.year + own.month - 1 for own in days), default=None)


def as_age(text: str) -> float | None:
    return float(found[1].replace(",", ".")) if (found := _AGE.fullmatch(text)) else None


def is_origin(text: str) -> bool:
    return bool(_LABEL.fullmatch(text)) or as_moment(text) is not None


def read_origins(table: Table, column: Column, rows: Bools, order: DateOrder | None) -> Origins:
    cure = (
        "is not an origin period. Write it like 2019, 2019Q1 or 2019-03, or leave it out with `exclude` on "
        f"{column.name!r}."
    )
    table.refuse(column, rows & ~column.distinct.rows_where(is_origin), cure)
    texts = _texts(column, rows)
    labels = [_LABEL.fullmatch(own) for own in texts]
    if all(labels):
        numbers = np.array([int(own[1]) for own in labels if own])
        if np.diff(np.unique(numbers)).max(initial=1) > 1:
            raise InputError(
                f"{table.name}: the origins in {column.name!r} are neither dates nor numbered in turn. Write "
                "years in full, or correct `origin`. A grid has its origins down the side."
            )
        return Origins(12 * numbers, 12, is_dated=False)
    table.refuse(column, rows & column.distinct.rows_where(_LABEL.fullmatch), cure)
    months, days, spans = _dates(table, column, rows, order)
    length = int(np.gcd.reduce(np.append(months - months.min(), 12)))
    if length not in MONTHS.values() or len(set(zip(months, days, strict=True))) > len(set(months)):
        raise InputError(
            f"{table.name}: the origins in {column.name!r} are not years, half-years, quarters or months. "
            "Check `origin` and `date_order`."
        )
    # A period is also known by its last day or month.
    is_end = (spans <= 1) & ((days >= _MONTH_END) | (months % 3 == 2))
    return Origins(months - is_end * (length - 1), length, is_dated=True)


def read_ages(
    table: Table, column: Column, rows: Bools, origins: Origins, moved: Bools, source: TriangleSource
) -> Ints:
    """From each row's origin's start to its valuation. `moved` are those of `rows` that are not zero."""
    is_age = column.distinct.rows_where(lambda own: as_age(own) is not None)
    is_date = column.distinct.rows_where(lambda own: as_moment(own) is not None) & ~is_age
    table.refuse(
        column,
        rows & ~(is_age if 2 * is_age[rows].sum() >= rows.sum() else is_date),
        "is not a lag, an age in months or a valuation date like the others. Correct it, or leave it out "
        f"with `exclude` on {column.name!r}.",
    )
    if is_date[rows].all():
        if not origins.is_dated:
            raise InputError(
                f"{table.name} has valuation dates, but origins that are not dates. Check `origin` and "
                "`development`. A grid has its origins down the side."
            )
        ages = _valuations(table, column, rows, source.date_order) - origins.starts
        return ages + _spacing(ages) if ages[moved].min(initial=1) == 0 else ages
    texts = _texts(column, rows)
    numbers = np.array([as_age(own) for own in texts], float)
    said = words_of(f"{column.name} {texts[0]}")
    unit = MONTHS.get(source.development_unit or "") or _unit(numbers, origins, moved, said)
    if not unit:
        raise InputError(
            f"{table.name} does not show what its ages of {numbers.min():g} to {numbers.max():g} count. Set "
            '`development_unit` to "years", "half_years", "quarters" or "months".'
        )
    ages = np.rint(numbers * unit).astype(np.int64)
    if np.abs(ages - numbers * unit).max() > 0.1:
        raise InputError(f"{table.name}: the ages in {column.name!r} are not whole months. Correct them.")
    return np.asarray(ages + _spacing(ages) * (ages.min() == 0))


def _unit(numbers: Floats, origins: Origins, moved: Bools, said: str) -> int | None:
    """The months in one unit of age: by the ages' spacing, their name, or else the triangle's shape."""
    distinct = np.unique(numbers)
    if (distinct % 1).any():
        return 12
    if distinct.size > 1 and np.diff(distinct).mean() >= 2.5:
        return 1
    for unit, words in _UNIT_WORDS.items():
        if re.search(rf"\b(?:{words})\b", said) and (origins.is_dated or unit == 12):
            return unit
    count = np.unique(origins.starts).size
    is_full = numbers[origins.starts == origins.starts.max()].max() == distinct[-1]
    if is_full and distinct.size <= count + 1:
        return origins.length
    cells = moved if is_full and moved.any() else np.ones_like(moved)
    latest = pd.Series(numbers[cells]).groupby(origins.starts[cells]).max()
    on_diagonal = {}
    for unit in (own for own in MONTHS.values() if own <= origins.length):
        ends = latest.index.to_numpy() + unit * latest.to_numpy()
        on_diagonal[unit] = np.count_nonzero(ends == ends.max())
    best = max(on_diagonal, key=on_diagonal.__getitem__)
    if on_diagonal[best] >= (2 if best == origins.length else min(3, max(count, 2))):
        return best
    return origins.length if origins.length == 1 or distinct.size <= count + 1 else None


def _valuations(table: Table, column: Column, rows: Bools, order: DateOrder | None) -> Ints:
    months, days, spans = _dates(table, column, rows, order)
    within = np.zeros_like(rows)
    within[rows] = (days > 1) & (days < _MONTH_END)
    table.refuse(
        column, within, f"is not the end of a period. Leave it out with `exclude` on {column.name!r}."
    )
    # The first of a month stands for the day before, unless that month ends each period.
    is_last_month = (months % 3 == 2).all()
    return np.asarray(months + np.where(spans > 0, spans, (days > 1) | is_last_month))


def _dates(table: Table, column: Column, rows: Bools, order: DateOrder | None) -> tuple[Ints, Ints, Ints]:
    """Each row's month, its day in it, and the months that its text stands for: 0 for a day."""
    distinct = column.distinct
    plain = [_plain(own) for own in distinct.texts]
    cells = trimmed(pa.chunked_array([pa.array(plain).take(distinct.codes)]))
    days = read_dates(table, Column(column.name, cells), rows, order).days[rows]
    months = days.astype("datetime64[M]")
    spans = np.array([_span(own) for own in distinct.texts])[distinct.codes[rows]]
    is_year = (spans == 12).any()
    return months.astype(np.int64) + 12 * 1970, (days - months).astype(np.int64) + 1, spans.clip(12 * is_year)


def _plain(text: str) -> str:
    """As the reader of dates knows it."""
    text = re.sub(_PREFIX, "", text)
    if found := _PART_OF_YEAR.fullmatch(text):
        return f"{found[1] or found[4]}-{(int(found[3]) - 1) * _PARTS[found[2].lower()] + 1:02}-01"
    return re.sub(r"(?<=\d)[T ]00:00:00\S*$", "", text)


def _span(text: str) -> int:
    if found := _PART_OF_YEAR.fullmatch(re.sub(_PREFIX, "", text)):
        return _PARTS[found[2].lower()]
    return {"day": 0, "month": 1, "year": 12}[read_date(_plain(text)).span]


def _texts(column: Column, rows: Bools) -> list[str]:
    return [column.distinct.texts[own] for own in column.distinct.codes[rows]]


def _spacing(ages: Ints) -> int:
    return int(np.gcd.reduce(np.append(ages, 12)))
