"""What extracts from claims systems and spreadsheets hold beside their claims."""

import datetime
import io
import math
import zipfile

import numpy as np
import pandas as pd
import pytest
import xlsxwriter
from hypothesis import given, settings
from hypothesis import strategies as st
from intake.accounts import amounts, rows, warned
from pydantic import ValidationError
from scipy import stats

from lossweave._intake import read_claims
from lossweave._model.source import ClaimsSource
from lossweave.errors import InputError


def book(seed, size=90, places=2):
    rng = np.random.default_rng(seed)
    days = np.datetime64("2018-01-01") + np.sort(rng.integers(0, 1095, size))
    values = (1 + rng.lognormal(8, 1.2, size)).round(places)
    frame = pd.DataFrame(
        {"date": days.astype(str), "line": rng.choice(["a", "b", "c"], size), "amount": values}
    )
    return frame.assign(year=frame["date"].str[:4])


def of(frame, home=None, as_of=None, **keys):
    source = ClaimsSource(**{"date": "date", "line": "line", "amount": "amount"} | keys)
    return read_claims(source, None, frame, as_of=as_of, currency=home)


def sums(claims):
    return {line.name: pytest.approx(line.amounts.sum()) for line in claims.lines}


def summed(frame, *by):
    return frame.groupby(list(by), as_index=False)["amount"].sum()


SUBTOTALS = {
    "years, as a line": lambda own: summed(own, "year").assign(line="Yhteensä"),
    "lines, under their own name": lambda own: summed(own, "line").assign(year="2020"),
    "lines and years, under their own name": lambda own: summed(own, "year", "line"),
    "lines and years, under another": lambda own: summed(own, "year", "line").assign(
        line=lambda s: s["line"] + " 計"
    ),
    "all": lambda own: pd.DataFrame({"year": ["2020"], "line": "a", "amount": own["amount"].sum()}),
}


@settings(derandomize=True, max_examples=60, deadline=None)
@given(st.integers(0, 10**6), st.sampled_from(list(SUBTOTALS)), st.booleans(), st.sampled_from([0, 2]))
def test_subtotals_change_nothing_whatever_they_are_called_and_wherever_they_stand(
    seed, kind, with_grand, places
):
    plain = book(seed, places=places)
    added = [
        SUBTOTALS[kind](plain),
        *[SUBTOTALS["all"](plain).assign(line="Kaikki")] * (with_grand and kind != "all"),
    ]
    frame = pd.concat([plain, *(own.assign(date=own["year"] + "-12-31") for own in added)])
    found = of(frame.drop(columns="year").sample(frac=1, random_state=seed))
    assert plain.groupby("line")["amount"].sum().to_dict() == sums(found)
    assert rows(found) == {"used": len(plain), "total row": len(frame) - len(plain)}


@settings(derandomize=True, max_examples=100, deadline=None)
@given(st.integers(0, 10**6), st.sampled_from([12, 40, 400]), st.sampled_from([2, 0, -2, -3]))
def test_claims_are_not_taken_for_sums_by_chance(seed, size, places):
    plain = book(seed, size, places).query("amount > 0")
    assert rows(of(plain)) == {"used": len(plain)}


@pytest.mark.parametrize("order", [1, -1])
def test_blocks_are_known_by_their_sums_with_no_label_to_group_them(order):
    blocks = np.split(book(1)["amount"].to_numpy(), [7, 8, 30, 31, 60])
    frame = pd.DataFrame({"amount": np.concatenate([[*own, own.sum()] for own in blocks])[::order]})
    assert rows(of(frame, date=None, line=None, years=1)) == {"used": 90, "total row": 6}
    assert rows(of(frame, date=None, line=None, years=1, accept=["sums"])) == {"used": 96}


