"""What runs on a Dask worker. It needs neither Prefect nor a disk that the client can see.

Work arrives as bytes, and is unpickled only once the worker has shown that it has the client's code.
"""

import contextvars
import functools
import hashlib
import pickle
import platform
import sys
import time
from collections.abc import Callable
from concurrent.futures import CancelledError
from typing import Any, NamedTuple

import numpy as np
from distributed import Reschedule, get_worker
from scipy import fft, linalg, special
from threadpoolctl import ThreadpoolController

from lossweave._cache.recall import code_version
from lossweave._version import VERSION
from lossweave._workers import abandon_when, keep_freed_memory, stop_if_abandoned
from lossweave.errors import LossweaveError

SAME_INSTALL = (
    "Give every worker the lossweave, Python, libraries and machine type of this run, and restart it."
)


class Done(NamedTuple):
    results: bytes
    seconds: float
    worker: str
    arithmetic: str


def installation() -> str:
    python = f"Python {sys.version_info.major}.{sys.version_info.minor}"
    return f"lossweave {VERSION} (code and libraries {code_version()[:12]}, {python}, {platform.machine()})"


@functools.cache
def arithmetic() -> str:
    """Differs between machines that round differently: NumPy and BLAS choose their code by processor."""
    x = np.arange(1, 2**14 + 1) / (2**14 + 1)
    rows = x.reshape(-1, 16)
    with _libraries().limit(limits=1, user_api="blas"):
        products = rows.T @ rows
        found = [products, linalg.cholesky(products + np.eye(16)), fft.rfft(x)]
    found += [np.exp(20 * x), np.log(x), np.expm1(x), np.log1p(x), x**0.3, special.ndtri(x), special.ndtr(x)]
    return hashlib.sha256(b"".join(own.tobytes() for own in found)).hexdigest()


def work(wanted: str, function: bytes, items: bytes) -> tuple[bytes, float, str, str]:
    """A plain `Done`. `wanted` is the client's installation."""
    worker: Any = get_worker()
    if installation() != wanted:
        raise LossweaveError(
            f"The Dask worker {worker.address} is refused: it has {installation()}, and this run has "
            f"{wanted}. {SAME_INSTALL}"
        )
    # It is never lifted, because another thread of the worker may be in the middle of a sum.
    _libraries().limit(limits=1, user_api="blas")
    keep_freed_memory()
    task = worker.state.tasks[worker.get_current_task()]
    context = contextvars.Context()
    context.run(abandon_when, lambda: task.state == "cancelled")
    call, start = _loaded(function), time.perf_counter()
    try:
        results = [context.run(_unless_abandoned, call, item) for item in pickle.loads(items)]
    except CancelledError:
        # After a worker is lost, Dask may cancel a task and ask for it again a moment later.
        raise Reschedule from None
    seconds = time.perf_counter() - start
    return pickle.dumps(results, pickle.HIGHEST_PROTOCOL), seconds, worker.address, arithmetic()


def _unless_abandoned(call: Callable[[Any], Any], item: Any) -> Any:
    stop_if_abandoned()
    return call(item)


@functools.lru_cache(maxsize=2)
def _loaded(function: bytes) -> Any:
    """The tables that a function builds on first use then serve all its batches."""
    return pickle.loads(function)


@functools.cache
def _libraries() -> Any:
    """NumPy and SciPy each bring a BLAS, and both are loaded by this module's imports."""
    return ThreadpoolController()
