"""Find the grids of origins by ages in a file, among its titles, totals and factors."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import pairwise

from lossweave._intake.frames import cell_text, read_parquet
from lossweave._intake.header import HEAD_ROWS
from lossweave._intake.labels import fold, tidy, words_of
from lossweave._intake.number_styles import is_missing, number_style
from lossweave._intake.sources import File, Files
from lossweave._intake.text import guess_code_page, to_utf8, unicode_encoding
from lossweave._intake.triangle_periods import as_age, as_moment, is_origin
from lossweave._intake.web_page import is_web_page, tables_in
from lossweave._intake.workbook import sheets_in
from lossweave._model.source import FileFormat
from lossweave.errors import InputError

ORIGIN = r"origin|accident|acc|underwriting|cohort|[aup]y|uwy|aq|year|yr|quarter|period|\w*jahr|survenance"
"""A pattern for a word of a column's name."""
SUMMARY = re.compile(r"(?i)\b(?:(?:sub|grand)?totals?|sum|summe|gesamt\w*|all|average|avg|mean|median)\b")
_STEPS = (0.25, 0.5, 1, 3, 6, 12)
_LATEST_FIRST_AGE = 36

Rows = Sequence[Sequence[object]]


@dataclass(eq=False)
class Grid:
    file: str
    sheet: str
    titles: list[str]
    headings: list[str]
    """Of the whole row."""
    origin: int
    ages: list[int]
    beside: range
    """The columns that are not another grid's."""
    separator: str | None = None
    rows: dict[int, Sequence[object]] = field(default_factory=dict)
    """By their numbers from 1."""
    left_out: list[int] = field(default_factory=list)
    """Rows of numbers under it that have no origin, and do not say that they are totals."""

    @property
    def place(self) -> str:
        return f"sheet {self.sheet!r}" if self.sheet else self.file

    @property
    def names(self) -> list[str]:
        """What it can be called, the nearest first."""
        return [own for own in (*self.titles[::-1], self.headings[self.origin], self.sheet, self.file) if own]

    def texts(self, column: int) -> list[str]:
        return [tidy(cell_text(own[column])) for own in self.rows.values()]

    def column(self, name: str) -> int | None:
        """The nearest with this heading."""
        found = [at for at, own in enumerate(self.headings) if fold(own) == fold(name)]
        return min(found, key=lambda at: (at not in self.beside, abs(at - self.origin)), default=None)


def grids_in(files: Files, form: FileFormat, origin: str | None, warnings: list[str]) -> list[Grid]:
    return [own for file in files.unpacked(warnings) for own in _of_file(file, form, origin, warnings)]


