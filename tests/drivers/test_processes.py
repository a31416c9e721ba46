"""Each process against its stationary law, its moments, and its own reversal."""

import math

import numpy as np
import pytest
from drivers.sampling import PATHS, STANDARD_ERRORS, assert_correlation, assert_mean, economy, score, years
from scipy import integrate, linalg, stats

from lossweave._streams import Streams
from lossweave.drivers import GaussianGaussian, GaussianWishart, MeanReverting, Wiener, WishartWishart
from lossweave.drivers.economy import Economy
from lossweave.errors import InputError

MEAN, STD = np.array([0.03, 0.05]), np.array([0.01, 0.02])
COVARIANCE = np.outer(STD, STD) * [[1, 0.6], [0.6, 1]]
REVERSION = np.array([[1e-4, 0.5e-4], [0.5e-4, 6e-4]]) @ np.linalg.inv(COVARIANCE)
DIRECTIONS = np.array([[1, 0], [0, 1], [2, -1.5]])
TIMES = [0, 0.013, 0.5, 2.2]

PROCESSES = {
    "wiener": Wiener(MEAN, STD, 0.6),
    "mean_reverting": MeanReverting(MEAN, STD, [0.2, 3], 0.6),
    "gaussian_gaussian": GaussianGaussian(MEAN, STD, REVERSION, 0.6),
    "wishart_wishart": WishartWishart(MEAN, STD, 4.5, 1.0, 0.6),
    "gaussian_wishart": GaussianWishart(MEAN, STD, 4, 2.0, 1.0, 0.6),
}


def paths(process, times=TIMES, size=PATHS):
    return process.paths(np.random.default_rng(1), times, size)


@pytest.fixture(scope="module")
def drawn():
    return {name: paths(process) for name, process in PROCESSES.items()}


def assert_law(draws, law):
    assert stats.kstest(draws[:8000], law.cdf).pvalue > 1e-4
    for tail in (0.05, 0.002):
        assert_mean(draws < law.ppf(tail), tail)
        assert_mean(draws > law.isf(tail), tail)


def laws_along(name, direction):
    mean, variance = direction @ MEAN, direction @ COVARIANCE @ direction
    if name == "mean_reverting":
        variance = direction @ (COVARIANCE / [[0.4, 3.2], [3.2, 6]]) @ direction
    if name == "gaussian_wishart":
        return stats.t(4, mean, math.sqrt(variance / 2))
    if name == "wishart_wishart":
        return stats.chi2(4.5, scale=variance / 4.5)
    return stats.norm(mean, math.sqrt(variance))


def along(state, direction):
    return direction @ state if state.ndim == 2 else np.einsum("i,ijn,j->n", direction, state, direction)


@pytest.mark.parametrize("name", list(PROCESSES)[1:])
def test_the_stationary_law_is_kept_with_its_tails(drawn, name):
    for state in drawn[name][[0, -1]]:
        for direction in DIRECTIONS:
            assert_law(along(state, direction), laws_along(name, direction))


def test_a_t_with_four_degrees_is_beyond_five_as_often_as_it_should_be():
    """With a precision that moves by itself, as Coen prints it, the chance is far smaller."""
    rates = paths(GaussianWishart(0, 0.01 * math.sqrt(2), 4, 0.5, 8.0), [3])
    assert_mean(np.abs(rates) > 0.05, 0.00749)


def irreversibility(first, second):
    """The largest score of a moment that changes sign when time is reversed."""
    ranks = [
        [stats.rankdata(along(state, direction)) / PATHS - 0.5 for direction in DIRECTIONS[:2]]
        for state in (first, second)
    ]
    moments = [
        lambda a, b: a[0] * b[1],
        lambda a, b: a[0] ** 2 * b[0],
        lambda a, b: a[0] ** 2 * b[1] ** 2,
        lambda a, b: a[1] ** 4 * b[1] ** 2,
    ]
    return max(score(moment(*ranks) - moment(*ranks[::-1]), 0) for moment in moments)


@pytest.mark.parametrize("name", ["gaussian_gaussian", "wishart_wishart", "gaussian_wishart"])
def test_coens_processes_are_reversible(drawn, name):
    assert irreversibility(drawn[name][0], drawn[name][2]) < STANDARD_ERRORS


