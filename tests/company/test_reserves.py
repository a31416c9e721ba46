"""Reserves in a model: from a triangle to the tables, the portfolio and the steps."""

import math

import numpy as np
import pandas as pd
import pytest
from company.models import YEARS, Z, gaussian, holds, line, of, reserve, stressed
from scipy import stats

import lossweave
from books import mentions, poisson_line, risk
from lossweave import InputError, tasks
from lossweave._assembly import reserves as assembly
from lossweave.data.triangles import triangles_csv


@pytest.fixture(scope="module")
def invented(tmp_path_factory):
    (path := tmp_path_factory.mktemp("triangles") / "triangles.csv").write_text(triangles_csv())
    keys = {
        "origin": "Year",
        "development": "Lag",
        "paid": "Paid",
        "incurred": "Incurred",
        "premium": "Premium",
    }
    return lambda name: {"triangle": {"path": str(path), "filter": {"Line": name}, **keys}}


@pytest.fixture
def textbook(public_data):
    keys = {"origin": "origin", "development": "lag", "paid": "cumulative"}
    return lambda name: {"triangle": {"path": str(public_data.parent / "reserving" / f"{name}.csv"), **keys}}


def totals(found, name):
    return found.table("reserves").query("name == @name and origin == 'total'").set_index("measure")["value"]


def test_check_gives_the_published_figures_of_mack_and_merz_and_wuthrich(textbook):
    found = lossweave.check({"reserves": {"mw": textbook("mw2008") | {"method": "mack"}}})
    figures = totals(found, "mw")[["best_estimate", "std_ultimate", "std_one_year"]]
    assert figures.tolist() == pytest.approx([2_237_826.11, 108_401.39, 81_080.55], abs=0.01)
    by_origin = found.table("reserves").query("measure == 'std_one_year' and origin != 'total'")["value"]
    assert by_origin.tolist()[1:4] == pytest.approx([566.17, 1486.56, 3923.10], abs=0.01)
    for _, rows in found.table("reserve_distribution").groupby("view"):
        assert rows["cdf"].iloc[[0, -1]].tolist() == pytest.approx([0.0005, 0.9995])
        assert rows["amount"].mean() == pytest.approx(2_237_826, rel=1e-4)


def test_reserves_alone_are_a_complete_model(run, textbook):
    result = run({"reserves": {"ta": textbook("taylor_ashe") | {"method": "mack"}}})
    sigma = math.sqrt(math.log1p((1_778_967.66 / 18_680_856) ** 2))
    assert of(result, "capital").value == pytest.approx(
        18_680_856 * math.expm1(Z * sigma - sigma**2 / 2), rel=1e-3
    )
    assert result.table("reserve_payments")["amount"].sum() == pytest.approx(18_680_856)
    page = result.report.read_text(encoding="utf-8")
    assert all(
        own in page
        for own in ("Ultimates by origin", "Comparison of methods", "Residuals of", "Expected run-off")
    )
    assert lossweave.verify(result)


def test_selected_factors_and_a_tail_reach_the_reserve(tmp_path):
    (path := tmp_path / "t.csv").write_text("o,d,p\n1,1,100\n1,2,150\n1,3,165\n2,1,100\n2,2,170\n3,1,200\n")
    keys = {"triangle": {"path": str(path), "origin": "o", "development": "d", "paid": "p"}, "method": "mack"}
    cases = [
        ({"selected": {"1": 2.0}}, 17 + 240),
        ({"tail": 1.1}, 704 * 1.1 - 535),
        ({"best_estimate": 50.0}, 50),
    ]
    for own, expected in cases:
        assert totals(lossweave.check({"reserves": {"r": keys | own}}), "r")[
            "best_estimate"
        ] == pytest.approx(expected)


def test_a_given_reserve_has_its_law_its_risk_adjustment_and_its_margin(run):
    result = run({"reserves": {"a": {"best_estimate": 100, "cv": 0.2, "booked": 110, "confidence": 0.9}}})
    law = stats.lognorm(math.sqrt(math.log(1.04)), scale=100 / math.sqrt(1.04))
    assert totals(result, "a")["risk_adjustment"] == pytest.approx(law.ppf(0.9) - 100)
    assert (of(result, "mean").value, of(result, "VaR").value) == pytest.approx((-10, law.ppf(0.995) - 110))


