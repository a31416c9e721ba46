"""A catastrophe model's event-loss or year-loss table."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from lossweave import _limits
from lossweave._arrays import Bools, Floats, floats
from lossweave._intake.claims import Tally
from lossweave._intake.duplicates import warn_of_duplicates
from lossweave._intake.files import open_table
from lossweave._intake.screening import screen
from lossweave._intake.status import Status, Statuses, set_aside
from lossweave._intake.table import Column, Table
from lossweave._model.source import LossTableSource
from lossweave.errors import InputError

_SPREAD = re.compile(r"(?i)std|standard.?dev|(?<![a-z])sd|sigma|variance")
_NOT_A_RATE = re.compile(r"(?i)return|exceed|(?<![a-z])(?:[ao]?ep|rp)(?![a-z])")


@dataclass(frozen=True, eq=False)
class LossTable:
    losses: Floats
    """Each event's loss, all positive; or each simulated year's total, zeros included."""
    rates: Floats | None
    """Each event's mean occurrences a year, all positive. None for a year-loss table."""
    tallies: tuple[Tally, ...]
    warnings: tuple[str, ...]
    digest: str
    """SHA-256 of the file's content."""


def read_loss_table(source: LossTableSource, folder: Path) -> LossTable:
    """Its tallies are named after its column of losses."""
    if (source.years or 0) > _limits.MAX_YEARS:
        raise InputError(f"`years` is {source.years:,}, and the limit is {_limits.MAX_YEARS:,}. Use fewer.")
    names = [source.loss, source.rate or str(source.year)]
    table = open_table(folder / source.path, source, names)
    loss, other = map(table.column, names)
    screened = screen(table, source, [loss], [other], date=other if source.year else None)
    statuses, (losses, numbers) = screened.statuses, screened.numbers
    rows = statuses == Status.USED
    for column, values in ((loss, losses), (other, numbers)):
        table.refuse(column, rows & np.isnan(values), "leaves a gap in the table. Fill in the cell.")
        table.refuse(column, rows & (values < 0), "is negative. Correct the cell.")
    set_aside(statuses, (losses == 0) | ((numbers == 0) & (source.rate is not None)), Status.ZERO)
    used = statuses == Status.USED
    if not used.any():
        raise InputError(f"{table.name} has no loss above zero. Check the columns named.")
    _warn_of_columns(table, other, source)
    if len(table.columns) > 2:  # only an id tells a repeated row from two events of one size
        warn_of_duplicates(table, used, losses + np.pi * numbers)
    tallies = _tally(source.loss, statuses, losses)
    if source.years is None:
        return LossTable(losses[used], numbers[used], tallies, tuple(table.warnings), table.digest)
    totals = _annual_totals(table, other, rows, numbers, losses, source.years)
    return LossTable(totals, None, tallies, tuple(table.warnings), table.digest)


def _annual_totals(
    table: Table, column: Column, rows: Bools, years: Floats, losses: Floats, count: int
) -> Floats:
    table.refuse(column, rows & (years != np.floor(years)), "is not a whole year. Check `year`.")
    low, high = years[rows].min(), years[rows].max()
    if high - low >= count:
        raise InputError(
            f"{table.name} has years from {low:.0f} to {high:.0f}, more than `years = {count}`. "
            "Set `years` to the number that were simulated."
        )
    # Years are numbered from 1 as a rule, but also from 0 or from some calendar year.
    start = 1 if low >= 1 and high <= count else low
    if (count - (high - low)) * len(np.unique(years[rows])) > 20 * count:
        table.warn(
            f"its losses lie only in the years {low:.0f} to {high:.0f}, of `years = {count}`. "
            "The rest count as free of loss; check that so many were simulated."
        )
    return floats(np.bincount((years[rows] - start).astype(np.int64), losses[rows], count))


def _warn_of_columns(table: Table, other: Column, source: LossTableSource) -> None:
    if spreads := [repr(column.name) for column in table.columns if _SPREAD.search(column.name)]:
        table.warn(
            f"the spread of each loss ({', '.join(spreads)}) is not used. Every event costs exactly its "
            f"{source.loss!r}, which understates the tail."
        )
    if source.rate is not None and _NOT_A_RATE.search(other.name):
        table.warn(
            f"{other.name!r} was read as each event's own annual rate, but is named like a return period or "
            "an exceedance probability. Those are not rates; check `rate`."
        )


def _tally(line: str, statuses: Statuses, losses: Floats) -> tuple[Tally, ...]:
    rows = np.bincount(statuses, minlength=len(Status)).tolist()
    amounts = np.bincount(statuses, np.nan_to_num(losses), len(Status)).tolist()
    return tuple(
        Tally(line, status.label, rows[status], amounts[status], rows[status])
        if status < Status.TOTAL_ROW
        else Tally(line, status.label, rows[status], 0.0)
        for status in Status
        if rows[status] and status != Status.BLANK
    )
