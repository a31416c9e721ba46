import datetime
import tomllib

import numpy as np
import pandas as pd
import pytest

from lossweave._intake.triangle_reader import read_triangles
from lossweave._model.triangles import TriangleSource
from lossweave._starter import propose
from lossweave.errors import InputError

NAN = np.nan
KEYS = {"origin": "Year", "development": "Lag", "paid": "Paid"}
PATTERN = np.array([400, 700, 850, 930, 970, 990, 998, 1000.0])
SQUARE = np.outer(np.arange(10, 18), PATTERN)
KNOWN = np.add.outer(range(8), range(8)) < 8
PAID = np.where(KNOWN, SQUARE, NAN)
INCURRED = np.where(KNOWN, (SQUARE + 3 * SQUARE[:, -1:]) / 4, NAN)
YEARS, AGES = range(2011, 2019), range(12, 97, 12)


def long(cells=PAID, origin=lambda i: 2011 + i, age=lambda i, j: j + 1):
    rows = [(origin(i), age(i, j), own) for (i, j), own in np.ndenumerate(cells) if not np.isnan(own)]
    return pd.DataFrame(rows, columns=["Year", "Lag", "Paid"]).sample(frac=1, random_state=1)


def grid(cells=PAID, ages=AGES):
    frame = pd.DataFrame(cells, pd.Index(YEARS, name="AY"), ages)
    return frame.assign(Premium=np.arange(8) + 2000)


def same(triangle, expected):
    np.testing.assert_allclose(triangle.cumulative, expected)


@pytest.fixture
def read(tmp_path):
    def read(content, as_of=None, **keys):
        is_long = isinstance(content, pd.DataFrame)
        (tmp_path / "t.csv").write_text(content.to_csv(index=False) if is_long else content)
        return read_triangles(
            TriangleSource(path="t.csv", **(KEYS if is_long else {}) | keys), tmp_path, as_of
        )

    return read


@pytest.fixture
def proposed(tmp_path):
    def proposed(path):
        text = propose(path, tmp_path).text
        sources = {
            name: TriangleSource(**own["triangle"]) for name, own in tomllib.loads(text)["reserves"].items()
        }
        return text, {name: read_triangles(own, tmp_path) for name, own in sources.items()}

    return proposed


@pytest.mark.parametrize("origin", ["{}", "AY {}", "{}-01-01", "31/12/{}", "{}-12", "{}.0", "UWY{}"])
@pytest.mark.parametrize(
    "age",
    [
        lambda i, j: j,
        lambda i, j: f"Dev {j + 1}",
        lambda i, j: 12 * j,
        lambda i, j: f"{12 * j + 12}m",
        lambda i, j: 2011 + i + j,
        lambda i, j: f"{2011 + i + j}-12-31",
        lambda i, j: f"{2011 + i + j}-01-01",
        lambda i, j: f"{2012 + i + j}-01-01",
        lambda i, j: f"{2011 + i + j}Q4",
    ],
)
def test_yearly_origins_and_ages_in_any_spelling(read, origin, age):
    found = read(long(PAID, lambda i: origin.format(2011 + i), age), datetime.date(2018, 12, 31))
    same(found.paid, PAID)
    assert (found.paid.origins[0], found.paid.per_year, found.warnings) == ("2011", 1, ())
    assert found.starts.tolist() == list(YEARS)


