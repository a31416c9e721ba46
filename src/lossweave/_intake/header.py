"""Which of a file's first rows holds the column names."""

import re
from collections.abc import Sequence
from itertools import accumulate, pairwise, zip_longest
from statistics import median_low
from typing import NamedTuple

from lossweave._intake.labels import fold, tidy
from lossweave._intake.number_styles import is_missing, number_style
from lossweave.errors import InputError

HEAD_ROWS = 200
"""How far down a header is looked for."""

Rows = Sequence[Sequence[str]]

_NUMBER_OR_DATE = re.compile(r"\W*\d[\d\W]*")


class Header(NamedTuple):
    row: int
    """The index of its last."""
    names: list[str]


def names_found(rows: Rows, wanted: Sequence[str]) -> int:
    """The most of the wanted names that any header would hold."""
    singly = max(_matches(rows, wanted), default=0)
    return singly if singly == len(wanted) else max([singly, *_matches(_pairs(rows, wanted), wanted)])


def find_header(rows: Rows, wanted: Sequence[str], header_row: int | None, name: str) -> Header:
    """It may have two rows, of which the upper one heads several columns of the lower."""
    row = _header_row(rows, wanted, header_row, name)
    found = Header(row, list(map(tidy, rows[row])))
    if _goes_on(rows, row):
        return Header(row + 1, _joined(rows[row], rows[row + 1], wanted))
    if not wanted and row and header_row is None and _goes_on(rows, row - 1) and _needs_more(found.names):
        return Header(row, _joined(rows[row - 1], rows[row], wanted))
    if (singly := _matches([found.names], wanted)[0]) < len(wanted):
        pairs = _pairs(rows, wanted)
        matches = [own * (header_row in (None, at + 2)) for at, own in enumerate(_matches(pairs, wanted))]
        if (most := max(matches, default=0)) > singly:
            return Header(matches.index(most) + 1, pairs[matches.index(most)])
    return found


def _needs_more(names: Sequence[str]) -> bool:
    return len(set(filter(None, names))) < len(names)


def _goes_on(rows: Rows, row: int) -> bool:
    """Whether the next row holds names too. One of the two then has gaps, where cells were merged."""
    if row + 2 >= len(rows):
        return False
    upper, lower, first = ([tidy(cell) for cell in own] for own in rows[row : row + 3])
    if len(_filled(upper)) < 2 and len(_filled(lower)) == len(lower):
        return False
    cells = list(zip_longest(upper, lower, first, fillvalue=""))
    is_words = not any(_NUMBER_OR_DATE.fullmatch(own) or number_style(own) for own in lower if own)
    heads_numbers = any(not is_missing(own) and number_style(value) for _, own, value in cells)
    has_gaps = any(own and not above for above, own, _ in cells) or (bool(upper[:1]) and not any(lower[:1]))
    return is_words and heads_numbers and (has_gaps or len(set(upper)) < len(upper))


def _pairs(rows: Rows, wanted: Sequence[str]) -> list[list[str]]:
    return [
        _joined(upper, lower, wanted) if not any(map(_NUMBER_OR_DATE.fullmatch, lower)) else []
        for upper, lower in pairwise(rows)
    ]


def _joined(upper: Sequence[str], lower: Sequence[str], wanted: Sequence[str]) -> list[str]:
    """A column is called as it is wanted; or else by its lower name, unless another has that too."""
    cells = [(tidy(above), tidy(own)) for above, own in zip_longest(upper, lower, fillvalue="")]
    heads = accumulate([above for above, _ in cells], _or_else)
    shorts, asked, names = [own or above for above, own in cells], set(map(fold, wanted)), []
    for head, short, (above, own) in zip(heads, shorts, cells, strict=True):
        full = f"{head} {own}".strip() if own and own != head else short
        choices = [full, *[short] * (shorts.count(short) == 1), *[above] * (list(upper).count(above) == 1)]
        usual = short if shorts.count(short) == 1 and not re.fullmatch(r"\W*\w{0,4}\W*", short) else full
        names.append(next((each for each in choices if fold(each) in asked), usual))
    return names


def _or_else(left: str, own: str) -> str:
    return own or left


def _header_row(rows: Rows, wanted: Sequence[str], header_row: int | None, name: str) -> int:
    """The index of the row that holds the wanted names, or else of the one that looks like a header."""
    if header_row is not None:
        if header_row > len(rows) or not _filled(rows[header_row - 1]):
            raise InputError(f"{name} has nothing in row {header_row}. Correct `header_row`.")
        return header_row - 1
    if not any(map(_filled, rows)):
        raise InputError(f"{name} is empty. Check that it was saved in full.")
    matches = _matches(rows, wanted)
    if most := max(matches):
        best = [index for index, count in enumerate(matches) if count == most]
        # A title can be the same word as a column name.
        return next((index for index in best if len(_filled(rows[index])) > 1), best[0])
    return _first_row_of_words(rows)


def _matches(rows: Rows, wanted: Sequence[str]) -> list[int]:
    names = set(map(fold, wanted))
    return [len(names.intersection(map(fold, row))) for row in rows]


def _filled(row: Sequence[str]) -> list[str]:
    return [cell for cell in row if fold(cell)]


def _first_row_of_words(rows: Rows) -> int:
    filled = {index: cells for index, row in enumerate(rows) if (cells := _filled(row))}
    usual = median_low(len(cells) for cells in list(filled.values())[len(filled) // 2 :])
    words = [index for index, cells in filled.items() if not any(map(_NUMBER_OR_DATE.fullmatch, cells))]
    for index in (own for own in words if own + 1 in words and len(filled[own]) > 1 and _goes_on(rows, own)):
        is_first = all(len(filled[own]) < usual - 1 for own in words if own < index)
        if is_first and len(filled[index]) + len(filled[index + 1]) >= usual:
            return index
    # One name fewer is a table whose first column has none.
    for least in (usual, usual - 1):
        if wide_enough := [index for index in words if len(filled[index]) >= least]:
            return wide_enough[0]
    return next(index for index, cells in filled.items() if len(cells) >= usual)
