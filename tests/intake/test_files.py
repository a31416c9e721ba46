import datetime
import hashlib
import io
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest
import xlsxwriter
from intake.accounts import amounts, rows, warned

from lossweave import _limits
from lossweave._intake import read_claims, read_text
from lossweave._model.source import ClaimsSource
from lossweave.errors import InputError

PLAIN = "date,line,amount\n2020-01-15,Grêle,10.5\n2020-11-02,Feu,20\n"
EXPECTED = {"Feu": [20], "Grêle": [10.5]}


def workbook(**sheets):
    content = io.BytesIO()
    with xlsxwriter.Workbook(content, {"default_date_format": "dd/mm/yyyy"}) as book:
        for name, cells in sheets.items():
            sheet = book.add_worksheet(name)
            for index, row in enumerate(cells):
                sheet.write_row(index, 1, row)
    return content.getvalue()


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
@pytest.mark.parametrize(("separator", "end"), [(",", "\n"), (";", "\r\n"), ("\t", "\r"), ("|", "\r\r\n")])
def test_encodings_separators_and_line_ends(read, encoding, separator, end):
    content = PLAIN.replace(",", separator).replace("\n", end).encode(encoding)
    claims = read(content, line="line")
    assert amounts(claims) == EXPECTED
    assert claims.digest == hashlib.sha256(content).hexdigest()
    assert warned(claims, "`encoding`") == (encoding == "cp1252")


def test_column_names_reveal_the_code_page(read):
    assert amounts(read("Částka\n5\n".encode("cp1250"), years=1, amount="Částka")) == {"Částka": [5]}


def test_titles_blanks_notes_and_loose_headers(read):
    claims = read(
        'sep=;\nAmount\n"Two\nlines"\n\n DATE ;A mount\n2020-01-15;1,5\n\n;\n  \n DATE ;A mount\n'
        "2020-12-01;2,5\nTotal;4\n\nSource: claims system\n\x1a"
    )
    assert amounts(claims) == {"amount": [1.5, 2.5]}
    assert rows(claims) == {"used": 2, "repeated header": 1, "total row": 1, "note": 1}


def test_a_lone_column_keeps_its_decimal_commas(read):
    assert amounts(read("amount\n1,5\n2,25\n", years=1)) == {"amount": [1.5, 2.25]}


def test_separators_after_every_row(read):
    assert amounts(read("id,amount\na,5,\nb,6,\n", years=1)) == {"amount": [5, 6]}


def test_short_rows_keep_their_place(read):
    claims = read("id,amount,note\na,1\nb,2,x\nc,4\nd,8\ne,16,y\nf,32,z\ng,64,z\n", years=1)
    assert amounts(claims) == {"amount": [1, 2, 4, 8, 16, 32, 64]}
    assert warned(claims, "3 rows, first in row 2")


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("Title\n\nid,amount\n\na,1\nshort\n\nb,oops\nc,2\n", "row 8, column 'amount': 'oops'"),
        ("id,amount\na,5\nb,1,234\nc,6\n", "row 3: it has 3 cells"),
        ("id,amount\na,1,500\nb,1,234\n", "row 2: it has 3 cells"),
        ("id,amount,note\na,5,\nb,1,234,\nc,6,\n", "row 3: it has 4 cells"),
        ("id,amount,note\na,5,\nb,1,234,\nc,6,500,\n", "row 2: it has 3 cells"),
        ('amount,note\n5,x\n6,"open\n7,y\n', "row 3: a quote"),
        ('amount,note\n6,"open\n7,y\n8,"z"\n', "row 2: a quote"),
        ("amount,amount\n1,2\n", "2 columns named"),
        ("id,amuont\na,1\n", "Did you mean 'amuont'"),
        ("id,amount\n", "no rows"),
        ("", "is empty"),
        (b"\x1f\x8b\x08\x00\x00\x00" + bytes(range(256)), "not"),
        ("id,amount\né,1\nè,2\nà,3\n".encode() + b"\xff,4\n", "line 5"),
        (b"PK\x03\x04 cut off", "not a workbook"),
        (b"PAR1 cut off", "damaged parquet"),
    ],
)
def test_bad_files(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content, years=1)


def test_rows_keep_their_place_across_blocks(read, monkeypatch):
    monkeypatch.setattr("lossweave._intake.records._BLOCK_BYTES", 200)
    monkeypatch.setattr("lossweave._intake.table._PIECE_ROWS", 37)
    content = "date;line;amount;note\n" + "".join(
        f"{2000 + k // 30}-05-06 10:00;L{k // 100};{k},5{';' * bool(k % 7)}\n" + "\n" * (k % 50 == 0)
        for k in range(300)
    )
    claims = read(content, line="line")
    assert amounts(claims) == {f"L{n}": [k + 0.5 for k in range(100 * n, 100 * n + 100)] for n in range(3)}
    assert str(claims.lines[2].dates[-1]) == "2009-05-06"
    with pytest.raises(InputError, match="row 308, column 'amount'"):
        read(content + "2009-05-06;L2;oops\n")


