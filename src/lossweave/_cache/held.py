"""Results held in memory for the variants of one model, which repeat much of its work. No cache is needed."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, TypeVar

from lossweave._cache.codec import UnencodableError, fingerprint

Value = TypeVar("Value")
Held = dict[str, Any]
"""By the fingerprint of what each depends on."""

_MOST = 256
"""Each is small, such as a line's sums in a block of years. The first are those that variants share."""
_current: ContextVar[Held | None] = ContextVar("held", default=None)


@contextmanager
def holding(known: Held) -> Iterator[None]:
    token = _current.set(known)
    try:
        yield
    finally:
        _current.reset(token)


def held(depends_on: Callable[[], Any], compute: Callable[[], Value]) -> Value:
    """Within `holding`, equal contents give the same object, which must therefore not be changed."""
    known = _current.get()
    try:
        key = None if known is None else fingerprint(depends_on())
    except UnencodableError:
        key = None
    if known is None or key is None:
        return compute()
    value: Value = known[key] if key in known else compute()
    if len(known) < _MOST:
        known[key] = value
    return value
