"""The methods on simulated triangles, most of which are not textbook ones."""

import numpy as np
import pytest
from scipy import special, stats

from lossweave import InputError
from lossweave.reserving import (
    ChainLadder,
    Triangle,
    calendar_trend,
    calendar_year_test,
    correlation,
    forecast,
    next_loss_ratio,
    odp_bootstrap,
    residuals,
    settlement_speed,
)

NAN = np.nan
FACTORS, SIGMAS = np.array([1.8, 1.3, 1.1, 1.04]), np.array([4.0, 3, 2, 1])


def developed(rng, origins, size=()):
    """By Mack's own model."""
    columns = [np.full((*size, origins), 10_000.0)]
    for factor, sigma in zip(FACTORS, SIGMAS, strict=True):
        columns.append(rng.normal(factor * columns[-1], sigma * np.sqrt(columns[-1])))
    return np.stack(columns, axis=-1)


def known(square, later=0, corner=0):
    diagonal = np.add.outer(range(len(square)), range(square.shape[1]))
    return np.where((diagonal < len(square) + later) & (diagonal >= corner), square, NAN)


@pytest.mark.parametrize("corner", [0, 3])
def test_both_errors_hold_on_a_triangle_that_is_not_square(corner):
    errors, stated = [], []
    for square in developed(np.random.default_rng(1), 12, (2000,)):
        now, then = (ChainLadder(Triangle(known(square, own, corner))) for own in (0, 1))
        errors.append(np.array([square[:, -1].sum(), then.ultimates.sum()]) - now.ultimates.sum())
        stated.append([now.std_ultimate(), now.std_by_year()[0]])
    assert np.mean(np.square(errors), axis=0) == pytest.approx(
        np.mean(np.square(stated), axis=0), rel=4 * (2 / 2000) ** 0.5
    )


def test_late_ages_with_no_development_add_no_error():
    square = developed(np.random.default_rng(2), 9)
    flat = np.column_stack([square, *[square[:, -1]] * 4])
    assert ChainLadder(Triangle(known(flat))).std_ultimate() == pytest.approx(
        ChainLadder(Triangle(known(square))).std_ultimate()
    )


def test_selections_exclusions_and_a_tail_reach_every_figure():
    square = developed(np.random.default_rng(3), 8)
    ladder = ChainLadder(Triangle(known(square)), selected={2: 1.5}, excluded=[(7, 1)], last=3, tail=1.2)
    assert ladder.factors[:2] == pytest.approx([square[3:6, 1].sum() / square[3:6, 0].sum(), 1.5])
    assert ladder.ultimates[0] == pytest.approx(1.2 * square[0, -1])
    assert (ladder.payments().sum(), ladder.payments().size > 4) == (
        pytest.approx(ladder.reserves.sum()),
        True,
    )
    assert np.linalg.norm(ladder.std_by_year()) == pytest.approx(ladder.std_ultimate())
    for view in odp_bootstrap(ladder)[:2]:
        totals = view.sum(axis=1)
        assert totals.mean() == pytest.approx(ladder.reserves.sum(), abs=4 * totals.std() / 100)


def test_an_automatic_tail_continues_a_geometric_decay():
    steps = 1 + 0.5 ** np.arange(1, 40)
    ladder = ChainLadder(Triangle(known(np.outer(range(1, 8), np.cumprod([1, *steps[:6]])))), tail="auto")
    assert ladder.factors[6:].prod() == pytest.approx(steps[6:].prod(), abs=1e-3 * 0.5**6)


def test_the_bootstrap_of_a_thin_triangle_has_no_negative_reserve():
    increments = np.random.default_rng(4).gamma(0.3, 100, (10, 10)) * 0.7 ** np.arange(10)
    assert odp_bootstrap(ChainLadder(Triangle.of_increments(known(increments)))).ultimate.min() >= 0


def test_a_missing_corner_of_increments_is_not_zero():
    increments = np.outer(np.arange(5.0, 13), [4, 3, 2, 1])
    ladder = ChainLadder(Triangle.of_increments(known(increments, corner=3)))
    assert ladder.ultimates == pytest.approx(increments.sum(axis=1))


