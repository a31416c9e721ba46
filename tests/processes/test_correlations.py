"""The correlations that Kreinin, and Pfeifer and Nešlehová, give in closed form."""

import math

import numpy as np
import pytest
from processes.paths import (
    FLAT,
    PAIR,
    SUMMER,
    WINTER,
    Discrete,
    Exponential,
    Fixed,
    NegativeBinomial,
    Poisson,
    assert_covariance,
    assert_mean,
    counted,
    shock_model,
)
from scipy import integrate

from lossweave.copulas import Clayton, Comonotone, Countermonotone, Gaussian, Independence
from lossweave.count_models import COUNT_MODELS
from lossweave.distributions import AMOUNTS
from lossweave.errors import InputError
from lossweave.processes import (
    Backward,
    CommonShocks,
    EventStream,
    Forward,
    Season,
    backward_range,
    forward_range,
)

# This parameter gives Poisson counts of 3 and 6 the correlation -0.5.
OPPOSED = Gaussian([[1, -0.523540], [-0.523540, 1]])
BACKWARD = Backward(PAIR, [Poisson(3), Poisson(6)], OPPOSED, [FLAT] * 2)


def both_lines(seasons=(FLAT, FLAT), **options):
    return EventStream(PAIR, Poisson(4), [[1, 1]], [1], seasons, **options)


@pytest.mark.parametrize("t", [0.1, 0.5, 1])
def test_backward_correlation_grows_in_proportion_to_time(t):
    assert BACKWARD.correlation(*PAIR, (0, t)) == pytest.approx(-0.5 * t, abs=1e-6)
    assert_covariance(*(counted(BACKWARD, name, (0, t)) for name in PAIR), -0.5 * t * t * math.sqrt(18))


def test_method_two_scales_the_correlation_by_the_shares_of_the_windows():
    process = Backward(PAIR, [Poisson(3), Poisson(6)], OPPOSED, [WINTER, SUMMER])
    expected = -0.5 * math.sqrt(5 / 8 * 1 / 6)
    assert process.correlation(*PAIR, (0, 0.5), (2 / 3, 1)) == pytest.approx(expected, abs=1e-6)
    assert math.isnan(process.correlation(*PAIR, (0.5, 0.75)))


def test_blocks_make_the_dependence_local():
    process = Backward(PAIR, [Poisson(3), Poisson(6)], OPPOSED, [FLAT] * 2, blocks=4)
    for window, expected in {(0, 1): -0.5, (0.25, 0.5): -0.5, (0.125, 0.375): -0.25}.items():
        assert process.correlation(*PAIR, window) == pytest.approx(expected, abs=1e-6)
    assert process.correlation(*PAIR, (0, 0.5), (0.5, 1)) == 0


@pytest.mark.parametrize("t", [0.2, 1])
def test_mixed_poisson_processes_follow_kreinin_9_2(t):
    """The intensities are 3 and 6 times one gamma variable with mean 1 and variance 1/2."""
    counts = [NegativeBinomial(3, 3 + 4.5), NegativeBinomial(6, 6 + 18)]
    model = COUNT_MODELS["single_negative_binomial"].calibrated(
        counts, PAIR, None, {"total_variance": 9 + 81 / 2}
    )
    process = Backward(PAIR, counts, model, [FLAT] * 2)
    expected = 1 / math.sqrt((1 + 3 / (4.5 * t)) * (1 + 6 / (18 * t)))
    assert process.correlation(*PAIR, (0, t)) == pytest.approx(expected)
    assert_covariance(*(counted(process, name, (0, t)) for name in PAIR), 9 * t * t)
    assert_covariance(counted(process, "flood", (0, t / 2)), counted(process, "flood", (0.5, 1)), 18 * t / 4)
    assert process.covariance("flood", "flood", (0, t / 2), (0.5, 1)) == pytest.approx(18 * t / 4)


def test_method_one_has_the_copulas_mass_on_the_windows():
    def clayton(u, v):
        return (u**-2 + v**-2 - 1) ** -0.5

    # In operational time the windows run from 1/2 to 5/8, and from 1/6 to 5/6.
    mass = clayton(5 / 8, 5 / 6) - clayton(1 / 2, 5 / 6) - clayton(5 / 8, 1 / 6) + clayton(1 / 2, 1 / 6)
    process = both_lines([WINTER, SUMMER], times=Clayton(2))
    assert process.correlation(*PAIR, (0.25, 0.6), (1 / 3, 2 / 3)) == pytest.approx(mass / math.sqrt(4 / 48))
    assert process.correlation(*PAIR) == pytest.approx(1)
    assert both_lines(times=Independence()).correlation(*PAIR, (0, 0.2), (0.2, 1)) == pytest.approx(0.4)


@pytest.mark.parametrize(("times", "tolerance"), [(None, 1e-8), (Comonotone(), 1e-4)])
@pytest.mark.parametrize("mean", [0.002, 0.1, 30])
def test_an_exponential_delay_wraps_round_the_year(times, tolerance, mean):
    """Its wrapped density is exp(-x / mean) / mean / (1 - exp(-1 / mean))."""
    process = both_lines(times=times, delays=[None, Exponential(mean)])
    both = (mean * math.expm1(-0.1 / mean) ** 2) / -math.expm1(-1 / mean)
    assert process.correlation(*PAIR, (0.9, 1), (0, 0.1)) == pytest.approx(both / 0.1, abs=tolerance)


