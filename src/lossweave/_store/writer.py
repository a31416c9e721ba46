"""Writing a run's files."""

import datetime
import json
import os
import platform
import uuid
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from importlib.metadata import version
from pathlib import Path
from typing import Any

import pyarrow.parquet as pq

from lossweave._locations import is_remote, reaching
from lossweave._retries import patiently
from lossweave._store.integrity import described_table, digest_of, sealed
from lossweave._store.run import FORMAT_VERSION, MANIFEST, MODEL
from lossweave._store.tables import SCHEMAS
from lossweave._version import VERSION

_PACKAGES = ("numpy", "scipy", "pandas", "pyarrow", "prefect")


def write_run(
    folder: Path, tables: Mapping[str, Iterable[Any]], model_text: str, facts: Mapping[str, Any]
) -> None:
    """Each table comes as Arrow tables that are its parts. `facts` go into the manifest.

    Tables that are in the folder already are part of the run too.
    """
    for name, parts in tables.items():
        with table_writer(folder / f"{name}.parquet", name) as write:
            for part in parts:
                write(part)
    paths = {name: path for name in SCHEMAS if (path := folder / f"{name}.parquet").exists()}
    stored = {name: described_table(path) for name, path in paths.items()}
    write_whole(folder / MODEL, model_text)
    manifest = {
        "format_version": FORMAT_VERSION,
        "created": datetime.datetime.now(datetime.UTC).isoformat(timespec="seconds"),
        **facts,
        "model_sha256": digest_of(folder / MODEL),
        "tables": stored,
        "packages": {"lossweave": VERSION, "python": platform.python_version()}
        | {p: version(p) for p in _PACKAGES},
    }
    text = json.dumps(sealed(manifest), indent=2, ensure_ascii=False, allow_nan=False)
    write_whole(folder / MANIFEST, text + "\n")


def write_whole(path: Path, content: str | bytes) -> None:
    """Replace the file in one step, once its new content is on the disk."""
    content = content.encode() if isinstance(content, str) else content
    if is_remote(path):  # An object appears in one step anyway.
        with reaching(path):
            path.write_bytes(content)
        return
    scratch = path.with_name(f".{path.name}.{uuid.uuid4().hex[:12]}")
    try:
        with scratch.open("wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        patiently(lambda: scratch.replace(path))
    finally:
        scratch.unlink(missing_ok=True)


@contextmanager
def table_writer(path: Path, name: str) -> Iterator[Callable[[Any], None]]:
    """Gives a function that appends an Arrow table as a row group."""
    # Dictionaries only slow the writing of numbers that never repeat.
    repeating = [field.name for field in SCHEMAS[name] if field.type != "double"]
    with path.open("wb") as file:
        with pq.ParquetWriter(file, SCHEMAS[name], use_dictionary=repeating) as writer:
            yield writer.write_table
        file.flush()
        os.fsync(file.fileno())
