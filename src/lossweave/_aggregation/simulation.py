"""Simulated years, in parts that come out the same, and in order, on any number of threads."""

from collections.abc import Callable, Container, Iterator, Sequence
from functools import partial
from typing import NamedTuple, Protocol, TypeVar

import numpy as np

from lossweave._arrays import Bools, Floats, Ints
from lossweave._streams import Streams
from lossweave._workers import Workers

Result = TypeVar("Result")

CLAIMS_IN_PART = 2**25
"""Few enough that a part takes a moment, so that progress shows."""


class Years(NamedTuple):
    """Arrays with a column for each year, and unless it says otherwise a row for each line."""

    losses: Floats
    counts: Ints | None
    """None where totals were drawn without their claims."""
    factors: Floats | None = None
    """One row: each year's shared multiplier, which is already in the losses."""
    largest: Floats | None = None
    """The largest event: a row for gross, and one for net where claims were listed."""
    drivers: Floats | None = None
    """Each series' value, and then each one's index."""
    net: Floats | None = None
    """None where there are no treaties."""
    ceded: Floats | None = None
    recoveries: Floats | None = None
    """A row for each treaty, as in the next two."""
    reinstated: Floats | None = None
    exhausted: Bools | None = None
    reinstated_by_line: Floats | None = None
    """`reinstated` by the line whose claims call for it, with the rows of `payers`."""
    weights: Floats | None = None
    """How many years each stands for, where they are not all equally likely."""

    @classmethod
    def joined(cls, parts: Sequence["Years"]) -> "Years":
        return cls._make(
            None if own[0] is None else np.concatenate(own, axis=-1) for own in zip(*parts, strict=True)
        )


class Sampler(Protocol):
    @property
    def part_years(self) -> int:
        """How many years to draw at once. It divides a block."""

    def __call__(self, streams: Streams, start: int, size: int) -> Years:
        """`start` counts from 0, and is a multiple of `part_years`."""


def simulate(
    sampler: Sampler,
    streams: Streams,
    years: range,
    workers: Workers,
    digest: Callable[[int, Years], Result],
    without: Container[int] = (),
) -> Iterator[Result]:
    """What `digest` makes of each part, given its first year, unless that is among `without`."""
    starts = [start for start in years[:: sampler.part_years] if start not in without]
    return workers.map(partial(_part, sampler, streams, years.stop, digest), starts)


def _part(
    sampler: Sampler, streams: Streams, stop: int, digest: Callable[[int, Years], Result], start: int
) -> Result:
    return digest(start, sampler(streams, start, min(sampler.part_years, stop - start)))
