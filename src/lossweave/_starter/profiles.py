"""What one column looks like, by its name and its cells."""

import re
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from lossweave._arrays import Bools, Floats, Ints, floats
from lossweave._intake.date_styles import DateReadings, read_date
from lossweave._intake.dates import without_times
from lossweave._intake.flags import is_flag
from lossweave._intake.labels import CLAIM_ID, fold, words_of
from lossweave._intake.number_styles import CURRENCY_CODES, is_missing, number_style
from lossweave._intake.numbers import read_both_ways
from lossweave._intake.table import Column, Table
from lossweave._lazy import cached_property
from lossweave._starter import names

_SAMPLE = 2000
MOSTLY = 0.8
_WIDEST_YEARS = 150
_FEWEST_SERIAL = 20


@dataclass(frozen=True, eq=False)
class Profile:
    column: Column
    rows: Bools
    position: int

    @property
    def name(self) -> str:
        return self.column.name

    def named(self, pattern: str) -> bool:
        return any(re.search(rf"\b(?:{pattern})", own) for own in (words_of(self.name), self.name.lower()))

    def is_called(self, pattern: str) -> bool:
        """From the start of its name."""
        return re.match(pattern, words_of(self.name)) is not None

    @cached_property
    def cells(self) -> list[str]:
        """Of the same evenly spread rows in each column."""
        rows = np.flatnonzero(self.rows)
        texts = self.column.cells.take(rows[:: -(-len(rows) // _SAMPLE)]).cast("string").fill_null("")
        return list(texts.to_pylist())

    @cached_property
    def sample(self) -> list[str]:
        return [text for text in self.cells if not is_missing(text)]

    @property
    def filled(self) -> float:
        return 1.0 if self.heads_rows else len(self.sample) / len(self.cells)

    @cached_property
    def heads_rows(self) -> bool:
        """Whether it is written only where it changes, as in a pivot table."""
        blank = self.column.is_blank()[self.rows]
        return bool(
            not blank[0]
            and blank.mean() > 0.6
            and np.diff(self.codes[~blank]).all()
            and len(set(self.sample)) > 1
        )

    @cached_property
    def is_numeric(self) -> bool:
        return _mostly([number_style(text) is not None for text in self.sample if text[0] != "#"])

    @cached_property
    def dates(self) -> list[DateReadings]:
        """Its `cells` as dates; empty unless the column holds dates."""
        if not self.sample or self.holds_claim_ids:
            return []
        texts = without_times(Column(self.name, pa.chunked_array([self.cells])))
        readings = [read_date(texts.texts[code]) for code in texts.codes]
        years = [date.year for own in readings for date in list(own.under.values())[:1]]
        if not _mostly([True] * len(years) + [False] * (len(self.sample) - len(years))):
            return []
        if not self.is_numeric or (self.named(names.WHEN) and not self.named(f"amount|amt|cost|{names.ID}")):
            return readings
        # 2017 and 42782 are as likely to be amounts, and an id may begin with its year.
        is_plain = all(len(text) == 8 for text in self.sample) or (
            all(len(text) == 4 for text in self.sample) and max(years) <= 2100 and min(years) >= 1900
        )
        is_whole = len(years) >= 0.98 * len(self.sample) and np.ptp(years) < _WIDEST_YEARS
        return (
            readings
            if is_plain
            and is_whole
            and (self.named(names.WHEN) or not self.named(f"{names.ID}|{names.MONEY}"))
            else []
        )

    @cached_property
    def years(self) -> Ints:
        """Of its `dates`; 0 for none."""
        return np.array([next(iter(own.under.values())).year if own.under else 0 for own in self.dates])

    @cached_property
    def numbers(self) -> Floats:
        """Of all its rows, as costs; 0 where there is none."""
        return -self._as_written if self.is_negative else self._as_written

    @property
    def is_negative(self) -> bool:
        """As in a ledger that shows money going out."""
        return bool(
            np.count_nonzero(self._as_written < 0) > 0.6 * np.count_nonzero(self._as_written)
            and np.unique(self._as_written).size > 10
        )

    @cached_property
    def _as_written(self) -> Floats:
        """Under the decimal mark that reads more of them."""
        readings = read_both_ways(self.column, self.rows).under.values()
        values = min(readings, key=lambda own: np.isnan(own).sum())
        return floats(np.nan_to_num(values, posinf=0, neginf=0)[self.rows].clip(-1e100, 1e100))

    @cached_property
    def positive(self) -> Floats:
        return self.numbers[self.numbers > 0]

    @cached_property
    def codes(self) -> Ints:
        return self.column.distinct.codes[self.rows].astype(np.int64)

    @property
    def is_flag(self) -> bool:
        return all(map(is_flag, self.sample))

    @property
    def is_whole(self) -> bool:
        return bool((self.numbers % 1 == 0).all())

    @property
    def shows_a_currency(self) -> bool:
        is_named = re.search("[$€£¥]", self.name) or (CURRENCY_CODES - {"PEN", "COP"}) & set(
            words_of(self.name).upper().split()
        )
        return bool(is_named) or any(
            (own := number_style(text)) and own.currency for text in self.sample[:50]
        )

    @property
    def looks_like_ids(self) -> bool:
        """Whole numbers that count up, or that are spread evenly where amounts would be skewed."""
        values = self.positive
        if not self.is_whole or values.size < 10 or np.unique(values).size < min(10, values.size / 2):
            return False
        distinct = np.unique(values)
        is_dense = distinct.size > 0.5 * (np.ptp(distinct) + 1) and distinct.size > 0.3 * values.size
        is_padded = any(re.fullmatch("0[0-9]+", text) for text in self.sample)
        return bool(is_dense or is_padded or (distinct[0] >= 1000 and values.std() < 0.12 * values.mean()))

    @property
    def looks_like_times(self) -> bool:
        values = self.positive
        return bool(
            self.is_whole
            and np.unique(values).size > 20
            and 100 < values.max() <= 2400
            and (values % 100 < 60).all()
            and (values % 50).any()
        )

    @property
    def holds_claim_ids(self) -> bool:
        return re.search(CLAIM_ID, words_of(self.name)) is not None

    @cached_property
    def is_serial(self) -> bool:
        """Whether it numbers the rows, though a name such as "claim" could be that of an amount."""
        if not (self.is_called(names.BARE_ID) and self.is_numeric and self.is_whole):
            return False
        size = self.numbers.size
        return bool(
            np.unique(self.numbers).size == size >= _FEWEST_SERIAL and np.ptp(self.numbers) < 2 * size
        )


def profiles_of(table: Table, rows: Bools) -> list[Profile]:
    """Of the columns that a model file can name."""
    known = [fold(column.name) for column in table.columns]
    return [
        Profile(own, rows, place)
        for place, own in enumerate(table.columns)
        if own.name and known.count(fold(own.name)) == 1
    ]


def _mostly(passed: list[bool]) -> bool:
    return bool(passed) and sum(passed) >= min(MOSTLY * len(passed), max(len(passed) - 1, 1))