@pytest.mark.parametrize(
    ("origin", "months", "name"),
    [
        (lambda i: f"{2011 + i // 4}Q{i % 4 + 1}", 3, "2011Q1"),
        (lambda i: f"{2011 + i // 4}-{i % 4 * 3 + 3:02}", 3, "2011Q1"),
        (lambda i: f"{2011 + i // 2} H{i % 2 + 1}", 6, "2011H1"),
        (lambda i: f"2011{i + 1:02}", 1, "2011-01"),
    ],
)
@pytest.mark.parametrize("in_months", [False, True])
def test_shorter_periods(read, origin, months, name, in_months):
    found = read(long(PAID, origin, lambda i, j: (j + 1) * months if in_months else j))
    same(found.paid, PAID)
    assert (found.paid.origins[0], found.paid.per_year) == (name, 12 // months)
    assert found.starts == pytest.approx(2011 + np.arange(8) * months / 12)


@pytest.mark.parametrize("unit", [1, 3])
def test_yearly_origins_by_quarter(read, unit):
    cells = np.where(np.add.outer([0, 4, 8], range(10)) < 10, np.arange(1.0, 11), NAN)
    found = read(long(cells, age=lambda i, j: unit * (j + 1)))
    same(found.paid, cells)
    assert found.paid.per_year == 4
    assert "2013 is 6 months old" in found.warnings[0]


def test_mid_year_diagonals_and_numbered_origins(read):
    same(read(long(age=lambda i, j: 12 * j + 6)).paid, PAID)
    assert read(long(origin=lambda i: i + 1), datetime.date(2000, 1, 1)).starts is None


def test_increments_with_absent_rows(read):
    steps = np.diff(PAID, prepend=0)
    steps[1, 3], steps[2, 5], steps[3, 2] = 0, 0, -50
    same(read(long(steps).query("Paid != 0"), incremental=True).paid, steps.cumsum(axis=1))


def test_a_missing_corner_is_not_zero(read):
    corner = np.add.outer(range(8), range(8)) < 3
    cells = np.where(corner, NAN, PAID)
    same(read(long(cells)).paid, cells)
    same(read(long(np.where(corner, 0, PAID)), first_valuation=2014).paid, cells)
    steps = np.where(corner, NAN, np.diff(PAID, prepend=0))
    assert read(long(steps), incremental=True).paid.latest == pytest.approx(np.nanmax(PAID, axis=1))


def test_the_future_is_cut(read):
    same(read(long(SQUARE), valuation=2018).paid, PAID)
    same(read(long(np.nan_to_num(PAID)), datetime.date(2020, 12, 31)).paid, PAID)
    same(read(long(np.fmax.accumulate(PAID, axis=1)), datetime.date(2019, 12, 31)).paid, PAID)
    part = read(long(SQUARE), datetime.date(2019, 6, 30))
    same(part.paid, PAID)
    assert "not whole" in part.warnings[0]
    assert "nothing is left to develop" in read(long(SQUARE)).warnings[0]


def test_lines_are_picked_or_summed(read):
    both = pd.concat([long().assign(Line="a", P=5), long(2 * PAID).assign(Line="b", P=7)])
    same(read(both, filter={"Line": "b"}).paid, 2 * PAID)
    summed = read(both, sum_over=["Line"], premium="P")
    same(summed.paid, 3 * PAID)
    assert summed.premium.tolist() == [12] * 8
    with pytest.raises(InputError, match=r'filter = \{ "Line" = "a" \}.*sum_over'):
        read(both)
    with pytest.raises(InputError, match="`paid` of b"):
        read(both.iloc[:-1], sum_over=["Line"])


def test_gaps_are_filled_as_the_key_says(read):
    rows, expected = long().query("not (Year == 2013 and Lag == 3)"), PAID.copy()
    for gaps, value in (("unknown", NAN), ("unchanged", PAID[2, 1])):
        expected[2, 2] = value
        same(read(rows, gaps=gaps).paid, expected)


LAST = np.add.outer(range(8), range(8)) == 7


@pytest.mark.parametrize(
    ("rows", "keys", "message"),
    [
        (long(np.diff(PAID, prepend=0)), {}, "incremental = true"),
        (long(), {"incremental": True}, "incremental = false"),
        (long().query("not (Year == 2013 and Lag == 3)"), {}, "gaps ="),
        (long().query("not (Year == 2013 and Lag == 6)"), {"gaps": "unknown"}, "origin 2013 at 72 months"),
        (long().query("Year != 2013"), {}, "origin 2013"),
        (long(age=lambda i, j: 12 * j + (3 if i + j == 7 else 12)), {}, "valuation = 2017-12-31"),
        (long(age=lambda i, j: f"{2011 + i + j}-{9 if i + j == 7 else 12}-30"), {}, "part period"),
        (long(PAID - 0.7 * LAST * np.diff(PAID, prepend=0)), {}, "part period"),
        (long(origin=lambda i: 2111 + i), {}, "part period"),
        (long(PAID * ~LAST), {}, "after 2017-12-31 is zero"),
        (long(PAID * (np.add.outer(range(8), range(8)) > 2)), {}, "`first_valuation`"),
        (long(np.fmax.accumulate(PAID, axis=1)), {"valuation": 2030}, "ends at 2025-12-31"),
        (long(origin=lambda i: 2011 + i if i else "Prior"), {}, "`exclude`"),
        (long(origin=lambda i: (96 + i) % 100), {}, "years in full"),
        (long(origin=lambda i: f"{2011 + i // 4}Q{i % 4 + 1}", age=lambda i, j: 12 * j + 12), {}, "origins"),
        (long().assign(P=range(36)), {"premium": "P"}, "second premium"),
    ],
)
def test_what_is_unclear_stops_the_run(read, rows, keys, message):
    with pytest.raises(InputError, match=f"^triangle: t.csv.*{message}"):
        read(rows, **keys)


STACKED = (
    f"Motor as at 31 December 2018\n\nPaid claims\n{grid().to_csv()}Total,1,2,3\n\n"
    f"Incurred claims\n{grid(INCURRED).to_csv()}\nAge-to-age factors\nAY,12-24,24-36\n2011,1.75,1.2\n"
)


def by_year(cells):
    return np.array([np.roll(own, at) for at, own in enumerate(cells)])


@pytest.mark.parametrize(
    "content",
    [
        STACKED,
        f"Paid{',' * 10}Incurred\n"
        + pd.concat([grid().reset_index(), grid(INCURRED).reset_index()], axis=1).to_csv(index=False),
        f"Paid\n{grid(by_year(PAID), YEARS).to_csv(sep=';')}"
        f"Incurred\n{grid(by_year(INCURRED), YEARS).to_csv(sep=';')}",
        "Paid\n"
        + grid(np.nan_to_num(PAID)).iloc[::-1].to_csv()
        + "Incurred\n"
        + grid(INCURRED).to_csv(header=False),
    ],
)
def test_grids_in_one_file(read, content):
    found = read(content, paid="paid", incurred="incurred", premium="Premium")
    same(found.paid, PAID)
    same(found.incurred, INCURRED)
    assert (found.premium.tolist(), found.warnings) == (list(range(2000, 2008)), ())


def test_a_grid_is_never_picked_by_chance(read):
    same(read(STACKED, incurred=2).incurred, INCURRED)
    with pytest.raises(InputError, match="2 grids called 'claims'"):
        read(STACKED, paid="claims")


@pytest.mark.parametrize(("old", "new"), [(",12,", ",,"), (",12,", ",#REF!,"), (",96,", ",96 (est),")])
def test_an_age_with_a_spoilt_heading_is_not_lost(read, old, new):
    with pytest.raises(InputError, match="which is no age"):
        read(grid().to_csv().replace(old, new), paid=1)


def test_a_workbook_with_a_sheet_for_each(tmp_path, proposed):
    with pd.ExcelWriter(tmp_path / "t.xlsx") as book:
        for name, cells in {"Motor paid": PAID, "Motor incurred": INCURRED, "Home paid": 2 * PAID}.items():
            grid(cells).to_excel(book, sheet_name=name, startrow=3, startcol=1)
    _, found = proposed(tmp_path / "t.xlsx")
    assert list(found) == ["motor", "home"]
    same(found["motor"].incurred, INCURRED)
    same(found["home"].paid, 2 * PAID)
    assert found["home"].premium[0] == 2000


def test_init_proposes_a_reserve_for_each_line(tmp_path, proposed):
    steps = long(np.diff(PAID, prepend=0), age=lambda i, j: f"{2011 + i + j}-12-31")
    rows = pd.concat([steps.assign(LoB=own) for own in ("Motor TPL", "Home")])
    rows.rename(columns={"Lag": "Valuation date"}).to_csv(tmp_path / "t.csv", index=False)
    text, found = proposed(tmp_path / "t.csv")
    assert list(found) == ["motor_tpl", "home"]
    assert "CHECK THIS (incremental)" in text
    same(found["home"].paid, PAID)
    (tmp_path / "t.csv").write_text(STACKED)
    same(proposed(tmp_path / "t.csv")[1]["claims"].incurred, INCURRED)


def test_init_pairs_the_grids_of_each_line_and_counts_no_claims_twice(tmp_path, proposed):
    pair = f"Paid\n{grid().to_csv(na_rep='-')}Incurred\n{grid(INCURRED).to_csv()}"
    (path := tmp_path / "t.csv").write_text(f"Motor\n{pair}\nHome\n{pair}")
    found = proposed(path)[1]
    assert list(found) == ["motor", "home"]
    same(found["home"].incurred, INCURRED)
    rows = pd.concat([long().assign(Type="Paid"), long(INCURRED).assign(Type="Incurred")])
    rows.rename(columns={"Paid": "Value"}).to_csv(path, index=False)
    (only,) = proposed(path)[1].values()
    same(only.paid, PAID)


@pytest.mark.parametrize("name", ["raa", "taylor_ashe", "mw2008", "mw2014"])
def test_textbook_triangles(public_data, proposed, name):
    path = public_data.parent / "reserving" / f"{name}.csv"
    text, found = proposed(path)
    same(found["claims"].paid, pd.read_csv(path).pivot(index="origin", columns="lag"))
    assert "paid or incurred" in text


def test_schedule_p(public_data, proposed):
    path = public_data.parent / "reserving" / "schedule_p_1988_1997.csv"
    text, found = proposed(path)
    rows = pd.read_csv(path).query("accident_year + lag <= 1998").eval("case = incurred - bulk")
    for name, own in tomllib.loads(text)["reserves"].items():
        picked = rows[(rows["line"] == name) & (rows["company"] == int(own["triangle"]["filter"]["company"]))]
        square = picked.pivot(index="accident_year", columns="lag")
        same(found[name].paid, square["paid"])
        same(found[name].incurred, square["case"])
        assert found[name].premium.tolist() == square["premium_net"][1].tolist()