@pytest.mark.parametrize("limit", ["MAX_ROWS", "MAX_COLUMNS", "MAX_LINES"])
def test_limits(read, monkeypatch, limit):
    monkeypatch.setattr(_limits, limit, 1)
    with pytest.raises(InputError, match="the limit is 1"):
        read(PLAIN, line="line")


def test_workbook_with_typed_and_text_cells(read):
    cells = [
        ["Claims"],
        [],
        ["date", "amount"],
        [datetime.datetime(2020, 1, 2, 9), 1.234],
        ["30/12/2020", "2,5"],
    ]
    claims = read(workbook(Notes=[["Read me"]], Data=cells))
    assert amounts(claims) == {"amount": [1.234, 2.5]}
    assert claims.lines[0].dates.astype(str).tolist() == ["2020-01-02", "2020-12-30"]
    with pytest.raises(InputError, match="sheet 'Data', row 6, column 'amount': 'TBD'"):
        read(workbook(Notes=[], Data=[*cells, [44000, "TBD"]]))


def test_like_sheets_need_a_choice(read):
    content = workbook(A=[["amount"], [1]], B=[["amount"], [2]])
    with pytest.raises(InputError, match="`sheet`"):
        read(content, years=1)
    assert (
        amounts(read(content, years=1, sheet="b"))
        == amounts(read(content, years=1, sheet=2))
        == {"amount": [2]}
    )
    with pytest.raises(InputError, match="no sheet 3"):
        read(content, years=1, sheet=3)


@pytest.mark.parametrize(
    "dates",
    [
        pd.to_datetime(["2020-01-01 00:30", "2020-12-31 23:30", None]).tz_localize("Australia/Sydney"),
        pd.to_datetime(["2020-01-01 00:30", "2020-12-31 23:30", None]).tz_localize("America/Denver"),
        [datetime.date(2020, 1, 1), 44196, None],
        pd.PeriodIndex(["2020-01-01", "2020-12-31", None], freq="D"),
        [20200101, 20201231, np.nan],
    ],
)
@pytest.mark.parametrize(
    "values",
    [np.float32([0.7, 2, 3]), [Decimal("0.7"), 2, 3], ["0.7", 2, 3], pd.array([0.7, 2, 3], "Float64")],
)
def test_frames(tmp_path, dates, values):
    frame = pd.DataFrame({"date": dates, "amount": values, "line": pd.Categorical(["a"] * 3)})
    frame["extra"] = [[1], {}, None]
    source = ClaimsSource(date="date", amount="amount", line="line", threshold=0.7)
    claims = read_claims(source, tmp_path, frame.set_index("line"))
    assert amounts(claims) == {"a": [0.7, 2]}
    assert claims.lines[0].dates.astype(str).tolist() == ["2020-01-01", "2020-12-31"]
    assert rows(claims) == {"used": 2, "missing date": 1}


def test_a_frame_digest_follows_the_content(tmp_path):
    def digest(labels, values):
        frame = pd.DataFrame({"id": labels, "amount": values})
        return read_claims(ClaimsSource(years=1, amount="amount"), tmp_path, frame).digest

    assert digest(["a", "bc"], [1, 2]) == digest(["a", "bc"], [1, 2])
    assert len({digest(["a", "bc"], [1, 2]), digest(["ab", "c"], [1, 2]), digest(["a", "bc"], [1, 3])}) == 3


def test_parquet(read):
    frame = pd.DataFrame(
        {"date": pd.to_datetime(["1969-12-31 12:00"] * 2), "amount": [Decimal("10.5"), None]}
    )
    claims = read(frame.to_parquet())
    assert rows(claims) == {"used": 1, "missing": 1}
    assert (claims.lines[0].amounts[0], str(claims.lines[0].dates[0])) == (10.5, "1969-12-31")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_text_from_notepad(tmp_path, encoding):
    (tmp_path / "m.toml").write_bytes('name = "Grêle"\r\n[data]\r\n'.encode(encoding))
    assert read_text(tmp_path / "m.toml") == 'name = "Grêle"\n[data]\n'


@pytest.mark.parametrize(
    ("name", "message"),
    [("modle.toml", "Did you mean 'model.toml'"), ("no/m.toml", "folder"), (".", "is a folder")],
)
def test_missing_files(tmp_path, name, message):
    (tmp_path / "model.toml").touch()
    with pytest.raises(InputError, match=message):
        read_text(tmp_path / name)
