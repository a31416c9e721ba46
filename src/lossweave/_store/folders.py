"""Where a run goes. Its folder appears complete or not at all."""

import datetime
import os
import re
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import FileLock

from lossweave._store.run import LATEST, MANIFEST, MODEL, REPORT, WORKBOOK, load_run
from lossweave._store.writer import write_whole
from lossweave.errors import InputError, LossweaveError

_SCRATCH = re.compile(r"\.partial-[0-9a-f]{12}")
_PART = re.compile(r"part-\d+\.parquet")
_CURE = "Give --out a folder that is new, empty or an earlier run."


def runs_folder(name: str) -> Path:
    """runs/<name>, with the name made safe as one component of a path."""
    return Path("runs", re.sub(r"[^\w.-]+", "-", name).strip(".-")[:60] or "model")


def default_folder(name: str) -> Path:
    return runs_folder(name) / datetime.datetime.now(datetime.UTC).strftime("%Y%m%dT%H%M%S.%fZ")


def point_to_latest(folder: Path) -> None:
    """A text file and not a link, which a search for runs would count twice. It never moves back in time."""
    pointer = folder.with_name(LATEST)
    with _locked(pointer):
        if not pointer.exists() or pointer.read_text(encoding="utf-8") < folder.name:
            write_whole(pointer, f"{folder.name}\n")


def refuse_to_destroy(folder: Path) -> None:
    """A run may replace an empty folder or an earlier run, and nothing else."""
    if folder.exists() or _aside(folder.resolve()).exists():
        with _locked(folder.resolve()):
            _recover(folder.resolve())
            _refuse_foreign(folder)


@contextmanager
def staged(folder: Path) -> Iterator[Path]:
    """A scratch folder that takes the place of `folder` if the block succeeds, and otherwise vanishes."""
    folder = folder.resolve()
    scratch = folder.with_name(f".partial-{uuid.uuid4().hex[:12]}")
    try:
        folder.parent.mkdir(parents=True, exist_ok=True)
        _sweep(folder.parent)
        with _locked(scratch):
            scratch.mkdir()
            yield scratch
            _sync(scratch)
            with _locked(folder):
                _refuse_foreign(folder)
                _replace(folder, scratch)
    except OSError as error:
        raise LossweaveError(f"The run could not be written to {folder}: {error}") from error
    finally:
        shutil.rmtree(scratch, ignore_errors=True)


@contextmanager
def _locked(path: Path, timeout: float = -1) -> Iterator[None]:
    """The system lets go of the lock when its process dies, however that happens."""
    lock = path.with_name(f".{path.name.lstrip('.')}.lock")
    with FileLock(lock, timeout=timeout):
        try:
            yield
        finally:
            with suppress(OSError):
                lock.unlink()


def _sweep(parent: Path) -> None:
    """Removes the scratch folders of runs that were killed."""
    for path in (path for path in parent.iterdir() if _SCRATCH.fullmatch(path.name)):
        with suppress(OSError), _locked(path, timeout=0):
            shutil.rmtree(path)


def _refuse_foreign(folder: Path) -> None:
    if not folder.exists():
        return
    if not folder.is_dir():
        raise InputError(f"{folder} is a file. {_CURE}")
    if folder.resolve() == Path.cwd().resolve():
        raise InputError("--out is the current folder, which a run cannot replace. Name a folder inside it.")
    own: set[str] = set()
    if (folder / MANIFEST).exists():
        with suppress(InputError):
            own = {
                MANIFEST,
                MODEL,
                REPORT,
                WORKBOOK,
                *(f"{table}.parquet" for table in load_run(folder).tables),
            }
    for entry in sorted(folder.iterdir()):
        strangers = [entry] if entry.name not in own else entry.iterdir() if entry.is_dir() else []
        for path in (path for path in strangers if path == entry or not _PART.fullmatch(path.name)):
            raise InputError(
                f"{folder} holds {str(path.relative_to(folder))!r}, which is not part of a run. {_CURE}"
            )


def _sync(folder: Path) -> None:
    """So that a power cut cannot leave the folder under its name with files missing."""
    if os.name == "posix":
        for path in (folder, *(entry for entry in folder.iterdir() if entry.is_dir())):
            descriptor = os.open(path, os.O_RDONLY)
            try:
                os.fsync(descriptor)
            finally:
                os.close(descriptor)


def _replace(folder: Path, scratch: Path) -> None:
    aside = _aside(folder)
    shutil.rmtree(aside, ignore_errors=True)
    if folder.exists():
        folder.rename(aside)
    try:
        scratch.rename(folder)
    finally:
        _recover(folder)
    shutil.rmtree(aside, ignore_errors=True)


def _aside(folder: Path) -> Path:
    return folder.with_name(f".{folder.name}.replaced-run")


def _recover(folder: Path) -> None:
    """Puts back an earlier run whose successor failed, or was killed, just as it was to take its place."""
    if _aside(folder).exists() and not folder.exists():
        _aside(folder).rename(folder)
