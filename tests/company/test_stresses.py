"""What a stress takes from own funds at once."""

import math

import pytest
from company.models import YEARS, Z, holds, line, normal, of, rates, reserve, solvency, stressed

import lossweave

BASE = {
    "lines": {"a": line(premium=80)},
    "reserves": {"a": reserve(payments=[0.0, 1.0])},
    "company": {"own_funds": 100},
    "aggregation": YEARS,
}


@pytest.fixture
def loss(run):
    def under(stress, **sections):
        result = run(BASE | sections | {"sensitivity": {"stresses": {"it": stress}, "years": 20_000}})
        assert lossweave.verify(result)
        return stressed(result, "it", "immediate_loss").value

    return under


def cover(kind, **keys):
    return [{"type": kind, "lines": ["reserves/a"], **keys}]


def test_a_stop_loss_on_the_reserve_pays_for_its_stress(run):
    model = BASE | {"treaties": cover("stop_loss", attachment=10, limit=200, premium=5)}
    result = run(model | {"sensitivity": {"stresses": {"it": {"reserves.a.scale": 1.5}}}})
    assert stressed(result, "it", "immediate_loss").value == pytest.approx(10)
    # The reserve is then seven standard deviations inside the cover.
    assert holds(stressed(result, "it", "scr"), Z * 10 - 10 + 5)


def test_a_quota_share_on_the_reserve_pays_when_the_stress_adds_a_risk(loss):
    more = {"lines.b": {"total": normal(1, 0.1)}, "reserves.a.scale": 1.1}
    assert loss(more, treaties=cover("quota_share", share=0.9)) == pytest.approx(2)


def test_ceding_the_reserve_is_no_gain(loss):
    assert loss({"treaties": cover("quota_share", share=0.9)}) == pytest.approx(0)


def test_a_booked_reserve_grows_with_its_scale(loss):
    assert loss({"reserves.a.scale": 1.1}, reserves={"a": reserve(booked=200)}) == pytest.approx(20)


def test_bonds_are_changed_before_the_curve_moves(loss):
    sections = {
        "company": {"own_funds": 100, "discount": 0.03},
        "assets": {"bonds": {"value": 200, "duration": 5}},
    }
    found = loss({"company.discount": 0.05, "assets.bonds.duration": 8}, **sections)
    assert found == pytest.approx(200 * (1 - (1.03 / 1.05) ** 8) - 200 * (1.03**-1.5 - 1.05**-1.5))


def test_higher_inflation_raises_an_indexed_reserve(loss):
    sections = {"drivers": {"r": rates()}, "reserves": {"a": reserve(payments=[0.5, 0.5], indexed_by="r")}}
    found = loss({"drivers.r.start": 0.1, "drivers.r.mean": 0.1}, **sections)
    assert found == pytest.approx(100 * math.expm1(0.07 * 0.5) + 100 * math.expm1(0.07 * 1.5))


def test_a_higher_short_rate_moves_the_curve(loss):
    sections = {"drivers": {"r": rates()}, "assets": {"bonds": {"value": 200, "duration": 10}}}
    found = loss({"drivers.r.start": 0.06}, company={"own_funds": 100, "interest": "r"}, **sections)
    assert found == pytest.approx(-200 * math.expm1(0.03 * math.expm1(-0.2 * 10) / 0.2))


def test_a_stress_of_the_premium_can_be_verified_with_a_plan(loss):
    assert loss({"lines.a.premium": 70}, projection={"years": 2, "paths": 1024}) == 0


def test_a_reverse_stress_is_solved_in_a_very_wide_range(run):
    result = run(
        BASE | {"sensitivity": {"reverse": {"it": {"key": "reserves.a.scale", "between": [1, 1000]}}}}
    )
    scale = stressed(result, "it", "solution").value
    assert 100 - 200 * (scale - 1) == pytest.approx(Z * math.hypot(10, 10 * scale) - 10, abs=0.5)


def test_an_infinite_recovery_gives_default_an_infinite_mean(run):
    claims = {"frequency": {"family": "poisson", "mean": 3}}
    claims["severity"] = {"family": "pareto", "shape": 0.8, "minimum": 2}
    layer = {"type": "excess_of_loss", "attachment": 20, "premium": 30, "reinsurer": "re"}
    model = {"lines": {"a": claims | {"premium": 100}}, "treaties": [layer], "aggregation": {"years": 20_000}}
    result = run(model | {"reinsurers": {"re": {"default_probability": 0.01}}, "company": {"own_funds": 100}})
    assert of(result, "mean", "credit").value == of(result, "mean").value == math.inf


def test_precision_governs_the_scr(run):
    model = BASE | {"company": {"own_funds": 100, "tax_rate": 0.2}, "reinsurers": {}}
    model["assets"] = {"bonds": {"value": 2000, "duration": 10}}
    model |= {"drivers": {"r": rates()}, "company": model["company"] | {"interest": "r"}}
    result = run(model | {"aggregation": {"precision": 0.005}})
    scr = solvency(result, "scr")
    assert (scr.upper - scr.lower) / 2 <= 0.005 * (scr.value - of(result, "mean").value) * 1.05
    short = run(model | {"aggregation": {"precision": 0.001, "years": 50_000}})
    assert any("The years ran out: The company's" in own for own in short.warnings)


@pytest.mark.parametrize(
    "stress", [{"reserves.a.scale": 1.04}, {"reserves.a.scale": 1.2}, {"reserves.a.best_estimate": 208}]
)
def test_an_adverse_development_cover_keeps_its_attachment(loss, stress):
    found = loss(stress, treaties=cover("adverse_development", attachment=210, limit=25, premium=5))
    assert found == pytest.approx(40 - 25 if stress == {"reserves.a.scale": 1.2} else 8)
