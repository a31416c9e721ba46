"""Which of a file's diagonals were known at the valuation date."""

import datetime

import numpy as np
import pandas as pd

from lossweave._intake.triangle_cells import Cells
from lossweave._intake.triangle_periods import MONTHS, day_before, moment_of
from lossweave._model.triangles import TriangleSource
from lossweave.errors import InputError

_FEWEST_CELLS = 3
"""On a diagonal, for what they all do to be no chance."""


def known_cells(
    cells: Cells, source: TriangleSource, as_of: datetime.date | None, notes: list[str]
) -> tuple[pd.DataFrame, int]:
    """Those from the first valuation to the latest, and the months between diagonals."""
    frame = _without_filler(cells, source, notes)
    if not cells.origins.is_dated and (source.valuation or source.first_valuation):
        raise InputError(
            f"{cells.table.name} numbers its origins, so no date can cut it. Write them as years."
        )
    if cells.origins.is_dated:
        frame = _cut(cells, frame, source, as_of, notes)
    if frame[["start", "age", "end"]].nunique().min() < 2:
        raise InputError(
            f"{cells.table.name} has under two origins, ages or diagonals by the valuation date. Check "
            "`origin`, `development`, `valuation` and `as_of`."
        )
    if source.valuation is None:
        _refuse_empty_diagonal(cells, frame, source)
    if source.first_valuation is None:
        _refuse_zero_corner(cells, frame, source)
    return frame, _step(cells, frame)


def when(cells: Cells, end: int) -> str:
    """A diagonal, as messages call it."""
    return str(day_before(end)) if cells.origins.is_dated else f"period {cells.origins.name(end - 1)}"


def _moved(frame: pd.DataFrame, source: TriangleSource) -> pd.DataFrame:
    return frame[frame[list(source.amounts)].fillna(0).any(axis=1)]


def _without_filler(cells: Cells, source: TriangleSource, notes: list[str]) -> pd.DataFrame:
    """A rectangle may be filled out with zeros, or with each origin's latest amount."""
    frame, keys = cells.frame, list(source.amounts)
    youngest = frame[frame["start"] == frame["start"].max()]
    if youngest["age"].max() < frame["age"].max() and (frame["end"] == frame["end"].max()).sum() == 1:
        return frame
    last, filler = max([youngest["end"].min(), *_moved(frame, source)["end"].nlargest(1)]), "are all zero"
    if source.valuation is None and not source.incremental:
        steps = frame.sort_values("age").groupby(["part", "start"])[keys].diff().fillna(0)
        changed = frame["end"][steps.any(axis=1).reindex(frame.index)]
        if (at_rest := youngest["end"].min()) < last and not (changed > at_rest).any():
            last, filler = at_rest, "never move"
    if last < frame["end"].max():
        notes.append(f"The cells after {when(cells, last)} {filler}, and are taken to be the future.")
    return frame[frame["end"] <= int(last)]


def _cut(
    cells: Cells, frame: pd.DataFrame, source: TriangleSource, as_of: datetime.date | None, notes: list[str]
) -> pd.DataFrame:
    table, last = cells.table, int(frame["end"].max())
    step = int(np.gcd.reduce(np.append(frame["end"] - last, 12)))
    if source.valuation is not None and moment_of(source.valuation) >= last + step:
        raise InputError(
            f"{table.name} ends at {day_before(last)}, and `valuation` is {source.valuation}. Correct it, or "
            "`development_unit`."
        )
    limits = [moment_of(own) for own in (source.valuation, as_of) if own is not None]
    if not limits:
        is_open = (frame["end"] == last).sum() > 1
        if is_open and last > moment_of(datetime.date.today()):
            raise InputError(
                f"{table.name}: the last diagonal runs to {day_before(last)}, so it is a part period or a "
                "forecast. Set `valuation` to the end of the last whole period."
            )
    elif (later := frame["end"] > min(limits)).any():
        frame, following = frame[~later], int(frame["end"][later].min())
        notes.append(f"{later.sum():,} cells after {day_before(min(limits))} are left out.")
        if len(frame) and frame["end"].max() < min(limits):
            table.warn(
                f"the diagonal to {day_before(following)} is not whole by {day_before(min(limits))}, and is "
                f"left out. The reserve is that of {day_before(int(frame['end'].max()))}."
            )
    elif min(limits) >= last + step:
        table.warn(
            f"it ends at {day_before(last)}, well before `as_of`. The reserve is that of the earlier day."
        )
    return frame[frame["end"] >= moment_of(source.first_valuation)] if source.first_valuation else frame


def _step(cells: Cells, frame: pd.DataFrame) -> int:
    ends = np.unique(frame["end"])
    step = int(np.gcd.reduce(np.diff(ends)))
    if ends.size > 2 and ends[-1] - ends[-2] < np.gcd.reduce(np.diff(ends[:-1])):
        raise InputError(
            f"{cells.table.name}: the last diagonal, to {when(cells, ends[-1])}, is a part period. Leave it "
            f"out with valuation = {when(cells, ends[-2])}, or value every diagonal at that time of year."
        )
    step = int(np.gcd(step, cells.origins.length))
    if step not in MONTHS.values() or np.gcd.reduce(np.diff(np.unique(frame["age"]))) > step:
        raise InputError(
            f"{cells.table.name}: development must be by year, half-year, quarter or month, in steps no "
            "longer than an origin period. Check `development_unit`, or add up the origins."
        )
    return step


def _refuse_empty_diagonal(cells: Cells, frame: pd.DataFrame, source: TriangleSource) -> None:
    """As in a template that is a period ahead of its figures."""
    ends = _moved(frame, source)["end"]
    if (ends == ends.max()).sum() >= _FEWEST_CELLS and ends.max() < frame["end"].max():
        raise InputError(
            f"{cells.table.name}: every amount after {when(cells, ends.max())} is zero. Set `valuation` to "
            f"that day if they are yet to be filled in, or to {when(cells, frame['end'].max())} if they "
            "are true."
        )


def _refuse_zero_corner(cells: Cells, frame: pd.DataFrame, source: TriangleSource) -> None:
    """Old origins that all spring from zero at once were not on record before."""
    moved = _moved(frame, source)
    first = moved["end"].min()
    # Where amounts are often zero, a few may well begin together.
    is_dense = len(moved) >= 0.98 * (frame["end"] >= first).sum()
    sprung = moved["start"][moved["end"] == first].nunique()
    if is_dense and sprung >= _FEWEST_CELLS and first > frame["end"].min():
        raise InputError(
            f"{cells.table.name}: every amount before {when(cells, first)} is zero. Set `first_valuation` to "
            f"that day if they are not on record, or to {when(cells, frame['end'].min())} if they are true."
        )
