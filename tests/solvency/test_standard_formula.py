"""The standard formula against Lloyd's workbook for year-end 2020, and against sums done by hand."""

import math
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from pydantic import ValidationError

from lossweave import InputError
from lossweave._model.standard_formula import StandardFormulaSection
from lossweave._solvency import (
    Counterparty,
    Exposures,
    Holding,
    Segment,
    default_probability,
    standard_formula,
)
from lossweave._solvency.market import shocked_rates
from lossweave._solvency.parameters import Parameters, parameters_of
from lossweave._solvency.risk_margin import cost_of_capital
from lossweave.drivers import YieldCurve

FLAT = YieldCurve.flat(0.03)
RULES = ["current", "2027"]


def items(rules="current", **keys):
    return standard_formula(Exposures(**keys), rules).items


def zero_coupon(time, step=None, kind="bond", rate=0.03):
    return Holding(kind, 100 / (1 + rate) ** time, {time: 100}, step)


@pytest.fixture
def workbook():
    """The sample inputs are those of the GitHub repository pdavidsonFIA/solvency2sf."""
    segments = {number: Segment(written_premium=500) for number in range(1, 17)}
    for number, premium, reserves in [
        (1, 6000, [10_000, 0, 10_000]),
        (2, 3000, [5000, 0, 5000]),
        (4, 20_000, [7000, 7000, 7000]),
        (5, 2000, [1000, 0, 1000]),
        (8, 1000, [2000, 0, 2000]),
        (13, 0, [6000]),
    ]:
        segments[number] = Segment(
            premium=3 * premium,
            reserve=sum(reserves),
            gross_reserve=sum(reserves),
            written_premium=500,
            regions=[premium + own for own in reserves],
        )
    return Exposures(
        segments=segments,
        liabilities={1: 63_000},
        counterparties=[Counterparty(default_probability(0), 3000, 636_141.6777, 0.9)],
        holdings=[Holding("cash", 500, credit_quality_step=step) for step in (0, 3, 6)],
        catastrophe=1221.8943,
        health=2076.3018,
        overdue_receivables=200,
        other_receivables=500,
    )


def test_the_worked_example(workbook):
    life = 0.0045 * 1200 + 0.25 * 250  # The workbook's operational charge for life business.
    expected = {
        "premium_reserve": 20_447.9098,
        "non_life": 20_787.0786,
        "default_type_1": 3903.2619,
        "default_type_2": 255,
        "default": 4097.9844,
        "market": 0,
        "bscr": 23_294.7760,
        "operational": 1957.9 - life,
        "scr": 25_252.6760 - life,
        "linear_mcr": 6528,
        "mcr": 6528,
    }
    found = standard_formula(workbook).items
    assert {name: found[name] for name in expected} == pytest.approx(expected, abs=1e-4)


def test_type_1_in_each_band():
    def charge(*pairs):
        return items(counterparties=[Counterparty(p, loss, loss_rate=1) for p, loss in pairs])["default"]

    steps = [(6, 1e6), (4, 1e6), (1, 10e6), (1, 4.5e6)]
    assert charge(*((default_probability(own), loss) for own, loss in steps)) == pytest.approx(
        882_053.15, abs=0.01
    )
    # One counterparty's variance is that of a Bernoulli law.
    assert charge((0.0024, 100)) == pytest.approx(300 * math.sqrt(0.0024 * 0.9976))
    assert charge((0.012, 100)) == pytest.approx(500 * math.sqrt(0.012 * 0.988))
    assert charge((0.042, 100)) == 100
    assert charge((0, 100), (0.01, -5)) == 0


@pytest.mark.parametrize(("rules", "expected"), [("current", 11.3989), ("2027", 8.7658)])
def test_the_risk_margin_example(rules, expected):
    scrs = np.array([100, 60, 30, 10.0])
    assert cost_of_capital(scrs, FLAT, Parameters(rules)) == pytest.approx(expected, abs=5e-5)
    # A company whose best estimate runs off in those proportions, and whose new business must not count.
    estimates = np.append(scrs, 0)
    payments = dict(enumerate(1.03 * estimates[:-1] - estimates[1:], 1))
    segment = Segment(premium=900, gross_premium=900, reserve=100, gross_reserve=100)
    found = items(
        rules, curve=FLAT, segments={4: segment}, liabilities=payments, catastrophe=50, tax_rate=0.3
    )
    assert found["risk_margin"] == pytest.approx((3 * 0.1 + 0.03) * expected, abs=5e-5)


def test_the_risk_margin_covers_reinsurers_and_tapers_to_a_half():
    found = items(
        "2027",
        segments={4: Segment(reserve=100, gross_reserve=140)},
        liabilities={30: 100},
        counterparties=[Counterparty(0.042, 40, risk_mitigation=999)],
    )
    default = 0.5 * (40 + 0.5 * 0.3 * 40)
    scr = math.sqrt(30**2 + 30 * default + default**2) + 0.03 * 140
    assert found["risk_margin"] == pytest.approx(0.0475 * scr * sum(max(0.96**t, 0.5) for t in range(30)))


