"""Totals that can be negative. Sums of normal lines are normal, which gives most expected values."""

import math

import numpy as np
import pytest
from scipy import integrate, stats

from books import book
from lossweave._aggregation import BookTotal, ComonotoneTotal, TailMeasures
from lossweave._aggregation.moment_gaps import moment_gaps
from lossweave._aggregation.shifted import ShiftedTotal, SignedTotal
from lossweave._aggregation.tabulated import SurvivalCurve, Tabulated
from lossweave._capital import ComputedBook, Digest, Digester, Figure, SimulatedBook
from lossweave._capital.allocation import Tail, adding_up_to
from lossweave._capital.controls import Control
from lossweave._capital.distortion import Wang
from lossweave._capital.figure import reconciled
from lossweave._capital.rearrangement import best_var, worst_var
from lossweave._capital.simulated import UNKNOWN
from lossweave.distributions import AMOUNTS, COUNTS
from lossweave.distributions.signed import Shifted
from lossweave.distributions.totals.finite import SignedDiscrete
from lossweave.distributions.totals.normal import Normal

Z = stats.norm.ppf(0.99)
MEANS = [0.0, -5 * Z, -66.0, -1000.0, 500.0]
"""With a deviation of 5, VaR at 99% is 0 for the second, and the far tail ends near 0 for the third."""
TRIALS = 200
FEWEST_COVERED = stats.binom.ppf(1e-3, TRIALS, 0.95)


def added(*laws):
    inner = BookTotal(book(*((COUNTS["fixed"](1), law.above) for law in laws)))
    return ShiftedTotal(inner, sum(law.shift for law in laws))


def holds(figure, value, width=math.inf):
    return figure.lower - 1e-9 <= value <= figure.upper + 1e-9 and 0 <= figure.upper - figure.lower <= width


def normal_excess(score):
    return stats.norm.pdf(score) - score * stats.norm.sf(score)


NORMALS = {
    "fft": lambda mean: added(Normal(mean + 7, 3), Normal(-7, 4)),
    "exact": lambda mean: SignedTotal(Normal(mean, 5)),
    "single": lambda mean: added(Normal(mean, 5)),
    "comonotone": lambda mean: ComonotoneTotal(
        [added(Normal(mean, 0.6), Normal(90, 0.8)), SignedTotal(Normal(-90, 4))]
    ),
}


@pytest.mark.parametrize("mean", MEANS)
@pytest.mark.parametrize("way", NORMALS)
def test_computed_figures_of_a_normal_total(way, mean):
    total = NORMALS[way](mean)
    found = ComputedBook(total)
    assert found.method == ("exact" if way in ("exact", "single") else "fft")
    assert holds(found.quantile(0.3), mean + 5 * stats.norm.ppf(0.3), 0.1 + 2e-3 * abs(mean))
    for level in (0.05, 0.5, 0.99):
        score = stats.norm.ppf(level)
        var, tvar = mean + 5 * score, mean + 5 * stats.norm.pdf(score) / (1 - level)
        assert holds(found.var(level), var, 2e-5 * max(abs(var), 5.01))
        assert holds(found.tvar(level), tvar, 2e-5 * max(abs(tvar), 5.01))
        assert found.found[level].relative_error <= 1e-5
    for score in (-20, -1, 0, 2):
        assert holds(found.stop_loss(mean + 5 * score), 5 * normal_excess(score), 0.02)
    assert float(total.law.stop_loss(mean)) == pytest.approx(5 * normal_excess(0), rel=1e-3)
    assert holds(found.distorted(Wang(0.5)), mean + 2.5, 0.1 + 2e-3 * abs(mean))
    assert holds(found.std(), 5)
    assert found.mean().value == pytest.approx(mean, abs=1e-9)
    losses, levels = found.curve([0.99])
    assert levels == pytest.approx(stats.norm(mean, 5).cdf(losses), abs=1e-3)
    gaps = list(moment_gaps(total.law))
    assert len(gaps) == 3 * isinstance(total.law, Tabulated)
    assert all(gap.size <= gap.allowed for gap in gaps)


