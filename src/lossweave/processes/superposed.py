"""Independent processes on different lines, as one."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from lossweave._arrays import Floats, Ints
from lossweave._lazy import cached_property
from lossweave._streams import Streams
from lossweave.errors import InputError
from lossweave.processes.backward import Backward
from lossweave.processes.base import ArrivalProcess, Arrivals
from lossweave.processes.common_shocks import CommonShocks


@dataclass(frozen=True, eq=False)
class SuperposedArrivals:
    parts: Sequence[tuple[Sequence[int], Arrivals]]
    """Each process's rows and its arrivals."""

    @cached_property
    def counts(self) -> Ints:
        stacked = np.concatenate([arrivals.counts for _, arrivals in self.parts])
        return stacked[np.argsort([row for rows, _ in self.parts for row in rows])]

    def times(self, line: int, columns: Ints) -> Floats:
        part, row = self._places[line]
        return self.parts[part][1].times(row, columns)

    def events(self, line: int, columns: Ints) -> Ints | None:
        part, row = self._places[line]
        labels = self.parts[part][1].events(row, columns)
        if labels is None or part not in self._first_labels:
            return labels
        return labels + self._first_labels[part][columns].repeat(self.counts[line][columns])

    @cached_property
    def _places(self) -> dict[int, tuple[int, int]]:
        return {line: (k, row) for k, (rows, _) in enumerate(self.parts) for row, line in enumerate(rows)}

    @cached_property
    def _first_labels(self) -> dict[int, Ints]:
        """For the parts whose labels must follow those of another."""
        labelled = [
            k
            for k, (rows, arrivals) in enumerate(self.parts)
            if any(arrivals.events(row, np.arange(0)) is not None for row in range(len(rows)))
        ]
        used = np.cumsum([_labels_used(self.parts[k][1]) for k in labelled[:-1]], axis=0)
        return dict(zip(labelled[1:], used, strict=True))


class Superposed:
    def __init__(self, parts: Sequence[tuple[Sequence[int], ArrivalProcess]]) -> None:
        """Each process comes with the rows that its lines take. Every row from 0 is taken once."""
        self._parts = [(list(rows), process) for rows, process in parts]
        if not parts or any(len(rows) != len(process.names) for rows, process in parts):
            raise InputError("give one or more processes, each with a row for each of its lines.")
        named = sorted(pair for rows, process in parts for pair in zip(rows, process.names, strict=True))
        self.names = tuple(name for _, name in named)
        if [row for row, _ in named] != list(range(len(set(self.names)))):
            raise InputError("the processes must have different lines, and take every row from 0 once.")
        self.part_years = min(process.part_years for _, process in parts)

    def draw(
        self, streams: Streams, start: int, size: int, before: Arrivals | None = None
    ) -> SuperposedArrivals:
        if before is not None and not isinstance(before, SuperposedArrivals):
            raise InputError("`before` must be a year that a superposed process drew.")
        earlier = {tuple(rows): arrivals for rows, arrivals in before.parts} if before else {}
        drawn, ranks_taken = [], False
        for rows, process in self._parts:
            own = streams
            # A seed has one shared generator of ranks. Two Sobol sets side by side are far from independent.
            if isinstance(process, Backward | CommonShocks | Superposed):
                if ranks_taken:
                    own = Streams(int(streams.key(process.names[0], "superposed")[0]), year=streams.year)
                ranks_taken = True
            drawn.append((rows, process.draw(own, start, size, earlier.get(tuple(rows)))))
        return SuperposedArrivals(drawn)


def _labels_used(arrivals: Arrivals) -> Ints:
    columns = np.arange(arrivals.counts.shape[1])
    used = np.zeros_like(columns)
    for row, counts in enumerate(arrivals.counts):
        if (labels := arrivals.events(row, columns)) is not None:
            np.maximum.at(used, columns.repeat(counts), labels + 1)
    return used
