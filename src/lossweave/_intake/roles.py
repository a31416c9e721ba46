"""Guess what each column of a claims file is for, from its name and its cells."""

import re
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pyarrow as pa

from lossweave._arrays import Bools, Floats
from lossweave._intake.date_styles import DateReadings, read_date
from lossweave._intake.dates import without_times
from lossweave._intake.flags import is_flag
from lossweave._intake.number_styles import is_missing, number_style
from lossweave._intake.numbers import read_both_ways
from lossweave._intake.table import Column, Table
from lossweave.errors import InputError

# Patterns for the words of a name, each matched from the start of a word.
_WHEN = r"date|year|yr\b|[au]y\b|day|month|quarter|period|dol\b|\w*datum|\w*jahr|fecha|annee|année"
_OCCURRED = r"loss|occur|incident|accident|event|begin|first|dol\b|schaden|surven"
_NOT_OCCURRED = r"report|receiv|notif|end|last|paid|pay|clos|settl|birth|incep|expir|polic|valu|melde"
_MONEY = (
    r"amount|amt|loss|cost|incurred|paid|payment|ultimate|total|severity|alae|expense|indemn|damage"
    r"|gross|net\b|\w*betrag|\w*aufwand|montant|importe|cout|coût"
)
_ID = r"id|\w*id\b(?<!paid)|no\b|nr\b|num|\w*nummer|ref|code|key\b|index"
_NOT_MONEY = (
    rf"{_ID}|year|month|quarter|day|date|age\b|count\b|death|injuries|limit|deductible|excess|premium"
    r"|exposure|insured|threshold|zip|rate\b|ratio|lat\b|lon\b"
)
_FULL_COST = r"incurred|ultimate|total|adjusted|norm|indexed|inflated|real\b"
_ONE_VIEW = rf"{_FULL_COST}|unadjusted|original|nominal|paid|reserve|outstanding|gross|net\b|claimed"
_LINE = r"line|lob\b|class|peril|guarantee|cover|disaster|hazard|branch|sparte|segment|product|portfolio"
_KIND = r"type|category|cause"
_NOT_LINE = r"status|disposition|open|closed|currency|gender|sex\b|name|desc|note|comment"
_CENSORED = r"censor|at limit|capped|limited|limit reached"

_SAMPLE = 2000
_MOSTLY = 0.8
_MOST_LINES = 30


