"""Prices and loss-sensitive clauses, against formulas."""

import math

import numpy as np
import pytest
from scipy import integrate, stats

import lossweave
from lossweave import InputError
from lossweave._capital.distortion import ProportionalHazard, Wang
from lossweave._capital.principles import CostOfCapital, Distorted, StandardDeviation
from lossweave._claim_list import ClaimList
from lossweave._reinsurance import Programme, QuotaShare, StopLoss
from lossweave._reinsurance.clauses import clauses_of

TOTAL = {"total": {"family": "exponential", "mean": 10}, "premium": 20}
STOP = {"name": "stop", "type": "stop_loss", "attachment": 10, "limit": 30, "share": 0.5}
QUOTA = {"name": "quota", "type": "quota_share", "share": 0.5}
QUOTES = [
    {"attachment": 5, "limit": 15, "rate_on_line": 0.4},
    {"attachment": 20, "limit": 60, "premium": 1.5},
]
SCALE = {"loss_ratios": [0.4, 0.8], "commissions": [0.35, 0.15]}
CORRIDOR = {"lower": 0.5, "upper": 1, "share": 0.4}


def model(*treaties, years=2000, line=TOTAL, **sections):
    return {"lines": {"a": line}, "treaties": list(treaties), "aggregation": {"years": years}, **sections}


def rows(run):
    return run.table("treaties").query("level != level or level == 0.995").set_index("measure")


def mean_of(function):
    """Of the line's total."""
    return integrate.quad(
        lambda x: function(x) * math.exp(-x / 10) / 10, 0, 400, points=range(1, 60), limit=500
    )[0]


def recovered(x):
    return 0.5 * np.clip(x - 10, 0, 30)


@pytest.mark.parametrize(
    ("keys", "premium"),
    [
        ({"rate_on_line": 0.2}, 3),
        ({"rate": 0.25}, 2.5),
        # The midpoints are 10, 20 and 40, so its rate on line is the geometric mean of 0.4 and 0.025.
        ({"quotes": QUOTES}, 1.5),
        ({"quotes": QUOTES, "attachment": 20, "limit": 60}, 0.75),
    ],
)
def test_a_price_follows_the_terms_and_runs_again(run, keys, premium):
    done = run(model(STOP | keys))
    assert rows(done).loc["premium", "value"] == pytest.approx(premium)
    assert not any("extrapolated" in own for own in done.warnings)
    assert lossweave.verify(done).passed


def test_a_layer_beyond_the_quotes_is_warned_of(run):
    done = run(model(STOP | {"quotes": QUOTES, "attachment": 40, "limit": 120}))
    assert rows(done).loc["rate_on_line", "value"] == pytest.approx(0.025 / 4)
    assert any("extrapolated" in own for own in done.warnings)


def distorted(function):
    return 0.5 * integrate.quad(lambda x: function(math.exp(-x / 10)), 10, 40)[0]


MEAN = distorted(lambda tail: tail)
PRINCIPLES = [
    (
        "std_loading",
        0.3,
        StandardDeviation(0.3),
        MEAN + 0.3 * mean_of(lambda x: (recovered(x) - MEAN) ** 2) ** 0.5,
    ),
    ("cost_of_capital", 0.1, CostOfCapital(0.1), MEAN + 0.1 * (15 - MEAN)),
    ("wang", 0.4, Distorted(Wang(0.4)), distorted(lambda tail: stats.norm.cdf(stats.norm.ppf(tail) + 0.4))),
    ("proportional_hazard", 0.6, Distorted(ProportionalHazard(0.6)), distorted(lambda tail: tail**0.6)),
]


@pytest.mark.parametrize(
    ("key", "value", "principle", "premium"), PRINCIPLES, ids=[own[0] for own in PRINCIPLES]
)
def test_a_principle_gives_its_formula(run, key, value, principle, premium):
    row = rows(run(model(STOP | {key: value}, years=100_000))).loc["premium"]
    assert abs(row["value"] - premium) <= row["upper"] - row["lower"] < 0.03 * premium
    years = recovered(stats.expon(scale=10).ppf((np.arange(100_000) + 0.5) / 100_000))
    treaty = StopLoss(name="stop", lines=(0,), attachment=10, limit=30, share=0.5, principle=principle)
    assert treaty.priced_on(years, np.full(years.size, 0.25)).premium == pytest.approx(
        premium / 1.25, rel=1e-3
    )


def test_the_distorted_price_of_unlimited_cover_reaches_beyond_the_simulated_years(run):
    row = rows(run(model(QUOTA | {"proportional_hazard": 0.4}, years=50_000))).loc["premium"]
    assert row["lower"] < 0.5 * 10 / 0.4 < row["upper"]


def test_the_table_has_the_ratios(run):
    found = rows(run(model(STOP | {"premium": 3})))["value"]
    saved = 15 - MEAN
    expected = {
        "rate_on_line": 0.2,
        "loss_on_line": MEAN / 15,
        "ceded_loss_ratio": MEAN / 3,
        "cost": 3 - MEAN,
    }
    expected |= {"implied_cost_of_capital": (3 - MEAN) / saved, "expected_premium": 3}
    assert dict(found[list(expected)]) == pytest.approx(expected, rel=1e-3)


