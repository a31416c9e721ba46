"""A generator's economic scenarios, with a row for each scenario and year."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from lossweave._arrays import Bools, Floats, Ints, floats
from lossweave._intake.files import table_of
from lossweave._intake.labels import fold, words_of
from lossweave._intake.numbers import read_numbers
from lossweave._intake.screening import claim_rows, label_key
from lossweave._intake.sources import fetched
from lossweave._intake.table import Column, Table, first
from lossweave._model.drivers import ScenarioSource
from lossweave._model.source import YEARS
from lossweave.drivers.scenario_set import Kind, ScenarioSet
from lossweave.errors import InputError

_WEIGHTS = r"(?:scenario )?(?:weights?|probability|prob)"
_SHORTER_STEPS = r"month|quarter|qtr|week|day"
_GREATEST_GROWTH = 100.0
"""The factor by which an index may rise or fall in a year."""
_USUAL = {"return": (0.01, 0.3), "rate": (0.002, 0.2)}
"""The least that the largest value is, and the most that the median one is, unless the unit is wrong."""


@dataclass(frozen=True, eq=False)
class ScenarioFile:
    scenarios: ScenarioSet
    warnings: tuple[str, ...]
    digest: str
    """SHA-256 of the file's content."""


def read_scenarios(
    source: ScenarioSource, folder: Path, names: Sequence[str], kinds: Sequence[Kind]
) -> ScenarioFile:
    """The order of the rows does not matter. None is left out, and no gap is filled."""
    wanted = [source.scenario, source.year, *(source.columns or names)]
    table = table_of(fetched(source.path, folder), source, wanted)
    label, year, *columns = map(table.column, wanted)
    used = claim_rows(table) & ~label.distinct.rows_where(lambda text: fold(text) == fold(label.name))
    if not used.any():
        raise InputError(f"{table.name} has no scenarios. Check that it is complete.")
    series = _numbers(table, columns, kinds, used, source)
    rows = _grid(table, label, year, used, _times(table, year, used, source, series, kinds))
    given = [_checked(table, *own, rows) for own in zip(columns, kinds, series, strict=True)]
    weights = _weights(table, source, used, rows[1:])
    if not weights.all():
        table.warn(
            f"{np.count_nonzero(weights == 0):,} of its scenarios have a weight of 0, and are never used."
        )
    scenarios = ScenarioSet(floats(given)[..., weights > 0], tuple(kinds), weights[weights > 0])
    return ScenarioFile(scenarios, tuple(table.warnings), table.digest)


def _numbers(
    table: Table, columns: Sequence[Column], kinds: Sequence[Kind], used: Bools, source: ScenarioSource
) -> list[Floats]:
    found = []
    numbers = read_numbers(table, columns, used, source.decimal, percent=True)
    for column, kind, values in zip(columns, kinds, numbers, strict=True):
        values, signed = np.where(used, values, np.nan), used & column.matches("%")
        bare = ~signed & (np.abs(values) > 0)
        if signed.any() and (kind == "index" or not source.percent):
            table.refuse(column, bare, "has no % sign, unlike other cells. Write all of them alike.")
        if kind != "index" and bare.any():
            values = np.where(bare & source.percent, values / 100, values)
            _check_unit(table, column, kind, np.abs(values[bare]), source.percent)
        found.append(floats(values))
    return found


def _check_unit(table: Table, column: Column, kind: Kind, sizes: Floats, percent: bool) -> None:
    least, most = _USUAL[kind]
    if percent and sizes.max() < least:
        raise InputError(
            f"{table.name}: no {kind} in {column.name!r} reaches {least:.1%}. If 0.03 stands for 3%, remove "
            "`percent`; if they are so low, write them with a % sign."
        )
    if (median := np.median(sizes)) > (0.8 if percent else most):
        raise InputError(
            f"{table.name}: the {kind}s in {column.name!r} are typically {median:.0%} a year. If 3 is 3%, "
            'set `percent = true`; if they are levels, their `kind` is "index"; and if 1.03 is 3%, '
            "subtract 1. If they are so high, write them with a % sign."
        )


def _times(
    table: Table,
    year: Column,
    used: Bools,
    source: ScenarioSource,
    series: Sequence[Floats],
    kinds: Sequence[Kind],
) -> Ints:
    """Of the rows that are used, in years from today."""
    if re.search(_SHORTER_STEPS, fold(year.name)):
        raise InputError(f"{table.name}: {year.name!r} does not count years. Give a row for each year's end.")
    (times,) = read_numbers(table, [year], used, source.decimal)
    is_year = (times == np.floor(times)) & (times >= 0) & (times < YEARS.stop)
    table.refuse(year, used & ~is_year, "is no whole year from 0. Give a row for each year's end alone.")
    earliest = times[used].min()
    if earliest in YEARS:
        # The first calendar year is today where a level needs it, or where it has no returns.
        opening = floats(series)[:, used & (times == earliest)]
        times = times - earliest + (set(kinds) == {"return"} and np.nan_to_num(opening).any())
    if times[used].max() < 1:
        raise InputError(f"{table.name} has only time 0, which is today. Add the rows of year 1.")
    return times[used].astype(np.int64)


