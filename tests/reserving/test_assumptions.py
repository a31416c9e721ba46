"""What a triangle says beside its reserve: diagnostics, correlation and the coming year's loss ratio."""

import numpy as np
import pytest

from lossweave import InputError
from lossweave.reserving import (
    ChainLadder,
    Triangle,
    calendar_trend,
    calendar_year_test,
    correlation,
    forecast,
    next_loss_ratio,
    residuals,
    settlement_speed,
)


def as_known(square, per_year=1):
    diagonal = np.add.outer(range(12), range(square.shape[1]))
    return Triangle(np.where(diagonal < 12, square, np.nan), per_year=per_year)


def settling(rng, gamma=0.0, noise=None):
    """Meyers' pattern, with Mack's noise on each ratio."""
    logs = np.outer((1 - gamma) ** np.arange(12), 0.8 * 0.6 ** np.arange(11))
    noise = rng.standard_normal(logs.shape) if noise is None else noise
    ratios = np.exp(logs) + 0.03 * 0.7 ** np.arange(11) * noise
    return as_known(1e6 * np.column_stack([np.ones(12), ratios.cumprod(axis=1)]))


def test_the_diagnostics_seldom_speak_without_cause():
    rng = np.random.default_rng(13)
    triangles = [settling(rng) for _ in range(150)]
    for test in (calendar_year_test, calendar_trend, settlement_speed):
        assert (
            np.mean([test(paid).p_value < 0.05 for paid in triangles]) < 0.05 + 4 * (0.05 * 0.95 / 150) ** 0.5
        )
    assert np.nanmean([residuals(paid) ** 2 for paid in triangles]) == pytest.approx(1, abs=0.01)


@pytest.mark.parametrize(("gamma", "words"), [(0.04, "settled faster"), (-0.04, "settled more slowly")])
def test_a_change_of_speed_is_found_and_allowed_for(gamma, words):
    paid = settling(np.random.default_rng(14), gamma)
    speed, found = settlement_speed(paid), forecast(paid)
    assert speed.value == pytest.approx(gamma, abs=speed.upper - speed.lower)
    assert calendar_trend(paid).value * gamma < 0
    assert words in found.warnings[0]
    truth = 1e6 * np.exp((1 - gamma) ** 11 * 0.8 * (1 - 0.6**11) / 0.4)
    assert abs(found.ultimates[-1] - truth) < abs(ChainLadder(paid).ultimates[-1] - truth) / 3


def test_mack_s_test_finds_a_shock_to_whole_diagonals():
    rng = np.random.default_rng(15)
    shocks = 3 * (-1.0) ** np.add.outer(range(12), range(11))
    found = forecast(settling(rng, noise=shocks + rng.standard_normal(shocks.shape)), method="mack")
    assert "calendar-year effects" in found.warnings[0]


def test_a_correlation_moves_from_its_prior_with_the_evidence():
    a = settling(np.random.default_rng(16), noise=(noise := np.random.default_rng(17).normal(size=(12, 11))))
    alike, opposed = (correlation(a, settling(None, noise=sign * noise)) for sign in (1, -1))
    assert opposed.estimate < 0 < 0.5 < alike.estimate
    assert alike.n == 65  # All 66 ratios but the last age's only one.
    later = Triangle(a.cumulative[2:], origins=range(3, 13))
    assert correlation(a, later).estimate > 0.5
    strangers = correlation(a, Triangle(a.cumulative, origins=range(2001, 2013)), prior=0.3)
    assert (strangers.estimate, strangers.n) == (pytest.approx(0.3), 0)


def test_the_next_loss_ratio_is_of_a_whole_year():
    ratios = [0.6, 0.8, 0.7, 0.9] * 3
    quarters = as_known(np.outer(ratios, [50, 100, 100]), per_year=4)
    found = next_loss_ratio(forecast(quarters, method="mack"), 100)
    # The three years are alike, so all that is left is two usual years over two degrees of freedom.
    assert found == pytest.approx((0.75, np.sqrt(np.expm1(0.15**2))))
    with pytest.raises(InputError, match="needs 3 years"):
        next_loss_ratio(forecast(quarters, method="mack"), [0] * 4 + [100] * 8)
