"""The workbook's exhibits, cell by cell against the stored tables."""

import math
import re
import tomllib
import zipfile
from importlib.resources import files

import pandas as pd
import pytest
from python_calamine import CalamineWorkbook
from scipy import stats

import lossweave
from books import EXPONENTIAL, poisson_line
from lossweave.errors import GateError

MILLION, LEVEL = 1e6, 0.995
COST = "Net with reinstatement premiums"
BASES = {"Gross": "gross", "Ceded": "ceded", "Net": "net", COST: "net_cost"}
EXHIBITS = ["Return periods", "Reinsurance", "Reserve summary", "Solvency position", "Capital and allocation"]


def sheets(run):
    book = CalamineWorkbook.from_path(run.folder / "report.xlsx")
    return {name: book.get_sheet_by_name(name).to_python() for name in book.sheet_names}


def exhibit(run, sheet, title):
    """Its rows, each by its headings."""
    rows = iter(sheets(run)[sheet])
    next(row for row in rows if row[0] == title)
    header, found = list(filter(None, next(rows))), []
    for row in rows:
        if all(cell == "" for cell in row[1:]):
            break
        found.append(dict(zip(header, row, strict=False)))
    return found


def stored(run, table, column="value", scale=MILLION, **keys):
    """What the cell should hold. It is empty where the table has no such row."""
    rows = run.table(table)
    if "level" in rows:
        rows = rows[rows["level"].isna() | (rows["level"] == LEVEL)]
    rows = rows[(rows[list(keys)] == pd.Series(keys, dtype=object)).all(axis=1)]
    if rows.empty:
        return ""
    ((_, row),) = rows.iterrows()
    value = (
        max(row["upper"] - row["value"], row["value"] - row["lower"]) if column == "error" else row[column]
    )
    return pytest.approx(value / scale, rel=1e-12)


def key(name):
    return "total" if name == "Total" else name


@pytest.fixture(scope="module")
def company(tmp_path_factory):
    """The shipped company in few years, with one reserve from a small triangle."""
    folder = tmp_path_factory.mktemp("company")
    model = tomllib.loads((files("lossweave.data") / "company.toml").read_text(encoding="utf-8"))
    paid = [
        (2020 + o, 1 + d, 1e6 * (5 + o) * (2 - 0.5**d + 0.02 * (o * d % 3)))
        for o in range(6)
        for d in range(6 - o)
    ]
    pd.DataFrame(paid, columns=["Year", "Lag", "Paid"]).to_csv(folder / "paid.csv", index=False)
    triangle = {"path": str(folder / "paid.csv"), "origin": "Year", "development": "Lag", "paid": "Paid"}
    model["reserves"]["motor"] = {"triangle": triangle, "method": "mack", "segment": 1}
    model["reserves"]["liability"] = {"best_estimate": 2e7, "cv": 0.2, "segment": 5}
    for name in ("motor", "liability"):
        model["lines"][name]["total"] = {"family": "lognormal", "loss_ratio": 0.6, "cv": 0.15}
    model["aggregation"] = {"years": 4000, "tolerance": 1e-3}
    model["projection"] |= {"years": 2, "paths": 200}
    model["uncertainty"] = {"include": False}
    model.pop("sensitivity")
    return lossweave.run(model, out=folder / "run")


def test_it_opens_on_the_exhibits_and_keeps_the_long_tables(company):
    names = list(sheets(company))
    assert names[:7] == [*EXHIBITS, "Summary", "Assumptions"]
    assert {"treaties", "reserves", "solvency", "capital", "exceedance"} <= set(names[7:])


def test_return_periods(company):
    rows = exhibit(company, "Return periods", "Annual aggregate loss, AEP, by return period (EUR million)")
    lines = ["Total", "motor", "liability", "property", "Total's error (±)"]
    assert [(row["Line"], row["Basis"]) for row in rows] == [(line, own) for line in lines for own in BASES]
    for row in rows:
        line, basis = key(row.pop("Line")), BASES[row.pop("Basis")]
        of = {"line": "total", "column": "error"} if "error" in line else {"line": line}
        assert row.pop("Mean") == stored(company, "risk", basis=basis, measure="mean", **of)
        assert "1 in 200" in row
        for title, cell in row.items():
            period = float(title.removeprefix("1 in ").replace(",", ""))
            assert cell == stored(
                company, "exceedance", basis=basis, kind="annual", return_period=period, **of
            )


