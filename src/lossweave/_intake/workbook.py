"""The sheets of an Excel or OpenDocument workbook."""

import io

from python_calamine import CalamineError, CalamineWorkbook, PasswordError, SheetTypeEnum, SheetVisibleEnum

from lossweave._intake.grids import Sheet, named_sheets
from lossweave._intake.table import check_size
from lossweave._intake.xlsx import legible
from lossweave._model.source import FileFormat
from lossweave.errors import InputError


def sheets_in(content: bytes, name: str, form: FileFormat) -> tuple[dict[str, Sheet], bool]:
    """Those asked for, or else all that can be seen; and whether the workbook has several."""
    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(legible(content, name)))
        titles = _visible(book) if form.sheet is None else named_sheets(book.sheet_names, form, name)
        return {title: _sheet(book, title, name) for title in titles}, len(book.sheet_names) > 1
    except PasswordError:
        raise InputError(f"{name} is locked with a password. Save a copy without one.") from None
    except BaseException as error:
        # A panic in Rust arrives as a class that is no Exception, and cannot be imported.
        if not isinstance(error, CalamineError) and type(error).__name__ != "PanicException":
            raise
        raise InputError(
            f"{name} is not a workbook, or is damaged ({error}). Unpack it, or save it again as xlsx or csv."
        ) from None


def _visible(book: CalamineWorkbook) -> list[str]:
    return [
        about.name
        for about in book.sheets_metadata
        if about.typ == SheetTypeEnum.WorkSheet and about.visible == SheetVisibleEnum.Visible
    ]


def _sheet(book: CalamineWorkbook, title: str, name: str) -> Sheet:
    cells = book.get_sheet_by_name(title)
    check_size(name, cells.height, cells.width)
    rows: list[list[object]] = cells.to_python(skip_empty_area=False)  # type: ignore[assignment]
    return Sheet(rows, cells.merged_cell_ranges or [])
