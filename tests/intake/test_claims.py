import datetime

import pytest
from intake.accounts import amounts, rows, warned
from pydantic import ValidationError

from lossweave._intake import ALL_LINES, Tally
from lossweave._model.source import ClaimsSource
from lossweave.errors import InputError


def test_every_row_is_accounted_for(read):
    claims = read(
        "date,line,amount,state\n2020-02-01,a,100,ok\n2020-02-02,a,99,ok\n2020-02-03,a,0,ok\n"
        "2020-02-04,a,(50),ok\n2020-02-05,a,-,ok\n2019-12-31,a,200,ok\n,a,300,ok\n2020-02-06,,400,ok\n"
        "never,a,TBD,void\n2020-02-07,b,1,ok\n",
        line="line",
        threshold=100,
        start=datetime.date(2020, 1, 1),
        exclude={"state": "VOID"},
    )
    assert amounts(claims) == {"a": [100]}
    assert claims.lines[0].thresholds.tolist() == [100]
    assert set(claims.tallies) == {
        Tally("a", "used", 1, 100, 1),
        Tally("a", "under threshold", 1, 99, 1),
        Tally("a", "zero", 1, 0, 1),
        Tally("a", "negative", 1, -50, 1),
        Tally("a", "missing", 1, 0, 1),
        Tally("a", "outside window", 1, 200, 1),
        Tally("a", "missing date", 1, 300, 1),
        Tally("b", "under threshold", 1, 1, 1),
        Tally(ALL_LINES, "missing line", 1, 400, 1),
        Tally(ALL_LINES, "filtered out", 1, 0, 1),
    }
    for words in ("negative amount", "missing date", "missing line", "no amount", "'b' (1 under threshold)"):
        assert warned(claims, words)


def test_labels_and_groups(read):
    claims = read(
        "line,amount\nmotor,1\nMotor TPL,2\nMotor TPL,4\nmotor  tpl ,8\n"
        "Hail,16\nwind,32\n-,64\nNA,128\nmotor.,9\n",
        years=2,
        line="line",
        groups={"Storm": ["hail", "Wind", "Snow"], "other": "-"},
    )
    assert list(amounts(claims).items()) == [
        *[("motor", [1]), ("Motor TPL", [2, 4, 8]), ("motor.", [9])],
        *[("NA", [128]), ("other", [64]), ("Storm", [16, 32])],
    ]
    assert warned(claims, "'Snow'")
    assert warned(claims, "punctuation")


def test_filter_matches_numbers_and_flags(read):
    content = "year,open,amount\n2020.0,TRUE,1\n2021,true,2\n2021,false,4\n2022,true,8\n"
    assert amounts(read(content, years=2, filter={"year": [2020, 2021], "open": True})) == {"amount": [1, 2]}


def test_payments_are_summed_before_the_threshold(read):
    claims = read(
        "id,date,line,amount,cap\n1,2021-03-01,a,60,0\n2,2020-05-01,a,150,0\n1,2020-03-01,a,50,1\n2,,a,-70,0\n"
        "1,2020-03-01,b,500,0\n3,2020-06-01,a,0.1,0\n3,2020-06-01,a,0.2,0\n3,2020-06-01,a,-0.3,0\n"
        ",2020-07-01,a,70,0\n,2020-07-01,a,70,0\n",
        claim="id",
        line="line",
        threshold=100,
        censored="cap",
    )
    assert amounts(claims) == {"a": [110], "b": [500]}
    assert (str(claims.lines[0].dates[0]), claims.lines[0].censored[0]) == ("2020-03-01", True)
    assert rows(claims) == {"used": 3, "under threshold": 4, "zero": 3}
    assert warned(claims, "differ in date")


def test_wide_rows_are_events_and_are_counted_once(read):
    claims = read("a,b,c\n0.7,0.2,0.1\n0,0.5,\n0,0,0\n,3,-1\n", years=1, amounts=["c", "a", "b"], threshold=1)
    assert list(amounts(claims).items()) == [("c", [0.1]), ("a", [0.7]), ("b", [0.2, 3])]
    assert claims.lines[2].events.tolist() == [0, 3]
    assert claims.lines[2].thresholds.tolist() == [0, 0]
    assert rows(claims) == {"used": 2, "under threshold": 1, "zero": 1}
    assert Tally("b", "used", 0, 3.2, 2) in claims.tallies


def test_wide_columns_in_groups(read):
    claims = read("a,b,c\n1,2,4\n8,,16\n", years=1, amounts=["a", "b", "c"], groups={"ab": ["a", "b"]})
    assert amounts(claims) == {"ab": [3, 8], "c": [4, 16]}
    assert rows(claims) == {"used": 2}


def test_a_threshold_on_events_of_one_claim_truncates_the_claim(read):
    assert read("a\n5\n1\n", years=1, amounts=["a"], threshold=2).lines[0].thresholds.tolist() == [2]


def test_events_in_long_data(read):
    claims = read(
        "event,line,amount\nx,a,6\nx,b,5\ny,a,9\n,a,10\n,b,12\n",
        years=1,
        line="line",
        event="event",
        threshold=10,
        threshold_on="event",
    )
    a, b = claims.lines
    assert amounts(claims) == {"a": [6, 10], "b": [5, 12]}
    assert (a.events == b.events).tolist() == [True, False]


