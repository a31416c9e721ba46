"""Reserving against published values, and on triangles that are not textbook ones."""

import numpy as np
import pandas as pd
import pytest

from lossweave import InputError
from lossweave.reserving import ChainLadder, Triangle, bornhuetter_ferguson, cape_cod, forecast, odp_bootstrap
from lossweave.reserving.settlement import changing_settlement

NAN = np.nan


@pytest.fixture(scope="module")
def read(public_data):
    return lambda name: pd.read_csv(public_data.parent / "reserving" / f"{name}.csv")


@pytest.fixture(scope="module")
def textbook(read):
    return lambda name: Triangle(read(name).pivot(index="origin", columns="lag", values="cumulative"))


@pytest.fixture(scope="module")
def squares(read):
    rows = read("schedule_p_1988_1997").query("accident_year + lag <= 1998").eval("case = incurred - bulk")
    return {
        key: own.pivot(index="accident_year", columns="lag") for key, own in rows.groupby(["line", "company"])
    }


@pytest.mark.parametrize(
    ("name", "expected", "digit"),
    [
        ("raa", (52_135.23, 26_909.01, 25_181.95), 0.01),
        ("taylor_ashe", (18_680_856, 2_447_094.86, 1_778_967.66), 0.5),
        ("mw2008", (2_237_826.11, 108_401.39, 81_080.55), 0.01),
        ("mw2014", (24_134.87, 3_233.68, 1_842.85), 0.01),
    ],
)
def test_the_reserve_and_its_errors_as_r_s_chainladder_prints_them(textbook, name, expected, digit):
    ladder = ChainLadder(textbook(name))
    assert (ladder.reserves.sum(), ladder.std_ultimate(), ladder.std_by_year()[0]) == pytest.approx(
        expected, abs=digit
    )


def test_merz_and_wuthrich_by_origin_and_by_year(textbook):
    ladder = ChainLadder(textbook("mw2008"))
    by_origin = [566.17, 1486.56, 3923.10, 9722.86, 28_442.62, 20_954.29, 28_119.32, 53_320.82]
    by_year = [81_080.55, 52_222.05, 38_517.49, 29_104.11, 10_109.00, 3876.01, 1281.30, 399.46]
    assert [ladder.std_by_year(own)[0] for own in range(1, 9)] == pytest.approx(by_origin, abs=0.01)
    assert ladder.std_by_year() == pytest.approx(by_year, abs=0.01)


def test_mack_on_meyers_triangles(read, squares):
    for row in read("meyers_2019_results").itertuples():
        ladder = ChainLadder(Triangle(squares[row.line, row.company]["paid"].clip(lower=1)))
        assert (ladder.ultimates.sum(), ladder.std_ultimate()) == pytest.approx(
            (row.mack_paid_mean, row.mack_paid_se), abs=1
        )


def test_the_bootstrap_of_taylor_and_ashe(textbook):
    found = odp_bootstrap(ChainLadder(textbook("taylor_ashe")), 100_000)
    totals = found.ultimate.sum(axis=1)
    assert found.scale == pytest.approx(52_601.36, abs=0.01)
    # Between the analytic error and that of resampled residuals, which is 2.5% higher.
    assert 2_945_646 * (1 - 4 / 447) < totals.std() < 3.02e6 * (1 + 4 / 447)
    assert totals.mean() == pytest.approx(18.88e6, abs=4 * 2**0.5 * 3.02e6 / 100_000**0.5)


def test_friedland_s_industry_auto(read):
    auto = read("friedland_industry_auto")
    totals = [
        bornhuetter_ferguson(auto[own], auto[f"cdf_{own}"], auto["expected_claims"]).sum()
        for own in ("reported", "paid")
    ]
    assert totals == pytest.approx([569_091_348, 570_568_198], abs=2)
    ultimates, ratio = cape_cod(auto["reported"], auto["cdf_reported"], auto["premium"])
    assert (ultimates.sum(), round(ratio, 3)) == (pytest.approx(570_800_677, abs=2), 0.695)


def test_meyers_changing_settlement_rate(squares):
    found = changing_settlement(Triangle(squares["comauto", 353]["paid"]))
    totals, effective = found.ultimates.sum(axis=1), 200  # Each of 48 chains gives a few independent draws.
    assert totals.mean() == pytest.approx(37_597, abs=4 * 2401 / effective**0.5)
    assert np.mean(totals < 40_000) == pytest.approx(0.8626, abs=4 * (0.86 * 0.14 / effective) ** 0.5)
    assert found.speeding_up.mean() == pytest.approx(0.0446, abs=4 * found.speeding_up.std() / effective**0.5)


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


def test_irregular_real_triangles_give_a_figure_or_say_why_not(squares):
    outcomes = set()
    for own in list(squares.values())[::20]:
        try:
            found = forecast(Triangle(own["paid"]), Triangle(own["case"]), own["premium_net"][1])
            outcomes.add(bool(np.isfinite(found.one_year).all() and (np.diff(found.ultimate) >= 0).all()))
        except InputError:
            outcomes.add("refused")
    assert outcomes == {True, "refused"}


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
