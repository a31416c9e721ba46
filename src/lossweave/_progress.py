"""How far a run has come, for whoever is watching."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar
from threading import Event

Listener = Callable[[str, int, int], None]
"""Is told what is being done, how much of it is done, and how much there is (0 if that is unknown)."""

_listener: ContextVar[Listener | None] = ContextVar("progress", default=None)


@contextmanager
def watched_by(listener: Listener) -> Iterator[None]:
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)


def announce(activity: str, done: int = 0, total: int = 0) -> None:
    if listener := _listener.get():
        listener(activity, done, total)


def watched_after(event: Event) -> AbstractContextManager[None]:
    """Until then, nobody is told."""
    listener = _listener.get()
    return watched_by(lambda *news: listener(*news) if listener and event.is_set() else None)


def also_watched_by(listener: Listener) -> AbstractContextManager[None]:
    listeners = [own for own in (_listener.get(), listener) if own]

    def tell_all(activity: str, done: int, total: int) -> None:
        for own in listeners:
            own(activity, done, total)

    return watched_by(tell_all)
