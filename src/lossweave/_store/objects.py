"""A run in an object store, which has neither renames nor locks.

The run is uploaded under a hidden name, and one small file then says that it is whole. From then on readers
get it. It is copied into its folder with the manifest last; if the writer is killed, by the next one.
"""

import datetime
import re
import uuid
import weakref
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from lossweave._locations import is_remote, reaching
from lossweave._store.folders import refuse_foreign, refuse_inside_run
from lossweave._store.run import MANIFEST, Run, named_by, pending
from lossweave._store.scratch import Scratch
from lossweave.errors import InputError

_STAGED = re.compile(r"\.partial-(\d{8}T\d{6})-[0-9a-f]{12}")
_TIME = "%Y%m%dT%H%M%S"
_ABANDONED = datetime.timedelta(days=1)


def refuse_to_destroy(folder: Any, cure: str) -> None:
    """It also finds now, and not after the run, that nothing may be written there."""
    if not folder.name or len(folder.parts) < 2:
        raise InputError(f"{folder} is the top of its store. Name a folder in it.")
    with reaching(folder):
        (probe := _new_staging(folder)).fs.pipe_file(probe.path, b"")
        probe.fs.rm_file(probe.path)
        _tidy(folder)
        refuse_inside_run(folder.parent, cure)
        refuse_foreign(folder, is_rerun=False)


def put_in_place(scratch: Path, folder: Any) -> None:
    with reaching(folder):
        refuse_foreign(folder, is_rerun=False)
        staged = _new_staging(folder)
        for path in sorted(own for own in scratch.rglob("*") if own.is_file()):
            target = staged / path.relative_to(scratch).as_posix()
            if _has_folders(folder):
                target.parent.mkdir(parents=True, exist_ok=True)
            folder.fs.put_file(str(path), target.path)
        pending(folder).write_text(staged.name, encoding="utf-8")
        _complete(folder)


def on_disk(run: Run) -> Run:
    """A copy of one that is in an object store, for work that reads all of it."""
    folder: Any = run.folder
    if not is_remote(folder):
        return run
    scratch = Scratch()
    with reaching(folder):
        for name in _files(folder):
            if not (path := scratch.path / name).resolve().is_relative_to(scratch.path.resolve()):
                raise InputError(f"{folder} holds {name!r}, which is not part of a run. Remove it.")
            path.parent.mkdir(parents=True, exist_ok=True)
            folder.fs.get_file((folder / name).path, str(path))
    copy = replace(run, folder=scratch.path)
    weakref.finalize(copy, Scratch.__exit__, scratch)
    return copy


def _new_staging(folder: Any) -> Any:
    if _has_folders(folder):
        folder.parent.mkdir(parents=True, exist_ok=True)
    return folder.parent / f".partial-{datetime.datetime.now(datetime.UTC):{_TIME}}-{uuid.uuid4().hex[:12]}"


def _has_folders(folder: Any) -> bool:
    """Elsewhere making one would make a bucket, which a mistyped name must not."""
    return folder.protocol not in ("s3", "s3a", "gs", "gcs", "az", "abfs", "abfss", "memory")


def _files(folder: Any) -> list[str]:
    top = folder.path.rstrip("/")
    names = (own.removeprefix(top).lstrip("/") for own in folder.fs.find(top))
    return [own for own in names if own and not own.endswith("/")]


def _complete(folder: Any) -> None:
    staged: Any = named_by(pending(folder))
    system = folder.fs
    if not (_STAGED.fullmatch(staged.name) and MANIFEST in (names := _files(staged))):
        raise InputError(f"{pending(folder)} names no whole run. Remove it.")
    for name in sorted(_files(folder), key=MANIFEST.__ne__):
        system.rm_file((folder / name).path)
    for name in sorted(names, key=MANIFEST.__eq__):
        if _has_folders(folder):
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (folder / name).write_bytes((staged / name).read_bytes())
        else:
            system.cp_file((staged / name).path, (folder / name).path)
    pending(folder).unlink()
    _remove(staged)


def _tidy(folder: Any) -> None:
    """After killed writers. Another run's upload may still be going on, so it is left for a day."""
    if pending(folder).exists():
        _complete(folder)
    entries = list(folder.parent.iterdir()) if folder.parent.is_dir() else []
    now = datetime.datetime.now(datetime.UTC)
    old = {
        own.name: own
        for own in entries
        if (found := _STAGED.fullmatch(own.name)) and found[1] < f"{now - _ABANDONED:{_TIME}}"
    }
    for marker in (own for own in entries if own.name.startswith(".") and own.name.endswith(".pending")):
        with suppress(FileNotFoundError):
            if old.pop(named_by(marker).name, None):
                _complete(folder.parent / marker.name[1 : -len(".pending")])
    for staged in old.values():
        _remove(staged)


def _remove(staged: Any) -> None:
    with suppress(OSError):
        staged.fs.rm(staged.path, recursive=True)
