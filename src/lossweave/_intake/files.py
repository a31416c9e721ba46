"""Open a file as a table. Its first bytes tell its kind, because exports often have the wrong suffix."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

from lossweave._intake.delimited import read_delimited
from lossweave._intake.frames import read_parquet
from lossweave._intake.grids import chosen_sheets, named_sheets, table_of_sheet
from lossweave._intake.joining import joined, with_partitions
from lossweave._intake.labels import fold
from lossweave._intake.sources import File, Files
from lossweave._intake.table import NoRowsError, Table
from lossweave._intake.text import read_bytes
from lossweave._intake.web_page import is_web_page, tables_in
from lossweave._intake.workbook import sheets_in
from lossweave._model.source import FileFormat
from lossweave._wording import listed
from lossweave.errors import InputError

_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_PARQUET = b"PAR1"
_NO_TABLES = {
    b"SQLite format 3": "a SQLite database. Read it with `connection` and `query`",
    b"%PDF": "a PDF document. Save its table as xlsx or csv",
}


def open_table(path: Path, form: FileFormat, wanted: Sequence[str] = ()) -> Table:
    """The file's table. The `wanted` column names show which row is its header."""
    file = File(path.name, read_bytes(path))
    return table_of(Files(file.name, [file], file.digest, ()), form, wanted)


def table_of(files: Files, form: FileFormat, wanted: Sequence[str], further: Sequence[str] = ()) -> Table:
    """Every file must have the `wanted` columns and the `further` ones."""
    tables, warnings, empty = list[Table](), list(files.warnings), dict[str, NoRowsError]()
    for file in files.unpacked(warnings):
        for name, read in _readers(file, form, wanted).items():
            try:
                tables.append(with_partitions(read(), file.partitions))
            except NoRowsError as error:
                empty[name] = error
    if not tables:
        raise next(iter(empty.values()))
    if empty:
        warnings.append(f"{files.name}: no rows in {listed(empty)}. Check that no claims are missing there.")
    table = tables[0] if len(tables) == 1 else joined(tables, files.name, form, [*wanted, *further])
    return replace(table, digest=files.digest, warnings=warnings + table.warnings)


def _readers(file: File, form: FileFormat, wanted: Sequence[str]) -> dict[str, Callable[[], Table]]:
    """For each table in it, by its name."""
    name, content = file.name, file.content
    wanted = [own for own in wanted if fold(own) not in map(fold, file.partitions)]
    for kind in (own for mark, own in _NO_TABLES.items() if content.startswith(mark)):
        raise InputError(f"{name} is {kind}.")
    if content.startswith(_WORKBOOKS):
        sheets, has_several = sheets_in(content, name, form)
    elif is_web_page(content):
        has_several = len(sheets := tables_in(content, name, form.encoding)) > 1
        sheets = (
            {own: sheets[own] for own in named_sheets(list(sheets), form, name)} if form.sheet else sheets
        )
    elif form.sheet is not None:
        raise InputError(f"{name} is not a workbook, so it has no sheets. Remove `sheet`.")
    elif content.startswith(_PARQUET):
        return {name: partial(read_parquet, content, name)}
    else:
        return {name: partial(read_delimited, content, name, form, wanted)}
    return {
        f"{name}, sheet {own}": partial(table_of_sheet, sheets[own], name, own * has_several, form, wanted)
        for own in chosen_sheets(sheets, form, wanted, name)
    }
