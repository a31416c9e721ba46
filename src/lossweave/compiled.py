"""Hot loops, compiled by Numba when they are first called."""

import functools
from collections.abc import Callable
from typing import Any, ParamSpec, TypeVar

P = ParamSpec("P")
R = TypeVar("R")


def compiled(function: Callable[P, R]) -> Callable[P, R]:
    """The machine code releases the GIL and is kept on disk. It cannot call another compiled function."""

    @functools.cache
    def machine_code() -> Any:
        # Importing Numba takes longer than many whole runs, which never get here.
        import numba

        try:
            return numba.njit(cache=True, nogil=True)(function)
        except RuntimeError:  # Neither the install folder nor the user's cache can be written.
            return numba.njit(nogil=True)(function)

    @functools.wraps(function)
    def call(*args: P.args, **kwargs: P.kwargs) -> R:
        result: R = machine_code()(*args, **kwargs)
        return result

    return call
