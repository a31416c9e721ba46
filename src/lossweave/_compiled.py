"""Hot loops, compiled by Numba when they are first called."""

import functools
import pickle
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from typing import Any, ParamSpec, TypeVar

P = ParamSpec("P")
R = TypeVar("R")

_unregistered: list[Callable[..., Any]] = []
_registering = threading.Lock()


def compiled(function: Callable[P, R]) -> Callable[P, R]:
    """The machine code releases the GIL and is kept on disk."""

    @functools.cache
    def machine_code() -> Any:
        # Importing Numba is slow, and checking a model may never get here.
        import numba.extending

        while _unregistered:
            # Inlined by LLVM, which takes a fraction of the time that Numba's own inlining does.
            numba.extending.register_jitable(forceinline=True)(_unregistered.pop())
        try:
            return _loading_lightly(numba.njit(cache=True, nogil=True)(function))
        except RuntimeError:  # Neither the install folder nor the user's cache can be written.
            return numba.njit(nogil=True)(function)

    @functools.wraps(function)
    def call(*args: P.args, **kwargs: P.kwargs) -> R:
        with _registering:
            code = machine_code()
        try:
            result: R = (code if getattr(code, "signatures", True) else _uninterrupted(code))(*args, **kwargs)
        except (EOFError, pickle.UnpicklingError):  # A power cut or a full disk has damaged the cache.
            with _registering:
                code.recompile()
            result = code(*args, **kwargs)
        return result

    return call


def _uninterrupted(code: Callable[P, R]) -> Callable[P, R]:
    """On a thread of its own. As it compiles, LLVM calls back into Python and would swallow a Ctrl-C."""

    def call(*args: P.args, **kwargs: P.kwargs) -> R:
        with ThreadPoolExecutor(1) as pool:
            return pool.submit(code, *args, **kwargs).result()

    return call


def _loading_lightly(dispatcher: Any) -> Any:
    """Numba sets up its whole compiler before it looks on the disk, though kept code needs only its runtime.

    Compiling sets the compiler up again. This rests on internals, and a Numba without them loads as it would.
    """
    with suppress(ImportError, AttributeError):
        from numba.core.runtime.nrt import rtsys

        cache, start_runtime = dispatcher._cache, rtsys.initialize
        load, guard = cache._load_overload, cache._guard_against_spurious_io_errors

        def load_overload(signature: Any, context: Any) -> Any:
            start_runtime(context)
            with guard():
                return load(signature, context)

        cache.load_overload = load_overload
    return dispatcher


def inlined(function: Callable[P, R]) -> Callable[P, R]:
    """A part of compiled functions in the same file; the disk cache notices changes only there."""
    _unregistered.append(function)
    return function
