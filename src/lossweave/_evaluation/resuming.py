"""The parts of a long simulation are kept as they finish, so that a run that was killed can go on."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any, TypeVar

import numpy as np

from lossweave._cache import current_cache
from lossweave._cache.entries import MISSING
from lossweave._evaluation.position import Position
from lossweave._workers import Workers

Result = TypeVar("Result")
Stretch = tuple[int, int]
"""A first year, and a number of years."""

WORTH_KEEPING = 3e8
"""In plain claims, about two seconds' work. Less is as quick to draw again as to write and read."""
_COST_OF_LINE = 5


def is_worth_keeping(position: Position, years: int) -> bool:
    return years * (position.scenarios.cost + _COST_OF_LINE * len(position.portfolio.leaves)) >= WORTH_KEEPING


def resumed(
    name: Any,
    work: Callable[[Stretch], Result],
    stretches: Sequence[Stretch],
    workers: Workers,
    to_keep: Callable[[Result], Any] = lambda result: result,
    from_kept: Callable[[Stretch, Any], Result] = lambda _, kept: kept,
) -> Iterator[Result]:
    """`name` has all that the kept part of `work` depends on. With None, nothing is kept.

    The first stretches may take half of the cache. Later ones would only push those out.
    """
    cache = current_cache()
    if cache is None or name is None or (whole := cache.key(name)) is None:
        yield from workers.map(work, stretches)
        return
    keys = {own: str(cache.key(whole, *own)) for own in stretches}
    stored = {own for own, key in keys.items() if key in cache.entries}
    drawn, room = (
        workers.map(work, [own for own in stretches if own not in stored]),
        cache.entries.most_bytes / 2,
    )
    for own, key in keys.items():
        kept = cache.entries.get(key) if own in stored else MISSING
        if kept is not MISSING:
            cache.years += own[1]
            found = from_kept(own, kept)
        else:
            found = work(own) if own in stored else next(drawn)
        room -= _bytes(to_keep(found))
        if kept is MISSING and room > 0:
            cache.entries.put(key, to_keep(found))
        yield found


def _bytes(value: Any) -> int:
    return (
        sum(map(_bytes, value))
        if isinstance(value, tuple)
        else value.nbytes
        if isinstance(value, np.ndarray)
        else 0
    )