def test_a_wrong_table_with_a_mean_of_zero_is_noticed():
    curve = SurvivalCurve(np.array([-2.0, 2.0]), np.array([1.0, 0.5]))
    curve = curve.continued_by(SurvivalCurve(np.array([3.0, 4.0]), np.array([1e-3, 0.0])))
    assert any(gap.size > gap.allowed for gap in moment_gaps(Tabulated(curve, Normal(0, 1).moments())))


def test_a_heavy_line_less_its_var_meets_the_tolerance_by_its_quantile():
    law = AMOUNTS["lomax"](1.5, 1)
    var = stats.lomax(1.5).isf(0.01)
    for _ in range(20):
        tail = integrate.quad(lambda z, x=var: stats.norm.pdf(z) * (1 + x - z) ** -1.5, -9, 9)[0]
        var += (tail - 0.01) / stats.lomax(1.5).pdf(var)
    found = ComputedBook(added(Shifted(law, -var), Normal(0, 1)))
    assert holds(found.var(0.99), 0, 1e-3)
    assert found.std().value == math.inf


def test_point_masses_with_gains():
    law = SignedDiscrete((-0.1, 0.1, 0.9), (0.7, 0.2, 0.1))
    found = ComputedBook(added(law, law))
    assert [found.var(level).value for level in (0.4, 0.7, 0.9)] == pytest.approx([-0.2, 0, 0.8])
    assert found.tvar(0.95).value == pytest.approx((0.04 * 1 + 0.01 * 1.8) / 0.05)
    assert found.stop_loss(-0.1).value == pytest.approx(0.08 + 0.1 + 0.49 * 0.1)
    assert found.found[0.7].relative_error == 0


def test_a_relative_error_is_never_negative():
    assert TailMeasures(-10, -5, 1, 1).relative_error == 0.2


@pytest.mark.parametrize("mean", MEANS[:4])
def test_simulated_intervals_cover(mean):
    rng, laws, covered = np.random.default_rng(2), [Normal(mean + 7, 3), Normal(-7, 4)], 0
    lines = list(map(SignedTotal, laws))
    beyond = normal_excess(Z) / 0.01 + Z
    for _ in range(TRIALS):
        losses = np.array([law.sample(rng, 10_000) for law in laws])
        digest = Digest.joined([Digester(lines)(0, losses)])
        found = SimulatedBook.of_lines(lines, digest, signed=True)
        plain, tail = SimulatedBook(digest.totals, UNKNOWN, math.inf, signed=True), Tail(found, 0.99)
        parts = [tail.var_part(own.__getitem__) for own in losses]
        tail_parts = [tail.tvar_part(own.__getitem__, row) for row, own in enumerate(losses)]
        assert sum(part.value for part in parts) == pytest.approx(found.var(0.99).value, abs=1e-9)
        assert sum(part.value for part in tail_parts) == pytest.approx(found.tvar(0.99).value, abs=1e-9)
        covered += np.array(
            [
                holds(plain.mean(), mean, 0.3),
                holds(found.std(), 5, 0.2),
                holds(found.var(0.99), mean + 5 * Z, 1.5),
                holds(found.tvar(0.99), mean + 5 * beyond, 1.5),
                holds(found.stop_loss(mean - 5), 5 * normal_excess(-1), 0.3),
                holds(found.distorted(Wang(0.5)), mean + 2.5, 1),
                holds(parts[0], mean + 7 + 9 / 5 * Z, 2.5),
                holds(tail_parts[1], -7 + 16 / 5 * beyond, 2.5),
            ]
        )
    assert (covered >= FEWEST_COVERED).all(), covered


def test_too_few_years_leave_var_without_a_lower_bound():
    found = SimulatedBook(np.arange(1.0, 11), UNKNOWN, math.inf, signed=True)
    assert found.var(0.1).lower == -math.inf


