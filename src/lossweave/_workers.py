"""Pieces of work that are done side by side, and come back in order."""

import ctypes
import math
import os
import sys
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from contextvars import ContextVar, copy_context
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from threading import Event
from typing import TypeVar

from lossweave._progress import watched_after
from lossweave.errors import InputError

Item = TypeVar("Item")
Result = TypeVar("Result")

_TRIM_THRESHOLD, _MMAP_THRESHOLD = -1, -3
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
        keep_freed_memory()
        if self.threads == 1:
            for item in items:
                stop_if_abandoned()
                yield function(item)
            return
        abandoned, pending = Event(), deque[Future[Result]]()
        pool = ThreadPoolExecutor(self.threads, initializer=abandon_when, initargs=(_or_outer(abandoned),))
        try:
            for item in items:
                stop_if_abandoned()
                pending.append(pool.submit(function, item))
                if len(pending) > self.threads + 1:
                    yield pending.popleft().result()
            while pending:
                yield pending.popleft().result()
        finally:
            abandoned.set()
            pool.shutdown(cancel_futures=True)

    @contextmanager
    def meanwhile(self, work: Callable[[], Result]) -> Iterator[Callable[[], Result]]:
        """Gives a call that waits for the result, and only then shows its progress or raises its error.

        One piece of work can so use the cores that another leaves idle while it runs Python. With one
        thread, or on a cluster, that call does the work.
        """
        if self.threads == 1 or self != self.local:
            yield work
            return
        abandoned, awaited, context = Event(), Event(), copy_context()
        context.run(abandon_when, _or_outer(abandoned))

        def watched() -> Result:
            with watched_after(awaited):
                return work()

        def result() -> Result:
            awaited.set()
            return future.result()

        with ThreadPoolExecutor(1) as pool:
            try:
                future = pool.submit(context.run, watched)
                yield result
            finally:
                abandoned.set()


def _or_outer(abandoned: Event) -> Callable[[], bool]:
    """Work is also abandoned with that of which it is a part."""
    outer = _abandoned.get()
    return lambda: abandoned.is_set() or (outer is not None and outer())


def thread_count(workers: int | None) -> int:
    if workers is not None and workers < 1:
        raise InputError(f"workers must be 1 or more, not {workers}.")
    return workers or usable_cores()


def usable_cores(root: Path = Path("/")) -> int:
    """Those that this process may run on, within the quota of its container or its systemd unit."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    groups, own = root / "sys/fs/cgroup", Path()
    with suppress(OSError, IndexError):
        own = Path((root / "proc/self/cgroup").read_text().split("0::/")[1].splitlines()[0])
    files = [[groups / each / "cpu.max"] for each in (own, *own.parents)]
    for paths in [*files, [groups / "cpu/cpu.cfs_quota_us", groups / "cpu/cpu.cfs_period_us"]]:
        with suppress(OSError, ValueError):  # No quota is written as "max" or -1.
            quota, period = (int(word) for path in paths for word in path.read_text().split())
            cores = min(cores, math.ceil(quota / period)) if quota > 0 else cores
    return cores


@cache
def keep_freed_memory() -> None:
    """glibc hands freed blocks back, to be paged in again for each part; in a Dask worker, even small ones.

    These are the thresholds that it comes to by itself in a process that has freed a large block.
    """
    if sys.platform == "linux" and (mallopt := getattr(ctypes.CDLL(None), "mallopt", None)):
        mallopt(_MMAP_THRESHOLD, 2**25)
        mallopt(_TRIM_THRESHOLD, 2**26)


def abandon_when(condition: Callable[[], bool]) -> None:
    """For all later work in this thread or context."""
    _abandoned.set(condition)


def stop_if_abandoned() -> None:
    """Long work calls this now and then, because an interrupt reaches only the main thread."""
    if (abandoned := _abandoned.get()) is not None and abandoned():
        raise CancelledError
