"""Folders for work in progress, which a later run removes if their process was killed."""

import re
import shutil
import tempfile
import uuid
import weakref
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from filelock import FileLock


@contextmanager
def locked(path: Path, timeout: float = -1) -> Iterator[None]:
    """The system lets go of the lock when its process dies, however that happens."""
    lock = path.with_name(f".{path.name.lstrip('.')}.lock")
    with FileLock(lock, timeout=timeout, thread_local=False):
        try:
            yield
        finally:
            with suppress(OSError):
                lock.unlink()


class Scratch:
    """It lasts until it is closed, or nothing refers to it."""

    def __init__(self, parent: Path | None = None) -> None:
        """By default it is among the system's temporary files, where only its owner may look."""
        prefix, mode = (".partial-", 0o777) if parent else ("lossweave-scratch-", 0o700)
        parent = parent or Path(tempfile.gettempdir())
        parent.mkdir(parents=True, exist_ok=True)
        for path in (
            own for own in parent.iterdir() if re.fullmatch(rf"{re.escape(prefix)}[0-9a-f]{{12}}", own.name)
        ):
            with suppress(OSError), locked(path, timeout=0):
                shutil.rmtree(path)
        self.path, stack = parent.absolute() / f"{prefix}{uuid.uuid4().hex[:12]}", ExitStack()
        self.close = weakref.finalize(self, stack.close)
        stack.enter_context(locked(self.path))
        stack.callback(shutil.rmtree, self.path, ignore_errors=True)
        self.path.mkdir(mode)

    def __enter__(self) -> Path:
        return self.path

    def __exit__(self, *_: object) -> None:
        self.close()