def test_gains_are_not_clipped_even_if_unannounced():
    assert SimulatedBook(np.array([-3.0, 1.0]), UNKNOWN, math.inf).mean().value == -1


def test_controls_move_with_their_line():
    law = AMOUNTS["lognormal"](0, 1.5)
    losses, figures = law.sample(np.random.default_rng(3), 20_000), []
    for shift in (0.0, -500.0):
        line = SignedTotal(Shifted(law, shift))
        control = Control(line, Digester([line])(0, losses[None] + shift).large[0])
        found = SimulatedBook(losses + shift, UNKNOWN, math.inf, controls=[control], signed=True)
        assert control.power(2)
        figures.append([*(np.array([*found.mean(), *found.tvar(0.99)]) - shift), *found.std()])
    assert figures[1] == pytest.approx(figures[0])


def test_parts_at_a_point_mass_of_zero_that_is_made_of_a_gain_and_a_loss():
    rng = np.random.default_rng(4)
    first = rng.choice([0.1 + 0.2, 0.3, 9], 5000, p=[0.5, 0.49, 0.01])
    tail = Tail(SimulatedBook(first - 0.3, UNKNOWN, math.inf, signed=True), 0.9)
    assert holds(tail.var_part(first.__getitem__), 0.3, 1e-9)
    assert tail.tvar_part(first.__getitem__, 0).value == pytest.approx(np.sort(first)[-500:].mean())


@pytest.mark.parametrize(
    ("total", "values", "expected"),
    [
        (6, [10, 20], [2, 4]),
        (0.5, [10, -9.999], [10.0998, -9.5998]),
        (-35, [-10, -20], [-11, -24]),
        (0.503, [0.001, 0.002], [0.101, 0.402]),
        (0, [0, 0], [0, 0]),
    ],
)
def test_parts_are_scaled_only_where_a_ratio_means_something(total, values, expected):
    parts = adding_up_to(total, list(map(Figure.within, values, (1, 2))))
    assert [part.value for part in parts] == pytest.approx(expected)
    assert max(part.error for part in parts) < 2.001


def test_means_can_be_reconciled_below_zero():
    parts = [Figure.within(-1, 1), Figure.within(0, 1)]
    assert reconciled(parts, -3, least=-math.inf) == [Figure.within(-2, 1), Figure.within(-1, 1)]


@pytest.mark.parametrize("mean", [0, -Z, -50])
def test_the_extreme_vars_of_two_normal_lines(mean):
    """For two equal lines, they are twice the quantiles halfway into the tail and into the body."""
    for lines in ([Normal(mean + 20, 1).isf, Normal(mean - 20, 1).isf], [stats.norm(mean).isf] * 2):
        assert holds(worst_var(lines, 0.99), 2 * (mean + stats.norm.ppf(0.995)), 0.02)
        assert holds(best_var(lines, 0.99), 2 * (mean + stats.norm.ppf(0.495)), 0.02)


@pytest.mark.parametrize("mean", [0, -45, -300])
def test_claims_and_a_normal_line_against_a_series(mean):
    def tail(x):
        counts = np.arange(1, 60)

        def given(z):
            rest = x - mean - 3 * z
            return stats.poisson.pmf(counts, 8) @ stats.gamma.sf(rest, 2 * counts) + math.exp(-8) * (rest < 0)

        return integrate.quad(lambda z: stats.norm.pdf(z) * given(z), -9, 9)[0]

    law = Normal(mean, 3)
    lines = (COUNTS["poisson"](8), AMOUNTS["gamma"](2, 1)), (COUNTS["fixed"](1), law.above)
    var = ComputedBook(ShiftedTotal(BookTotal(book(*lines)), law.shift)).var(0.999)
    assert tail(var.upper) <= 0.001 <= tail(var.lower)
    assert var.error <= 1e-5 * max(abs(var.value), math.sqrt(8 * 6 + 9))
