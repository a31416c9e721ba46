"""Simulated years, held for the figures that need one line's or one treaty's at a time."""

import functools
import math
import operator
import os
import tempfile
import threading
import weakref
from collections import defaultdict
from collections.abc import Callable, Iterator
from typing import IO, Any, NamedTuple

import numpy as np

from lossweave._aggregation import Years
from lossweave._arrays import Floats, Ints, floats

_BYTES_IN_MEMORY = 2**28
KEPT = ("losses", "net", "ceded", "largest", "recoveries", "reinstated", "exhausted", "reinstated_by_line")


class Term(NamedTuple):
    """A row of one of the arrays of `Years`, times a factor."""

    field: str
    row: int
    factor: float = 1.0


Terms = tuple[Term, ...]
"""Their sum is a loss in each year."""


def summed(terms: Terms, get: Callable[[str, int], Floats]) -> Floats:
    rows = (get(field, row) if factor == 1 else factor * get(field, row) for field, row, factor in terms)
    return floats(functools.reduce(operator.add, rows))


def summed_in(part: Years, terms: Terms) -> Floats:
    return summed(terms, lambda field, row: getattr(part, field)[row])


class _OnDisk(NamedTuple):
    offset: int
    shape: tuple[int, ...]


class KeptYears:
    """What does not fit its share of memory goes to a temporary file, which has no name to leave behind."""

    def __init__(
        self, folder: os.PathLike[str] | None, level: float | None = None, with_drivers: bool = False
    ) -> None:
        """With a level, the lines' gross losses are kept only for years that can be near or beyond it."""
        self._fields = (*KEPT, *["drivers"] * with_drivers)
        self._level, self._cut, self._bad = level, -np.inf, list[tuple[Ints, Floats]]()
        self._folder, self._room, self._reading = folder, _BYTES_IN_MEMORY, threading.Lock()
        self._parts: dict[str, list[Floats | _OnDisk]] = defaultdict(list)
        self._file: IO[bytes] | None = None
        self._size = self.years = 0

    def add(self, part: Years, totals: Floats | None = None) -> None:
        """The gross `totals` are needed with a level."""
        if self._level is not None:
            assert totals is not None
            self._add_bad_years(part.losses, totals)
        self.years += part.losses.shape[1]
        for field in self._fields:
            if (rows := getattr(part, field)) is not None and (field != "losses" or self._level is None):
                self._room -= rows.nbytes
                self._parts[field].append(rows if self._room >= 0 else self._written(rows))

    def row(self, field: str, row: int) -> Floats:
        """Of one of the arrays of `Years`, for all the years."""
        found, reached = np.empty(self.years), 0
        for part in self._parts[field]:
            own = found[reached : reached + part.shape[1]]
            own[:] = (
                self._read(part.offset + 8 * row * own.size, own.size)
                if isinstance(part, _OnDisk)
                else part[row]
            )
            reached += own.size
        return found

    def summed(self, terms: Terms, years: Ints | None = None) -> Floats:
        """In these years, or in all."""
        return summed(terms, self.row if years is None else functools.partial(self.some, years=years))

    def parts(self) -> Iterator[Years]:
        """As they were added, with the arrays that are kept."""
        for own in zip(*self._parts.values(), strict=True):
            arrays: dict[str, Any] = dict(zip(self._parts, map(self._whole, own), strict=True))
            yield Years(counts=None, **arrays)

    def some(self, field: str, row: int, years: Ints) -> Floats:
        """The same for a few years."""
        if field != "losses" or self._level is None:
            return self.row(field, row)[years]
        with self._reading:
            if len(self._bad) > 1:
                numbers, losses = zip(*self._bad, strict=True)
                self._bad = [(np.concatenate(numbers), np.hstack(losses))]
        bad, found = self._bad[0]
        places = np.searchsorted(bad, years)
        assert np.array_equal(bad[places], years)
        return floats(found[row, places])

    def _add_bad_years(self, losses: Floats, totals: Floats) -> None:
        """The first part sets a cut that the years in question miss by seven standard deviations or more."""
        assert self._level is not None
        if not self.years and (rank := int(2 * (1 - self._level) * totals.size) + 150) < totals.size:
            cut = float(np.sort(totals)[-rank])
            self._cut = cut - 1e-6 * abs(cut)
        years = np.flatnonzero(totals >= self._cut)
        self._bad.append((self.years + years, losses[:, years]))

    def _written(self, rows: Floats) -> _OnDisk:
        if self._file is None:
            self._file = tempfile.TemporaryFile(dir=self._folder)  # noqa: SIM115
            weakref.finalize(self, self._file.close)
        self._file.seek(offset := self._size)
        self._size += self._file.write(np.ascontiguousarray(rows, np.float64).data)
        return _OnDisk(offset, rows.shape)

    def _whole(self, part: Floats | _OnDisk) -> Floats:
        if isinstance(part, _OnDisk):
            return self._read(part.offset, math.prod(part.shape)).reshape(part.shape)
        return part

    def _read(self, offset: int, size: int) -> Floats:
        assert self._file is not None
        with self._reading:
            self._file.seek(offset)
            return np.frombuffer(self._file.read(8 * size))
