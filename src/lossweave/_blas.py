"""One BLAS thread: with more, the last digits of a sum would depend on how many cores the machine has."""

import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cache

from threadpoolctl import ThreadpoolController

_lock, _limit = threading.Lock(), ExitStack()
_holders = 0


@cache
def _libraries() -> ThreadpoolController:
    """Finding them takes longer than a small step. SciPy's is loaded now, whichever part uses it later."""
    import scipy.special  # noqa: F401 - it links to that BLAS, and imports NumPy

    return ThreadpoolController()


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """The limit is the whole process's, so it lasts until the last of any overlapping runs has ended."""
    global _holders
    with _lock:
        if not _holders:
            _limit.enter_context(_libraries().limit(limits=1, user_api="blas"))
        _holders += 1
    try:
        yield
    finally:
        with _lock:
            _holders -= 1
            if not _holders:
                _limit.close()