def test_a_payment_of_half_its_claim_is_no_subtotal():
    plain = book(12).assign(id=range(90))
    frame = pd.concat(plain.assign(amount=plain["amount"] * own) for own in (0.5, 0.3, 0.2)).sort_index(
        kind="stable"
    )
    assert plain.groupby("line")["amount"].sum().to_dict() == sums(of(frame, claim="id"))


def test_a_single_subtotal_is_known_by_its_digits():
    plain = book(9)
    assert rows(of(pd.concat([plain, summed(plain, "line")[:1].assign(date="2020-12-31")]))) == {
        "used": 90,
        "total row": 1,
    }


def test_one_undated_subtotal_is_no_claim_without_a_date(read):
    found = read("date,amount\n2020-01-05,101.5\n2020-02-05,20.25\n,121.75\n2020-03-05,7\n,9\n")
    assert rows(found) == {"used": 3, "total row": 1, "missing date": 1}


def test_a_column_that_sums_the_others_stops_the_run(read):
    content, keys = "a,b,Σ\n1,2,3\n4,1,5\n7,2,9\n", {"years": 1, "amounts": ["a", "b", "Σ"]}
    with pytest.raises(InputError, match="'Σ' is the sum"):
        read(content, **keys)
    assert len(read(content, **keys, accept=["sums"]).lines) == 3


def in_currencies():
    plain, rates = book(2), {"CHF": 1.0, "usd": 0.9, "NOK": 0.08}
    names = np.resize(list(rates), len(plain))
    return plain, plain.assign(w=names, amount=plain["amount"] / [rates[own] for own in names])


def test_currencies_are_converted_and_never_added():
    plain, frame = in_currencies()
    with pytest.raises(InputError, match=r"'w' says that the amounts are in .*`exchange_rates`"):
        of(frame)
    with pytest.raises(InputError, match="lacks 'NOK'"):
        of(frame, "CHF", currency="w", exchange_rates={"USD": 0.9})
    for home in ("CHF", None):
        found = of(frame, home, currency="w", exchange_rates={"USD": 0.9, "NOK": 0.08})
        assert plain.groupby("line")["amount"].sum().to_dict() == sums(found)
        assert warned(found, "CHF has no exchange rate") == (home is None)
    with pytest.raises(InputError, match="in 'USD', and the model is in EUR"):
        of(plain.assign(Währung="USD"), "EUR")
    assert rows(of(frame.rename(columns={"amount": "Paid CHF"}), amount="Paid CHF")) == {"used": 90}


def test_a_class_of_business_does_not_say_that_amounts_are_converted():
    _, frame = in_currencies()
    for name in ("Home claims", "Group"):
        with pytest.raises(InputError, match="`exchange_rates`"):
            of(frame.rename(columns={"amount": name}), amount=name)
    for name in ("Paid (group currency)", "AmountHomeCcy"):
        assert rows(of(frame.rename(columns={"amount": name}), amount=name)) == {"used": 90}


@pytest.mark.parametrize("unit", [1, 1e6])
def test_one_amount_that_dwarfs_the_rest_is_refused_in_any_unit(unit):
    frame = book(1)
    frame.loc[40, "amount"] = 5e8
    frame["amount"] /= unit
    with pytest.raises(InputError, match="over 100 times all the other amounts"):
        of(frame)
    assert rows(of(frame, accept=["sentinels"])) == {"used": 90}


def snapshots():
    plain = book(3).assign(ClaimNo=range(1000, 1090))
    return plain, pd.concat(
        plain.assign(day=f"{year}-12-31", amount=plain["amount"] * share)
        for year, share in ((2022, 1), (2020, 0.5), (2021, 1.2))
    )


def test_the_last_snapshot_counts():
    plain, frame = snapshots()
    with pytest.raises(InputError, match=r"repeats an earlier id in column 'ClaimNo'.*`snapshot`"):
        of(frame)
    keys, totals = {"claim": "ClaimNo", "snapshot": "day"}, plain.groupby("line")["amount"].sum()
    assert totals.to_dict() == sums(found := of(frame, **keys))
    assert rows(found) == {"used": 90, "superseded": 180}
    assert (1.2 * totals).to_dict() == sums(of(frame, as_of=datetime.date(2022, 6, 30), **keys))