def test_a_threshold_for_each_claim(read):
    claims = read("amount,floor\n5,5\n5,6\n7,\n", years=1, threshold="floor")
    assert claims.lines[0].thresholds.tolist() == [5, 0]


def test_period_totals_keep_zeros_and_report_gaps(read):
    claims = read("date,a,b\n2019,5,1\n2020,0,\n2021,7,2\n", amounts=["a", "b"], period_totals=True)
    assert amounts(claims) == {"a": [5, 0, 7], "b": [1, 2]}
    assert (claims.window.years, claims.window.precision, claims.lines[0].events) == (3, "year", None)
    (warning,) = claims.warnings
    assert "'b' has no usable total for 1 of the 3" in warning


def test_what_may_count_twice(read):
    assert warned(read("id,amount\na,5\nb,5\na,5\n", years=1), "row 4, which repeats row 2")
    assert not read("id,amount\na,5\nb,5\n", years=1).warnings


@pytest.mark.parametrize(
    ("body", "expected", "totals"),
    [
        ("a,10\nb,25\nTotal,35\n", [10, 25], 1),
        ("TOTAL:,35\na,10\nb,25\n", [10, 25], 1),
        ("a,10\na,25\na Total,35\nb,7\nb Total,7\nGrand Total,42\n", [10, 25, 7], 3),
        ("a,10\nb,25\nSum,35\nAverage,17.5\nCount,2\n", [10, 25], 3),
        ("a,10\nb,21\nc,32\nd,43\ne,54\n,160\n", [10, 21, 32, 43, 54], 1),
        ("Total,90\nPartial,10\nTotal,70\nTotal,55\n", [90, 10, 70, 55], 0),
        ("a,10\nb,25\nTotal Marine Ltd,12\n", [10, 25, 12], 0),
        ("a,10\nb,25\nc,40\nTotal loss of van,75\nd,200\n", [10, 25, 40, 75, 200], 0),
        ("a,100\nb,200\nc,300\n", [100, 200, 300], 0),
    ],
)
def test_total_rows_in_undated_files(read, body, expected, totals):
    claims = read("id,amount\n" + body, years=1)
    assert amounts(claims) == {"amount": expected}
    assert rows(claims).get("total row", 0) == totals


def test_a_total_that_does_not_agree_is_reported(read):
    claims = read("id,amount\na,10\nb,25\nTotal,90\n", years=1)
    assert amounts(claims) == {"amount": [10, 25]}
    assert warned(claims, "total of 90.00, but the rows add up to 35.00")


def test_dated_totals_and_a_line_called_total(read):
    head = "date,line,amount\n2020,a,1\n2021,a,4\n2020,b,2\n2021,b,8\n"
    assert rows(read(head + "2020,Total,3\n2021,Total,12\n,Total,15\n", line="line"))["total row"] == 3
    assert amounts(read(head + "2020,Total,7\n2021,Total,5\n", line="line"))["Total"] == [7, 5]
    wanted = read(head + "2020,Total,3\n2021,Total,12\n", filter={"line": "total"})
    assert amounts(wanted) == {"amount": [3, 12]}


@pytest.mark.parametrize(
    ("content", "keys", "message"),
    [
        ("amount\n0\n-\n", {}, "1 missing, 1 zero"),
        ("k,amount\na,1\n", {"filter": {"k": "b"}}, "no row left"),
        ("k,amount\nmaybe,1\n", {"censored": "k"}, "neither yes nor no"),
        ("k,amount\n2.01704E+12,1\n", {"claim": "k"}, "rounded"),
        ("k,amount\n-1,1\n", {"threshold": "k"}, "negative threshold"),
        ("k,e,amount\n1,x,1\n1,y,2\n", {"claim": "k", "event": "e"}, "row 3.*one event"),
        ("k,amount\na,1\n", {"line": "k", "groups": {"x": "a", "y": "A"}}, "both 'x' and 'y'"),
        ("a,k\n1,0\n", {"amounts": ["a"], "censored": {"b": "k"}}, "not in `amounts`"),
        ("a,k\n1,0\n", {"amounts": ["a", "A"]}, "twice"),
    ],
)
def test_refusals(read, content, keys, message):
    with pytest.raises(InputError, match=message):
        read(content, years=1, **keys)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"amount": None}, "either `amount`"),
        ({"amounts": ["a"]}, "either `amount`"),
        ({"date": None}, "either `date`"),
        ({"years": 2}, "either `date`"),
        ({"date": None, "years": 2, "end": datetime.date(2020, 1, 1)}, "need a `date`"),
        ({"start": datetime.date(2021, 1, 1), "end": datetime.date(2020, 1, 1)}, "is after"),
        ({"threshold_on": "event"}, "needs events"),
        ({"groups": {"x": "a"}}, "with `line`"),
        ({"period_totals": True, "threshold": 1}, "single claims"),
        ({"encoding": "klingon"}, "not an encoding"),
        ({"separator": "\\t"}, "one character"),
    ],
)
def test_keys_that_do_not_go_together(keys, message):
    with pytest.raises(ValidationError, match=message):
        ClaimsSource(**{"date": "d", "amount": "a", **keys})
