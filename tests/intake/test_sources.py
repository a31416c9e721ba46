"""Claims from many files, archives, URLs, queries and other libraries' tables."""

import gzip
import http.server
import sqlite3
import threading
import zipfile
from contextlib import closing
from functools import partial

import duckdb
import fsspec
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import lossweave
from books import COLUMNS, mentions, monthly_claims
from lossweave import InputError, LossweaveError
from lossweave._locations import redacted

RNG = np.random.default_rng(1)
CLAIMS = monthly_claims(RNG, [8] * 48, lambda month: RNG.lognormal(5, 1, month.size).round(2))
CLAIMS["line"] = RNG.choice(["a", "b"], len(CLAIMS))
YEARS = dict(list(CLAIMS.groupby(CLAIMS["date"].dt.year)))


@pytest.fixture(autouse=True)
def _in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "in").mkdir()


def read(source=None, **keys):
    return lossweave.read_claims(source, **COLUMNS | keys)


def assert_all_read(claims):
    for line in claims._link.preparation.claims.lines:
        own = CLAIMS[CLAIMS["line"] == line.name].sort_values(["date", "amount"])
        assert line.amounts.tolist() == own["amount"].tolist()
        assert (line.dates == own["date"].to_numpy()).all()
    assert claims.lines == ["a", "b"]


def yearly_files(suffix="csv"):
    for year, rows in YEARS.items():
        rows.to_csv(f"in/{year}.{suffix}", index=False)
    return [f"in/{year}.{suffix}" for year in YEARS]


def zipped():
    with zipfile.ZipFile("all.zip", "w") as archive:
        for name in yearly_files():
            archive.write(name)
        archive.writestr("__MACOSX/._2005.csv", "litter")
    return "all.zip"


def of_three_kinds():
    first, second, *rest = YEARS.values()
    first.to_parquet("in/1.parquet")
    second[["amount", "line", "date"]].rename(columns=str.upper).to_excel(
        "in/2.xlsx", index=False, engine="xlsxwriter"
    )
    pd.concat(rest).assign(remark="x").to_csv("in/3.csv.gz", index=False)
    return "in"


def partitioned():
    CLAIMS.to_parquet("in", partition_cols=["line"])
    open("in/_SUCCESS", "w").close()  # noqa: PTH123
    return "in"


def in_memory():
    for year, rows in YEARS.items():
        fsspec.filesystem("memory").pipe(f"/claims/{year}.csv", rows.to_csv(index=False).encode())
    return "memory://claims/*.csv"


SOURCES = {
    "list": yearly_files,
    "a list that overlaps": lambda: [*yearly_files()[:2], "in/*.csv"],
    "pattern": lambda: yearly_files() and "**/2*.csv",
    "folder": lambda: yearly_files() and "in",
    "gzip, bzip2 and xz": lambda: [
        yearly_files(f"csv.{own}")[n] for n, own in enumerate(["gz", "bz2", "xz", "gz"])
    ],
    "zip": zipped,
    "three kinds": of_three_kinds,
    "partitioned": partitioned,
    "URL": in_memory,
    "folder at a URL": lambda: in_memory().removesuffix("/*.csv"),
    "Polars": lambda: pl.from_pandas(CLAIMS),
    "lazy Polars": lambda: pl.from_pandas(CLAIMS).lazy().with_columns(pl.col("line").cast(pl.Categorical)),
    "Arrow": lambda: pa.Table.from_pandas(CLAIMS),
    "DuckDB": lambda: duckdb.from_df(CLAIMS),
}


@pytest.mark.parametrize("source", SOURCES)
def test_every_source_gives_the_same_claims(source):
    assert_all_read(read(SOURCES[source]()))


def test_a_web_address_is_read_and_its_token_is_not_shown(tmp_path):
    CLAIMS.to_csv("in/claims.csv", index=False)
    handler = partial(http.server.SimpleHTTPRequestHandler, directory=tmp_path / "in")
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        address = f"http://127.0.0.1:{server.server_port}"
        try:
            assert_all_read(read(f"{address}/claims.csv?token=hush123"))
            with pytest.raises(InputError, match=r"lost.csv\?token=\*\*\* does not exist"):
                read(f"{address}/lost.csv?token=hush123")
        finally:
            server.shutdown()


def test_each_file_has_its_own_totals_notes_and_row_numbers(tmp_path):
    for name, rows in zip(yearly_files(), YEARS.values(), strict=True):
        with (tmp_path / name).open("a") as file:
            file.write(f",,{rows['amount'].sum():.2f}\nSource: claims system\n")
    (tmp_path / "in/2009.csv").write_text("date,line,amount\n")
    (tmp_path / "in/README.md").write_text("About")
    assert_all_read(claims := read("in"))
    assert claims.table("intake").groupby("status")["rows"].sum().to_dict() == {
        "used": 384,
        "total row": 4,
        "note": 4,
    }
    assert mentions(claims, "no rows in '2009.csv'")
    assert mentions(claims, "not read", "README.md")
    (tmp_path / "in/2009.csv").write_text(
        "date,line,amount\n2009-01-01,a,1\n2009-01-02,a,l0\n2009-01-03,a,1\n"
    )
    with pytest.raises(InputError, match=r"row 3 of 2009\.csv, column 'amount'"):
        read("in")


@pytest.mark.parametrize(
    ("name", "content", "words"),
    [
        ("copy.csv", YEARS[2005].to_csv(index=False).encode(), "copy.csv is a copy of 2005.csv"),
        ("x.csv", b"date,line,paid\n2009-01-01,a,1\n", "x.csv has no column 'amount'"),
        ("x.csv", b"date;line;amount\n2009-01-01;a;1,5\n", "x.csv by semicolons"),
        ("x.csv.gz", gzip.compress(b"date,line,amount\n" * 99)[:-9], "x.csv.gz cannot be unpacked"),
        ("_delta_log/0.json", b"{}", "Delta"),
    ],
)
def test_a_file_that_would_spoil_the_others_is_named(tmp_path, name, content, words):
    yearly_files()
    (tmp_path / "in" / name).parent.mkdir(exist_ok=True)
    (tmp_path / "in" / name).write_bytes(content)
    with pytest.raises(InputError, match=words):
        read("in")