def test_correlated_rates_with_different_speeds_are_reversible_only_one_by_one(drawn):
    first, _, second, _ = drawn["mean_reverting"] - MEAN[:, None]
    assert irreversibility(first, second) > 3 * STANDARD_ERRORS
    assert_mean(first[0] ** 3 * second[0] - second[0] ** 3 * first[0], 0)
    with pytest.raises(InputError, match="not reversible") as error:
        GaussianGaussian(MEAN, STD, [0.5, 1], 0.6)
    offered = np.array(str(error.value).split("[[")[1].split("]]")[0].replace("], [", ",").split(","), float)
    assert GaussianGaussian(MEAN, STD, offered.reshape(2, 2), 0.6).dimension == 2


def test_autocovariances(drawn):
    first, _, second, _ = drawn["gaussian_gaussian"] - MEAN[:, None]
    for (i, j), expected in np.ndenumerate(linalg.expm(-0.5 * REVERSION) @ COVARIANCE):
        assert_mean(second[i] * first[j], expected)
    first, _, second, _ = drawn["gaussian_wishart"] - MEAN[:, None]
    assert_mean((second[0] - math.exp(-1) * first[0]) * np.sign(first[0]), 0)
    first, second = paths(WishartWishart(MEAN, STD, 4.5, 6.0, 0.6), [0, 1 / 12])
    for direction in DIRECTIONS:
        assert_correlation(along(first, direction), along(second, direction), math.exp(-0.5))


def test_volatility_clusters_for_as_long_as_it_is_told_to():
    def memory(speed):
        first, second = np.abs(paths(GaussianWishart(0, 0.01, 4, 50, speed), [0, 0.5], 8192)[:, 0])
        return stats.spearmanr(first, second).statistic * math.sqrt(8192)

    assert memory(0.2) > 2 * STANDARD_ERRORS
    assert abs(memory(30)) < STANDARD_ERRORS


def test_wiener_moments(drawn):
    deviations = drawn["wiener"] - np.multiply.outer(TIMES, MEAN)[..., None]
    assert_law(deviations[3, 1], stats.norm(0, 0.02 * math.sqrt(2.2)))
    assert_mean(deviations[2, 0] * deviations[3, 1], 0.5 * COVARIANCE[0, 1])


@pytest.mark.parametrize("speed", [0.001, 0.7, 40])
def test_the_index_is_the_integral_of_vasiceks_rate(speed):
    process = MeanReverting(0.03, 0.02, speed, start=0.08)
    drawn = years(process, 2)
    for time, logs in ((0.5, drawn[0].log_index[0, 6]), (2, drawn[1].log_index[0, 12])):
        mean = 0.03 * time - 0.05 * math.expm1(-speed * time) / speed
        variance = integrate.quad(lambda s: (0.02 * math.expm1(-speed * s) / speed) ** 2, 0, time)[0]
        assert_law(logs, stats.norm(mean, math.sqrt(variance)))
        assert process.expected_log_index(time) == pytest.approx(mean, rel=1e-9)


@pytest.mark.parametrize(
    "process",
    [
        Wiener(0.05, 0.1),
        GaussianGaussian(MEAN, STD, REVERSION, 0.6, start=[0.1, 0]),
        WishartWishart(0.05, 0.1, 3, 1.0),
        GaussianWishart(0.03, 0.02, 5, 6.0, 1.0, start=0.1),
    ],
)
def test_the_mid_year_index_is_that_of_the_mean_log_index(process):
    assert_mean(years(process)[0].log_index[0, 6], math.log(economy(process).mid_year_index("d0")))


def test_returns_have_the_moving_covariance():
    (year,) = years(PROCESSES["wishart_wishart"])
    returns = year.values - MEAN[:, None]
    for (i, j), expected in np.ndenumerate(COVARIANCE):
        assert_mean(returns[i] * returns[j], expected)
    assert_mean(
        (np.diff(year.log_index[0, :2], axis=0) - 0.03 / 12) ** 4, 3 * (1 + 2 / 4.5) * (1e-4 / 12) ** 2
    )
    assert year.log_index[:, -1] == pytest.approx(year.values)