def test_a_claim_that_moves_to_another_line_counts_once_and_one_with_two_covers_twice(read):
    body = "1,2020,a,5\n1,2021,b,6\n2,2020,a,1\n2,2020,b,2\n2,2021,b,3\n"
    found = read("id,at,line,amount\n" + body, years=1, line="line", claim="id", snapshot="at")
    assert amounts(found) == {"a": [1], "b": [6, 3]}


def test_a_few_repeated_ids_are_weighed_by_their_amount():
    frame = book(4).assign(**{"Claim #": [*range(89), 0]})
    frame.loc[89, ["line", "amount"]] = frame.loc[0, "line"], frame["amount"][:89].sum() * 0.6
    (warning,) = (own for own in of(frame).warnings if "repeats" in own)
    assert warning.share == pytest.approx(-0.375)


@pytest.mark.parametrize("filler", [9_999_999, 99_999_999.99, 2**31 - 1, 3e12, 1e300])
def test_a_filler_for_an_unknown_amount_is_named(filler):
    frame = book(5)
    frame.loc[6, "amount"] = filler
    with pytest.raises(InputError, match="row 7, column 'amount'"):
        of(frame)
    assert rows(of(frame, exclude={"date": frame["date"][6]}))["used"] >= 88


def test_one_day_for_all_claims_is_questioned():
    with pytest.raises(InputError, match="every claim has the date 2021-03-04"):
        of(book(6).assign(date="2021-03-04"))
    with pytest.raises(ValidationError, match="`end` is 9999-12-31"):
        of(book(6), end=datetime.date.max)


@pytest.mark.parametrize(
    ("cell", "value"),
    [
        ("25.00K", 25e3),
        ("4.35k", 4350),
        ("$1.5M", 1.5e6),
        ("2,5 Mio. €", 2.5e6),
        ("1.2bn", 1.2e9),
        ("3 MXN", 3),
    ],
)
def test_multiples(read, cell, value):
    assert amounts(read(f"id;amount\na;{cell}\n", years=1)) == {"amount": [value]}


def test_m_beside_mm_may_be_a_thousand(read):
    with pytest.raises(InputError, match="M may mean a thousand"):
        read("amount\n500M\n2MM\n", years=1)


@pytest.mark.parametrize(
    "cell",
    [
        *[
            "17-maj-2019",
            "17 maja 2019",
            "17. května 2019",
            "17 мая 2019",
            "17 Mayıs 2019",
            "2019년 5월 17일",
        ],
        *["2019-05-17 23:10:00.123 +0200", "2019-05-17T23:10:00+02:00[Europe/Zurich]", "20190517231000"],
        *["17-MAY-19 11.10.00.000000 PM", "2019-05-17-23.10.00.000000", "Fri May 17 23:10:00 UTC 2019"],
        *["May 17 2019 11:10:00:000PM", "1558134600", "1558134600000", "17MAY2019:23:10:00"],
    ],
)
def test_dates_of_other_languages_and_of_databases(read, cell):
    assert read(f"date;amount\n{cell};1\n").lines[0].dates.astype(str).tolist() == ["2019-05-17"]


@pytest.mark.parametrize(
    "cells",
    [["2010/11", "2011/12"], ["FY2010/11", "FY11/12"], ["2010-2011", "2011-2012"], ["AY2010", "FY 11"]],
)
def test_a_financial_year_counts_as_the_year_in_which_it_begins(read, cells):
    window = read(f"date,amount\n{cells[0]},1\n{cells[1]},2\n").window
    assert (window.start.year, window.years, window.precision) == (2010, 2, "year")


