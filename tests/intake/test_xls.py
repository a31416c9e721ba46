"""Excel 97 workbooks. No dependency writes them, so the test lays out the bytes ([MS-XLS] and [MS-CFB])."""

import datetime
from struct import pack

import pytest
from intake.accounts import amounts

from lossweave.errors import InputError

SECTOR, END, FREE, TABLE = 512, -2, -1, -3
GENERAL, DATE = 0, 1  # The places of the two cell formats.
EPOCHS = {False: datetime.date(1899, 12, 30), True: datetime.date(1904, 1, 1)}


def record(kind, body=b""):
    return pack("<HH", kind, len(body)) + body


def substream(kind, *records):
    return record(0x809, pack("<HH12x", 0x600, kind)) + b"".join(records) + record(0x0A)


def cell(row, column, value, epoch):
    if isinstance(value, str):
        return record(0x204, pack("<4HB", row, column, GENERAL, len(value), 1) + value.encode("utf-16-le"))
    style, number = (DATE, (value - epoch).days) if isinstance(value, datetime.date) else (GENERAL, value)
    return record(0x203, pack("<3Hd", row, column, style, number))


def entry(name, kind, child, start, size):
    title = f"{name}\0".encode("utf-16-le")
    return pack("<64sHBB3i36xiQ", title, len(title), kind, 1, FREE, FREE, child, start, size)


def compound_file(stream):
    """One sector for the allocation table, one for the directory, and eight for the stream."""
    header = bytes.fromhex("d0cf11e0a1b11ae1") + pack("<16x5H6x", 0x3E, 3, 0xFFFE, 9, 6)
    header += pack("<10i", 0, 1, 1, 0, 4096, END, 0, END, 0, 0)
    chains = pack("<10i", TABLE, END, *range(3, 10), END)
    directory = entry("Root Entry", 5, 1, END, 0) + entry("Workbook", 2, FREE, 2, 8 * SECTOR)
    sectors = header.ljust(SECTOR, b"\xff"), chains.ljust(SECTOR, b"\xff"), directory.ljust(SECTOR, b"\0")
    return b"".join(sectors) + stream.ljust(8 * SECTOR, b"\0")


def xls(rows, from_1904=False):
    def book(sheet_start):
        return substream(
            0x05,
            record(0x22, pack("<H", from_1904)),
            *(record(0xE0, pack("<HH16x", 0, number_format)) for number_format in (0, 14)),
            record(0x85, pack("<IHBB", sheet_start, 0, 6, 0) + b"Claims"),
        )

    cells = [
        cell(i, j, value, EPOCHS[from_1904]) for i, row in enumerate(rows) for j, value in enumerate(row)
    ]
    return compound_file(book(len(book(0))) + substream(0x10, *cells))


ROWS = [
    ["Claims paid"],
    [],
    ["date", "line", "amount"],
    [datetime.date(2020, 1, 15), "Grêle", 1.234],
    ["30/12/2020", "Grêle", "2,5"],
    [datetime.date(2020, 11, 2), "火災", 20],
]


@pytest.mark.parametrize("from_1904", [False, True])
def test_dates_numbers_and_text_in_either_calendar(read, from_1904):
    claims = read(xls(ROWS, from_1904), line="line")
    assert amounts(claims) == {"Grêle": [1.234, 2.5], "火災": [20]}
    dates = [line.dates.astype(str).tolist() for line in claims.lines]
    assert dates == [["2020-01-15", "2020-12-30"], ["2020-11-02"]]


def test_a_bad_cell_is_named_by_its_row(read):
    with pytest.raises(InputError, match="row 7, column 'amount': 'TBD'"):
        read(xls([*ROWS, [datetime.date(2020, 3, 1), "Grêle", "TBD"]]))


@pytest.mark.parametrize("size", [100, 600, 1200, 1700])
def test_a_file_that_is_cut_off_is_refused(read, size):
    with pytest.raises(InputError, match="damaged"):
        read(xls(ROWS)[:size])
