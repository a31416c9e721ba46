"""Errors of input and output that pass, as on a network drive, and another try after them."""

import errno
import functools
import logging
import time
from collections.abc import Callable
from typing import ParamSpec, TypeVar

P = ParamSpec("P")
R = TypeVar("R")

PAUSES = (0.5, 2.0, 8.0)
_PASSING = {errno.EIO, errno.ESTALE, errno.EAGAIN, errno.EBUSY, errno.EINTR, errno.EHOSTDOWN, errno.ENETDOWN}


def is_passing(error: OSError) -> bool:
    return error.errno in _PASSING or isinstance(
        error, TimeoutError | ConnectionResetError | ConnectionAbortedError
    )


def retrying(attempt: Callable[P, R], passes: Callable[[OSError], bool] = is_passing) -> Callable[P, R]:
    @functools.wraps(attempt)
    def call(*args: P.args, **kwargs: P.kwargs) -> R:
        for pause in PAUSES:
            try:
                return attempt(*args, **kwargs)
            except OSError as error:
                if not passes(error):
                    raise
                logging.getLogger("lossweave").warning("%s. Trying again in %g s.", error, pause)
                time.sleep(pause)
        return attempt(*args, **kwargs)

    return call


def patiently(rename: Callable[[], R]) -> R:
    """On Windows a virus scanner or a spreadsheet forbids a rename for as long as it has a file open."""
    return retrying(rename, lambda error: isinstance(error, PermissionError) or is_passing(error))()
