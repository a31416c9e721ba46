"""The tables that have rows for every simulated year: `years`, `drivers` and `events`."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from lossweave import _limits
from lossweave._aggregation import Streams, Years
from lossweave._arrays import Bools
from lossweave._stages.joining.joint import Joint
from lossweave._stages.progress import announce
from lossweave._store.tables import from_columns
from lossweave._store.writer import table_writer
from lossweave._workers import Workers
from lossweave.errors import InputError


@dataclass(frozen=True, eq=False)
class YearTables:
    lines: Sequence[str]
    uncounted: Bools
    series: Sequence[str]

    @classmethod
    def of(cls, joint: Joint) -> "YearTables":
        uncounted = np.array([not line.has_claim_counts for line in joint.lines])
        return cls(joint.names, uncounted, joint.economy.names if joint.economy else ())

    def __call__(self, start: int, part: Years) -> dict[str, Any]:
        size, gross = part.losses.shape[1], part.losses.T.ravel()
        year, line = _rows(start, size, self.lines)
        columns = {
            "year": year,
            "line": line,
            "gross": gross,
            "net": gross if part.net is None else part.net.T.ravel(),
        }
        if part.counts is not None:
            columns["count"] = pa.array(part.counts.T.ravel(), mask=np.tile(self.uncounted, size))
        tables = {"years": from_columns("years", columns)}
        if part.drivers is not None:
            values, indices = (own.T.ravel() for own in part.drivers)
            year, series = _rows(start, size, self.series)
            tables["drivers"] = from_columns(
                "drivers", {"year": year, "series": series, "value": values, "index": indices}
            )
        return tables


def _rows(start: int, size: int, names: Sequence[str]) -> tuple[Any, Any]:
    """A row for each year and name."""
    places = np.tile(np.arange(len(names), dtype=np.int32), size)
    return np.repeat(np.arange(start + 1, start + size + 1), len(names)), pa.array(names).take(places)


def refuse_too_many_events(joint: Joint, years: int) -> None:
    if (rows := years * joint.expected_claims) > _limits.MAX_STORED_CLAIMS:
        raise InputError(
            f"aggregation.keep_events: {years:,} years have about {rows:,.0f} claims, and the limit is "
            f"{_limits.MAX_STORED_CLAIMS:,}. Set years = {int(years * _limits.MAX_STORED_CLAIMS / rows):,} "
            "or fewer."
        )


def store_events(joint: Joint, streams: Streams, years: int, folder: Path, workers: Workers) -> None:
    """Draws the years' claims again, so that keeping them changes nothing else. Each part is a file."""
    sampler, names, parts = joint.timed_sampler(), pa.array(joint.names), folder / "events.parquet"
    parts.mkdir(exist_ok=True)

    def store(start: int) -> int:
        size = min(sampler.part_years, years - start)
        with table_writer(parts / f"part-{start:09d}.parquet", "events") as write:
            for first, claims in sampler.draw(streams, start, sampler.part_years).slices(size):
                columns = {
                    "year": claims.year + (start + first + 1),
                    "event": claims.event + np.int64(1),
                    "line": names.take(claims.line),
                    "time": claims.time,
                    "gross": claims.gross,
                    "net": joint.programme.apply(claims).net if joint.programme else claims.gross,
                }
                write(from_columns("events", columns))
        return start + size

    for done in workers.map(store, range(0, years, sampler.part_years)):
        announce("Storing events", done, years)
