"""A stored run's files: whether they are as they were written, and what they hold."""

import hashlib
import os
import tomllib
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from lossweave._store.run import MANIFEST, MODEL, REPORT, WORKBOOK, Run, load_run
from lossweave._store.writer import described_table
from lossweave.errors import InputError

RunSource = Run | str | os.PathLike[str]
Document = dict[str, Any]
INTACT, ALTERED, MISSING, EXTRA = "intact", "altered", "missing", "extra"
_BATCH_ROWS = 2**18


class File(NamedTuple):
    file: str
    status: str


def opened(run: RunSource) -> Run:
    """As it is on the disk now."""
    run = load_run(run.folder if isinstance(run, Run) else run)
    tables = run.manifest["tables"]
    if not (
        isinstance(tables, dict)
        and all(name.isidentifier() and isinstance(own, dict) for name, own in tables.items())
        and isinstance(run.manifest["packages"], dict)
    ):
        raise InputError(f"{run.folder / MANIFEST} is damaged: it does not list tables and packages.")
    return run


def path_of(run: Run, table: str) -> Path:
    return run.folder / f"{table}.parquet"


def digest_of(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def files_of(run: Run) -> Iterator[File]:
    """The report and the workbook have no digest, because they can be built again."""
    yield File(MODEL, model_status(run))
    known = {MANIFEST, MODEL, REPORT, WORKBOOK}
    for table in run.tables:
        known.add((path := path_of(run, table)).name)
        yield File(path.name, table_status(run, table))
        if path.is_dir():
            strangers = sorted(set(path.iterdir()) - set(path.glob("part-*.parquet")))
            yield from (File(f"{path.name}/{own.name}", EXTRA) for own in strangers)
    # File managers leave hidden files behind, which no reader of tables opens.
    names = sorted(own.name for own in run.folder.iterdir() if not own.name.startswith("."))
    yield from (File(name, EXTRA) for name in names if name not in known)


def model_status(run: Run) -> str:
    if not (path := run.folder / MODEL).is_file():
        return MISSING
    return INTACT if digest_of(path) == run.manifest.get("model_sha256") else ALTERED


def table_status(run: Run, table: str) -> str:
    if not (path := path_of(run, table)).exists():
        return MISSING
    try:
        found = described_table(path)
    except (pa.ArrowException, OSError):
        return ALTERED
    return INTACT if found.items() <= run.manifest["tables"][table].items() else ALTERED


def resolved_model(run: Run) -> Document:
    try:
        return tomllib.loads((run.folder / MODEL).read_text(encoding="utf-8"))
    except (OSError, ValueError) as error:
        raise InputError(f"{run.folder / MODEL} is missing or damaged ({error}).") from None


def leaves(table: Mapping[str, Any], *keys: str | int) -> Iterator[tuple[tuple[str | int, ...], Any]]:
    """Each value with the keys that lead to it. A list is one value, unless it is a list of tables."""
    for key, value in table.items():
        if isinstance(value, Mapping):
            yield from leaves(value, *keys, key)
        elif isinstance(value, list) and value and isinstance(value[0], Mapping):
            for place, item in enumerate(value):
                yield from leaves(item, *keys, key, place)
        else:
            yield (*keys, key), value


def by_years(*paths: Path) -> Iterator[list[Any]]:
    """Tables of any size in the order of `year`, as pieces that hold the same whole years of each."""
    readers = {place: _batches(path) for place, path in enumerate(paths)}
    held = [pq.read_schema(_parts(path)[0]).empty_table() for path in paths]
    reached = dict.fromkeys(readers, 0)
    while readers:
        behind = min(readers, key=reached.__getitem__)
        if (batch := next(readers[behind], None)) is None:
            del readers[behind]
            continue
        held[behind], reached[behind] = pa.concat_tables([held[behind], batch]), pc.max(batch["year"]).as_py()
        whole = [pc.less(table["year"], min(reached[place] for place in readers)) for table in held]
        yield [table.filter(rows) for table, rows in zip(held, whole, strict=True)]
        held = [table.filter(pc.invert(rows)) for table, rows in zip(held, whole, strict=True)]
    yield held


def _parts(path: Path) -> list[Path]:
    return sorted(path.iterdir()) if path.is_dir() else [path]


def _batches(path: Path) -> Iterator[Any]:
    for part in _parts(path):
        with pq.ParquetFile(part, pre_buffer=False) as file:
            yield from (pa.table(batch) for batch in file.iter_batches(_BATCH_ROWS) if batch.num_rows)
