"""Where a run goes. Its folder appears complete or not at all."""

import datetime
import re
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from lossweave.errors import InputError, LossweaveError
from lossweave.store.run import MANIFEST, MODEL, REPORT, load_run


def default_folder(name: str) -> Path:
    """runs/<name>/<UTC time>, with the name made safe as one component of a path."""
    safe = re.sub(r"[^\w.-]+", "-", name).strip(".-")[:60] or "model"
    return Path("runs", safe, datetime.datetime.now(datetime.UTC).strftime("%Y%m%dT%H%M%S.%fZ"))


def refuse_to_destroy(folder: Path) -> None:
    """A run may replace an empty folder or an earlier run, and nothing else."""
    if not folder.exists():
        return
    if not folder.is_dir():
        raise InputError(f"{folder} is a file. Give --out a folder that is new, empty or an earlier run.")
    if folder.resolve() == Path.cwd().resolve():
        raise InputError("--out is the current folder, which a run cannot replace. Name a folder inside it.")
    try:
        own = {MANIFEST, MODEL, REPORT, *(f"{table}.parquet" for table in load_run(folder).tables)}
    except InputError:
        own = set()
    if foreign := sorted(entry.name for entry in folder.iterdir() if entry.name not in own):
        raise InputError(
            f"{folder} holds {foreign[0]!r}, which is not part of a run. "
            "Give --out a folder that is new, empty or an earlier run."
        )


@contextmanager
def staged(folder: Path) -> Iterator[Path]:
    """A scratch folder that takes the place of `folder` if the block succeeds, and otherwise vanishes."""
    folder = folder.resolve()
    scratch = folder.with_name(f".partial-{uuid.uuid4().hex[:12]}")
    try:
        scratch.mkdir(parents=True)
        yield scratch
        refuse_to_destroy(folder)
        _replace(folder, scratch)
    except OSError as error:
        raise LossweaveError(f"The run could not be written to {folder}: {error}") from error
    finally:
        shutil.rmtree(scratch, ignore_errors=True)


def _replace(folder: Path, scratch: Path) -> None:
    if not folder.exists():
        scratch.rename(folder)
        return
    earlier = folder.rename(scratch.with_name(scratch.name.replace("partial", "replaced")))
    try:
        scratch.rename(folder)
    except BaseException:
        earlier.rename(folder)
        raise
    shutil.rmtree(earlier)