def test_a_given_start():
    (matrix,) = paths(WishartWishart(MEAN, STD, 5, 1.0, 0.6, start=[0.1, 0.3]), [0], 1)
    assert matrix[..., 0] == pytest.approx(np.array([[0.01, 0.018], [0.018, 0.09]]))
    # After a start far out, the precision is that of a t variable seen there: gamma, with one more degree.
    first, second = paths(GaussianWishart(0, 0.01, 6, 100, 1e-4, start=0.05), [0, 0.25])
    assert first == pytest.approx(0.05)
    assert_law(second[0], stats.t(7, scale=math.sqrt((4e-4 + 25e-4) / 7)))


def test_rates_enter_the_index_within_the_cap():
    process = GaussianWishart(0, 0.9, 2.5, 1.0, 1.0)
    (year,) = years(process)
    assert np.abs(np.diff(year.log_index, axis=1)).max() == pytest.approx(1 / 12)
    assert_mean(np.abs(year.values) > 1, process.chance_beyond_cap()[0])


def test_series_with_no_volatility_or_none_of_their_own():
    (year,) = years(MeanReverting(0.02, [0, 0.01, 0.01], 1.0, [[1, 0, 0], [0, 1, 1], [0, 1, 1]]), paths=64)
    assert year.log_index[0] == pytest.approx(np.outer(np.arange(13) / 12 * 0.02, np.ones(64)))
    assert year.log_index[1] == pytest.approx(year.log_index[2])


@pytest.mark.parametrize("name", PROCESSES)
def test_a_path_depends_neither_on_its_part_nor_on_other_drivers(name):
    whole = years(PROCESSES[name], 2, 4096)
    both = Economy([*economy(Wiener(0, 1), name="other").drivers, *economy(PROCESSES[name]).drivers])
    for start, size in ((2049, 1), (3072, 64)):
        part = None
        for year, expected in enumerate(whole):
            part = both.draw(Streams(1, year=year), start, size, None, part)
            assert np.array_equal(part.log_index[1:], expected.log_index[..., start : start + size])
            assert np.array_equal(part.values[1:], expected.values[:, start : start + size])
    assert np.array_equal(whole[1].log_index[:, 0], whole[0].log_index[:, -1])


def test_the_index_between_months():
    (year,) = years(PROCESSES["wiener"], paths=8)
    columns, times = np.array([7, 0, 3, 3]), np.array([0, 0.3, 0.999, 1])
    logs = [
        np.interp(t, np.arange(13) / 12, year.log_index[1, :, c]) for c, t in zip(columns, times, strict=True)
    ]
    assert year.index_at("d1", columns, times) == pytest.approx(np.exp(logs), rel=1e-14)
    with pytest.raises(ValueError, match="outside"):
        year.index_at(1, columns + 1, times)


@pytest.mark.parametrize(
    ("build", "words"),
    [
        (lambda: Wiener(0, -0.1), "`volatility` must be at least 0"),
        (lambda: Wiener([0, 0, 0], [1, 1]), "a list of 3"),
        (lambda: Wiener([0, 0, 0], 1, -0.6), "cannot exist"),
        (lambda: Wiener(0, 1, [[1, 0.2], [0.3, 1]]), "not symmetric"),
        (lambda: Wiener(0, 1, [[1, 0.2], [0.2]]), "equal length"),
        (lambda: Wiener(np.nan, 1), "finite"),
        (lambda: MeanReverting(3, 0.01, 1), "Write 3% as 0.03"),
        (lambda: MeanReverting(0, 0.01, 0), "speeds from"),
        (lambda: GaussianGaussian(0, 0.01, [[1, 2], [2, 1]]), "not -1"),
        (lambda: WishartWishart([0, 0], 0.1, 1.5, 1), "number of series"),
        (lambda: WishartWishart([0, 0], 0.1, 5, 1, 1.0), "fixed by the others"),
        (lambda: GaussianWishart(0, 0.01, 2, 1, 1), "above 2"),
        (lambda: paths(Wiener(0, 1), [1, 0.5]), "rising order"),
    ],
)
def test_refusals(build, words):
    with pytest.raises(InputError, match=words):
        build()
