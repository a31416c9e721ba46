"""Simulated years, in parts that come out the same, and in order, on any number of threads."""

from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import NamedTuple, Protocol, TypeVar

from lossweave.aggregation.streams import BLOCK_YEARS, Streams
from lossweave.arrays import Floats, Ints

Result = TypeVar("Result")

_CLAIMS_IN_PART = 2**25


class Years(NamedTuple):
    """Arrays with a row for each line and a column for each year."""

    losses: Floats
    counts: Ints | None
    """None where totals were drawn without their claims."""
    factors: Floats | None = None
    """Each year's shared multiplier, which is already in the losses."""


class Sampler(Protocol):
    @property
    def part_years(self) -> int:
        """How many years to draw at once. It divides a block."""

    def __call__(self, streams: Streams, start: int, size: int) -> Years:
        """`start` counts from 0, and is a multiple of `part_years`."""


def years_in_part(claims_a_year: float, claims_in_part: int = _CLAIMS_IN_PART) -> int:
    """Few enough that a part takes a moment, so that progress shows and an interrupt is heard."""
    return min(1 << max(int(claims_in_part / max(claims_a_year, 1.0)).bit_length() - 1, 0), BLOCK_YEARS)


def simulate(
    sampler: Sampler, streams: Streams, years: range, workers: int, digest: Callable[[int, Years], Result]
) -> Iterator[Result]:
    """What `digest` makes of each part, given its first year. Only a few parts are in memory at a time."""

    def work(start: int) -> Result:
        return digest(start, sampler(streams, start, min(sampler.part_years, years.stop - start)))

    pool, pending = ThreadPoolExecutor(workers), deque[Future[Result]]()
    try:
        for start in years[:: sampler.part_years]:
            pending.append(pool.submit(work, start))
            if len(pending) > workers + 1:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    finally:
        pool.shutdown(cancel_futures=True)
