"""Where a run goes. Its folder appears complete or not at all."""

import datetime
import hashlib
import logging
import os
import re
import shutil
import unicodedata
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import FileLock

from lossweave._store.integrity import ALTERED, entries_of, faults
from lossweave._store.run import (
    LATEST,
    MANIFEST,
    MODEL,
    REPORT,
    WORKBOOK,
    is_run,
    load_run,
    named_by,
    path_of,
)
from lossweave._store.writer import write_whole
from lossweave.errors import InputError, LossweaveError

_SCRATCH = re.compile(r"\.partial-[0-9a-f]{12}")
_PART = re.compile(r"part-\d+\.parquet")
_TIME = re.compile(r"\d{8}T\d{6}\.\d{6}Z")
_DEVICE = re.compile(r"(?i)(con|prn|aux|nul|com\d|lpt\d) *(\..*)?")
"""No folder may be called so on Windows."""
_LONGEST_NAME = 60
_CURE = "Give --out a folder that is new, empty or an earlier run."


def runs_folder(name: str) -> Path:
    """runs/<name>. A name that must be changed to suit a path gets a digest, which keeps it from others."""
    name = unicodedata.normalize("NFC", name)
    safe = "".join(c if unicodedata.category(c)[0] in "LMN" or c in "_.- " else "-" for c in name)
    if safe == name == name.strip(".- ") and 0 < len(name) <= _LONGEST_NAME and not _DEVICE.fullmatch(name):
        return Path("runs", name)
    words = re.sub(r"[-. ]+", "-", safe)[:_LONGEST_NAME].strip("-") or "model"
    return Path("runs", f"{words}-{hashlib.sha256(ascii(name).encode()).hexdigest()[:8]}")


def default_folder(name: str) -> Path:
    return runs_folder(name) / datetime.datetime.now(datetime.UTC).strftime("%Y%m%dT%H%M%S.%fZ")


def point_to_latest(folder: Path) -> None:
    """A text file and not a link, which a search for runs would count twice. It never moves back in time."""
    pointer = folder.with_name(LATEST)
    with _locked(pointer):
        named = named_by(pointer) if pointer.exists() else folder
        if not (_TIME.fullmatch(named.name) and named.name > folder.name and named.exists()):
            write_whole(pointer, f"{folder.name}\n")


def refuse_inside_run(folder: Path, cure: str) -> None:
    """For a folder that is to be written into."""
    resolved = folder.resolve()
    for run in filter(is_run, (resolved, *resolved.parents)):
        raise InputError(f"That would write in a stored run, {run}, which must stay as it is. {cure}")


def refuse_to_destroy(folder: Path, is_rerun: bool) -> None:
    """A run may replace an empty folder or an earlier run, and nothing else.

    `is_rerun` says that the model is the folder's own, so that edits to it live on in the new run.
    """
    if folder.exists() or _aside(folder.resolve()).exists():
        with _locked(folder.resolve()):
            _recover(folder.resolve())
            _refuse_foreign(folder, is_rerun)
            if _has_edited_model(folder):
                logging.getLogger("lossweave").warning(
                    "%s will be replaced by the model as it is run, without your comments.", folder / MODEL
                )


@contextmanager
def staged(folder: Path, is_rerun: bool) -> Iterator[Path]:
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
                _refuse_foreign(folder, is_rerun)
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


def _refuse_foreign(folder: Path, is_rerun: bool) -> None:
    if not folder.exists():
        return
    if not folder.is_dir():
        raise InputError(f"{folder} is a file. {_CURE}")
    if folder.resolve() == Path.cwd().resolve():
        raise InputError("--out is the current folder, which a run cannot replace. Name a folder inside it.")
    own = _files_of_run(folder) if is_run(folder) else set()
    for entry in entries_of(folder):
        strangers = [entry] if entry.name not in own else entries_of(entry) if entry.is_dir() else []
        for path in (path for path in strangers if path == entry or not _PART.fullmatch(path.name)):
            raise InputError(
                f"{folder} holds {str(path.relative_to(folder))!r}, which is not part of a run. {_CURE}"
            )
    if not is_rerun and _has_edited_model(folder):
        raise InputError(
            f"{folder / MODEL} has been edited since that run was stored, and would be lost. Move it away, "
            "or give --out another folder."
        )


def _files_of_run(folder: Path) -> set[str]:
    try:
        run = load_run(folder)
    except InputError as error:
        raise InputError(
            f"The earlier run cannot be replaced. {error} Or give --out another folder."
        ) from None
    return {MANIFEST, MODEL, REPORT, WORKBOOK, *(path_of(run, table).name for table in run.tables)}


def _has_edited_model(folder: Path) -> bool:
    return is_run(folder) and faults(load_run(folder), ()).get(MODEL) == ALTERED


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
