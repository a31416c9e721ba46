"""Writing a run's files."""

import datetime
import hashlib
import json
import os
import platform
from collections.abc import Iterable, Mapping
from importlib.metadata import version
from pathlib import Path
from typing import Any

import pyarrow.parquet as pq

from lossweave.store.run import FORMAT_VERSION, MANIFEST, MODEL
from lossweave.store.tables import SCHEMAS
from lossweave.version import VERSION

_PACKAGES = ("numpy", "scipy", "pandas", "pyarrow", "prefect")


def write_run(
    folder: Path, tables: Mapping[str, Iterable[Any]], model_text: str, facts: Mapping[str, Any]
) -> None:
    """Each table comes as Arrow tables that are its parts. `facts` go into the manifest."""
    stored = {name: _write_table(folder, name, tables[name]) for name in SCHEMAS if name in tables}
    write_text(folder / MODEL, model_text)
    manifest = {
        "format_version": FORMAT_VERSION,
        "created": datetime.datetime.now(datetime.UTC).isoformat(timespec="seconds"),
        **facts,
        "model_sha256": _digest(folder / MODEL),
        "tables": stored,
        "packages": {"lossweave": VERSION, "python": platform.python_version()}
        | {p: version(p) for p in _PACKAGES},
    }
    write_text(folder / MANIFEST, json.dumps(manifest, indent=2, ensure_ascii=False, allow_nan=False) + "\n")


def write_text(path: Path, text: str) -> None:
    """Replace the file in one step, once its new text is on the disk."""
    scratch = path.with_name(f".{path.name}.{os.getpid()}")
    try:
        with scratch.open("wb") as file:
            file.write(text.encode())
            file.flush()
            os.fsync(file.fileno())
        scratch.replace(path)
    finally:
        scratch.unlink(missing_ok=True)


def _write_table(folder: Path, name: str, parts: Iterable[Any]) -> dict[str, Any]:
    path, schema, rows = folder / f"{name}.parquet", SCHEMAS[name], 0
    # Dictionaries only slow the writing of numbers that never repeat.
    repeating = [field.name for field in schema if field.type != "double"]
    with path.open("wb") as file:
        with pq.ParquetWriter(file, schema, use_dictionary=repeating) as writer:
            for part in parts:
                writer.write_table(part)
                rows += part.num_rows
        file.flush()
        os.fsync(file.fileno())
    return {"rows": rows, "sha256": _digest(path)}


def _digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
