"""An export laid out as one of Oasis's analyses, which is what `ods_tools combine` reads."""

import hashlib
import json
from collections.abc import Iterable, Iterator, Sequence
from typing import IO, Any, Self

import numpy as np
import pyarrow as pa

from lossweave._audit.open_results import PERSPECTIVES, Piece
from lossweave._store.run import Run, full_years
from lossweave.errors import InputError

SETTINGS, OCCURRENCES = "analysis_settings.json", "input/occurrence.bin"
_MOST_PERIODS = 5_000_000
"""A day's number has 32 bits."""
_FIELDS = {1: [], 2: ["LOB"]}
"""Components have no field of their own in Oasis, and would be added to the lines."""


def require_periods(run: Run, source: str | None) -> None:
    if source is None or full_years(run) > _MOST_PERIODS:
        raise InputError(
            f"An Oasis analysis needs the simulated years, and at most {_MOST_PERIODS:,} of them. Run it "
            "with aggregation.keep_years = true and no more `years`, or export it as csv."
        )


def settings(run: Run, bases: Sequence[str]) -> str:
    """Analyses that name one event set are taken to share their events, so each run has its own."""
    events = hashlib.sha256(json.dumps(run.manifest["tables"], sort_keys=True).encode()).hexdigest()[:16]
    found = {
        "model_supplier_id": "lossweave",
        "model_name_id": run.manifest["name"],
        "model_settings": {"event_set": events, "event_occurrence_id": events},
        "number_of_samples": 1,
    }
    tables = ["elt_moment", "plt_sample", "plt_moment", "alt_period", "ept_full_uncertainty_aep"]
    sets = [
        {"id": number, "oed_fields": fields, "ord_output": dict.fromkeys(tables, True)}
        for number, fields in _FIELDS.items()
    ]
    for perspective in (PERSPECTIVES[basis] for basis in bases):
        found |= {f"{perspective}_output": True, f"{perspective}_summaries": sets}
    return json.dumps(found, indent=2) + "\n"


def named(pieces: Iterable[Piece]) -> Iterator[tuple[str, Any]]:
    """The rows of each file."""
    for piece in (own for own in pieces if own.summary_set in _FIELDS):
        rows = piece.rows
        if piece.table == "summary-info":
            if piece.summary_set == 1:
                rows = pa.table({"summary_id": [1], "_not_set_": ["All-Risks"]})
            rows = rows.append_column("tiv", pa.array(np.zeros(rows.num_rows)))
        yield f"output/{piece.stem}.csv", rows
        if piece.table == "mplt":
            yield f"output/{piece._replace(table='melt').stem}.csv", _event_losses(rows)
            if (piece.basis, piece.summary_set) == ("gross", 2):
                yield OCCURRENCES, rows


def _event_losses(periods: Any) -> Any:
    """Each event happens once, so its rate is its period's weight."""
    moments = periods.schema.names[periods.schema.get_field_index("ChanceOfLoss") :]
    rows = periods.select(["EventId", "SummaryId", "SampleType", "PeriodWeight", *moments])
    return rows.rename_columns({"PeriodWeight": "EventRate"})


class OccurrenceWriter:
    """32-bit integers: 1 for dates as days, the number of periods, and each event's id, period and day."""

    def __init__(self, file: IO[bytes], periods: int) -> None:
        self._file = file
        file.write(np.array([1, periods], "<i4").tobytes())

    def write_table(self, rows: Any) -> None:
        _, first = np.unique(rows["EventId"].to_numpy(), return_index=True)
        event, period, year, month, day = (
            rows[name].to_numpy()[first].astype(np.int64)
            for name in ("EventId", "Period", "Year", "Month", "Day")
        )
        dates = ((year - 1970) * 12 + month - 1).astype("datetime64[M]").astype("datetime64[D]") + (day - 1)
        days = (dates - np.datetime64("0000-03-01")).astype(np.int64)
        self._file.write(np.column_stack([event, period, days]).astype("<i4").tobytes())

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        pass
