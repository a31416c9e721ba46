"""The parts of a long simulation are kept as they finish, so that a run that was killed can go on."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import TypeVar

from lossweave._aggregation import Sampler, Streams, Years, simulate
from lossweave._cache import Cache, current_cache
from lossweave._cache.entries import MISSING
from lossweave._evaluation.position import Position
from lossweave._workers import Workers

Result = TypeVar("Result")

WORTH_KEEPING = 3e8
"""In plain claims, about two seconds' work. Less is as quick to draw again as to write and read."""
_COST_OF_LINE = 5


def resumed(
    position: Position | None,
    sampler: Sampler,
    streams: Streams,
    years: range,
    workers: Workers,
    digest: Callable[[int, Years], Result],
) -> Iterator[tuple[Years, Result]]:
    """Each part, and what `digest` makes of it. With no `position` to name them by, none is kept."""
    cache, both = current_cache(), partial(_with_digest, digest)
    cost = position.scenarios.cost + _COST_OF_LINE * len(position.portfolio.leaves) if position else 0
    if cache is None or years.stop * cost < WORTH_KEEPING or (whole := cache.key(position, streams)) is None:
        return simulate(sampler, streams, years, workers, both)
    return _through(cache, whole, sampler, streams, years, workers, both)


def _with_digest(digest: Callable[[int, Years], Result], start: int, part: Years) -> tuple[Years, Result]:
    return part, digest(start, part)


def _through(
    cache: Cache,
    whole: str,
    sampler: Sampler,
    streams: Streams,
    years: range,
    workers: Workers,
    digest: Callable[[int, Years], tuple[Years, Result]],
) -> Iterator[tuple[Years, Result]]:
    """The first parts may take half of the cache. Later ones would only push those out."""
    sizes = {start: min(sampler.part_years, years.stop - start) for start in years[:: sampler.part_years]}
    keys = {start: str(cache.key(whole, start, size)) for start, size in sizes.items()}
    stored = {start for start, key in keys.items() if key in cache.entries}
    drawn = simulate(sampler, streams, years, workers, digest, without=stored)
    room = cache.entries.most_bytes / 2
    for start, size in sizes.items():
        part = cache.entries.get(keys[start]) if start in stored else MISSING
        if part is not MISSING:
            cache.years += size
            found = digest(start, part)
        else:
            found = digest(start, sampler(streams, start, size)) if start in stored else next(drawn)
        room -= sum(rows.nbytes for rows in found[0] if rows is not None)
        if part is MISSING and room > 0:
            cache.entries.put(keys[start], found[0])
        yield found