@dataclass(frozen=True, eq=False)
class Profile:
    """What one column looks like."""

    column: Column
    rows: Bools

    @property
    def name(self) -> str:
        return self.column.name

    def named(self, pattern: str) -> bool:
        words = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=ID)(?=[a-z])|[\W\d_]+", " ", self.name).lower()
        return re.search(rf"\b(?:{pattern})", f"{words} | {self.name.lower()}") is not None

    @cached_property
    def sample(self) -> list[str]:
        rows = np.flatnonzero(self.rows)
        texts = self.column.cells.take(rows[:: -(-len(rows) // _SAMPLE)]).cast("string").fill_null("")
        return [text for text in texts.to_pylist() if not is_missing(text)]

    @cached_property
    def is_numeric(self) -> bool:
        return self._mostly([number_style(text) is not None for text in self.sample])

    @cached_property
    def dates(self) -> list[DateReadings]:
        """The sample as dates; empty unless the column holds dates."""
        if not self.sample:
            return []
        texts = without_times(Column(self.name, pa.chunked_array([self.sample])))
        readings = [read_date(texts.texts[code]) for code in texts.codes]
        # 2017 and 42782 are as likely to be amounts.
        plain = not self.is_numeric or self.named(_WHEN) or all(len(text) == 8 for text in self.sample)
        return readings if plain and self._mostly([bool(each.under) for each in readings]) else []

    @cached_property
    def numbers(self) -> Floats:
        """Under the decimal mark that reads more of the cells; 0 where there is none."""
        readings = read_both_ways(self.column, self.rows).under.values()
        return np.nan_to_num(min(readings, key=lambda values: np.isnan(values).sum()), posinf=0)[self.rows]

    @property
    def is_flag(self) -> bool:
        return all(map(is_flag, self.sample))

    @property
    def holds_claim_ids(self) -> bool:
        return self.named("claim|schaden|sinistre") and self.named(_ID)

    def _mostly(self, passed: list[bool]) -> bool:
        return bool(passed) and sum(passed) >= min(_MOSTLY * len(passed), max(len(passed) - 1, 1))


@dataclass(frozen=True)
class Roles:
    """The columns that could play each part, the likeliest first."""

    dates: list[Profile]
    lines: list[Profile]
    amounts: list[Profile]
    """Several are one for each line."""
    other_amounts: list[Profile]
    censored: Profile | None
    claim: Profile | None


def guess_roles(table: Table, rows: Bools) -> Roles:
    names = [column.name for column in table.columns]
    profiles = [
        Profile(column, rows) for column in table.columns if column.name and names.count(column.name) == 1
    ]
    dates = sorted((each for each in profiles if each.dates), key=_date_rank, reverse=True)
    rest = [each for each in profiles if each not in dates and each.sample]
    numeric = [each for each in rest if each.is_numeric and not each.is_flag and each.numbers.max() > 0]
    money = [each for each in numeric if not each.named(_NOT_MONEY)]
    money = money or [each for each in numeric if each.named(_MONEY)] or numeric[-1:]
    if not money:
        raise InputError(
            f"{table.name} has no column that looks like amounts, among {', '.join(map(repr, names[:30]))}. "
            "Check that it has a header with a different name for each column, and numbers under it."
        )
    lines = sorted(filter(_could_be_line, rest), key=lambda p: (p.named(_LINE), p.named(_KIND)), reverse=True)
    amounts = _amounts(money, has_line=bool(lines) and lines[0].named(f"{_LINE}|{_KIND}"))
    return Roles(
        dates,
        lines if len(amounts) == 1 else [],
        amounts,
        [each for each in money if each not in amounts],
        next((each for each in rest if each.named(_CENSORED) and each.is_flag), None),
        next((each for each in rest if each.holds_claim_ids), None),
    )


def _date_rank(profile: Profile) -> tuple[bool, bool, bool, bool]:
    complete = profile.column.is_blank()[profile.rows].mean() < 1 - _MOSTLY
    has_days = any(each.span != "year" for each in profile.dates)
    return bool(complete), not profile.named(_NOT_OCCURRED), has_days, profile.named(_OCCURRED)


def _could_be_line(profile: Profile) -> bool:
    if profile.named(_NOT_LINE) or profile.is_flag or (profile.is_numeric and not profile.named(_LINE)):
        return False
    labels = len(set(profile.sample))
    if profile.named(_LINE):
        return not profile.is_numeric or labels <= min(_MOST_LINES, len(profile.sample) / 3)
    return 2 <= labels <= min(_MOST_LINES, len(profile.sample) / 2)


def _amounts(money: list[Profile], has_line: bool) -> list[Profile]:
    """One column for each line, or else the one that best gives a claim's full cost."""
    sums = sum(each.numbers for each in money)
    for total in money if len(money) > 2 else ():
        if np.isclose(2 * total.numbers, sums, rtol=1e-3).mean() >= _MOSTLY:
            parts = [each for each in money if each is not total]
            return [total] if has_line or any(each.named(_ONE_VIEW) for each in parts) else parts
    named = [each for each in money if each.named(_MONEY)]
    views = sum(each.named(_ONE_VIEW) for each in money)
    if has_line or views > 1 or (views and len(named) > 1):
        return [max(named or money, key=_amount_rank)]
    parts = [each for each in money if not each.named("total")] or money
    return [each for each in parts if each in named] or parts


def _amount_rank(profile: Profile) -> tuple[bool, bool, int]:
    return (
        profile.named(_FULL_COST),
        not profile.named("alae|expense|net"),
        int(np.count_nonzero(profile.numbers)),
    )
