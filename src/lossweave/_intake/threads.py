"""The threads with which a run reads and fits. They change no result, so no stage has them as an argument."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar, copy_context

from lossweave._workers import Item, Result, Workers

_FEWEST_ROWS = 50_000
"""Smaller pieces spend most of their time in Python, where threads only wait for each other."""
_threads: ContextVar[int] = ContextVar("threads", default=1)


@contextmanager
def using_threads(threads: int) -> Iterator[None]:
    token = _threads.set(threads)
    try:
        yield
    finally:
        _threads.reset(token)


def side_by_side(function: Callable[[Item], Result], items: Iterable[Item], rows: float) -> Iterator[Result]:
    """In order, for pieces of work of about so many rows. Each has the run's cache, and one thread."""
    context = copy_context()
    context.run(_threads.set, 1)
    workers = Workers(_threads.get() if rows >= _FEWEST_ROWS else 1)
    return workers.map(lambda item: context.copy().run(function, item), items)