def test_a_reserve_adds_to_the_headline_and_leaves_the_claims_as_they_were(run, invented):
    claims = {
        "lines": {"motor": poisson_line(30, {"family": "lognormal", "mean": 5e5, "cv": 1})},
        "aggregation": YEARS,
    }
    alone, both = run(claims), run(claims | {"reserves": {"motor": invented("motor")}})
    pd.testing.assert_frame_equal(both.table("risk"), alone.table("risk"))
    (pair,) = both.table("calibration").itertuples()
    assert (pair.measure, pair.achieved) == ("spearman", pytest.approx(0.35, abs=1e-3))
    a, b, rho = (
        risk(alone, "std").value,
        totals(both, "motor")["std_one_year"],
        2 * math.sin(math.pi * 0.35 / 6),
    )
    assert of(both, "std").value == pytest.approx(
        math.sqrt(a * a + b * b + 2 * rho * a * b), rel=4 / math.sqrt(2e5)
    )


def test_reserves_from_triangles_move_together_and_given_ones_only_in_a_group(invented):
    found = lossweave.check({"reserves": {name: invented(name) for name in ("motor", "liability")}})
    assert 0.1 < found.table("calibration")["achieved"].item() < 0.3
    given = {"reserves": {"a": reserve(), "b": reserve()}}
    assert mentions(lossweave.check(given), "takes them as independent")
    group = {"name": "g", "on": "totals", "members": ["reserves/a", "reserves/b"], "measure": "spearman"}
    found = lossweave.check(given | {"dependence": {"groups": [group]}})
    assert found.table("calibration")["achieved"].item() == pytest.approx(0.2, abs=1e-3)


@pytest.mark.parametrize("draws_claims", [False, True])
def test_a_reserve_within_a_member_weakens_the_dependence_of_the_lines(run, draws_claims):
    """Each line has half of its member's variance, so the lines' correlation is half the members'."""
    groups = [gaussian(f"{own} in all", [own, f"reserves/{own}"], 0.0) for own in "ab"]
    groups.append(gaussian("both", ["a in all", "b in all"], 0.8))
    model = {"lines": {"a": line(), "b": line()}, "reserves": {"a": reserve(), "b": reserve()}}
    result = run(
        model
        | {
            "dependence": {"groups": groups},
            "aggregation": YEARS | {"draw_claims": draws_claims},
            "sensitivity": {},
        }
    )
    assert holds(risk(result, "VaR", 0.995), 140 + Z * math.sqrt(200 * 1.4))
    assert holds(of(result, "VaR"), -60 + Z * math.sqrt(400 * 1.8))
    assert set(result.table("years")["line"]) == {"a", "b"}


def test_a_treaty_covers_a_reserve_only_if_it_says_so(run):
    model = {"lines": {"a": line()}, "reserves": {"a": reserve()}, "aggregation": YEARS}
    quota = {"type": "quota_share", "share": 0.4, "premium": 0}
    for treaty, kept in ((quota, 1), (quota | {"lines": ["reserves/a"]}, 0.6)):
        assert holds(of(run(model | {"treaties": [treaty]}), "VaR", "reserve"), kept * 10 * Z)


def test_a_stress_without_a_company_shows_the_cost_at_once(run, invented):
    result = run(
        {
            "reserves": {"motor": invented("motor")},
            "sensitivity": {"stresses": {"up": {"reserves.Motor.scale": 1.1}}},
        }
    )
    assert stressed(result, "up", "immediate_loss").value == pytest.approx(
        0.1 * totals(result, "motor")["best_estimate"]
    )
    assert stressed(result, "up", "capital").value == pytest.approx(1.1 * of(result, "capital").value)


def test_compare_tells_the_reserves_apart(run):
    runs = [run({"reserves": {"a": reserve(own), "b": reserve()}}) for own in (200, 400)]
    (step,) = (
        lossweave.compare(*runs).walk.query("basis == 'company' and kind == 'balance_sheet'").itertuples()
    )
    assert (step.label, step.change) == (
        "Reserve 'a' changed",
        pytest.approx(Z * (500**0.5 - 200**0.5), rel=1e-3),
    )


