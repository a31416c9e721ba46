"""Reserving against published values, and against the real outcomes of Schedule P."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from lossweave import InputError
from lossweave.reserving import ChainLadder, Triangle, bornhuetter_ferguson, cape_cod, forecast, odp_bootstrap
from lossweave.reserving.bootstrap import odp_error
from lossweave.reserving.result import LEVELS
from lossweave.reserving.settlement import changing_settlement

LINES = ("comauto", "ppauto", "wkcomp", "othliab")


@pytest.fixture(scope="module")
def read(public_data):
    return lambda name: pd.read_csv(public_data.parent / "reserving" / f"{name}.csv")


@pytest.fixture(scope="module")
def textbook(read):
    return lambda name: Triangle(read(name).pivot(index="origin", columns="lag", values="cumulative"))


@pytest.fixture(scope="module")
def squares(read):
    rows = read("schedule_p_1988_1997").eval("case = incurred - bulk")
    rows = rows.sort_values(["line", "company", "accident_year", "lag"])
    cells = rows[["paid", "case", "premium_net"]].to_numpy(float).reshape(-1, 10, 10, 3)
    return {
        key: {"paid": square[..., 0], "case": square[..., 1], "premium": square[:, 0, 2]}
        for key, square in zip(
            zip(rows["line"][::100], rows["company"][::100], strict=True), cells, strict=True
        )
    }


def as_known(square, later=0):
    return Triangle(np.where(np.add.outer(range(10), range(10)) < 10 + later, square, np.nan))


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


def test_the_log_linear_last_sigma(textbook):
    found = [
        ChainLadder(textbook(name), last_sigma="log_linear").std_ultimate() for name in ("raa", "taylor_ashe")
    ]
    assert found == pytest.approx([26_880.74, 2_441_364.13], abs=0.01)


def test_the_analytic_error_of_the_poisson_model(textbook):
    found = odp_error(ChainLadder(textbook("taylor_ashe")))
    assert [found, found] == pytest.approx([2_945_646, 2_945_661], rel=1e-5)


def summary(places):
    """The KS distance, and the shares outside the 90% and the 99% interval."""
    away = np.abs(np.subtract(places, 0.5))
    return stats.kstest(places, "uniform").statistic, np.mean(away > 0.45), np.mean(away > 0.495)


def lognormal(mean, std):
    sigma = np.sqrt(np.log1p((std / mean) ** 2))
    return stats.lognorm(sigma, scale=mean * np.exp(-(sigma**2) / 2))


def test_mack_on_meyers_triangles(read, squares):
    places = []
    for row in read("meyers_2019_results").itertuples():
        ladder = ChainLadder(as_known(squares[row.line, row.company]["paid"].clip(min=1)))
        found = ladder.ultimates.sum(), ladder.std_ultimate()
        assert found == pytest.approx((row.mack_paid_mean, row.mack_paid_se), abs=1)
        places.append(lognormal(*found).cdf(row.outcome_paid))
    assert summary(places)[0] == pytest.approx(0.231, abs=5e-4)


@pytest.mark.parametrize(
    ("model", "expected"),
    [
        ("mack_paid", (0.231, 0.345, 0.195, 0.246, 0.446, 0.304, 0.100)),
        ("odp", (0.241, 0.355, 0.200, 0.231, 0.449, 0.284, 0.082)),
        ("csr", (0.031, 0.095, 0.035, 0.079, 0.185, 0.140, 0.124)),
        ("ipi_paid", (0.092, 0.240, 0.090, 0.155, 0.140, 0.186, 0.091)),
        ("mack_incurred", (0.159, 0.270, 0.120, 0.184, 0.166, 0.290, 0.162)),
        ("cay", (0.108, 0.185, 0.050, 0.103, 0.159, 0.139, 0.208)),
    ],
)
def test_the_scores_of_meyers_models(read, model, expected):
    places = read("meyers_2019_results").set_index("line")[f"{model}_pct"] / 100
    found = [*summary(places), *(summary(places[line])[0] for line in LINES)]
    assert found == pytest.approx(expected, abs=5.1e-4)


def test_the_bootstrap_of_taylor_and_ashe(textbook):
    found = odp_bootstrap(ChainLadder(textbook("taylor_ashe")), 100_000)
    totals = found.ultimate.sum(axis=1)
    assert found.scale == pytest.approx(52_601.36, abs=0.01)
    # Between the analytic error and that of resampled residuals, which is 2.5% higher.
    assert 2_945_646 * (1 - 4 / 447) < totals.std() < 3.02e6 * (1 + 4 / 447)
    # Four errors of the difference of two such quantiles, and the rounding of the published one.
    assert np.quantile(totals, 0.995) == pytest.approx(28.1e6, abs=4 * 2**0.5 * 70_000 + 50_000)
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
    found = changing_settlement(as_known(squares["comauto", 353]["paid"]))
    totals, effective = found.ultimates.sum(axis=1), 200  # Each of 48 chains gives a few independent draws.
    assert totals.mean() == pytest.approx(37_597, abs=4 * 2401 / effective**0.5)
    assert totals.std() == pytest.approx(2401, rel=4 / (2 * effective) ** 0.5)
    assert np.mean(totals < 40_000) == pytest.approx(0.8626, abs=4 * (0.86 * 0.14 / effective) ** 0.5)
    assert found.speeding_up.mean() == pytest.approx(0.0446, abs=4 * found.speeding_up.std() / effective**0.5)


@pytest.fixture(scope="module")
def regular(squares):
    found = [
        square
        for (line, _), square in squares.items()
        if line in LINES
        and np.nanmin(as_known(square["paid"]).cumulative) > 0
        and square["premium"].min() > 0
        and square["premium"].mean() >= 1000
        and ChainLadder(as_known(square["paid"])).reserves.sum() > 0
    ]
    assert len(found) == 239
    return found


def scored(regular, totals):
    """The summary and the CRPS of forecasts, each the quantiles at `LEVELS` of all payments up to lag 10."""
    outcomes = np.array([[square["paid"][:, -1].sum()] for square in regular])
    losses = 2 * ((outcomes < totals) - LEVELS) * (totals - outcomes)
    crps = np.mean(losses.mean(axis=1) / [square["premium"].sum() for square in regular])
    return (*summary(np.mean(totals < outcomes, axis=1)), crps)


def by_mack(regular, widened=1.0):
    ladders = [ChainLadder(as_known(square["paid"])) for square in regular]
    means, stds = np.transpose(
        [[(ladder.ultimates.sum(), ladder.std_ultimate())] for ladder in ladders], (2, 0, 1)
    )
    return scored(regular, lognormal(means, widened * stds).ppf(LEVELS))


def test_the_standard_methods_fail_the_back_test_as_others_found(regular):
    # To the printed digits, and one outcome more or less where 1,000 quantiles stand for the law.
    assert by_mack(regular)[:3] == pytest.approx((0.248, 0.32, 0.167), abs=0.005)
    assert by_mack(regular, 1.92)[:3] == pytest.approx((0.156, 0.08, 0.021), abs=0.005)
    places = []
    for square in regular:
        now, then = (ChainLadder(as_known(square["paid"], later)) for later in (0, 1))
        places.append(stats.norm.cdf(then.ultimates.sum(), now.ultimates.sum(), now.std_by_year()[0]))
    assert summary(places) == pytest.approx((0.257, 0.28, 0.063), abs=0.005)


@pytest.mark.parametrize("with_incurred", [True, False])
def test_auto_passes_the_back_test(regular, with_incurred):
    totals = []
    for square in regular:
        found = forecast(
            as_known(square["paid"]), as_known(square["case"]) if with_incurred else None, square["premium"]
        )
        totals.append(found.latest.sum() + found.ultimate)
    distance, outside_90, outside_99, crps = scored(regular, np.array(totals))
    assert distance <= 0.085
    assert 0.06 <= outside_90 <= 0.14
    assert outside_99 <= 0.025
    assert crps <= 0.9 * by_mack(regular)[3]


def test_irregular_real_triangles_give_a_figure_or_say_why_not(squares):
    refused = 0
    for square in list(squares.values())[::3]:
        try:
            found = forecast(as_known(square["paid"]), as_known(square["case"]), square["premium"])
        except InputError:
            refused += 1
            continue
        assert np.isfinite([*found.one_year, *found.std_ultimate]).all()
        assert (np.diff(found.ultimate) >= 0).all()
        assert found.payments.sum() == pytest.approx(found.best_estimate, abs=1e-6)
    assert 0 < refused < len(squares) / 3 / 10
