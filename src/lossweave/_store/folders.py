"""A run's folder on a disk, which appears complete or not at all and destroys nothing else."""

import logging
import os
import re
import shutil
from pathlib import Path

from lossweave._locations import is_remote
from lossweave._retries import patiently
from lossweave._store.integrity import ALTERED, entries_of, faults
from lossweave._store.run import (
    DERIVED,
    MANIFEST,
    MODEL,
    is_run,
    load_run,
    path_of,
)
from lossweave._store.scratch import locked
from lossweave.errors import InputError

_PART = re.compile(r"part-\d+\.parquet")
_CURE = "Give --out a folder that is new, empty or an earlier run."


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
        with locked(folder.resolve()):
            _recover(folder.resolve())
            refuse_foreign(folder, is_rerun)
            if _has_edited_model(folder):
                logging.getLogger("lossweave").warning(
                    "%s will be replaced by the model as it is run, without your comments.", folder / MODEL
                )


def put_in_place(scratch: Path, folder: Path, is_rerun: bool) -> None:
    """`scratch` is beside it."""
    _sync(scratch)
    with locked(folder):
        refuse_foreign(folder, is_rerun)
        _replace(folder, scratch)


def refuse_foreign(folder: Path, is_rerun: bool) -> None:
    if not folder.exists():
        return
    if not folder.is_dir():
        raise InputError(f"{folder} is a file. {_CURE}")
    if not is_remote(folder) and folder.resolve() == Path.cwd().resolve():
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
    return {MANIFEST, MODEL, *DERIVED, *(path_of(run, table).name for table in run.tables)}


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
        patiently(lambda: folder.rename(aside))
    try:
        patiently(lambda: scratch.rename(folder))
    finally:
        _recover(folder)
    shutil.rmtree(aside, ignore_errors=True)


def _aside(folder: Path) -> Path:
    return folder.with_name(f".{folder.name}.replaced-run")


def _recover(folder: Path) -> None:
    """Puts back an earlier run whose successor failed, or was killed, just as it was to take its place."""
    if _aside(folder).exists() and not folder.exists():
        patiently(lambda: _aside(folder).rename(folder))