def test_a_year_is_four_quarters():
    square = developed(np.random.default_rng(5), 8)
    ladder = ChainLadder(Triangle(known(square), per_year=4))
    assert [*ladder.std_by_year(), *ladder.payments()] == pytest.approx(
        [ladder.std_ultimate(), ladder.reserves.sum()]
    )


def test_a_forecast_adds_up_and_does_not_depend_on_the_currency():
    paid = known(developed(np.random.default_rng(6), 9))
    found, scaled = (forecast(Triangle(own * paid), tail=1.05) for own in (1, 1024))
    assert scaled.ultimate == pytest.approx(1024 * found.ultimate, rel=1e-6)
    assert found.payments.sum() == pytest.approx(found.best_estimate)
    assert 0 < found.quantile(0.995, "one_year") - found.best_estimate < found.risk_adjustment(0.995)


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        ([[1, NAN], [1, 2]], "Put the oldest first"),
        ([[1, 2], [NAN, NAN]], "Origin 2 has no amount"),
        ([[1, 2], [3]], "rows of equal length"),
        ([[0, 2], [0, 3], [0, NAN]], "at age 1 add up to 0"),
        ([[1, 2], [1, NAN]], "No age has two ratios"),
    ],
)
def test_refusals(cells, message):
    with pytest.raises(InputError, match=message):
        ChainLadder(Triangle(cells))


METHODS = ["auto", "mack", "odp", "bornhuetter_ferguson", "cape_cod"]


def by(method, paid, incurred=None, **choices):
    ratio = 0.7 if method == "bornhuetter_ferguson" else None
    return forecast(paid, incurred, 38_000, method=method, loss_ratio=ratio, **choices)


@pytest.fixture(scope="module")
def pair():
    """Paid and incurred. A twentieth of the ultimate is still in case reserves at the last age."""
    square = developed(np.random.default_rng(7), 9)
    return Triangle(known(square)), Triangle(known(0.3 * square + 0.75 * square[:, -1:]))


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("basis", ["paid", "incurred"])
def test_every_forecast_agrees_with_itself(pair, method, basis):
    found = by(method, *pair, basis=basis, tail=1.05)
    scores = np.linspace(-5.19, 5.19, 2001)
    weights = special.softmax(-(scores**2) / 2)
    for view in ("ultimate", "one_year"):
        values = found.quantiles(special.ndtr(scores), view)
        assert (np.diff(values) > 0).all()
        assert weights @ values == pytest.approx(found.best_estimate, rel=1e-5)
        assert weights @ (values - found.best_estimate) ** 2 == pytest.approx(
            found.total_std(view) ** 2, rel=1e-3
        )
    assert found.latest == pytest.approx(pair[0].latest)
    assert [found.payments.sum(), found.discounted(0)] == pytest.approx([found.best_estimate] * 2)
    first = (found.total_std("one_year") / found.total_std()) ** 2
    assert [found.emergence.sum(), found.emergence[0]] == pytest.approx([1, first])
    # The tail is paid after the triangle's four years, and is uncertain for the oldest origin too.
    assert found.payments[4:].sum() > 0
    assert (found.std_one_year > 0).all() and (found.std_one_year < found.std_ultimate).all()
    assert found.total_std() <= found.std_ultimate.sum()


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("choice", [{"excluded": [(8, 1)]}, {"selected": {1: 1.8}}])
def test_an_outlier_can_be_taken_out_of_every_method(method, choice):
    square = developed(np.random.default_rng(8), 9)
    without = by(method, Triangle(known(square)), **choice).reserves[8]
    square[7, 0] /= 20
    whole, cleaned = (by(method, Triangle(known(square)), **made) for made in ({}, choice))
    assert abs(cleaned.reserves[8] - without) < abs(whole.reserves[8] - without) / 2


