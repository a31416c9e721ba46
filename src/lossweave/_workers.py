"""Pieces of work that are done side by side, and come back in order."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from contextvars import ContextVar
from dataclasses import dataclass
from functools import cache
from threading import Event
from typing import TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")

_abandoned: ContextVar[Callable[[], bool] | None] = ContextVar("abandoned", default=None)


@dataclass(frozen=True)
class Workers:
    threads: int = 1

    @property
    def local(self) -> "Workers":
        """For work that needs this process's memory or disk."""
        return Workers(self.threads)

    def map(self, function: Callable[[Item], Result], items: Iterable[Item]) -> Iterator[Result]:
        """Only a few results are in memory at a time. `function` may run on another machine."""
        _keep_freed_memory()
        if self.threads == 1:
            for item in items:
                stop_if_abandoned()
                yield function(item)
            return
        abandoned, pending = Event(), deque[Future[Result]]()
        pool = ThreadPoolExecutor(self.threads, initializer=abandon_when, initargs=(abandoned.is_set,))
        try:
            for item in items:
                pending.append(pool.submit(function, item))
                if len(pending) > self.threads + 1:
                    yield pending.popleft().result()
            while pending:
                yield pending.popleft().result()
        finally:
            abandoned.set()
            pool.shutdown(cancel_futures=True)


@cache
def _keep_freed_memory() -> None:
    """glibc hands freed blocks back, to be paged in again for each part, until it has seen a larger one."""
    bytes(30 * 2**20)


def abandon_when(condition: Callable[[], bool]) -> None:
    """For all later work in this thread or context."""
    _abandoned.set(condition)


def stop_if_abandoned() -> None:
    """Long work calls this now and then, because an interrupt reaches only the main thread."""
    if (abandoned := _abandoned.get()) is not None and abandoned():
        raise CancelledError