def test_the_coming_years_loss_ratio_comes_from_the_triangle(invented):
    """The invented ratios are 70%, with a deviation of 7% a year."""
    lines = {"motor": {"premium": 100, "total": {"family": "lognormal", "loss_ratio": "estimate"}}}
    marginals = lossweave.fit_marginals(
        lossweave.read_claims(model={"lines": lines, "reserves": {"motor": invented("motor")}})
    )
    moments = marginals["motor"].total.moments()
    assert moments.mean == pytest.approx(70, abs=3 * 0.07 * 70 / math.sqrt(3))
    assert 0.07 < moments.std / moments.mean < 0.2


def test_a_triangle_is_built_from_payments():
    """Each year's 120 claims pay 10 in their own year and 5 in the next."""
    losses = pd.date_range("2015-01-01", periods=96, freq="MS").repeat(10)
    rows = pd.DataFrame({"claim": np.arange(960), "date": losses})
    paid = pd.concat(
        [
            rows.assign(on=losses + pd.DateOffset(years=lag), amount=size)
            for lag, size in ((0, 10.0), (1, 5.0))
        ]
    )
    data = {"date": "date", "amount": "amount", "claim": "claim", "transaction_date": "on"}
    claims = lossweave.read_claims(paid[paid["on"] < "2023"], as_of="2022-12-31", **data)
    found = lossweave.estimate_reserves(claims, {"all": {"triangle": "claims", "method": "mack"}})
    assert found.forecasts["all"].best_estimate == pytest.approx(600)


def test_the_steps_give_what_the_model_file_does(run, invented):
    lines, reserves, company = (
        {"motor": line(3e7, 4e6, 4e7)},
        {"motor": invented("motor")},
        {"own_funds": 2e7},
    )
    estimated = tasks.estimate_reserves.fn(reserves=reserves)
    results = lossweave.aggregate(lossweave.calibrate(lines, reserves=estimated, company=company), **YEARS)
    stored = run({"lines": lines, "reserves": reserves, "company": company, "aggregation": YEARS})
    pd.testing.assert_frame_equal(results.table("company"), stored.table("company"))
    assert results.capital == of(stored, "VaR").value
    assert lossweave.aggregate(lossweave.calibrate({}, reserves=estimated)).capital > 0


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        (
            {"reserves": {"a": {"best_estimate": 1}}},
            "reserves.a: give a `triangle`, or `best_estimate` and `cv`",
        ),
        ({"reserves": {"a": {"best_estimate": 1, "cv": 10}}}, "Write 10% as 0.1"),
        ({"reserves": {"a": reserve(tail=1.1)}}, "`tail` is for a reserve with a `triangle`"),
        ({"reserves": {"a": reserve(line="b")}}, "reserves.a.line: there is no line 'b'"),
        ({"reserves": {"a": {"triangle": "claims"}}}, r"builds it from \[data\]"),
        (
            {"treaties": [{"type": "quota_share", "share": 0.5, "lines": ["a", "reserves/a"]}]},
            "lines, or else reserves",
        ),
        (
            {"treaties": [{"type": "stop_loss", "attachment": 5, "lines": ["reserves/a"]}]},
            "Give its `premium`",
        ),
        (
            {"dependence": {"groups": [{"name": "g", "on": "counts", "members": ["a", "reserves/a"]}]}},
            'on = "totals"',
        ),
    ],
)
def test_a_mistake_is_refused_with_its_place_and_cure(changes, message):
    with pytest.raises(InputError, match=message):
        lossweave.check({"lines": {"a": line()}, "reserves": {"a": reserve()}} | changes)


def test_a_stress_forecasts_a_triangle_again_only_if_it_changes_the_method(run, invented, monkeypatch):
    calls, forecast = [], assembly.forecast
    monkeypatch.setattr(
        assembly, "forecast", lambda *given, **keys: calls.append(keys) or forecast(*given, **keys)
    )
    model = {
        "reserves": {"a": invented("motor")},
        "company": {"own_funds": 1e8},
        "aggregation": {"years": 2000},
    }
    stresses = {"more": {"reserves.a.scale": 1.1}, "longer": {"reserves.a.tail": 1.2}}
    result = run(model | {"sensitivity": {"stresses": stresses, "years": 2000}})
    assert [own["tail"] for own in calls if own["method"] == "auto"] == [1.0, 1.2]
    losses = result.table("company_stresses").query("item == 'immediate_loss'").set_index("scenario")["value"]
    assert losses["longer"] > losses["more"] > 0