@pytest.mark.parametrize("rules", RULES)
def test_the_segments_parameters(public_data, rules):
    table = pd.read_csv(public_data.parent / "solvency" / "segments.csv", index_col="segment")
    suffix = "_2027" * (rules == "2027")
    for number, row in table.iterrows():
        covered = items(rules, segments={number: Segment(premium=1, has_non_proportional_cover=True)})
        bare = items(rules, segments={number: Segment(premium=1)})
        reserved = items(rules, segments={number: Segment(reserve=1)}, liabilities={1: 1})
        sigma = row.sigma_premium_gross
        assert [own["premium_reserve"] / 3 for own in (covered, bare, reserved)] == pytest.approx(
            [sigma * row.np_factor, sigma * (1 if suffix else row.np_factor), row.sigma_reserve]
        )
        assert (reserved["linear_mcr"], bare["linear_mcr"]) == (
            row["mcr_alpha" + suffix],
            row["mcr_beta" + suffix],
        )
    assert Parameters(rules)["segment_correlations"] == table.filter(like="corr_").to_numpy().tolist()


def test_the_interest_shocks(public_data):
    table = pd.read_csv(public_data.parent / "solvency" / "interest_shocks.csv", index_col="maturity")
    now, then, rate = table.dropna(subset="up"), table.dropna(subset="up_shift_2027"), 0.06
    assert np.allclose(
        shocked_rates(now.index, rate, Parameters("current")), [rate * (1 + now.up), rate * (1 - now.down)]
    )
    up = rate * (1 + then.up_relative_2027) + then.up_shift_2027
    down = rate * (1 - then.down_relative_2027) - then.down_shift_2027
    assert np.allclose(shocked_rates(then.index, rate, Parameters("2027")), [up, down])


def test_low_rates_and_maturities_off_the_table():
    times, rates = np.array([0.5, 1, 1, 55]), np.array([0.04, 0.005, -0.005, 0.05])
    expected = [[0.068, 0.015, 0.005, 0.05 * 1.23], [0.01, 0.00125, -0.005, 0.05 * 0.755]]
    assert np.allclose(shocked_rates(times, rates, Parameters("current")), expected)
    _, fallen = shocked_rates(np.array([1, 20, 1]), np.array([-0.005, -0.008, -0.02]), Parameters("2027"))
    assert fallen == pytest.approx([-0.0125, -0.00893, -0.02])


@pytest.mark.parametrize("rules", RULES)
def test_matched_bonds_and_liabilities_have_no_interest_risk(rules):
    curve, flows = YieldCurve.of_spots({1: 0.02, 10: 0.04}), {0.5: 50, 2.5: 30, 12: 20}
    bond = Holding("government_bond", curve.discount(list(flows)) @ list(flows.values()), flows)
    assert items(rules, curve=curve, holdings=[bond], liabilities=flows)["market"] == 0


def test_the_shock_that_bites_picks_the_correlations():
    shares = Holding("equity", 100)
    rise = items(curve=FLAT, holdings=[shares, zero_coupon(5, kind="government_bond")])
    loss = 100 * (1.03**-5 - (1 + 0.03 * 1.55) ** -5)
    assert (rise["interest"], rise["market"]) == pytest.approx((loss, math.hypot(loss, 39)))
    fall = items(curve=FLAT, holdings=[shares], liabilities={5: 100})
    loss = 100 * ((1 + 0.03 * 0.54) ** -5 - 1.03**-5)
    assert (fall["interest"], fall["market"]) == pytest.approx((loss, math.sqrt(loss**2 + 39 * loss + 39**2)))


def test_a_coupon_bond_keeps_its_spread_and_has_its_own_duration():
    bond = Holding("bond", 100, {1: 8, 2: 8, 3: 108}, 3)
    found = items(curve=FLAT, holdings=[bond])
    shocked = np.array([8, 8, 108]) @ (1.08 / 1.03 * (1 + 0.03 * np.array([1.7, 1.7, 1.64]))) ** -np.arange(
        1, 4
    )
    assert found["interest"] == pytest.approx(100 - shocked)
    assert found["spread"] == pytest.approx(2.5 * (1 - 1.08**-3) / 0.08)


@pytest.mark.parametrize(
    ("duration", "step", "shock"),
    [(0.25, 2, 0.014), (4, 0, 0.036), (12, 3, 0.22), (20, 4, 0.465), (7, None, 0.184), (150, 6, 1)],
)
def test_spread_shocks(duration, step, shock):
    assert items(holdings=[zero_coupon(duration, step, rate=0)])["spread"] == pytest.approx(100 * shock)