@pytest.mark.parametrize("method", METHODS)
def test_only_the_last_ratios_count_in_every_method(method):
    square = developed(np.random.default_rng(9), 12)
    square[:4, 0] /= 2
    whole, recent = (by(method, Triangle(known(square)), last=last) for last in (None, 4))
    assert recent.reserves[-1] < whole.reserves[-1]


def test_a_reserve_is_the_ultimate_less_what_is_paid(pair):
    paid, incurred = pair
    ultimates = ChainLadder(incurred).ultimates
    both, alone = (
        forecast(paid, incurred, method="mack", basis="incurred"),
        forecast(None, incurred, method="mack"),
    )
    assert both.reserves == pytest.approx(ultimates - paid.latest)
    assert alone.reserves == pytest.approx(ultimates - incurred.latest)
    assert "leaves out the case reserves" in alone.warnings[0]


def test_auto_says_what_case_reserves_lie_beyond_the_paid_triangle(pair):
    short, whole = forecast(*pair), forecast(*pair, basis="incurred")
    assert any("still be in case reserves" in remark for remark in short.warnings)
    assert whole.ultimates == pytest.approx(1.05 * short.ultimates, rel=2e-3)


def test_mack_s_forecast_is_his_lognormal(pair):
    found, ladder = forecast(pair[0], method="mack"), ChainLadder(pair[0])
    assert found.total_std() == ladder.std_ultimate()
    assert found.total_std("one_year") == pytest.approx(ladder.std_by_year()[0], rel=1e-12)
    sigma = np.sqrt(np.log1p((ladder.std_ultimate() / ladder.reserves.sum()) ** 2))
    law, levels = (
        stats.lognorm(sigma, scale=ladder.reserves.sum() / np.exp(sigma**2 / 2)),
        [1e-7, 0.3, 1 - 1e-7],
    )
    assert found.quantiles(levels) == pytest.approx(law.ppf(levels), rel=1e-8)


def test_payments_are_discounted_from_the_middle_of_their_year(pair):
    found = forecast(pair[0], method="mack")
    factors = [1.01**-0.5, 1.02**-1.5, 1.03**-2.5, 1.03**-3.5]
    assert found.discounted([0.01, 0.02, 0.03]) == pytest.approx(found.payments @ factors)


