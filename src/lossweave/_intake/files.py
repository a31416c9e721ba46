"""Open a file as a table. Its first bytes tell its kind, because exports often have the wrong suffix."""

import hashlib
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from lossweave._intake.delimited import read_delimited
from lossweave._intake.frames import read_parquet
from lossweave._intake.joining import joined, with_partitions
from lossweave._intake.labels import fold
from lossweave._intake.sources import File, Files
from lossweave._intake.table import NoRowsError, Table
from lossweave._intake.text import read_bytes
from lossweave._intake.workbook import read_workbook
from lossweave._model.source import FileFormat
from lossweave._wording import listed
from lossweave.errors import InputError

_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_PARQUET = b"PAR1"


def open_table(path: Path, form: FileFormat, wanted: Sequence[str] = ()) -> Table:
    """The file's table. The `wanted` column names show which row is its header."""
    content = read_bytes(path)
    files = Files(path.name, [File(path.name, content)], hashlib.sha256(content).hexdigest(), ())
    return table_of(files, form, wanted)


def table_of(files: Files, form: FileFormat, wanted: Sequence[str], further: Sequence[str] = ()) -> Table:
    """Every file must have the `wanted` columns and the `further` ones."""
    tables, warnings, empty = list[Table](), list(files.warnings), dict[str, NoRowsError]()
    for file in files.unpacked(warnings):
        try:
            tables.append(with_partitions(_table(file, form, wanted), file.partitions))
        except NoRowsError as error:
            empty[file.name] = error
    if not tables:
        raise next(iter(empty.values()))
    if empty:
        warnings.append(f"{files.name}: no rows in {listed(empty)}. Check that no claims are missing there.")
    table = tables[0] if len(tables) == 1 else joined(tables, files.name, form, [*wanted, *further])
    return replace(table, digest=files.digest, warnings=warnings + table.warnings)


def _table(file: File, form: FileFormat, wanted: Sequence[str]) -> Table:
    name, content = file
    wanted = [own for own in wanted if fold(own) not in map(fold, file.partitions)]
    if content.startswith(_WORKBOOKS):
        return read_workbook(content, name, form, wanted)
    if form.sheet is not None:
        raise InputError(f"{name} is not a workbook, so it has no sheets. Remove `sheet`.")
    if content.startswith(_PARQUET):
        return read_parquet(content, name)
    return read_delimited(content, name, form, wanted)
