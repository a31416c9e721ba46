"""A catastrophe model's event-loss, year-loss or year-event table."""

import re
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from lossweave import _limits
from lossweave._aggregation.event_laws import NO_END
from lossweave._aggregation.loss_tables import WHOLE_YEAR, Losses, in_runs
from lossweave._arrays import Bools, Floats, Ints, floats
from lossweave._intake.claims import Tally
from lossweave._intake.duplicates import warn_of_duplicates
from lossweave._intake.files import table_of
from lossweave._intake.labels import counted, fold
from lossweave._intake.loss_columns import (
    CATALOGUES,
    NAMES,
    VIEWS,
    are_views,
    named,
    usual_view,
    with_evident_columns,
)
from lossweave._intake.loss_years import times_in_year, weights_of, years_from_zero
from lossweave._intake.screening import label_key, screen
from lossweave._intake.sources import fetched
from lossweave._intake.status import Status, Statuses, set_aside
from lossweave._intake.table import Column, Table, first, is_text
from lossweave._model.source import LossTableSource
from lossweave._wording import listed
from lossweave.errors import InputError

_NOT_A_RATE = re.compile(r"(?i)return|exceed|(?<![a-z])(?:[ao]?ep|rp)(?![a-z])")
_ODD = np.int64(0x1E3779B97F4A7C15)
"""Multiples of it make further ids from one."""
_MOST_COPIES = 0.25
_WIDEST = 0.999
"""Of the greatest variance that a loss with its mean and exposure can have."""


@dataclass(frozen=True, eq=False)
class LossTable:
    losses: Losses
    has_ids: bool = True
    """Otherwise its events are its rows."""
    tallies: tuple[Tally, ...] = ()
    warnings: tuple[str, ...] = ()
    digest: str = ""
    """SHA-256 of the file's content."""


def read_loss_table(written: LossTableSource, folder: Path, as_events: bool = True) -> LossTable:
    """Its tallies are named after its column of losses. `as_events` is that of `with_evident_columns`."""
    table = table_of(
        fetched(written.path, folder), written, [written.loss, written.rate or str(written.year)]
    )
    source = with_evident_columns(table, written, as_events)
    taken = {key: own for key in NAMES if (own := getattr(source, key)) != getattr(written, key)}
    said = ", ".join(
        f"`{key}` from {listed(own if isinstance(own, list) else [own])}" for key, own in taken.items()
    )
    remark = f"by the columns' names it takes {said}. Write these keys in `table`, or set them to false."
    try:
        found = _read(table, source)
    except InputError as error:
        raise InputError(f"{error} Note that {remark}" if taken else str(error)) from None
    return replace(found, warnings=(*[f"{table.name}: {remark}"] * bool(taken), *found.warnings))


def _read(table: Table, source: LossTableSource) -> LossTable:
    keys = {
        key: own
        for key in ("rate", "year", "sample", "weight", "exposure", "month", "day")
        if (own := getattr(source, key))
    }
    spreads = [source.std] if isinstance(source.std, str) else source.std or []
    columns = list(map(table.column, [source.loss, *keys.values(), *spreads]))
    screened = screen(
        table, source, columns[:1], columns[1:], table.column(source.year) if source.year else None, None
    )
    statuses, (losses, *others) = screened.statuses, screened.numbers
    numbers, samples = dict(zip(keys, others, strict=False)), 1
    if source.rate and re.search(r"(?i)%|per ?cent|pct", source.rate):
        numbers["rate"] = numbers["rate"] / 100
        table.warn(f"by its name, column {source.rate!r} is taken to be in per cent.")
    if source.sample:
        samples = _set_statistics_aside(table, source, statuses, numbers["sample"])
    rows = statuses == Status.USED
    for column, values in zip(columns, screened.numbers, strict=True):
        table.refuse(column, rows & np.isnan(values), "leaves a gap in the table. Fill in the cell.")
        table.refuse(
            column,
            rows & (values < 0) & (column.name != keys.get("sample")),
            "is negative. Correct the cell.",
        )
    set_aside(statuses, (losses == 0) | (numbers.get("rate", 1) == 0), Status.ZERO)
    if not (used := statuses == Status.USED).any():
        raise InputError(f"{table.name} has no loss above zero. Check the columns named.")
    _warn_of_columns(table, source, used)
    # Only an id tells a repeated row from two events of one size.
    copies = warn_of_duplicates(table, used, losses + np.pi * others[0]) if len(table.columns) > 2 else 0
    if source.event and copies > _MOST_COPIES and "sums" not in source.accept:
        raise InputError(f'{table.warnings[-1]} If they are parts of one loss, add accept = ["sums"].')
    stds = floats(sum(others[len(keys) :])) if spreads else None
    tallies = _tally(source.loss, statuses, losses)
    found = (
        _of_events(table, source, used, losses, stds, numbers, samples)
        if source.rate
        else _of_years(table, source, rows, losses, numbers, samples)
    )
    return LossTable(found, bool(source.event), tallies, tuple(table.warnings), table.digest)


