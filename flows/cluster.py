"""Work spread over a Dask cluster.

Batches are plain Dask tasks. As Prefect tasks they would cost 0.2 s each, and every worker would need a
Prefect API. Dask computes again whatever a lost worker held.
"""

import itertools
import logging
import math
import operator
import pickle
import time
import warnings
from collections import Counter, deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pkgutil import resolve_name
from typing import Any, NamedTuple

import cloudpickle  # type: ignore[import-untyped]
from dask.task_spec import Task
from distributed import KilledWorker

from lossweave._progress import announce
from lossweave._workers import Item, Result, Workers
from lossweave.errors import InputError, LossweaveError
from lossweave.flows import remote

SECONDS_TO_ANSWER, SECONDS_FOR_FIRST_WORKER, SECONDS_WITHOUT_WORKERS = 10.0, 10.0, 120.0
_BATCH_SECONDS, _BATCH_BYTES = 0.25, 2**24
"""Long enough to hide the scheduler's own time, and small enough to bound memory."""
_BATCHES_PER_THREAD = 3
_SECONDS_BETWEEN_LOOKS = 0.5

# By name, so that the scheduler needs no lossweave, and a worker without it fails a task and not itself.
_WORK = Task(None, resolve_name, f"{remote.__name__}:{remote.work.__name__}")


class _Batch(NamedTuple):
    future: Any
    worker: str
    size: int


class _Link:
    """The connection to a scheduler, with its failures put in the user's words."""

    def __init__(self, client: Any, address: str) -> None:
        self._client, self._address = client, address
        self._threads, self._looked = dict[str, int](), -math.inf
        self._arithmetics = {remote.arithmetic()}
        # Of equally urgent tasks a worker takes the newest, and the oldest is the one that is awaited.
        self._priorities = itertools.count(0, -1)

    def threads(self, patience: float = SECONDS_WITHOUT_WORKERS) -> dict[str, int]:
        """By worker. With none, it waits for one to join."""
        deadline = time.monotonic() + patience
        while not self._threads or time.monotonic() - self._looked > _SECONDS_BETWEEN_LOOKS:
            with self._connection():
                self._threads, self._looked = self._client.nthreads(), time.monotonic()
            if not self._threads:
                if self._looked > deadline:
                    raise LossweaveError(
                        f"The Dask scheduler at {self._address} has no workers. Start some with: "
                        f"dask worker {self._address}"
                    )
                time.sleep(_SECONDS_BETWEEN_LOOKS)
        return self._threads

    def share(self, function: object) -> Any:
        """As a task's result. Scattered data would be lost with the worker that held it."""
        return self._submit(bytes, cloudpickle.dumps(function))

    def send(self, shared: Any, items: list[Any], worker: str) -> _Batch:
        """Left to itself, Dask would crowd the batches onto the one worker that has the function."""
        arguments = (_WORK, remote.installation(), shared, cloudpickle.dumps(items))
        future = self._submit(operator.call, *arguments, workers=[worker], allow_other_workers=True)
        return _Batch(future, worker, len(items))

    def receive(self, batch: _Batch) -> remote.Done:
        while True:
            with self._connection(), suppress(TimeoutError):
                error = batch.future.exception(timeout=_SECONDS_BETWEEN_LOOKS)
                done = None if error else remote.Done(*batch.future.result())
                break
            self.threads()
        if done is None:
            raise _explained(error)
        if done.arithmetic not in self._arithmetics:
            self._arithmetics.add(done.arithmetic)
            logging.getLogger("lossweave").warning(
                "The Dask worker %s rounds differently from this machine, so the last digits of the tables "
                "depend on which worker did what. Machines of one kind repeat them exactly.",
                done.worker,
            )
        return done

    def _submit(self, *call: Any, **placement: Any) -> Any:
        with self._connection(), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            return self._client.submit(*call, pure=False, priority=next(self._priorities), **placement)

    @contextmanager
    def _connection(self) -> Iterator[None]:
        try:
            if self._client.status != "running":
                raise ConnectionError(f"the connection is {self._client.status}")
            yield
        except (OSError, CancelledError) as error:
            raise LossweaveError(
                f"The Dask scheduler at {self._address} was lost, or cancelled the work ({error}). Run the "
                "same command again: it goes on from what is in the cache."
            ) from None


def _explained(error: BaseException) -> BaseException:
    if isinstance(error, KilledWorker):
        return LossweaveError(
            "Several Dask workers died on the same piece of work, which usually means that they ran out of "
            "memory. Give them more, or fewer threads."
        )
    if isinstance(error, ImportError):
        return LossweaveError(f"A Dask worker is refused: {error}. {remote.SAME_INSTALL}")
    return error


@dataclass(frozen=True)
class Cluster(Workers):
    """`threads` are for the work that stays in this process."""

    link: _Link = field(kw_only=True)

    def map(self, function: Callable[[Item], Result], items: Iterable[Item]) -> Iterator[Result]:
        """Finished batches wait on their workers, and one at a time is fetched."""
        waiting, pending, size = deque(items), deque[_Batch](), 1
        if not waiting:
            return
        shared = self.link.share(function)
        try:
            while waiting or pending:
                self._top_up(shared, waiting, pending, size)
                done = self.link.receive(pending[0])
                share = max(done.seconds / _BATCH_SECONDS, len(done.results) / _BATCH_BYTES)
                size = max(int(pending.popleft().size / share), 1)
                yield from pickle.loads(done.results)
        finally:
            # Dask cancels what nobody waits for, and a traceback would otherwise keep these alive.
            for future in (*(batch.future for batch in pending), shared):
                future.release()

    def _top_up(self, shared: Any, waiting: deque[Any], pending: deque[_Batch], size: int) -> None:
        threads = self.link.threads()
        room = _BATCHES_PER_THREAD * sum(threads.values())
        load = Counter(batch.worker for batch in pending if not batch.future.done())
        while waiting and len(pending) < room:
            worker = min(threads, key=lambda own: load[own] / threads[own])
            load[worker] += 1
            # Batches shrink towards the end, so that all threads finish together.
            items = [waiting.popleft() for _ in range(min(size, math.ceil(len(waiting) / room)))]
            pending.append(self.link.send(shared, items, worker))


@contextmanager
def connected(address: str, threads: int, client_class: Callable[..., Any]) -> Iterator[Cluster]:
    """Each worker is tried before any work starts. One that joins later is tried by its first batch."""
    announce("Connecting to the cluster")
    with _client(address, client_class) as client:
        link = _Link(client, address)
        workers, nothing = link.threads(SECONDS_FOR_FIRST_WORKER), link.share(None)
        for trial in [link.send(nothing, [], worker) for worker in workers]:
            link.receive(trial)
        yield Cluster(threads, link=link)


def _client(address: str, client_class: Callable[..., Any]) -> Any:
    try:
        if not address.strip():
            raise ValueError("it is empty")
        return client_class(address, timeout=SECONDS_TO_ANSWER, set_as_default=False, name="lossweave")
    except (ValueError, TypeError) as error:
        raise InputError(
            f"{address!r} is not a scheduler's address ({error}). Write it as tcp://HOST:PORT."
        ) from None
    except OSError:
        raise LossweaveError(
            f"The Dask scheduler at {address} does not answer. Start it, or run without --scheduler."
        ) from None