@pytest.mark.parametrize(
    ("encoding", "names"),
    [
        ("cp1250", ["Odpowiedzialność", "Pożar"]),
        ("cp1251", ["Имущество", "Ответственность"]),
        ("cp1252", ["Dégâts des eaux", "Gebäude"]),
        ("cp1254", ["Sağlık", "Yangın"]),
        ("cp932", ["火災保険", "自動車保険"]),
        ("gbk", ["财产保险", "责任保险"]),
    ],
)
def test_code_pages(read, encoding, names):
    found = read(f"line,amount\n{names[0]},1\n{names[1]},2\n".encode(encoding), years=1, line="line")
    assert sorted(amounts(found)) == sorted(names)


def workbook(fill, sheets=("claims",)):
    with xlsxwriter.Workbook(content := io.BytesIO()) as made:
        for name in sheets:
            fill(made.add_worksheet(name))
    return content.getvalue()


def ten_claims(sheet):
    sheet.write_row(0, 0, ["line", "amount"])
    sheet.write_column(1, 0, ["a"] * 10)
    sheet.write_column(1, 1, [own**2 for own in range(1, 11)])


def test_an_error_cell_stops_the_run_as_it_does_in_a_text_file(read):
    content = workbook(lambda sheet: (ten_claims(sheet), sheet.write_formula(3, 1, "=1/0", value="#DIV/0!")))
    assert b't="e"' in zipfile.ZipFile(io.BytesIO(content)).read("xl/worksheets/sheet1.xml")
    with pytest.raises(InputError, match=r"row 4, column 'amount': '#DIV/0!' is a formula's error"):
        read(content, years=1)
    assert rows(read(content, years=1, exclude={"amount": "#DIV/0!"})) == {"used": 9, "filtered out": 1}


def test_far_away_cells_cost_nothing_and_are_not_lost(read):
    def fill(sheet):
        ten_claims(sheet)
        sheet.write_row(900_000, 0, ["a", 1000.5])
        sheet.write(1_048_575, 16_383, "checked")

    found = read(workbook(fill), years=1)
    assert (sums(found), rows(found)) == ({"amount": 1385.5}, {"used": 11, "note": 1})


def merged(sheet):
    for place, name in (
        ("A1:A2", "line"),
        ("B1:C1", "Gross"),
        ("D1:E1", "Net"),
        ("A3:A4", "a"),
        ("A5:A6", "b"),
    ):
        sheet.merge_range(place, name)
    sheet.write_row("B2", ["Paid", "Incurred", "Paid", "Incurred"])
    for row in range(2, 6):
        sheet.write_row(row, 1, [1, 10 + row, 1, 2])


WEB_PAGE = """<html><body><table><tr><th rowspan=2>line<th colspan=2>Gross<th colspan=2>Net
<tr><th>Paid<th>Incurred<th>Paid<th>Incurred<tr><td rowspan="2">a<td>1<td><b>12</b><td>1<td>2
<tr><td>1<td>13<td>1<td>2<tr><td rowspan="2">b<td>1<td>14<td>1<td>2<tr><td>1<td>&nbsp;15<td>1<td>2</table>"""
TEXT = "line,Gross,,Net,\n,Paid,Incurred,Paid,Incurred\na,1,12,1,2\na,1,13,1,2\nb,1,14,1,2\nb,1,15,1,2\n"


@pytest.mark.parametrize("content", [workbook(merged), WEB_PAGE, TEXT], ids=["xlsx", "html", "csv"])
def test_merged_labels_and_a_header_of_two_rows(read, content):
    assert amounts(read(content, years=1, line="line", amount="Gross Incurred")) == {
        "a": [12, 13],
        "b": [14, 15],
    }


def test_a_merged_amount_counts_once(read):
    def fill(sheet):
        ten_claims(sheet)
        sheet.write_column("A12", ["a", "a"])
        sheet.merge_range("B12:B13", 15)

    assert sums(read(workbook(fill), years=1)) == {"amount": 400}


