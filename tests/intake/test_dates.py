import datetime

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from lossweave._intake.dates import read_dates
from lossweave._intake.frames import mixed_column
from lossweave._intake.table import Table
from lossweave.errors import InputError

DATES = st.lists(st.dates(datetime.date(1950, 1, 1), datetime.date(2049, 12, 31)), min_size=1, max_size=10)


def table_of(cells):
    return Table("f.csv", (mixed_column("x", cells),), 2, "")


def parse(cells, order=None, table=None):
    table = table or table_of(cells)
    return read_dates(table, table.columns[0], np.ones(len(table), dtype=bool), order).days.tolist()


@given(
    DATES,
    st.sampled_from(
        ["%Y-%m-%d", "%Y%m%d", "%Y/%m/%d", "%d-%b-%y", "%d %B %Y", "%b %d, %Y", "%d%b%Y", "%A, %d %B %Y"]
    ),
    st.sampled_from(["", " 0:00", "T23:59:59.123+11:00", " 3:45 PM", "T00:00:00Z", ":10:00:00"]),
)
def test_unambiguous_styles_need_no_key(dates, style, time):
    assert parse([date.strftime(style) + time for date in dates]) == dates


@given(
    DATES,
    st.sampled_from(
        [
            *[("day_first", style) for style in ("%d/%m/%Y", "%d.%m.%y", "%d%m%Y")],
            *[("month_first", style) for style in ("%m/%d/%Y", "%m-%d-%y")],
        ]
    ),
)
def test_order_is_found_or_asked_for_and_never_mistaken(dates, case):
    order, style = case
    cells = [date.strftime(style) for date in dates]
    assert parse(cells, order) == dates
    try:
        found = parse(cells)
    except InputError as error:
        found = dates if "date_order" in str(error) else error
    assert found == dates


@given(DATES)
def test_excel_serials(dates):
    assert parse([25569 + (date - datetime.date(1970, 1, 1)).days + 0.75 for date in dates]) == dates


@given(st.lists(st.text("0129/-. :QJan", max_size=11), min_size=1, max_size=3))
def test_any_text_is_read_or_refused_in_words(cells):
    try:
        days = parse(cells)
    except InputError:
        return
    assert len(days) == len(cells)


@pytest.mark.parametrize(
    ("cell", "expected"),
    [
        *[(cell, "2017-01-01") for cell in ("2017", "2017.0")],
        *[
            (cell, "2017-07-01")
            for cell in ("2017-07", "07/2017", "201707", "Jul 2017", "Jul-17", "2017Q3", "Q3 2017")
        ],
        *[
            (cell, "2017-03-01")
            for cell in ("1. März 2017", "1er mars 2017", "March 1st, 2017", "2017年3月1日")
        ],
        ("8-Feb-67", "1967-02-08"),
    ],
)
def test_single_cells(cell, expected):
    assert str(parse([cell])[0]) == expected


def test_one_cell_settles_the_column():
    assert parse(["01/02/2020", "13/02/2020"])[0] == datetime.date(2020, 2, 1)
    assert parse(["01/02/2020", "02/13/2020"])[0] == datetime.date(2020, 1, 2)


def test_year_first_is_not_mistaken_for_day_first():
    cells = ["20/01/05", "20/06/28", "21/03/14"]
    with pytest.raises(InputError, match="year_first"):
        parse(cells)
    assert parse(cells, "year_first")[1] == datetime.date(2020, 6, 28)


@pytest.mark.parametrize(
    ("cells", "order", "message"),
    [
        (["01/02/2020", "03/04/2020"], None, "2020-02-01 or 2020-01-02.*date_order"),
        (["13/01/2020", "14/01/2020", "01/15/2020"], None, "row 4.*another order than '13/01/2020' in row 2"),
        (["01/15/2020"], "day_first", "not a date in the order"),
        (["2020-01-01", "2021-02-29"], None, "row 3, column 'x': '2021-02-29' is not a date"),
        (["9999-12-31"], None, "is not a date"),
        (["2020.5"], None, "is not a date"),
        (["2020-03-01", "2021"], None, "only a year"),
    ],
)
def test_refusals(cells, order, message):
    with pytest.raises(InputError, match=message):
        parse(cells, order)


def test_dates_half_converted_by_a_spreadsheet_are_noticed():
    table = table_of(
        [datetime.date(2020, day, 3) for day in range(1, 13)] + [f"{d}/03/2020" for d in range(13, 31)]
    )
    parse(None, table=table)
    assert "swapped" in table.warnings[0]
