import datetime

import numpy as np
import pandas as pd
import pytest
from intake.accounts import warned

from lossweave._intake import read_claims
from lossweave._model.source import ClaimsSource
from lossweave.errors import InputError


def spread(start, stop, count, seed=1):
    days = np.arange(start, stop, dtype="datetime64[D]")
    return np.random.default_rng(seed).choice(days, count).astype(str).tolist()


def read_dated(dates, lines="a", **keys):
    frame = pd.DataFrame({"date": dates, "line": lines, "amount": 1000.5 + np.arange(len(dates))})
    return read_claims(ClaimsSource(date="date", line="line", amount="amount", **keys), None, frame)


def span(claims):
    return str(claims.window.start), str(claims.window.end), claims.window.years


@pytest.mark.parametrize("count", [5, 30, 300, 5000])
def test_even_claims_span_whole_years_with_few_false_alarms(count):
    results = [read_dated(["2018-06-01", "2021-06-02", *spread("2018", "2022", count, s)]) for s in range(40)]
    assert sum(span(claims) != ("2018-01-01", "2021-12-31", 4) for claims in results) <= 2
    assert sum(bool(claims.warnings) for claims in results) <= 4


@pytest.mark.parametrize("count", [150, 5000])
def test_july_to_june(count):
    claims = read_dated(spread("2020-07", "2023-07", count))
    assert span(claims) == ("2020-07-01", "2023-06-30", 3)
    assert warned(claims, "`start` and `end`")


def test_less_than_a_year():
    assert span(read_dated(spread("2020-10", "2021-04", 100))) == ("2020-10-01", "2021-03-31", 0.5)


@pytest.mark.parametrize("years", [2, 10])
def test_a_quiet_season_is_still_observed(years):
    dates = [
        date for year in range(2010, 2010 + years) for date in spread(f"{year}-06", f"{year}-12", 200, year)
    ]
    claims = read_dated(dates)
    assert span(claims) == ("2010-01-01", f"{2009 + years}-12-31", years)
    assert not claims.warnings


def test_one_storm_with_many_claims_is_one_occasion():
    storms = ["2018-09-10", "2019-02-03", "2019-10-20", "2020-03-15"]
    assert read_dated(storms * 500).window.years == 3


@pytest.mark.parametrize(
    ("start", "periods", "frequency", "expected"),
    [
        ("2020-09-30", 12, "QE", ("2020-07-01", "2023-06-30", 3)),
        ("2020-07-01", 18, "MS", ("2020-07-01", "2021-12-31", 1.5)),
        ("2015-12-31", 5, "YE", ("2015-01-01", "2019-12-31", 5)),
        ("2015-06-30", 5, "YE-JUN", ("2015-01-01", "2019-12-31", 5)),
    ],
)
def test_period_totals_span_their_periods(start, periods, frequency, expected):
    claims = read_dated(pd.date_range(start, periods=periods, freq=frequency), period_totals=True)
    assert span(claims) == expected
    assert not warned(claims, "no usable total")


@pytest.mark.parametrize(
    ("stray", "key"), [("1917-03-04", "start"), ("2071-03-04", "end"), ("2015-03-04", "start")]
)
def test_a_stray_date_is_called_out(stray, key):
    claims = read_dated([*spread("2017", "2019", 200), stray])
    (warning,) = (warning for warning in claims.warnings if "CHECK THE DATES" in warning)
    assert f"row 201 has {stray}" in warning
    assert f"`{key}`" in warning


def test_a_given_window_is_used_as_given():
    claims = read_dated(
        spread("2020", "2022", 500), start=datetime.date(2020, 4, 16), end=datetime.date(2022, 6, 30)
    )
    assert claims.window.years == pytest.approx((0.5 + 26) / 12)
    assert warned(claims, "the last period looks part-filled")


def test_a_last_month_cut_short():
    claims = read_dated(spread("2018", "2021-12-08", 5000))
    assert claims.window.years == 4
    assert warned(claims, "no claim is dated from 2021-12-08 to 2021-12-31")


def test_a_thin_last_year():
    assert warned(read_dated([2019] * 100 + [2020] * 110 + [2021] * 30), "hold 30 claims, against 100")


def test_a_line_that_starts_late_or_a_year_that_is_lost():
    dates = spread("2015", "2021", 300) + spread("2019", "2021", 100)
    assert warned(
        read_dated(dates, ["old"] * 300 + ["new"] * 100), "line 'new' has no claim between 2015-01-01"
    )
    assert warned(read_dated([2018] * 50 + [2020] * 50), "has no claim between")
    assert not read_dated([2018] * 50 + [2019] * 50 + [2020] * 50).warnings


def test_a_filter_that_may_have_narrowed_the_window():
    claims = read_dated(["2000-05-01", "2010-02-03", "2012-08-09"], ["a", "b", "b"], filter={"line": "b"})
    assert warned(claims, "not filtered out")


@pytest.mark.parametrize(
    ("dates", "message"), [(["2019-03-01"], "No claim falls"), ([2020, 2021], "gives only years")]
)
def test_windows_that_cannot_be(dates, message):
    with pytest.raises(InputError, match=message):
        read_dated(dates, start=datetime.date(2020, 7, 1))


def test_a_window_cannot_split_a_total():
    with pytest.raises(InputError, match="not a whole number"):
        read_dated(["2020-12-31", "2021-12-31"], period_totals=True, start=datetime.date(2020, 7, 1))


def test_new_years_days_are_years():
    assert read_dated(["2019-01-01", "2020-01-01", "2021-01-01"]).window.precision == "year"
