"""Simulated years, in parts that come out the same, and in order, on any number of threads."""

from collections.abc import Callable, Iterator
from typing import NamedTuple, Protocol, TypeVar

from lossweave.arrays import Floats, Ints
from lossweave.streams import Streams
from lossweave.workers import Workers

Result = TypeVar("Result")

CLAIMS_IN_PART = 2**25
"""Few enough that a part takes a moment, so that progress shows and an interrupt is heard."""


class Years(NamedTuple):
    """Arrays with a row for each line and a column for each year."""

    losses: Floats
    counts: Ints | None
    """None where totals were drawn without their claims."""
    factors: Floats | None = None
    """Each year's shared multiplier, which is already in the losses."""
    net: Floats | None = None
    """None where there are no treaties."""

    def totals(self) -> dict[str, Floats]:
        """The book's, by basis."""
        bases = {"gross": self.losses, "net": self.net}
        return {basis: lines.sum(axis=0) for basis, lines in bases.items() if lines is not None}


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
) -> Iterator[Result]:
    """What `digest` makes of each part, given its first year."""

    def work(start: int) -> Result:
        return digest(start, sampler(streams, start, min(sampler.part_years, years.stop - start)))

    return workers.map(work, years[:: sampler.part_years])