def _set_statistics_aside(table: Table, source: LossTableSource, statuses: Statuses, ids: Floats) -> int:
    """Ids under 1 are a mean or the like, and no samples. Gives their number, and numbers `ids` from 0."""
    rows, column = statuses == Status.USED, table.column(str(source.sample))
    table.refuse(column, rows & (ids != np.floor(ids)), "is no whole number. Check `sample`.")
    present = np.unique(ids[rows])
    if present[-1] < 1 and present.size > 1:
        raise InputError(
            f"{table.name} has only statistics in column {column.name!r}. Keep the mean with `filter`."
        )
    if present[-1] >= 1:
        set_aside(statuses, ids < 1, Status.STATISTIC)
        present = present[present >= 1]
    is_picked = fold(column.name) in map(fold, [*(source.filter or ()), *(source.exclude or ())])
    count = source.samples or (present.size if is_picked or present[-1] < 1 else int(present[-1]))
    if count < present.size:
        raise InputError(f"{table.name} has {present.size} samples, and `samples` is {count}. Correct it.")
    ids[:] = np.searchsorted(present, ids) if is_picked or not 1 <= present[-1] <= count else ids - 1
    return count


def _event_ids(column: Column) -> Ints:
    """The same number for the same id in any file."""
    try:
        return np.array(pc.cast(column.cells, pa.int64()).fill_null(0).to_numpy(), np.int64)
    except pa.ArrowException:
        keys = np.array([label_key(text) for text in column.distinct.texts], dtype=object)
    ids = pd.util.hash_array(keys).view(np.int64) | 1
    is_number = np.array([re.fullmatch("-?[0-9]{1,18}", own) is not None for own in keys])
    ids[is_number] = keys[is_number].astype(np.int64)
    return np.asarray(ids[column.distinct.codes])


def _ids(table: Table, source: LossTableSource, rows: Bools) -> Ints:
    if not source.event:
        return np.flatnonzero(rows)
    column = table.column(source.event)
    table.refuse(column, rows & column.is_blank(), "names no event. Fill it in, or set event = false.")
    return _event_ids(column)[rows]


def _gather(
    table: Table, source: LossTableSource, rows: Bools, losses: Floats, *keys: Any
) -> tuple[Ints, Ints]:
    """As `in_runs`. The rows of one run are parts of one loss, and so no views or sums of it."""
    order, starts = in_runs(*keys)
    for column in map(table.column, named(table, CATALOGUES)):
        if np.count_nonzero(column.distinct.counts(rows)) > 1:
            raise _keep_one(table, column, rows, "mixes several catalogues")
    if starts.size == order.size:
        return order, starts
    labels = (
        own
        for own in table.columns
        if is_text(own.cells) and are_views(own.cells[:1000].unique().to_pylist())
    )
    for column in [*map(table.column, named(table, VIEWS)), *labels] if "sums" not in source.accept else ():
        codes = column.distinct.codes[rows][order]
        if (np.maximum.reduceat(codes, starts) != np.minimum.reduceat(codes, starts)).any():
            raise _keep_one(table, column, rows, "has each loss several times")
    own, sizes = losses[rows][order], np.diff(starts, append=order.size)
    sums, largest = np.add.reduceat(own, starts), np.maximum.reduceat(own, starts)
    is_summed = np.isclose(2 * largest, sums, rtol=1e-3, atol=0)[sizes > 2]
    if source.event and "sums" not in source.accept and is_summed.sum() > max(2, 0.9 * is_summed.size):
        raise InputError(
            f"{table.name}: one row of each event is the sum of its others, so it would count twice. Leave "
            "those "
            'rows out with `exclude`; or if they are no sums, add accept = ["sums"].'
        )
    return order, starts


def _keep_one(table: Table, column: Column, rows: Bools, complaint: str) -> InputError:
    present = [column.distinct.texts[code] for code in np.flatnonzero(column.distinct.counts(rows))]
    return InputError(
        f"{table.name} {complaint}, for the values of column {column.name!r}. Keep one of {listed(present)}, "
        f'as in filter = {{ "{column.name}" = "{usual_view(present)}" }}.'
    )