def _grid(table: Table, label: Column, year: Column, used: Bools, times: Ints) -> Ints:
    """The row of each time from 0 and each scenario; -1 for a time 0 that is left out."""
    table.refuse(label, used & label.is_blank(), "leaves a row without its scenario. Fill in the cell.")
    keys = [label_key(text) for text in label.distinct.texts]
    # By length first, which puts numbers in their own order.
    ranks = {key: rank for rank, key in enumerate(sorted(set(keys), key=lambda own: (len(own), own)))}
    scenarios, distinct = pd.factorize(
        np.array([ranks[own] for own in keys])[label.distinct.codes[used]], True
    )
    places, repeated = np.flatnonzero(used), np.zeros_like(used)
    repeated[places] = pd.Index(scenarios * YEARS.stop + times).duplicated()
    table.refuse(year, repeated, "is there twice for this scenario. Keep one row for each scenario and year.")
    last = int(times.max())
    for short in np.flatnonzero(np.bincount(scenarios, times > 0) < last)[:1]:
        absent = np.setdiff1d(np.arange(1, last + 1), times[scenarios == short])[0]
        raise InputError(
            f"{table.name}: scenario {label[int(places[first(scenarios == short)])]!r} has no row for year "
            f"{absent} of {last}. Give every scenario every year."
        )
    rows = np.full((last + 1, distinct.size), -1)
    rows[times, scenarios] = places
    return rows


def _checked(table: Table, column: Column, kind: Kind, values: Floats, rows: Ints) -> Floats:
    """Times by scenarios."""

    def refuse(cells: Ints, wrong: Bools, complaint: str) -> None:
        table.refuse(column, np.isin(np.arange(len(table)), cells[wrong]), complaint)

    given, later = np.where(rows < 0, np.nan, values[rows]), rows[1:]
    refuse(later, np.isnan(given[1:]), "leaves a gap in the series. Fill in the cell.")
    today = given[0] if kind != "return" else np.nan_to_num(given[0])
    refuse(rows[0], np.isnan(today), f"leaves the {kind} without today's value. Fill in the cell.")
    if np.isnan(today).any():
        raise InputError(
            f"{table.name}: the {kind} {column.name!r} needs today's value in every scenario. Give each "
            "a row for year 0."
        )
    refuse(
        rows[0],
        ~np.isclose(today, np.median(today), rtol=1e-6, atol=1e-9),
        "differs from other scenarios at the first time, which is today. Today is year 0, and has one value.",
    )
    if kind == "index":
        refuse(rows, given <= 0, 'is no level of an index. Correct it, or set its `kind` to "return".')
    elif kind == "rate":
        refuse(
            rows, np.abs(given) >= 1, "is a rate of 100% a year or more. If 3 is 3%, set `percent = true`."
        )
    else:
        given[0] = 0.0
        refuse(rows, given <= -1, "is a loss of 100% or more. If -3 is -3%, set `percent = true`.")
    if kind != "rate":
        growth = np.abs(np.diff(np.log(given), axis=0) if kind == "index" else np.log1p(given[1:]).clip(0))
        complaint = f"is a change by a factor of over {_GREATEST_GROWTH:g} in a year. Correct the cell."
        refuse(later, growth > np.log(_GREATEST_GROWTH), complaint)
    return floats(given)


def _weights(table: Table, source: ScenarioSource, used: Bools, rows: Ints) -> Floats:
    """Of each scenario. `rows` are those of the years from 1."""
    usual = (own.name for own in table.columns if re.fullmatch(_WEIGHTS, words_of(own.name)))
    if not (name := next(usual, None) if source.weight is None else source.weight):
        return np.full(rows.shape[1], 1 / rows.shape[1])
    column, later = table.column(name), np.isin(np.arange(len(table)), rows)
    (values,) = read_numbers(table, [column], used, source.decimal, percent=True)
    table.refuse(
        column, later & ~(values >= 0), "is no weight of 0 or more. Correct it, or set weight = false."
    )
    differs = np.isin(np.arange(len(table)), rows[values[rows] != values[rows[0]]])
    table.refuse(
        column, differs, "is not the weight of this scenario's first year. Give all its rows one weight."
    )
    if not (weights := values[rows[0]]).any():
        raise InputError(f"{table.name}: every weight in {name!r} is 0. Correct them, or set weight = false.")
    return floats(weights / weights.sum())