def shared(x):
    """The commission and the corridor of half the line at a premium of 10."""
    corridor = 0.4 * np.clip(x / 2 - 5, 0, 5)
    left = x / 2 - corridor
    sliding = 10 * np.interp(left / 10, *SCALE.values())
    return sliding + 0.2 * max(9 - sliding - left, 0), corridor


SLIDING = QUOTA | {"rate": 1, "sliding_scale": SCALE, "loss_corridor": CORRIDOR}
SLIDING |= {"profit_commission": {"share": 0.2, "expenses": 0.1}}


def test_commissions_and_a_corridor_are_exact_and_have_their_own_names(run):
    done = run(model(SLIDING, company={"own_funds": 50}))
    found = rows(done)
    commission, corridor = (mean_of(lambda x, k=k: shared(x)[k]) for k in (0, 1))
    expected = {"commission": commission, "loss_corridor": corridor, "cost": 10 - 5 - commission + corridor}
    assert dict(found.loc[list(expected), "value"]) == pytest.approx(expected, rel=1e-4)
    assert "simulation" not in set(found["method"])
    assert "reinstatement_premium" not in found.index
    loss = 10 * math.log(200)
    scr = done.table("solvency").query("item == 'scr'")["value"].item()
    assert scr == pytest.approx(loss / 2 + 10 - shared(loss)[0] + shared(loss)[1] - 20, rel=1e-4)


def test_a_swing_on_a_stop_loss_is_the_same_in_the_table_and_the_projection(run):
    treaty = STOP | {"premium": 3, "swing": {"minimum": 0.5, "maximum": 2, "factor": 1.25}}
    done = run(model(treaty, projection={"years": 1, "paths": 20_000, "capital": 50}))
    premium = mean_of(lambda x: np.clip(1.25 * recovered(x), 1.5, 6))
    assert rows(done).loc["expected_premium", "value"] == pytest.approx(premium, rel=1e-4)
    items = done.table("projection").query("measure == 'mean' and year == 1").set_index("item")
    assert items.loc["reinsurance_premium", "value"] == pytest.approx(-1.5)
    later = items.loc["reinstatement_premium"]
    assert abs(later["value"] + premium - 1.5) < later["upper"] - later["lower"]


def test_gains_take_a_loss_ratio_back_down():
    treaty = QuotaShare(
        name="q", lines=(0, 1), share=0.5, premium=10, clauses=clauses_of(corridor=(0.5, 1, 1))
    )
    claims = ClaimList.of_totals(np.array([[30.0, -16, 12, -30], [-16, 30, -40, -5]]))
    found = Programme([treaty]).apply(claims, with_costs=True, by_treaty=True)
    assert found.reinstatement_premiums[0] == pytest.approx([2, 2, 0, 0])
    assert np.bincount(claims.year, found.reinstatement_costs) == pytest.approx([2, 2, 0, 0])
    assert 10 * found.reinstating[0] == pytest.approx([2, 0, 0, 2, 0, 0, 0, 0])


@pytest.mark.parametrize(
    ("treaty", "message"),
    [
        (STOP | {"rate_on_line": 0.1, "wang": 0.2}, "`rate_on_line` or `wang`, not both"),
        (STOP | {"rate_on_line": 12}, "Write 12% as 0.12"),
        (STOP | {"quotes": [QUOTES[0], QUOTES[0]]}, "a midpoint of its own"),
        (QUOTA | {"loading": 0.2, "sliding_scale": SCALE}, "known beforehand"),
        (QUOTA | {"premium": 5, "sliding_scale": SCALE | {"commissions": [0.1, 0.3]}}, "must not"),
        (QUOTA | {"premium": 5, "loss_corridor": {"lower": 70, "upper": 80}}, "Write 75% as 0.75"),
        (STOP | {"premium": 5, "swing": {"minimum": 0.02, "maximum": 0.06}}, "multiples of the upfront"),
        (QUOTA | {"std_loading": 0.2}, "its price is infinite"),
        (QUOTA | {"proportional_hazard": 0.5}, "its price is infinite"),
        (QUOTA | {"rate": 1}, "none is known of 'a'"),
    ],
)
def test_bad_prices_are_refused(run, treaty, message):
    with pytest.raises(InputError, match=message):
        run(model(treaty, line={"total": {"family": "lomax", "shape": 1.8, "scale": 10}}))


def test_a_layer_on_a_component_is_rated_on_its_line(run):
    line = {"premium": 40, "components": {name: {"total": TOTAL["total"]} for name in ("x", "y")}}
    done = run(model(STOP | {"lines": ["a/x"], "rate": 0.1}, line=line))
    assert rows(done).loc["premium", "value"] == pytest.approx(2)
    with pytest.raises(InputError, match="no premium of its own"):
        run(model(QUOTA | {"lines": ["a/x"], "rate": 1}, line=line))