def test_a_list_of_sheets_is_one_table(read):
    content = workbook(ten_claims, ["2019", "2020", "2021"])
    assert sums(read(content, years=2, sheet=["2019", 3])) == {"amount": 770}
    with pytest.raises(InputError, match="names '2019' twice"):
        read(content, years=2, sheet=["2019", 1])


def test_claims_under_one_pair_of_latest_terms_stay_as_they_are():
    frame = book(7, 300).assign(line="a")
    frame["own"] = np.where(frame["year"] == "2018", 5000, np.where(frame["year"] == "2019", 0, 1000))
    frame["most"] = np.where(frame["year"] == "2020", -99, 10_000)
    frame["amount"] = frame["amount"].where(
        frame["most"] < 0, frame["amount"].clip(upper=frame["own"] + 10_000)
    )
    (line,) = of(frame, deductible="own", limit="most").lines
    kept = frame.query("amount > own and amount > 1000")
    assert (line.deductible, line.limit) == (1000, math.inf)
    assert line.amounts.tolist() == kept["amount"].tolist()
    assert line.thresholds.tolist() == kept["own"].clip(lower=1000).tolist()
    assert line.censored.tolist() == (kept["amount"] == kept["own"] + kept["most"]).tolist()
    net = frame.assign(amount=frame["amount"] - frame["own"])
    assert of(net, deductible="own", net_of_deductible=True).lines[0].amounts == pytest.approx(line.amounts)


def test_a_steady_mix_of_terms_pays_what_it_paid():
    frame = book(8, 600).assign(
        line="a", own=np.resize([500, 2000, 10_000], 600), most=np.resize([20_000, 5000], 600)
    )
    (line,) = of(frame, deductible="own", limit="most").lines
    paid = (frame["amount"] - frame["own"]).clip(0, frame["most"])
    assert np.clip(line.amounts - line.deductible, 0, line.limit) == pytest.approx(paid[paid > 0].to_numpy())


def test_a_new_high_deductible_on_half_the_policies_is_seen_in_its_few_claims():
    rng = np.random.default_rng(10)
    frame = pd.DataFrame(
        {"date": np.repeat(np.arange(2015, 2021), 4000), "line": "a", "amount": rng.lognormal(9, 1.3, 24_000)}
    )
    frame["own"] = np.where((frame["date"] == 2020) & (rng.random(24_000) < 0.5), 100_000, 1000)
    (line,) = of(frame.query("amount > own"), deductible="own").lines
    passing = stats.lognorm(1.3, scale=math.exp(9)).sf([1000, 100_000])
    # The share of high deductibles is estimated from about 53 claims, and so to 14% of its odds.
    assert line.amounts.size == pytest.approx(24_000 * passing.mean(), rel=4 * 0.14 / 2)


def test_a_ledger_s_kinds_of_row_are_not_all_added():
    paid = book(11).assign(id=range(90), Type="Payment")
    frame = pd.concat(
        [paid, paid.assign(Type="Recovery", amount=paid["amount"] / 4), paid.assign(Type="Reserve set")]
    )
    with pytest.raises(InputError, match=r"'Recovery'.* would be added to the payments"):
        of(frame, claim="id")
    found = of(frame, claim="id", reverse_sign={"Type": "recovery"}, exclude={"Type": "Reserve set"})
    totals, negative = paid.groupby("line")["amount"].sum(), paid.assign(amount=-paid["amount"])
    assert (0.75 * totals).to_dict() == sums(found)
    with pytest.raises(InputError, match="set reverse_sign = true"):
        of(negative)
    assert totals.to_dict() == sums(of(negative, reverse_sign=True))


def test_a_pivot_table_s_labels_and_a_cost_in_parts(read):
    content = "line,paid,open\na,1,10\n,2,\n,,\n,,30\nb,4,0\n,5,50\n"
    found = read(content, years=1, line="line", amount="paid", add=["open"], fill_down=["line"])
    assert amounts(found) == {"a": [11, 2, 30], "b": [4, 55]}