def book(rng, origins, ages, claims, scatter=0.1):
    """Ten years of compound Poisson payments: the triangle, the premiums and the true reserve."""
    premium = np.full(origins, 1400 * claims * 10 / origins)
    pattern = np.diff(stats.gamma.cdf(np.linspace(0, 10, ages + 1), 1.6, scale=1.3))
    counts = rng.poisson(np.outer(premium / 1400 * rng.lognormal(0, scatter, origins), pattern))
    square = rng.gamma(counts / 2, 2000).cumsum(axis=1)
    is_known = np.arange(ages) < ages - np.arange(origins)[:, None] * (ages // origins)
    paid = Triangle(np.where(is_known, square, NAN), per_year=ages // 10)
    return paid, premium, square[:, -1].sum() - paid.latest.sum()


@pytest.mark.parametrize(
    ("origins", "ages", "claims", "books"),
    [(10, 10, 20, 60), (10, 40, 1000, 20), (40, 40, 1000, 20), (120, 120, 1000, 10)],
)
def test_auto_on_sparse_and_on_large_triangles(origins, ages, claims, books):
    rng, misses, stds = np.random.default_rng(10), [], []
    for _ in range(books):
        paid, premium, truth = book(rng, origins, ages, claims)
        found = forecast(paid, premium=premium)
        misses.append(found.best_estimate - truth)
        stds.append(found.total_std())
    assert abs(np.mean(misses)) < 4 * stats.sem(misses)
    # These patterns never change, as real ones do, so the stated error is the larger.
    assert np.mean(np.square(misses)) < np.mean(np.square(stds))


def test_cape_cod_s_error_holds_on_its_own_model():
    rng, scores = np.random.default_rng(11), []
    for _ in range(300):
        paid, premium, truth = book(rng, 10, 10, 1000, scatter=0)
        found = forecast(paid, premium=premium, method="cape_cod")
        scores.append((truth - found.best_estimate) / found.total_std())
    assert np.std(scores) == pytest.approx(1, abs=4 / 600**0.5)


EXACT = np.outer(np.arange(10.0, 20), 1 - 0.5 ** np.arange(1, 11)) * 1e6


@pytest.mark.parametrize("corner", [0, 3])
def test_auto_gives_an_exact_pattern_its_exact_reserve(corner):
    paid = Triangle(known(EXACT, corner=corner))
    assert forecast(paid).ultimates == pytest.approx(EXACT[:, -1], rel=1e-6)


def test_a_triangle_of_zeros_has_no_reserve():
    found = forecast(Triangle(known(0 * EXACT)), premium=100)
    assert (found.best_estimate, found.quantile(0.995), found.discounted(0.02)) == (0, 0, 0)
    assert "Every amount is 0" in found.warnings[0]


def test_empty_young_origins_are_run_off_unless_they_have_premium():
    square = EXACT * (np.arange(10) < 7)[:, None]
    found = forecast(Triangle(known(square)))
    assert found.ultimates == pytest.approx(square[:, -1], rel=1e-6)
    assert any("run-off" in remark for remark in found.warnings)
    paid, premium, _ = book(np.random.default_rng(12), 10, 10, 5)
    paid = Triangle(paid.cumulative * (np.arange(10) < 9)[:, None])
    assert forecast(paid, premium=premium).reserves[-1] > 0
    assert "no reserve to an origin with no amount yet: 10" in forecast(paid, method="mack").warnings[0]


def test_a_new_book_develops_beyond_its_oldest_origin():
    square = EXACT * (np.arange(10) >= 6)[:, None]
    found = forecast(Triangle(known(square)))
    assert found.reserves[6] > 0
    assert abs(found.ultimates.sum() - square[:, -1].sum()) < found.total_std()
    assert any("too few to give the factors at age 4, 5" in remark for remark in found.warnings)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"method": "chain"}, "`method` is one of"),
        ({"basis": "incurred"}, "no incurred triangle"),
        ({"method": "cape_cod"}, "needs each origin's `premium`"),
        ({"method": "bornhuetter_ferguson", "premium": 1}, "needs an expected `loss_ratio`"),
        ({"loss_ratio": 0.7}, "Leave it out of auto"),
        ({"selected": {12: 1.1}}, "an age from 1 to 9"),
        ({"incurred": Triangle(known(EXACT, 1))}, "same origins and latest ages"),
        ({"paid": Triangle([[0, 0], [5, NAN]])}, "shows no development"),
        ({"paid": Triangle([[1, 30, 900], [1, 30, NAN], [900, NAN, NAN]])}, "too young or too erratic"),
    ],
)
def test_what_a_forecast_refuses(arguments, message):
    with pytest.raises(InputError, match=message):
        forecast(**{"paid": Triangle(known(EXACT)), **arguments})


def settling(rng, gamma=0.0, noise=None):
    """Meyers' pattern, with Mack's noise on each ratio."""
    logs = np.outer((1 - gamma) ** np.arange(12), 0.8 * 0.6 ** np.arange(11))
    noise = rng.standard_normal(logs.shape) if noise is None else noise
    ratios = np.exp(logs) + 0.03 * 0.7 ** np.arange(11) * noise
    return Triangle(known(1e6 * np.column_stack([np.ones(12), ratios.cumprod(axis=1)])))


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
    assert calendar_trend(paid).value * gamma < 0 and words in found.warnings[0]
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
    quarters = Triangle(known(np.outer(ratios, [50, 100, 100])), per_year=4)
    found = next_loss_ratio(forecast(quarters, method="mack"), 100)
    # The three years are alike, so all that is left is two usual years over two degrees of freedom.
    assert found == pytest.approx((0.75, np.sqrt(np.expm1(0.15**2))))
    with pytest.raises(InputError, match="needs 3 years"):
        next_loss_ratio(forecast(quarters, method="mack"), [0] * 4 + [100] * 8)