def test_the_oep_is_that_of_the_poisson_law(run):
    result = run({"lines": {"a": poisson_line(2)}, "aggregation": {"years": 1000}})
    title = "Largest event of the year, OEP, by return period (in the unit of the model’s amounts)"
    mean = EXPONENTIAL["mean"]
    assert exhibit(result, "Return periods", title)[0]["1 in 200"] == pytest.approx(
        mean * math.log(-2 / math.log(LEVEL)), rel=2e-3
    )


def test_a_catastrophe_table_has_both_curves(run, tmp_path):
    (tmp_path / "elt.csv").write_text("Event,Rate,Loss\n1,0.1,10\n2,0.02,50\n")
    table = {"path": str(tmp_path / "elt.csv"), "event": "Event", "rate": "Rate", "loss": "Loss"}
    result = run({"currency": "EUR", "lines": {"a": {"table": table}}, "aggregation": {"years": 1000}})
    aep, oep = exhibit(result, "Return periods", "Catastrophe tables, gross, by return period (EUR)")
    assert (aep["Curve"], aep["AAL"]) == ("AEP", pytest.approx(2))
    assert (oep["Curve"], oep["1 in 25"], oep["1 in 100"]) == ("OEP", 10, 50)
    assert aep["1 in 1,000"] == stored(result, "catastrophe_curves", "aep", 1, return_period=1000)


def test_treaties(company):
    terms = exhibit(company, "Reinsurance", "Treaty terms, in inuring order (EUR million)")
    assert [(row["Limit"], row["Attachment"], row["Share"]) for row in terms] == [(13, 2, 1), (50, 8, 1)]
    assert terms[1]["Terms (in EUR)"].startswith("50,000,000 xs 8,000,000 per event")
    risk, cat = exhibit(company, "Reinsurance", "Treaty costs and benefits (EUR million)")
    assert risk.pop("Exhaustion probability") == ""  # Its cover is always restored.
    measures = {"Expected reinstatement premium": "reinstatement_premium", "Expected net cost": "cost"}
    for row in (risk, cat):
        treaty, _ = row.pop("Treaty"), row.pop("Type")
        error = stored(company, "treaties", "error", treaty=treaty, measure="capital_saved")
        assert row.pop("Numerical error (±) of the saving") == error
        for title, cell in row.items():
            measure = measures.get(title, title.lower().replace(" ", "_"))
            scale = 1 if title.endswith(("probability", "line")) else MILLION
            assert cell == stored(company, "treaties", scale=scale, treaty=treaty, measure=measure)
    assert len(cat) == 8


def test_reserves(company):
    measures = {"Best estimate": "best_estimate", "Standard error, ultimate": "std_ultimate"}
    measures["Standard error, one year"] = "std_one_year"
    *rows, total = exhibit(company, "Reserve summary", "Reserves (EUR million)")
    for row in rows:
        for title, measure in (measures | {"Booked": "booked", "Risk adjustment": "risk_adjustment"}).items():
            assert row[title] == stored(
                company, "reserves", name=row["Reserve"], origin="total", measure=measure
            )
    for title in ("Best estimate", "Booked"):
        assert total[title] == pytest.approx(sum(row[title] for row in rows))
    lognormal = stats.lognorm(math.sqrt(math.log(1.04)), scale=20 / math.sqrt(1.04))
    assert rows[1]["1-in-200 deterioration in a year"] == pytest.approx(lognormal.ppf(LEVEL) - 20, rel=1e-4)
    origins = exhibit(company, "Reserve summary", "Reserves by origin: motor (EUR million)")
    assert len(origins) == 7
    for row in origins:
        for title, measure in (measures | {"To date": "latest", "Ultimate": "ultimate"}).items():
            assert row[title] == stored(
                company, "reserves", name="motor", origin=key(row["Origin"]), measure=measure
            )


def test_solvency(company):
    def of(item, method="internal_model", year=0, column="value"):
        scale = 1 if item in ("ratio", "target_ratio", "below_target", "insolvency") else MILLION
        return stored(company, "solvency", column, scale, method=method, year=year, item=item)

    today = exhibit(company, "Solvency position", "Solvency today (EUR million)")
    items = ["own_funds", "scr", "ratio", "mcr", "target_ratio", "below_target", "insolvency"]
    assert [row["Item"] for row in today[:4]] == ["Own funds", "SCR", "Solvency ratio", "MCR"]
    assert [row["Internal model"] for row in today] == [of(item) for item in items]
    assert [row["Standard formula"] for row in today] == [of(item, "standard_formula") for item in items]
    assert today[1]["Numerical error (±)"] == of("scr", column="error")
    later = exhibit(company, "Solvency position", "Projected solvency at each year's end (EUR million)")
    for year in (1, 2):
        assert [row[f"Year {year}"] for row in later] == [
            of(own, year=year) for own in (*items[:3], items[5])
        ]
    modules = exhibit(company, "Solvency position", "Standard formula by module (EUR million)")
    amounts = {row["Module"]: row["Amount"] for row in modules}
    for title, item in {"Catastrophe": "catastrophe", "Market": "market", "Basic SCR": "bscr"}.items():
        assert amounts[title] == of(item, "standard_formula")


