"""A sheet of an Excel or OpenDocument workbook."""

import io
from collections.abc import Sequence

from python_calamine import CalamineError, CalamineWorkbook, PasswordError, SheetTypeEnum, SheetVisibleEnum

from lossweave._intake.frames import cell_text, mixed_column
from lossweave._intake.header import HEAD_ROWS, find_header, names_found
from lossweave._intake.labels import fold, tidy
from lossweave._intake.table import Table, check_size
from lossweave._model.source import FileFormat
from lossweave.errors import InputError, suggestion

Grid = Sequence[Sequence[object]]


def read_workbook(content: bytes, name: str, form: FileFormat, wanted: Sequence[str]) -> Table:
    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        grids = {sheet: _grid(book, sheet, name) for sheet in _candidates(book, form.sheet, name)}
    except PasswordError:
        raise InputError(f"{name} is locked with a password. Save a copy without one.") from None
    except BaseException as error:
        # A panic in Rust arrives as a class that is no Exception, and cannot be imported.
        if not isinstance(error, CalamineError) and type(error).__name__ != "PanicException":
            raise
        raise InputError(
            f"{name} is not a workbook, or is damaged ({error}). Unpack it, or save it again as xlsx or csv."
        ) from None
    sheet = _choose(grids, wanted, name)
    grid, several = grids[sheet], len(book.sheet_names) > 1
    name = f"{name}, sheet {sheet!r}" if several else name
    header = find_header(_head(grid, form.header_row or 0), wanted, form.header_row, name)
    columns = tuple(
        mixed_column(tidy(cell_text(cells[0])), cells[1:]) for cells in zip(*grid[header:], strict=True)
    )
    return Table(name, columns, header + 2, sheet=sheet if several else None)


def _candidates(book: CalamineWorkbook, sheet: str | int | None, name: str) -> list[str]:
    """The sheet asked for, or else all that can be seen."""
    if sheet is None:
        return [
            about.name
            for about in book.sheets_metadata
            if about.typ == SheetTypeEnum.WorkSheet and about.visible == SheetVisibleEnum.Visible
        ]
    if isinstance(sheet, int) and sheet <= len(book.sheet_names):
        return [book.sheet_names[sheet - 1]]
    if named := [other for other in book.sheet_names if fold(other) == fold(str(sheet))]:
        return [str(sheet)] if sheet in named else named
    raise InputError(f"{name} has no sheet {sheet!r}. {suggestion(str(sheet), book.sheet_names)}")


def _grid(book: CalamineWorkbook, sheet: str, name: str) -> Grid:
    cells = book.get_sheet_by_name(sheet)
    check_size(name, cells.height, cells.width)
    return cells.to_python(skip_empty_area=False)


def _head(grid: Grid, extra_rows: int = 0) -> list[list[str]]:
    return [[cell_text(value) for value in row] for row in grid[: HEAD_ROWS + extra_rows]]


def _choose(grids: dict[str, Grid], wanted: Sequence[str], name: str) -> str:
    """The one sheet that has the wanted columns; where none has, the nearest and longest."""
    if not grids:
        raise InputError(f"{name} shows no sheet of cells. Name a hidden one with `sheet`.")
    found = {sheet: names_found(_head(grid), wanted) for sheet, grid in grids.items()}
    complete = [sheet for sheet in grids if wanted and found[sheet] == len(set(map(fold, wanted)))]
    if len(complete) > 1:
        raise InputError(
            f"{name} has these columns on {len(complete)} sheets: {', '.join(map(repr, complete))}. "
            "Pick one with `sheet`, or put the rows on one sheet."
        )
    return max(grids, key=lambda sheet: (found[sheet], len(grids[sheet])))