@pytest.mark.parametrize(
    ("source", "words"),
    [
        ("in/*.csv", "No file matches"),
        ("in", "holds no csv"),
        ("nosuch://a/b", "no protocol"),
        ({"a": 1}, "not a dict"),
    ],
)
def test_a_source_with_nothing_in_it_is_refused(source, words):
    with pytest.raises(InputError, match=words):
        read(source)


def test_a_new_file_in_the_folder_is_seen_despite_the_cache(tmp_path):
    names = yearly_files()
    (tmp_path / names[-1]).rename("late.csv")
    assert read("in").table("intake")["rows"].sum() == 288
    (tmp_path / "late.csv").rename(names[-1])
    assert_all_read(read("in"))


@pytest.fixture
def database():
    with closing(sqlite3.connect("in/claims.db")) as link:
        CLAIMS.astype({"date": str}).to_sql("claims", link, index=False)
    return {"connection": "sqlite:///in/claims.db", "query": "select * from claims"}


def test_a_query_is_run_afresh_and_may_use_the_run_s_date(database, monkeypatch):
    monkeypatch.setenv("CLAIMS_URL", database["connection"])
    assert_all_read(read(**database | {"connection": "${CLAIMS_URL}"}))
    early = read(**database | {"query": "select * from claims where date <= :as_of"}, as_of="2006-12-31")
    assert early.table("intake")["rows"].sum() == 192
    with closing(sqlite3.connect("in/claims.db")) as link, link:
        link.execute("delete from claims where line = 'b'")
    assert read(**database).lines == ["a"]


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"connection": "${NOT_SET}"}, "NOT_SET, which is not set"),
        ({"connection": "sqlite:///lost.db"}, "lost.db, which does not exist"),
        ({"connection": "user:hush123 at host"}, "is no database URL"),
        ({"connection": "oracle://user:hush123@127.0.0.1/x"}, "needs a driver"),
        ({"query": "select * from clams"}, "no such table: clams"),
        ({"query": "select * from claims where 0"}, "has no rows"),
        ({"query": "select * from claims where date < :as_of"}, "Give --as-of"),
        ({"query": "delete from claims"}, "`query` failed"),
    ],
)
def test_a_query_that_fails_says_why_and_changes_nothing(database, keys, words):
    with pytest.raises(LossweaveError, match=words) as caught:
        read(**database | keys)
    assert "hush123" not in str(caught.value)
    assert_all_read(read(**database))


@pytest.mark.parametrize(
    ("text", "shown"),
    [
        ("postgresql://me:p@ss/w0rd@host/db", "postgresql://me:***@host/db"),
        (
            'data.connection="mssql://h/d?user=me&PWD=x1&a=b"',
            'data.connection="mssql://h/d?user=me&PWD=***&a=b"',
        ),
        ("https://h/f.csv?X-Amz-Signature=ab12", "https://h/f.csv?X-Amz-Signature=***"),
        *(
            (own, own)
            for own in ("postgresql://me:${PW}@h/d", "postgresql://me:${secret:pw}@h/d", "s3://b/k=1")
        ),
    ],
)
def test_credentials_are_redacted(text, shown):
    assert redacted(text) == shown


@pytest.mark.parametrize(
    "keys",
    [
        {},
        {"claim": "claim"},
        {"event": "event"},
        {"amount": None, "line": None, "amounts": ["amount", "other"]},
    ],
)
def test_the_order_of_the_rows_changes_no_table(run, keys):
    rng = np.random.default_rng(2)
    claims = CLAIMS.assign(claim=CLAIMS.groupby("date").ngroup(), other=rng.integers(0, 4, len(CLAIMS)))
    claims = claims.assign(event=claims["claim"].map("e{}".format), amount=claims["amount"].round(-1) + 0.1)
    data = {key: own for key, own in (COLUMNS | keys).items() if own}
    model = {
        "data": data,
        "aggregation": {"years": 1000, "tolerance": 0.01},
        "uncertainty": {"include": False},
    }
    first, second = (run(model, claims=own) for own in (claims, claims.sample(frac=1, random_state=3)))
    assert first.manifest["tables"] == second.manifest["tables"]


def test_a_folder_loses_no_table_to_its_name_or_to_a_link(tmp_path):
    for folder in ("book", "elsewhere"):
        (tmp_path / folder).mkdir()
    for name, own in zip(["book/_a", "book/b", "elsewhere/c", "elsewhere/d"], YEARS.values(), strict=True):
        own.to_csv(tmp_path / f"{name}.csv", index=False)
    for link, target in (("book/more", "elsewhere"), ("elsewhere/back", "book")):
        (tmp_path / link).symlink_to(tmp_path / target)
    assert lossweave.read_claims(tmp_path / "book", **COLUMNS).table("intake")["rows"].sum() == len(CLAIMS)


def test_a_query_cannot_change_a_sqlite_file(tmp_path):
    with closing(sqlite3.connect(path := tmp_path / "my #1.db")) as link:
        CLAIMS.to_sql("claims", link, index=False)
    keys = COLUMNS | {"connection": f"sqlite:///{path}"}
    with pytest.raises(InputError, match="readonly"):
        lossweave.read_claims(query="drop table claims", **keys)
    assert lossweave.read_claims(query="select * from claims", **keys).lines == ["a", "b"]
