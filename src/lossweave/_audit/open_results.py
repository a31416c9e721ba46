"""A run's results as Open Results Data (ORD), version 1, with the columns that Oasis's ktools write."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from lossweave._arrays import Floats, Ints
from lossweave._audit.resolved import leaf_sections, name_of
from lossweave._audit.stored import by_years
from lossweave._portfolio import TOTAL
from lossweave._store.run import Run, full_years, path_of, resolved_model

PERSPECTIVES = {"gross": "il", "net": "ri"}
"""Oasis's insured loss, and its loss net of reinsurance."""

_WHOLE, _NUMBER = pa.int32(), pa.float64()
_OCCURRENCE = {"Period": _WHOLE, "PeriodWeight": _NUMBER} | dict.fromkeys(
    ("EventId", "Year", "Month", "Day", "Hour", "Minute", "SummaryId"), _WHOLE
)
_EXPOSURES = ("FootprintExposure", "MeanImpactedExposure", "MaxImpactedExposure")
_COLUMNS = {
    "splt": _OCCURRENCE | {"SampleId": _WHOLE, "Loss": _NUMBER, "ImpactedExposure": _NUMBER},
    "mplt": _OCCURRENCE
    | {"SampleType": _WHOLE}
    | dict.fromkeys(("ChanceOfLoss", "MeanLoss", "SDLoss", "MaxLoss", *_EXPOSURES), _NUMBER),
    "ept": {
        "SummaryId": _WHOLE,
        "EPCalc": _WHOLE,
        "EPType": _WHOLE,
        "ReturnPeriod": _NUMBER,
        "Loss": _NUMBER,
    },
    "palt": {"SummaryId": _WHOLE, "SampleType": _WHOLE, "MeanLoss": _NUMBER, "SDLoss": _NUMBER},
    "summary-info": {"summary_id": _WHOLE, "LOB": pa.string()},
}
SCHEMAS = {name: pa.schema(columns.items()) for name, columns in _COLUMNS.items()}

_FULL_UNCERTAINTY, _SAMPLED = 2, 2
"""ORD's other codes are for losses that are fixed at each event's mean, which none here are."""
_EP_TYPES = {"largest_event": 1, "annual": 3, "VaR": 3, "TVaR": 4}
_DAYS = np.array([31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31])


class Piece(NamedTuple):
    """Some rows of one file."""

    basis: str
    summary_set: int
    """1 for the whole book, 2 for its lines and 3 for components, so that no file counts a loss twice."""
    table: str
    rows: Any

    @property
    def stem(self) -> str:
        return f"{PERSPECTIVES[self.basis]}_S{self.summary_set}_{self.table}"


def component_names(run: Run) -> list[str]:
    return [name_of(place) for place in leaf_sections(resolved_model(run)) if place[1] is not None]


def summaries(run: Run, bases: Sequence[str]) -> Iterator[Piece]:
    risk, sets = run.table("risk"), [[TOTAL], run.manifest["lines"]]
    if names := component_names(run):
        components = run.table("components").query("not measure.str.startswith('allocated')")
        components["line"] += "/" + components["component"]
        risk, sets = pd.concat([risk, components], ignore_index=True), [*sets, names]
    tails = risk.dropna(subset="level").assign(
        kind=lambda rows: rows["measure"], return_period=lambda rows: (1 / (1 - rows["level"])).round(3)
    )
    # The risk table's VaR is the more accurate, so it takes the place of the curve's at its level.
    points = pd.concat([tails, *([run.table("exceedance")] if "exceedance" in run.tables else [])])
    points = points.assign(EPType=points["kind"].map(_EP_TYPES)).drop_duplicates(
        ["basis", "line", "EPType", "return_period"]
    )
    for basis in bases:
        for summary_set, names in enumerate(sets, 1):
            ids = {name: number for number, name in enumerate(names, 1)}
            own = points[(points["basis"] == basis) & points["line"].isin(names)]
            own = own.assign(SummaryId=own["line"].map(ids)).sort_values(
                ["SummaryId", "EPType", "return_period"], ascending=[True, True, False]
            )
            mean, std = (
                risk[(risk["basis"] == basis) & (risk["measure"] == measure)].set_index("line")["value"][
                    names
                ]
                for measure in ("mean", "std")
            )
            curve = own["SummaryId"], _FULL_UNCERTAINTY, own["EPType"], own["return_period"], own["value"]
            numbers = list(ids.values())
            tables = {"ept": curve, "palt": (numbers, _SAMPLED, mean, std), "summary-info": (numbers, names)}
            yield from (Piece(basis, summary_set, name, _table(name, *own)) for name, own in tables.items())


def period_losses(run: Run, source: str, bases: Sequence[str], first_month: int) -> Iterator[Piece]:
    """From `events`, or from a table of years with each as one event. ORD leaves out losses of 0."""
    of_components, weight, numbered = source == "component_years", 1 / full_years(run), 0
    names = pa.array(component_names(run) if of_components else run.manifest["lines"])
    for (rows,) in by_years(path_of(run, source)):
        own = (
            pc.binary_join_element_wise(rows["line"], rows["component"], "/")
            if of_components
            else rows["line"]
        )
        year, line = rows["year"].to_numpy(), pc.index_in(own, names).to_numpy().astype(np.int64)
        number = rows["event"].to_numpy() if source == "events" else np.zeros_like(year)
        _, first, event = np.unique((year << 32) + number, return_index=True, return_inverse=True)
        times = rows["time"].to_numpy()[first] if source == "events" else np.zeros(first.size)
        occurrences = np.stack(
            [numbered + 1 + np.arange(first.size), *_dates(year[first], times, first_month)]
        )
        numbered += first.size
        for summary_set, summary in ({3: line} if of_components else {1: 0 * line, 2: line}).items():
            cells, cell = np.unique(event * len(names) + summary, return_inverse=True)
            for basis in bases:
                losses = np.bincount(cell, rows[basis].to_numpy(), cells.size)
                events, summary_ids = np.divmod(cells[losses != 0], len(names))
                shared = year[first[events]], weight, *occurrences[:, events], summary_ids + 1
                loss = losses[losses != 0]
                yield Piece(basis, summary_set, "splt", _table("splt", *shared, 1, loss, 0))
                moments = _SAMPLED, 1, loss, 0, loss, 0, 0, 0
                yield Piece(basis, summary_set, "mplt", _table("mplt", *shared, *moments))


def _dates(periods: Ints, times: Floats, first_month: int) -> tuple[Ints, ...]:
    """Year, month, day, hour and minute. A month is a twelfth of the year, as it is to a season."""
    months, share = np.divmod(12 * times, 1.0)
    later, month = np.divmod(months.astype(np.int64) + first_month - 1, 12)
    day, minutes = np.divmod((share * _DAYS[month] * 1440).astype(np.int64), 1440)
    return periods + later, month + 1, day + 1, *np.divmod(minutes, 60)


def _table(name: str, *columns: Any) -> Any:
    """The columns come in the schema's order, and one that is not the first may be a single value."""
    size, schema = len(columns[0]), SCHEMAS[name]
    arrays = [
        pa.array(np.full(size, column) if np.isscalar(column) else column).cast(field.type)
        for column, field in zip(columns, schema, strict=True)
    ]
    return pa.Table.from_arrays(arrays, schema=schema)