def test_equities_property_and_given_charges():
    holdings = [Holding(kind, 100) for kind in ("equity", "other_equity", "strategic_equity", "property")]
    found = items(holdings=holdings, symmetric_adjustment=-0.04, currency=10, concentration=7)
    equity = math.sqrt(57**2 + 1.5 * 57 * 45 + 45**2)
    market = math.sqrt(equity**2 + 25**2 + 10**2 + 7**2 + 1.5 * equity * 25 + 0.5 * 10 * (equity + 25))
    assert (found["equity"], found["property"], found["scr"]) == pytest.approx((equity, 25, market))


def test_health_segments_are_a_module_of_their_own():
    found = items(segments={15: Segment(premium=100), 13: Segment(premium=200), 2: Segment(premium=100)})
    health = 3 * math.sqrt(9.6**2 + 96 + 10**2)
    assert (found["health"], found["bscr"]) == pytest.approx((health, math.hypot(health, 24)))


def test_operational_risk_tax_and_the_mcr_s_bounds():
    keys = {"segments": {2: Segment(premium=100, gross_premium=120)}}
    assert items(**keys)["scr"] == pytest.approx(24 + 3.6)
    assert items(**keys, last_gross_premium=100, previous_gross_premium=50)["operational"] == pytest.approx(
        4.2
    )
    assert items(**keys, last_gross_premium=1000)["operational"] == pytest.approx(7.2)
    assert items(**keys, tax_rate=0.25, recoverable_tax=2)["scr"] == pytest.approx(25.6)
    assert items(**keys, tax_rate=0.5)["mcr"] == pytest.approx(0.45 * 13.8)
    assert items(**keys, currency=100)["mcr"] == pytest.approx(0.25 * (math.sqrt(11_776) + 3.6))
    assert items(**keys, mcr_floor=40)["mcr"] == 40


def test_it_says_what_is_unconfirmed_and_what_is_left_out():
    def said(*holdings, **keys):
        found = standard_formula(Exposures(holdings=holdings, **keys))
        return "; ".join(found.unconfirmed), found.left_out

    assert said()[0] == ""
    assert said(Holding("property", 1))[0] == "the fall in property (Art. 174)"
    assert "beyond a duration of 5" in said(zero_coupon(9, 2))[0]
    assert "beyond a duration of 5" not in said(zero_coupon(3, 2))[0]
    assert "catastrophe risk" in said()[1]
    assert "catastrophe risk" not in said(catastrophe=0)[1]


@pytest.mark.parametrize("rules", RULES)
def test_every_parameter_has_its_article_and_every_matrix_is_one_of_correlations(rules):
    for name, own in parameters_of(rules).items():
        assert own.article.startswith(("Art", "Annex"))
        assert own.source in ("law", "workbook", "secondary", "none")
        if "correlations" in name:
            matrix = np.array(own.value)
            assert (matrix == matrix.T).all()
            assert (np.diag(matrix) == 1).all()
            assert np.linalg.eigvalsh(matrix).min() > 0


def test_the_section_replaces_only_what_it_gives(workbook):
    assert StandardFormulaSection().applied_to(workbook) == workbook
    keys = {
        "rules": 2027,
        "catastrophe": 0,
        "segments": {"12": {"last_premium": 100, "future_premium": 20, "regions": [1, 1]}},
    }
    section = StandardFormulaSection.model_validate(keys)
    exposures = section.applied_to(Exposures(segments={12: Segment(premium=80)}, catastrophe=9))
    assert standard_formula(exposures).items["non_life"] == pytest.approx(3 * 0.17 * 120)
    assert standard_formula(exposures, section.rules).items["non_life"] == pytest.approx(
        3 * 0.17 * 120 * 0.875
    )
    with pytest.raises(InputError, match=r"segments\.12: no line"):
        section.applied_to(Exposures())


def test_every_key_of_the_section_reaches_the_exposures(workbook):
    keys = dict.fromkeys(StandardFormulaSection.model_fields.keys() - {"rules", "segments"}, 0.05)
    assert StandardFormulaSection(**keys).applied_to(workbook) == replace(workbook, **keys)


@pytest.mark.parametrize(
    ("make", "said"),
    [
        (lambda: Exposures(segments={17: Segment()}), "no segment 17"),
        (lambda: Exposures(segments={1: Segment(reserve=1)}), "cash flows"),
        (lambda: Holding("bond", 1), "cash flows"),
        (lambda: Holding("equities", 1), "Did you mean 'equity'"),
        (lambda: Holding("cash", 1, credit_quality_step=-1), "0 to 6"),
        (lambda: Counterparty(1.2, 1), "from 0 to 1"),
        (lambda: items("2026"), "no rules"),
        (lambda: items(segments={1: Segment(premium=math.nan)}), "not finite"),
        (lambda: StandardFormulaSection(symmetric_adjustment=0.12), "within ±0.1"),
        (lambda: StandardFormulaSection(previous_gross_premium=1), "Give that too"),
    ],
)
def test_bad_input(make, said):
    with pytest.raises((InputError, ValidationError), match=said):
        make()
