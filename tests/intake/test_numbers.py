from decimal import Decimal

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from lossweave._intake.frames import mixed_column
from lossweave._intake.numbers import read_numbers
from lossweave._intake.table import Table
from lossweave.errors import InputError


def table_of(cells, separator=";"):
    return Table("f.csv", (mixed_column("x", cells),), 2, "", separator)


def parse(cells, decimal=None, table=None):
    table = table or table_of(cells)
    return read_numbers(table, table.columns, np.ones(len(table), dtype=bool), decimal)[0].tolist()


@given(
    cents=st.lists(st.integers(-(10**14), 10**14), min_size=1, max_size=20),
    marks=st.sampled_from(
        [(",", "."), (".", ","), (" ", ","), ("\u202f", ","), ("'", "."), ("", ","), ("", ".")]
    ),
    currency=st.sampled_from(["{}", "${}", "{} €", "EUR {}", "£ {}", "{}\u00a0kr."]),
    negative=st.sampled_from(["-{}", "({})", "{}-", "\u2212{}"]),
)
def test_money_survives_every_style(cents, marks, currency, negative):
    def write(value):
        digits = f"{Decimal(abs(value)) / 100:,.2f}".translate({ord(","): marks[0], ord("."): marks[1]})
        return (negative if value < 0 else "{}").format(currency.format(digits))

    assert parse([write(value) for value in cents]) == [float(Decimal(value) / 100) for value in cents]


@given(st.lists(st.floats(allow_nan=False, allow_infinity=False), min_size=1, max_size=20))
def test_floats_come_back_to_the_last_bit(values):
    assert parse([repr(value) for value in values], ".") == values


@given(st.lists(st.text("0129.,- ()$eE%'+", max_size=8), min_size=1, max_size=4))
def test_any_text_is_read_or_refused_in_words(cells):
    try:
        values = parse(cells)
    except InputError:
        return
    assert not np.isinf(values).any()


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["1,234", "2,5"], [1.234, 2.5]),
        (["1,234", "2.5"], [1234, 2.5]),
        (["1.234", "1.234.567"], [1234, 1234567]),
        (["1,234", "0,250"], [1.234, 0.25]),
        (["1,234", "1234,567"], [1.234, 1234.567]),
        (["$1,234", "$500"], [1234, 500]),
        (["1.200,-", "15,-"], [1200, 15]),
        (["12,34,567.50", ".5", "12.", "+3", "1.5E+3"], [1234567.5, 0.5, 12, 3, 1500]),
        (["Fr.500", "Fr. 1'200.50"], [500, 1200.5]),
        ([1.234, "2,5"], [1.234, 2.5]),
    ],
)
def test_one_cell_settles_the_column(cells, expected):
    assert parse(cells) == expected


@pytest.mark.parametrize("cell", ["", "-", "—", "N/A", "#N/A", "null", "$ -", "NaN"])
def test_missing_is_not_zero(cell):
    assert np.isnan(parse([cell, "1"])[0])


@pytest.mark.parametrize(
    "cell",
    [
        "12 km",
        "K",
        "1e3k",
        "100 CR",
        "1,23,4",
        "1.2.3",
        "30%",
        "inf",
        "1e999",
        "(5",
        "--5",
        "5-6",
        ">100",
        "1 23",
    ],
)
def test_unreadable_cell_is_named(cell):
    with pytest.raises(InputError, match=r"f\.csv, row 3, column 'x'") as error:
        parse(["1", cell])
    assert repr(cell) in str(error.value)


@pytest.mark.parametrize(("cell", "point", "comma"), [("1,234", 1234, 1.234), ("1.234", 1.234, 1234)])
@pytest.mark.parametrize("separator", [";", ","])
def test_true_ambiguity_names_the_key(cell, point, comma, separator):
    with pytest.raises(InputError, match="Set `decimal"):
        parse(None, table=table_of([cell, "500"], separator))
    assert parse([cell], ".") == [point]
    assert parse([cell], ",") == [comma]


def test_three_places_throughout_a_comma_separated_file_are_decimals_with_a_warning():
    table = table_of(["1.234", "12.500"], ",")
    assert parse(None, table=table) == [1.234, 12.5]
    assert "decimal" in table.warnings[0]


@pytest.mark.parametrize(
    ("cells", "decimal", "message"),
    [
        (["1.5", "2.5", "3,5"], None, "row 4.*one way"),
        (["1.5"], ",", "not a number with a decimal comma"),
        (["0.123"], ",", "not a number with a decimal comma"),
        (["$5", "€6"], None, "row 3.*another currency"),
    ],
)
def test_contradictions_stop(cells, decimal, message):
    with pytest.raises(InputError, match=message):
        parse(cells, decimal)