def test_capital_and_its_allocation(company):
    sheet = "Capital and allocation"
    for row in exhibit(company, sheet, "The company's capital by risk (EUR million)"):
        of = {"category": row["Risk"].lower(), "line": "total"}
        assert row["Mean loss"] == stored(company, "company", measure="mean", **of)
        assert row["Allocated VaR 99.5%"] == stored(company, "company", measure="allocated_VaR", **of)
        assert row["Allocated capital"] == stored(company, "company", measure="capital", **of)
        if row["Risk"] == "Reserve":
            assert row["Stand-alone capital"] + row["Mean loss"] == stored(
                company, "company", measure="VaR", **of
            )
    rows = exhibit(company, sheet, "Capital for the coming year's claims (EUR million)")
    for title in ("Gross", "Net", COST):
        of = {"basis": BASES[title], "line": "total"}
        assert [row[title] for row in rows] == [
            *(stored(company, "risk", measure=own, **of) for own in ("mean", "VaR", "TVaR")),
            *(
                stored(company, "capital", measure="VaR", kind=own, **of)
                for own in ("stand_alone", "diversification", "model")
            ),
            stored(company, "capital", "error", measure="VaR", kind="model", **of),
        ]
    for title in ("Gross", COST):
        *lines, total = exhibit(company, sheet, f"Euler allocation by line, {title.lower()} (EUR million)")
        for row in lines:
            of = {"basis": BASES[title], "line": row["Line"], "measure": "VaR"}
            assert row["Allocated VaR 99.5%"] == stored(company, "allocation", method="euler", **of)
            assert row["Allocated capital"] == stored(company, "allocation", "capital", method="euler", **of)
            assert row["Stand-alone capital"] == stored(company, "capital", kind="stand_alone", **of)
            assert row["Share"] == pytest.approx(row["Allocated capital"] / total["Allocated capital"])
        for column in list(total)[1:-1]:
            assert total[column] == pytest.approx(sum(row[column] for row in lines))


def test_every_number_of_an_exhibit_has_a_format(company):
    with zipfile.ZipFile(company.folder / "report.xlsx") as archive:
        styles = archive.read("xl/styles.xml").decode().partition("<cellXfs")[2]
        cells = "".join(archive.read(f"xl/worksheets/sheet{own}.xml").decode() for own in range(1, 6))
    formats = re.findall(r'<xf numFmtId="(\d+)"', styles)
    numbers = re.findall(r'<c r="\w+"(?: s="(\d+)")?><v>', cells)
    assert len(numbers) > 300
    assert all(own and formats[int(own)] != "0" for own in numbers)


def test_names_stay_text_and_a_failed_gate_comes_first(run):
    names = ["=1+1", "<r>", "007"]
    model = {
        "name": "=2+2",
        "currency": "EUR",
        "lines": {name: {"total": EXPONENTIAL} for name in names},
        "treaties": [{"name": "=3+3", "type": "quota_share", "share": 0.5}],
        "aggregation": {"years": 1000},
        "gates": {"capital_above": 1e-3},
    }
    with pytest.raises(GateError) as raised:
        run(model)
    failed = raised.value.run
    (first, summary), *others = sheets(failed).items()
    assert (first, summary[2][0]) == ("Summary", "GATE FAILED")
    assert [rows[2][0] for _, rows in others[:3]] == [summary[2][1]] * 3
    rows = exhibit(failed, "Capital and allocation", "Euler allocation by line, net (EUR)")
    assert [row["Line"] for row in rows] == [*names, "Total"]
    assert exhibit(failed, "Reinsurance", "Treaty costs and benefits (EUR)")[0]["Treaty"] == "=3+3"


def test_an_infinite_mean_leaves_no_capital(run):
    lines = {"a": {"total": {"family": "pareto", "shape": 0.5, "minimum": 1}}, "b": {"total": EXPONENTIAL}}
    rows = sheets(run({"lines": lines, "aggregation": {"years": 2000}}))["Capital and allocation"]
    assert ["Mean loss", "infinite"] in [row[:2] for row in rows]
    assert not {"Capital", "Allocated capital", "Share"} & {cell for row in rows for cell in row}