def _of_file(file: File, form: FileFormat, origin: str | None, warnings: list[str]) -> list[Grid]:
    name, content = file.name, file.content
    if content.startswith(b"PAR1"):
        columns = read_parquet(content, name).columns
        rows = zip(*([own.name, *own.cells.to_pylist()] for own in columns), strict=True)
        return _of_sheet(list(rows), name, "", origin, None)
    if (is_book := content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0"))) or is_web_page(content):
        sheets = sheets_in(content, name, form)[0] if is_book else tables_in(content, name, form.encoding)
        return [own for title in sheets for own in _of_sheet(sheets[title].rows, name, title, origin, None)]
    if form.sheet is not None:
        raise InputError(f"{name} is not a workbook, so it has no sheets. Remove `sheet`.")
    if not (encoding := form.encoding or unicode_encoding(content)):
        encoding = guess_code_page(content, ())[0]
        warnings.append(f"{name} is not Unicode, and was read as {encoding}. If wrongly, set `encoding`.")
    text = to_utf8(content, encoding, name, cure='Save it as "CSV UTF-8", or set `encoding`.').decode()
    for separator in form.separator or "\t;|,":
        try:
            cells = list(
                csv.reader(io.StringIO(text, newline=""), delimiter=separator, skipinitialspace=True)
            )
        except csv.Error:
            continue
        if grids := _of_sheet(cells, name, "", origin, separator):
            return grids
    return []


def _of_sheet(rows: Rows, file: str, sheet: str, origin: str | None, separator: str | None) -> list[Grid]:
    width = max(map(len, rows), default=0)
    rows = [[*own, *[""] * (width - len(own))] for own in rows]
    texts = [[tidy(cell_text(cell)) for cell in own] for own in rows[:HEAD_ROWS]]
    if not any(_header(texts, at, origin) for at in range(len(texts))):
        return []
    texts += [[tidy(cell_text(cell)) for cell in own] for own in rows[HEAD_ROWS:]]
    headers = {at: found for at in range(len(rows)) if (found := _header(texts, at, origin))}
    grids: list[Grid] = []
    for top, bottom in pairwise([*headers, len(rows)]):
        edges = [0, *(ages[-1] + 1 for _, ages in headers[top][:-1]), width]
        for (column, ages), beside in zip(headers[top], map(range, edges, edges[1:]), strict=True):
            # A heading that is merged over two rows stands in the upper one.
            headings = [own or texts[top - 1][at] * (top > 0) for at, own in enumerate(texts[top])]
            titles = _titles(texts[:top], beside, ages)
            blocks = list(_blocks(texts, range(top + 1, bottom), column, ages))
            for own_titles, numbers, left_out in blocks:
                # If the first block has no title of its own, those over the header are its alone.
                shared = titles if blocks[0][0] or not own_titles else []
                grid = Grid(file, sheet, shared + own_titles, headings, column, ages, beside, separator)
                grid.rows, grid.left_out = {at + 1: rows[at] for at in numbers}, [at + 1 for at in left_out]
                if grids and _goes_on(grids[-1], grid):
                    grids[-1].rows |= grid.rows
                    grids[-1].left_out += grid.left_out
                else:
                    grids.append(grid)
    return grids


def _goes_on(grid: Grid, more: Grid) -> bool:
    """As after a page break or a remark."""
    is_alike = grid.ages == more.ages and all(grid.headings[at] == more.headings[at] for at in grid.ages)
    return is_alike and set(grid.texts(grid.origin)).isdisjoint(more.texts(more.origin))


def _header(texts: Sequence[list[str]], at: int, origin: str | None) -> list[tuple[int, list[int]]]:
    """If the row heads grids: the column of origins and those of ages, of each."""
    row, found = texts[at], list[tuple[int, list[int]]]()
    if is_origin(next(filter(None, row), "0")) and row[0]:
        return []
    for ages in _runs(row):
        taken = {own for _, others in found for own in others}
        left = [own for own in range(ages[0]) if own not in taken]
        if any(is_origin(row[own]) or "prior" in fold(row[own]) for own in left):
            return found
        below = [own for own in texts[at + 1 : at + 8] if any(own[column] for column in ages)][:3]
        able = [own for own in left if any(is_origin(each[own]) for each in below)]
        named = [own for own in able if re.search(rf"\b(?:{ORIGIN})\b", words_of(row[own]))]
        named = [own for own in named if not re.search("(?i)prem", row[own])]
        dated = [own for own in able if any(as_moment(each[own]) for each in below)]
        asked = [own for own in able if origin and fold(row[own]) == fold(origin)]
        if choices := asked[::-1] or named[::-1] or dated or able:
            found.append((choices[0], ages))
    return found


def _runs(row: list[str]) -> Iterator[list[int]]:
    """Columns whose headings are evenly spaced ages or valuation dates."""
    runs: list[dict[int, float]] = [{}]
    for at, text in enumerate(row):
        if not text or SUMMARY.search(text):
            continue
        value = as_age(text.rstrip("+"))  # "120+" belongs to the grid, and is judged with its ages.
        value = as_moment(text) if value is None else value
        if value is None or any(value == own or (value < 1000) != (own < 1000) for own in runs[-1].values()):
            runs.append({})
        if value is not None:
            runs[-1][at] = value
    for run in (own for own in runs if len(own) > 1):
        values = sorted(run.values())
        step, count = Counter(late - early for early, late in pairwise(values)).most_common(1)[0]
        if step in _STEPS and 2 * count >= len(values) - 1 and not _LATEST_FIRST_AGE < values[0] < 1000:
            yield list(run)


def _titles(above: Sequence[list[str]], beside: range, ages: list[int]) -> list[str]:
    titles: list[str] = []
    for row in reversed(above):
        if sum(number_style(row[at]) is not None for at in ages) > 1 or is_origin(row[beside[0]]):
            break
        titles[:0] = [row[at] for at in beside if row[at]]
    return titles


def _blocks(
    texts: Sequence[list[str]], rows: range, origin: int, ages: list[int]
) -> Iterator[tuple[list[str], list[int], list[int]]]:
    """Under one header: the titles, the rows and the rows left out of each block."""
    titles, body, unnamed = list[str](), list[int](), list[int]()
    for at in rows:
        label, cells = texts[at][origin], [own for column in ages if not is_missing(own := texts[at][column])]
        has_numbers, words = any(map(number_style, cells)), list(filter(None, texts[at][: ages[0]]))
        if is_origin(label) or (
            has_numbers and re.search(r"(?i)\d{4}|prior", label) and not SUMMARY.search(label)
        ):
            body, unnamed = [*body, *unnamed, at], []
        elif has_numbers:
            unnamed += [at] * (not any(map(SUMMARY.search, words)))
        elif len(cells) > 1 and at > rows[0]:  # The header of something else, such as factors.
            break
        elif words or cells:
            if body:
                yield titles, body, unnamed
                titles, body = [], []
            titles, unnamed = [*titles, *words, *cells], []
    if body:
        yield titles, body, unnamed
