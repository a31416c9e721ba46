"""How far a table that was computed again lies from the stored one."""

import math
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from lossweave._arrays import Floats, floats
from lossweave._audit.stored import by_years

_NEAR_ZERO = 1e-3
"""Of a column's median size. Below it a number is mostly the rounding of the larger ones behind it."""
_PLACES = ("year", "event", "level", "return_period", "horizon")
_PROSE = "detail"


class Difference(NamedTuple):
    is_tolerated: bool = True
    largest: float = 0.0
    """Relative. Infinite where rows, texts or whole numbers differ."""
    where: str = ""


def of_rows(stored: pd.DataFrame, again: pd.DataFrame, tolerance: float) -> Difference:
    """Columns that a later release has added do not count."""
    if missing := [name for name in stored if name not in again]:
        return Difference(False, math.inf, f"the column {missing[0]} is not computed")
    if len(stored) != len(again):
        return Difference(False, math.inf, f"{len(stored):,} rows are stored, and {len(again):,} computed")
    if tolerance:
        stored = stored.drop(columns=_PROSE, errors="ignore")  # It quotes rounding errors.
    _, largest, where = _gaps(stored, again)
    return Difference(largest <= tolerance, largest, where)


def agree_within_errors(stored: pd.DataFrame, again: pd.DataFrame) -> bool:
    """Whether the intervals of each VaR and TVaR overlap, in two tables of risk measures."""
    keys = ["basis", "line", "measure", "level"]
    old = stored.dropna(subset="level")
    new = old[keys].merge(again, how="left").set_axis(old.index)
    overlap = (old["lower"] <= new["upper"]) & (new["lower"] <= old["upper"])
    return bool((overlap | np.isclose(old["value"], new["value"], rtol=1e-9, atol=0)).all())


def of_years(stored: Path, again: Path, years: int, tolerance: float) -> Difference:
    """A last digit can swap two ranks or add a claim, which changes a year altogether.

    So the tolerance is both how far a year may differ, and the share of years that may differ by more.
    """
    beyond, largest, where = 0, 0.0, ""
    for pieces in by_years(stored, again):
        first, second = (piece.to_pandas() for piece in pieces)
        if missing := [name for name in first if name not in second]:
            return Difference(False, math.inf, f"the column {missing[0]} is not computed")
        sizes = [own["year"].value_counts() for own in (first, second)]
        uneven = (surplus := sizes[0].sub(sizes[1], fill_value=0)).index[surplus != 0]
        first, second = (own[~own["year"].isin(uneven)] for own in (first, second))
        gaps, size, place = _gaps(first, second)
        beyond += len(uneven) + first["year"][gaps > tolerance].nunique()
        if len(uneven):
            size, place = math.inf, f"year {uneven.min()} has another number of rows"
        if size > largest:
            largest, where = size, place
    if beyond:
        where += f"; {beyond:,} of {years:,} years differ{' by more than the tolerance' * bool(tolerance)}"
    return Difference(beyond <= tolerance * years, largest, where)


def _gaps(stored: pd.DataFrame, again: pd.DataFrame) -> tuple[Floats, float, str]:
    """Each row's largest relative difference, the largest of all, and where that is."""
    gaps, largest, where = np.zeros(len(stored)), 0.0, ""
    for name in stored.columns if len(stored) else ():
        own = _column_gaps(stored, again[name].set_axis(stored.index), name)
        if own[row := int(own.argmax())] > largest:
            largest, place = float(own[row]), ", ".join(_place(stored.iloc[[row]], name))
            where = f"{name} at {place}: {stored[name].iloc[row]} stored, {again[name].iloc[row]} computed"
        np.maximum(gaps, own, out=gaps)
    return gaps, largest, where


def _column_gaps(stored: pd.DataFrame, second: pd.Series, name: str) -> Floats:
    first = stored[name]
    is_same = ((first == second) | (first.isna() & second.isna())).to_numpy(bool)
    if is_same.all() or not first.dtype.kind == second.dtype.kind == "f":
        return np.where(is_same, 0.0, math.inf)
    sizes = first.abs().where(np.isfinite(first) & (first != 0))
    kinds = [stored[key] for key in ("measure", "parameter", "kind") if key in stored and key != name]
    usual = sizes.groupby(kinds or np.zeros(len(sizes)), dropna=False).transform("median")
    scale = np.fmax(np.fmax(first.abs(), second.abs()), _NEAR_ZERO * usual)
    return np.where(is_same, 0.0, floats(((first - second).abs() / scale).fillna(math.inf)))


def _place(row: pd.DataFrame, differing: str) -> Iterator[str]:
    for name, column in row.dropna(axis="columns").items():
        if name not in (differing, _PROSE) and (name in _PLACES or column.dtype.kind not in "fi"):
            yield f"{name} {column.iloc[0]}"
