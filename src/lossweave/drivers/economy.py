"""All of a model's driver processes, drawn a year at a time."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import special

from lossweave._arrays import Floats, Ints, floats
from lossweave._compiled import compiled
from lossweave._streams import Streams
from lossweave.drivers.base import MONTHS, Draws, Process, Year
from lossweave.drivers.tie import Tie
from lossweave.errors import InputError, suggestion

_BATCH = 2**11
"""Paths that are always drawn together: few enough to draw again for a small part, and to stay in cache."""


@dataclass(frozen=True, eq=False)
class Driver:
    name: str
    """Names the random stream."""
    series: tuple[str, ...]
    process: Process
    tie: Tie | None = None

    def __post_init__(self) -> None:
        if len(self.series) != self.process.dimension:
            raise InputError(f"the driver {self.name!r} needs {self.process.dimension} names of series.")

    def year(self, draws: Draws, state: Floats, scores: Floats | None) -> Year:
        year = self.process.year(draws, state)
        if self.tie is None:
            return year
        if scores is None:
            raise InputError(f"the driver {self.name!r} is tied to claim counts, so it needs their scores.")
        return self.tie.joined(state, year, scores)


@dataclass(frozen=True, eq=False)
class DriverYear:
    """A series is given by its name or its row."""

    names: tuple[str, ...]
    log_index: Floats
    """Series by 13 monthly points by paths; 0 at the start of the first year."""
    values: Floats
    """Series by paths: the rate at the year's end, or the year's log return."""
    states: tuple[Floats, ...]
    number: int = 0
    """How many years came before it."""
    opening: Floats | None = None
    """The values of the year before."""

    def index_at(self, series: str | int, columns: Ints, times: Floats) -> Floats:
        """The index on the paths in `columns` at these shares of the year, log-linear between months."""
        logs = _interpolated(
            self.log_index[_row(self.names, series)],
            np.ascontiguousarray(columns, dtype=np.int64),
            np.ascontiguousarray(times, dtype=np.float64),
        )
        return floats(np.exp(logs, out=logs))

    def monthly_index(self, series: str | int, columns: Ints | slice) -> Floats:
        """The index's mean over each month, with a column for each of these paths."""
        logs = self.log_index[_row(self.names, series)][:, columns]
        return floats(np.exp(logs[:-1]) * special.exprel(np.diff(logs, axis=0)))