def _of_events(
    table: Table,
    source: LossTableSource,
    rows: Bools,
    losses: Floats,
    stds: Floats | None,
    numbers: dict[str, Floats],
    samples: int,
) -> Losses:
    ids = _ids(table, source, rows)
    if source.sample:
        ids = ids + _ODD * numbers["sample"][rows].astype(np.int64)
    order, starts = _gather(table, source, rows, losses, ids)
    rates = numbers["rate"][rows][order]
    if (differs := np.maximum.reduceat(rates, starts) > 1.001 * np.minimum.reduceat(rates, starts)).any():
        raise table.error(
            table.column(str(source.event)),
            int(np.flatnonzero(rows)[order[starts[first(differs)]]]),
            "has several rates, and one event has one. Correct them; or if the rows are different events, "
            "set "
            "event = false.",
        )

    def sums(values: Floats) -> Floats:
        return floats(np.add.reduceat(values[rows][order], starts))

    found = Losses(ids[order[starts]], sums(losses), rates[starts] / samples)
    if stds is None or not stds[rows].any():
        return found
    if source.exposure:
        complaint = "is under the event's mean loss. Correct it, or set exposure = false."
        table.refuse(
            table.column(source.exposure), rows & (numbers["exposure"] < losses * (1 - 1e-6)), complaint
        )
    means, given = found.losses, sums(stds)
    exposures = np.maximum(sums(numbers["exposure"]), means) if source.exposure else NO_END * means
    widest = np.sqrt(_WIDEST * means * (exposures - means))
    if too_wide := int(np.count_nonzero(given > widest)):
        table.warn(
            f"the standard deviation of {counted(too_wide, 'event')} is more than a loss up to the exposure "
            "can have. Each costs nearly all or nothing."
        )
    return replace(
        found, stds=np.minimum(np.where(given > 1e-6 * means, given, 0), widest), exposures=exposures
    )


def _of_years(
    table: Table,
    source: LossTableSource,
    rows: Bools,
    losses: Floats,
    numbers: dict[str, Floats],
    samples: int,
) -> Losses:
    count = int(source.years or 0)
    if count * samples > _limits.MAX_YEARS:
        raise InputError(
            f"`years` makes {count * samples:,}, and the limit is {_limits.MAX_YEARS:,}. Use fewer."
        )
    years = years_from_zero(table, table.column(str(source.year)), rows, numbers["year"], count)
    weights = (
        weights_of(table, table.column(source.weight), rows, numbers["weight"], years, count)
        if source.weight
        else None
    )
    if source.sample:
        years = years * samples + numbers["sample"][rows].astype(np.int64)
    times = times_in_year(table, source, rows, numbers)
    ids = _ids(table, source, rows) if source.event or times is not None else np.full(years.size, WHOLE_YEAR)
    order, starts = _gather(table, source, rows, losses, years, ids, *([] if times is None else [times]))
    firsts = order[starts]
    found = Losses(
        ids[firsts],
        floats(np.add.reduceat(losses[rows][order], starts)),
        None if weights is None else weights[firsts] / samples,
        years[firsts],
        count * samples,
        None if times is None else times[firsts],
    )
    return found if times is None else _with_repeats_apart(found)


def _with_repeats_apart(table: Losses) -> Losses:
    """An event that strikes again in a year, on another day, gets another id."""
    again = np.append(False, (np.diff(np.asarray(table.years)) == 0) & (np.diff(table.events) == 0))
    if not again.any():
        return table
    places = np.arange(again.size)
    events = table.events + _ODD * (places - np.maximum.accumulate(np.where(again, 0, places)))
    order, _ = in_runs(table.years, events)
    arrays = {
        key: own[order]
        for key, own in vars(replace(table, events=events)).items()
        if isinstance(own, np.ndarray)
    }
    return replace(table, **arrays)  # type: ignore[arg-type]


def _warn_of_columns(table: Table, source: LossTableSource, rows: Bools) -> None:
    spreads = named(table, NAMES["std"] + "|variance") if source.std is None else []
    if spreads := [own for own in spreads if (rows & table.column(own).matches("[1-9]")).any()]:
        cure = "Name it with `std`." if source.rate else "Use a table of samples."
        table.warn(
            f"the spread of each loss ({listed(spreads)}) is not used. Every event costs exactly its "
            f"{source.loss!r}, which understates the tail. {cure}"
        )
    if source.rate is not None and _NOT_A_RATE.search(source.rate):
        table.warn(
            f"{source.rate!r} was read as each event's own annual rate, but is named like a return period or "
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
