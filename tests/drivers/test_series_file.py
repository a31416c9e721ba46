"""Reading a history of rates."""

import numpy as np
import pandas as pd
import pytest

from lossweave._intake.series import read_series
from lossweave._model.drivers import HistorySource
from lossweave.errors import InputError


@pytest.fixture
def read(tmp_path):
    def call(text, **keys):
        (tmp_path / "rates.csv").write_text(text.replace(" | ", "\n") + "\n", encoding="utf-8")
        return read_series(HistorySource(path="rates.csv", **keys), tmp_path, ["cpi"])

    return call


@pytest.mark.parametrize(
    ("text", "keys", "step"),
    [
        ("Year,CPI | 2020,0.01 | 2021,-0.025 | 2022,0.03", {}, 1),
        ("Year,CPI | 2022,0.03 | 2021,-0.025 | 2020,0.01 |  | Source: statistics office", {}, 1),
        ("Quarter;CPI | 2020Q4;1% | 2021Q1;-2,5% | 2021Q2;3%", {}, 0.25),
        ("Month,CPI | 2021-01-29,1 | 2021-02-26,-2.5 | 2021-03-31,3%", {"percent": True}, 1 / 12),
        (
            "x,r,Day | a,0.01,2021-01-01 | b,-0.025,2021-01-04 | c,0.03,2021-01-05",
            {"date": "day", "columns": ["r"]},
            2 / 365.25,
        ),
        ("CPI | 0.01 | -0.025 | 0.03", {"step": "month"}, 1 / 12),
    ],
)
def test_ways_of_writing_one_history(read, text, keys, step):
    series = read(text, **keys)
    assert series.values == pytest.approx(np.array([[0.01], [-0.025], [0.03]]))
    assert series.step == pytest.approx(step)
    assert not series.warnings


def test_a_workbook(tmp_path):
    frame = pd.DataFrame({"Date": pd.date_range("2020-01-31", periods=3, freq="ME"), "a": 0.01, "b": 0.02})
    frame.to_excel(tmp_path / "rates.xlsx", index=False)
    series = read_series(HistorySource(path="rates.xlsx"), tmp_path, ["b", "a"])
    assert (series.values.tolist(), series.step) == ([[0.02, 0.01]] * 3, 1 / 12)


@pytest.mark.parametrize(
    ("text", "keys", "words"),
    [
        ("Year,CPI | 2019, | 2020,0.01 | 2021,0.02", {}, "left out 1 row"),
        ("Year,CPI | 2020,0.5 | 2021,0.75", {}, "set `percent = true`"),
        ("Year,CPI | 2020,0.01 | 2021,0.02", {"percent": True}, "remove `percent`"),
    ],
)
def test_warnings(read, text, keys, words):
    (warning,) = read(text, **keys).warnings
    assert words in warning


@pytest.mark.parametrize(
    ("text", "keys", "words"),
    [
        ("Year,CPI | 2020,0.01 | 2021, | 2022,0.03", {}, "row 3.*leaves a gap"),
        ("CPI | 0.01 |  | 0.03 | 0.02", {"step": "year"}, "leaves a gap"),
        ("Year,CPI | 2020,0.01 | 2021,0.02 | 2023,0.03", {}, "row 4.*not one step after row 3"),
        ("Year,CPI | 2020,0.01 | 2021,0.02 | 2021,0.03", {}, "repeats the date of row 3"),
        ("Year,CPI | 2020,0.01 | ,0.02 | 2022,0.03", {}, "without a date"),
        ("Year,CPI | 2020,2.5 | 2021,3.1", {}, "percent = true"),
        ("Year,CPI | 2020,100 | 2021,103.1", {"percent": True}, "not an index"),
        ("Year,CPI | 2020,2% | 2021,0.5", {}, "no % sign"),
        ("Year,CPI | 2020,0.01", {}, "no two rows"),
        ("CPI | 0.01 | 0.02", {}, "set `step`"),
        ("Year,CPIH | 2020,0.01", {}, "Did you mean 'CPIH'"),
    ],
)
def test_refusals(read, text, keys, words):
    with pytest.raises(InputError, match=words):
        read(text, **keys)