@dataclass(frozen=True, eq=False)
class Economy:
    drivers: Sequence[Driver]

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(name for driver in self.drivers for name in driver.series)

    @property
    def lines(self) -> tuple[int, ...]:
        """The rows of the lines whose counts some series is correlated with."""
        return tuple(sorted({int(row) for each in self.drivers if each.tie for row in each.tie.lines}))

    def mid_year_index(self, series: str | int) -> float:
        """The exponential of the expected log index at time 0.5, the cap on rates aside."""
        return math.exp(self._expected_log_index(_row(self.names, series), 0.5))

    def expected_path(self, series: str, times: Floats) -> Floats:
        """The expected log index. Beyond the end of a file of scenarios it grows as in the last year."""
        process, first = self._process_of(row := _row(self.names, series))

        def at(time: float) -> float:
            if time <= (last := process.horizon):
                return float(process.expected_log_index(time)[row - first])
            return at(last) + (time - last) * (at(last) - at(last - 1))

        return floats([at(own) for own in times.tolist()])

    def today(self, series: str) -> float:
        """The value of a rate."""
        process, first = self._process_of(row := _row(self.names, series))
        return float(process.expected_values(0)[row - first])

    def surprise(self, series: int, time: int, values: Floats) -> Floats:
        """How far a series' value at this time lies above what was expected today."""
        process, first = self._process_of(series)
        return floats(values[series] - process.expected_values(time)[series - first])

    def outlook(self, series: int, time: int, values: Floats | None, ahead: Floats) -> Floats:
        """How much more the log index is expected to grow, so far `ahead`, than it was today.

        `values` are the drivers' at this time, or None for today. It has a row for each of `ahead`.
        """
        if values is None:
            return np.zeros((ahead.size, 1))
        process, first = self._process_of(series)
        surprise = values[first : first + process.dimension] - process.expected_values(time)[:, None]
        return floats(np.einsum("ts,sp->tp", process.loadings(ahead)[:, series - first], surprise))

    def revaluation(self, year: DriverYear, series: int, columns: Ints, payments: Sequence[float]) -> Floats:
        """The factor that a year's news of an index puts on payments due in its middle and in later ones'."""
        start, times = year.number, floats(np.arange(len(payments)) + 0.5)
        opening, middle, closing = (
            year.log_index[series, month, columns] - self._expected_log_index(series, start + month / MONTHS)
            for month in (0, MONTHS // 2, MONTHS)
        )
        before = None if year.opening is None else year.opening[:, columns]
        later = closing + self.outlook(series, start + 1, year.values[:, columns], times[:-1])
        news = np.vstack([middle, later]) - opening - self.outlook(series, start, before, times)
        return floats(np.einsum("t,tp->p", payments, np.exp(news)))

    def _expected_log_index(self, series: int, time: float) -> float:
        process, first = self._process_of(series)
        return float(process.expected_log_index(time)[series - first])

    def _process_of(self, series: int) -> tuple[Process, int]:
        """With the row of its first series."""
        driver = next(own for own in self.drivers if self.names[series] in own.series)
        return driver.process, self.names.index(driver.series[0])

    def draw(
        self, streams: Streams, start: int, size: int, scores: Floats | None, before: DriverYear | None = None
    ) -> DriverYear:
        """The year `streams.year` of `size` paths from `start`, which follows their year `before`.

        `scores` has a row for every line of the book, of which only `lines` are read.
        """
        log_index = np.empty((len(self.names), MONTHS + 1, size))
        log_index[:, 0] = 0.0 if before is None else before.log_index[:, -1]
        values, states, first = np.empty((len(self.names), size)), [], 0
        for place, driver in enumerate(self.drivers):
            rows, ends = slice(first, first := first + len(driver.series)), []
            numbered = partial(streams.generator, purpose="driver strata", line=driver.name)
            for batch, kept, columns in _batches(start, size):
                if before is None:
                    rng = streams.generator(batch, "driver start", driver.name)
                    state = driver.process.begin(Draws(rng, _BATCH, kept, batch * _BATCH, numbered))
                else:
                    state = before.states[place][..., columns]
                draws = Draws(streams.generator(batch, "driver", driver.name), _BATCH, kept)
                year = driver.year(draws, state, None if scores is None else scores[:, columns])
                log_index[rows, 1:, columns] = driver.process.capped(year.growth)
                values[rows, columns] = year.values
                ends.append(year.state)
            states.append(np.concatenate(ends, axis=-1))
        for month in range(MONTHS):
            log_index[:, month + 1] += log_index[:, month]
        earlier = (before.number + 1, before.values) if before else (0, None)
        return DriverYear(self.names, log_index, values, tuple(states), *earlier)


def _batches(start: int, size: int) -> list[tuple[int, slice, slice]]:
    """Each batch that holds some of these paths, where they lie in it, and where among the `size`."""
    found = []
    for batch in range(start // _BATCH, (start + size - 1) // _BATCH + 1):
        first = batch * _BATCH
        low, high = max(first, start), min(first + _BATCH, start + size)
        found.append((batch, slice(low - first, high - first), slice(low - start, high - start)))
    return found


def _row(names: tuple[str, ...], series: str | int) -> int:
    if not isinstance(series, str):
        return series
    if series not in names:
        raise InputError(f"there is no driver series {series!r}. {suggestion(series, names)}")
    return names.index(series)


@compiled
def _interpolated(points: Floats, columns: Ints, times: Floats) -> Floats:
    months, paths = points.shape[0] - 1, points.shape[1]
    if columns.size != times.size:
        raise ValueError("each time needs its column")
    result = np.empty(times.size)
    for claim in range(times.size):
        column, place = columns[claim], times[claim] * months
        if not (0 <= column < paths and 0 <= place <= months):
            raise ValueError("a column or a time lies outside the year that was drawn")
        month = min(int(place), months - 1)
        low = points[month, column]
        result[claim] = low + (place - month) * (points[month + 1, column] - low)
    return result
