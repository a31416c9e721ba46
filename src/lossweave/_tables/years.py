"""The tables that have rows for every simulated year."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from lossweave import _limits
from lossweave._aggregation import Years
from lossweave._arrays import Bools, Floats, Ints
from lossweave._evaluation import Position
from lossweave._portfolio import Portfolio
from lossweave._progress import announce
from lossweave._store.tables import from_columns
from lossweave._store.writer import table_writer
from lossweave._streams import Streams
from lossweave._workers import Workers
from lossweave.errors import InputError


@dataclass(eq=False)
class YearRecorder:
    """Writes them into a run's folder as the years are simulated."""

    position: Position
    folder: Path
    files: ExitStack
    keeps_years: bool
    needs_years: bool
    """For their events, which are stored afterwards."""
    _writers: dict[str, Callable[[Any], None]] = field(default_factory=dict)

    @property
    def scratch(self) -> Path:
        return self.folder.parent

    @property
    def tables(self) -> "YearTables | None":
        return YearTables.of(self.position.portfolio) if self.keeps_years else None

    def expect(self, years: int) -> None:
        rows = years * self.position.scenarios.expected_claims
        if self.needs_years and rows > _limits.MAX_STORED_CLAIMS:
            raise InputError(
                f"aggregation.keep_events: {years:,} years have about {rows:,.0f} claims, and the limit is "
                f"{_limits.MAX_STORED_CLAIMS:,}. Set years = "
                f"{int(years * _limits.MAX_STORED_CLAIMS / rows):,} or fewer."
            )

    def write(self, tables: Mapping[str, Any]) -> None:
        for name, table in tables.items():
            if name not in self._writers:
                self._writers[name] = self.files.enter_context(
                    table_writer(self.folder / f"{name}.parquet", name)
                )
            self._writers[name](table)


@dataclass(frozen=True, eq=False)
class YearTables:
    lines: Mapping[str, int]
    """The first row of each."""
    uncounted: Bools
    components: Mapping[int, tuple[str, str]]
    series: Sequence[str]

    @classmethod
    def of(cls, portfolio: Portfolio) -> "YearTables":
        parts, leaves = portfolio.parts, portfolio.leaves
        return cls(
            {line: parts[line][0] for line in portfolio.lines},
            np.array([not all(leaves[row].has_claims for row in parts[line]) for line in portfolio.lines]),
            {parts[name][0]: own for name, own in portfolio.components.items()},
            portfolio.economy.names if portfolio.economy else (),
        )

    def __call__(self, start: int, part: Years) -> dict[str, Any]:
        size, gross = part.losses.shape[1], self._by_line(part.losses)
        columns = _keys(start, size, line=list(self.lines))
        columns |= {"gross": gross, "net": gross if part.net is None else self._by_line(part.net)}
        if part.counts is not None:
            columns["count"] = pa.array(self._by_line(part.counts), mask=np.tile(self.uncounted, size))
        tables = {"years": columns}
        if rows := list(self.components):
            lines, components = zip(*self.components.values(), strict=True)
            amounts = {"gross": part.losses, "net": part.losses if part.net is None else part.net}
            tables["component_years"] = _keys(start, size, line=lines, component=components) | {
                name: own[rows].T.ravel() for name, own in amounts.items()
            }
        if part.drivers is not None:
            values, indices = (own.T.ravel() for own in part.drivers)
            tables["drivers"] = _keys(start, size, series=self.series) | {"value": values, "index": indices}
        return {name: from_columns(name, own) for name, own in tables.items()}

    def _by_line(self, leaves: Floats | Ints) -> Any:
        return (np.add.reduceat(leaves, list(self.lines.values())) if self.components else leaves).T.ravel()


def _keys(start: int, size: int, **names: Sequence[str]) -> dict[str, Any]:
    """A row for each year and each place in the names."""
    width = len(next(iter(names.values())))
    places, years = np.tile(np.arange(width, dtype=np.int32), size), np.arange(start + 1, start + size + 1)
    return {"year": np.repeat(years, width)} | {key: pa.array(own).take(places) for key, own in names.items()}


def store_events(position: Position, streams: Streams, years: int, folder: Path, workers: Workers) -> None:
    """Draws the years' claims again, so that keeping them changes nothing else. Each part is a file."""
    portfolio, programme, parts = position.portfolio, position.programme, folder / "events.parquet"
    sampler, names = position.scenarios.timed_sampler(), pa.array(map(portfolio.line_of, portfolio.leaves))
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
                    "net": programme.apply(claims).net if programme else claims.gross,
                }
                write(from_columns("events", columns))
        return start + size

    for done in workers.map(store, range(0, years, sampler.part_years)):
        announce("Storing events", done, years)
