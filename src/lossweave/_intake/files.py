"""Open a file as a table. Its first bytes tell its kind, because exports often have the wrong suffix."""

import hashlib
from collections.abc import Sequence
from pathlib import Path

from lossweave._intake.delimited import read_delimited
from lossweave._intake.frames import read_parquet
from lossweave._intake.table import Table
from lossweave._intake.text import read_bytes
from lossweave._intake.workbook import read_workbook
from lossweave._model.source import FileFormat
from lossweave.errors import InputError

_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_PARQUET = b"PAR1"


def open_table(path: Path, form: FileFormat, wanted: Sequence[str] = ()) -> Table:
    """The file's table. The `wanted` column names show which row is its header."""
    content = read_bytes(path)
    digest = hashlib.sha256(content).hexdigest()
    if content.startswith(_WORKBOOKS):
        return read_workbook(content, path.name, digest, form, wanted)
    if form.sheet is not None:
        raise InputError(f"{path.name} is not a workbook, so it has no sheets. Remove `sheet`.")
    if content.startswith(_PARQUET):
        return read_parquet(content, path.name, digest)
    return read_delimited(content, path.name, digest, form, wanted)