def test_a_fixed_delay_shifts_the_window():
    process = both_lines([WINTER] * 2, delays=[None, Discrete([0.25], [1])])
    assert process.correlation(*PAIR, (0.8, 0.9), (0.05, 0.15)) == pytest.approx(1)
    assert np.array_equal(counted(process, "storm", (0.8, 0.9)), counted(process, "flood", (0.05, 0.15)))


def test_delays_on_both_lines_with_a_copula_and_heavy_tails_match_simulation():
    delays = [AMOUNTS["lomax"](0.8, 0.05), AMOUNTS["gamma"](0.5, 0.2)]
    process = both_lines([WINTER, SUMMER], times=Countermonotone(), delays=delays)
    a, b = (0, 0.3), (0.7, 0.95)
    assert_covariance(
        counted(process, "storm", a), counted(process, "flood", b), process.covariance(*PAIR, a, b)
    )


def test_an_event_follows_the_mean_season_of_its_lines():
    seasons = [Season([1, 0]), Season([0, 1])]
    process = EventStream(PAIR, Poisson(3), [[1, 1], [0, 1]], [1 / 3, 2 / 3], seasons)
    assert_mean(counted(process, "flood", (0, 0.5)), 1 / 4)
    assert process.covariance(*PAIR, (0, 0.5)) == pytest.approx(1 / 4)


@pytest.mark.parametrize("window", [(0, 0.1), (0.3, 1)])
def test_common_shocks_follow_kreinin_9_7_at_all_times(window):
    names = [*PAIR, "hail"]
    shocks = [{"lines": PAIR, "rate": 1}, {"lines": names, "rate": 0.5}]
    process = CommonShocks(
        names, shock_model(names, [Poisson(3), Poisson(6), Poisson(1)], shocks), [FLAT] * 3
    )
    assert process.correlation(*PAIR, window) == pytest.approx(1.5 / math.sqrt(18))
    assert process.correlation("hail", "storm", window) == pytest.approx(0.5 / math.sqrt(3))
    assert process.correlation(*PAIR, (0, 0.5), (0.5, 1)) == 0
    assert_covariance(*(counted(process, name, window) for name in PAIR), 1.5 * (window[1] - window[0]))


def test_a_constant_count_has_no_correlation():
    assert math.isnan(Backward(PAIR, [Fixed(2), Poisson(6)], OPPOSED, [FLAT] * 2).correlation(*PAIR))


def test_the_backward_range_is_the_frechet_bounds_scaled_by_time():
    lower, upper = backward_range(1, 2, [0, 1, 3], horizon=3)
    assert lower == pytest.approx(-0.944147 * np.array([0, 1 / 3, 1]), abs=1e-6)
    assert upper == pytest.approx(0.977357 * np.array([0, 1 / 3, 1]), abs=1e-6)


@pytest.mark.parametrize(("copula", "end"), [(Countermonotone(), 0), (Comonotone(), 1)])
def test_forward_simulation_reaches_the_ends_of_its_range(copula, end):
    process = Forward(PAIR, [Exponential(1 / 8), Exponential(1 / 4)], [FLAT] * 2, copula)
    times = [0.05, 0.2, 1]
    for t, correlation in zip(times, forward_range(8, 4, times)[end], strict=True):
        assert_covariance(*(counted(process, name, (0, t)) for name in PAIR), correlation * t * math.sqrt(32))


def test_the_antithetic_end_has_its_exact_values_early_and_late():
    # Before 2 log 2, the second arrivals of both lines cannot have come. Given the first waits x and y,
    # the first line has 1 + (t - x) arrivals in the mean.
    t = 1.2
    product = integrate.quad(lambda u: 1 + 2 * t + math.log(u * (1 - u)), math.exp(-t), 1 - math.exp(-t))[0]
    expected = [0, -0.5, (product - t * t) / t]
    assert forward_range(1, 1, [0, 0.5, t]).lower == pytest.approx(expected, abs=1e-5)
    # In the end it is the waits' own correlation, over the share of them that both lines have used.
    assert forward_range(1, 4, 1e5).lower == pytest.approx((1 - math.pi**2 / 6) / 2, abs=2e-5)


def test_backward_simulation_reaches_further_than_forward_at_the_horizon():
    backward, forward = backward_range(8, 4, 3, horizon=3), forward_range(8, 4, 3)
    assert backward.lower < forward.lower < 0 < forward.upper < backward.upper


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: BACKWARD.correlation("strom", "flood"), "Did you mean 'storm'"),
        (lambda: BACKWARD.correlation(*PAIR, (0.5, 0.2)), "a window is"),
        (lambda: BACKWARD.covariance(*PAIR, (0, 1), (0, 12)), "a window is"),
        (lambda: backward_range(1, 1, [2]), "ends at the horizon"),
        (lambda: forward_range(0, 1, [2]), "above 0"),
        (lambda: forward_range(1, 1, [-1]), "not negative"),
    ],
)
def test_bad_questions_are_refused(call, message):
    with pytest.raises(InputError, match=message):
        call()
