"""Whether a stored run's files are as they were written."""

import hashlib
import json
import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from lossweave._store.run import MANIFEST, MODEL, SEAL, Run, path_of
from lossweave.errors import InputError

INTACT, ALTERED, MISSING, EXTRA = "intact", "altered", "missing", "extra"
BY_YEAR = ("years", "component_years", "events", "drivers")
"""The tables that grow with the simulated years."""
_LITTER = re.compile(
    r"\.DS_Store|\._.+|Thumbs\.db|desktop\.ini|~\$report\.xlsx|\.~lock\..+#|\.report\.(html|xlsx)\.[0-9a-f]+"
)
"""What file managers, spreadsheets and a killed `report` leave behind."""


def entries_of(folder: Path) -> list[Path]:
    return sorted(path for path in folder.iterdir() if not _LITTER.fullmatch(path.name))


def parts_of(table: Path) -> list[Path]:
    return entries_of(table) if table.is_dir() else [table]


def digest_of(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def described_table(path: Path) -> dict[str, Any]:
    """Its rows and digest. That of a folder of parts is the digest of theirs, in their order."""
    digests = "".join(map(digest_of, parts := parts_of(path)))
    return {
        "rows": sum(map(_rows, parts)),
        "sha256": hashlib.sha256(digests.encode()).hexdigest() if path.is_dir() else digests,
    }


def _rows(path: Path) -> int:
    with path.open("rb") as file:
        return int(pq.read_metadata(file).num_rows)


def sealed(manifest: Mapping[str, Any]) -> dict[str, Any]:
    """With the digest of all else in it, on which the file's spacing and order have no effect."""
    facts = {key: value for key, value in manifest.items() if key != SEAL}
    text = json.dumps(facts, sort_keys=True, separators=(",", ":"))
    return facts | {SEAL: hashlib.sha256(text.encode()).hexdigest()}


def statuses(run: Run, tables: Iterable[str]) -> dict[str, str]:
    """Of the manifest, the resolved model and those of these tables that the run has, by file name."""
    is_sealed = sealed(run.manifest)[SEAL] == run.manifest.get(SEAL)
    found = {MANIFEST: INTACT if is_sealed else ALTERED, MODEL: _model_status(run)}
    return found | {path_of(run, own).name: _table_status(run, own) for own in tables if own in run.tables}


def faults(run: Run, tables: Iterable[str]) -> dict[str, str]:
    return {file: status for file, status in statuses(run, tables).items() if status != INTACT}


def require_intact(run: Run, tables: Iterable[str]) -> None:
    if found := faults(run, tables):
        said = ", ".join(f"{file} is {status}" for file, status in found.items())
        raise InputError(
            f"The run in {run.folder} is not as it was stored: {said}. Restore it, or run the model again."
        )


def _model_status(run: Run) -> str:
    if not (path := run.folder / MODEL).is_file():
        return MISSING
    return INTACT if digest_of(path) == run.manifest["model_sha256"] else ALTERED


def _table_status(run: Run, table: str) -> str:
    if not (path := path_of(run, table)).exists():
        return MISSING
    try:
        found = described_table(path)
    except (pa.ArrowException, OSError):
        return ALTERED
    return INTACT if found.items() <= run.manifest["tables"][table].items() else ALTERED
