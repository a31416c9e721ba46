"""Which cache a run uses, and what it found there."""

import functools
import hashlib
import platform
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass, field
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from typing import Any, TypeVar

from lossweave._cache.codec import UnencodableError, fingerprint
from lossweave._cache.entries import MISSING, Entries

Value = TypeVar("Value")

_LIBRARIES = (
    "numpy",
    "scipy",
    "numba",
    "pandas",
    "pyarrow",
    "python-calamine",
    "chardet",
    "tomli-w",
    "pyvinecopulib",
)
_ABOVE_THE_LIBRARY = ("flows", "tasks", "reports", "data")
_current: ContextVar["Cache | None"] = ContextVar("cache", default=None)


@dataclass
class Cache:
    entries: Entries
    stages: dict[str, bool] = field(default_factory=dict)
    """Whether each was found, the first time that it was asked for."""
    years: int = 0
    """How many simulated years were found."""

    def key(self, *parts: Any) -> str | None:
        """None if the parts hold something whose content is not known."""
        with suppress(UnencodableError):
            return fingerprint((code_version(), parts))
        return None

    def list_last(self, stage: str) -> None:
        """For one that ran beside others, so that the order of `stages` does not depend on their speed."""
        if stage in self.stages:
            self.stages[stage] = self.stages.pop(stage)


@functools.cache
def code_version() -> str:
    """Changes with any edit of the library, released or not, and with the versions that it computes with."""
    versions = [platform.machine(), *platform.python_version_tuple()[:2], *map(_version, _LIBRARIES)]
    digest, package = hashlib.sha256(repr(versions).encode()), Path(__file__).parents[1]
    for path in sorted([*package.rglob("*.py"), *package.rglob("*.toml")]):
        if path.relative_to(package).parts[0] not in _ABOVE_THE_LIBRARY:
            digest.update(path.read_bytes())
    return digest.hexdigest()


def _version(library: str) -> str | None:
    with suppress(PackageNotFoundError):  # An extra.
        return version(library)
    return None


def current_cache() -> Cache | None:
    return _current.get()


@contextmanager
def using_cache(wanted: "bool | Cache | None") -> Iterator[None]:
    """The steps of one run hand their `Cache` on."""
    cache = wanted if isinstance(wanted, Cache) else Cache(Entries.from_environment()) if wanted else None
    token = _current.set(cache)
    try:
        yield
    finally:
        _current.reset(token)
        if cache:
            cache.entries.trim()


def remembered(
    stage: str, depends_on: Callable[[], Any], compute: Callable[[], Value], is_listed: bool = True
) -> Value:
    """`depends_on` must give everything that can change what `compute` gives."""
    cache = current_cache()
    try:
        key = cache.key(stage, depends_on()) if cache else None
    except UnencodableError:
        key = None
    if cache is None or key is None:
        return compute()
    value: Value = cache.entries.get(key)
    if is_listed:  # In the manifest's `reused`.
        cache.stages.setdefault(stage, value is not MISSING)
    if value is MISSING:
        value = compute()
        with suppress(UnencodableError):
            cache.entries.put(key, value)
    return value
