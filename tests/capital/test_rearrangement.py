import itertools
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, stats

from lossweave._capital.rearrangement import best_var, worst_var
from lossweave.copulas import Gaussian
from lossweave.distributions import AMOUNTS

Lognormal, Lomax, Gamma, Discrete = (AMOUNTS[name] for name in ("lognormal", "lomax", "gamma", "discrete"))


def assert_holds(figure, expected, width):
    assert figure.lower - 1e-9 <= expected <= figure.upper + 1e-9
    assert figure.upper - figure.lower <= width * expected


@pytest.mark.parametrize(("level", "published"), [(0.99, 141.67), (0.995, 203.66), (0.999, 465.29)])
def test_eight_lomax_risks_of_embrechts_puccetti_and_rueschendorf(level, published):
    lines = [Lomax(2, 1).isf] * 8
    assert_holds(worst_var(lines, level), published, 5e-4)
    assert worst_var(lines, level).value == pytest.approx(published, rel=1e-4)
    assert_holds(best_var(lines, level), (1 - level) ** -0.5 - 1, 5e-4)


def test_a_hundred_lomax_risks():
    # The dual bound is sharp for equal Lomax(2, 1) risks, and has this closed form.
    assert_holds(worst_var([Lomax(2, 1).isf] * 100, 0.99), 2 * math.sqrt(100 * 99 / 0.01) - 100, 0.02)


@pytest.mark.parametrize("laws", [(Lomax(0.2, 1), Lomax(0.5, 1e6)), (Lognormal(0, 1), Gamma(20, 1))])
def test_two_lines_have_makarovs_bounds(laws):
    share, (first, second) = np.linspace(0, 1, 200_001), laws
    with np.errstate(divide="ignore"):
        worst = (first.isf(0.05 * share) + second.isf(0.05 * (1 - share))).min()
    best = (first.ppf(0.95 * share) + second.ppf(0.95 * (1 - share))).max()
    assert_holds(worst_var([first.isf, second.isf], 0.95), worst, 1e-3)
    assert_holds(best_var([first.isf, second.isf], 0.95), best, 1e-3)


def test_uniform_lines_can_have_a_constant_sum():
    lines = [stats.uniform(0, width).isf for width in (2, 3, 4)]
    assert_holds(worst_var(lines, 0.9), 9 * 0.95, 5e-4)
    assert_holds(best_var(lines, 0.9), 9 * 0.45, 5e-4)


@pytest.mark.parametrize("seed", range(4))
def test_point_masses_against_a_linear_programme(seed):
    rng = np.random.default_rng(seed)
    values = np.sort([rng.choice(12, 4, replace=False) for _ in range(3)])
    chances = np.sort(rng.dirichlet([0.7] * 4, 3))[:, ::-1]
    cells = np.array(list(itertools.product(range(4), repeat=3))).T
    sums, margins = (
        np.take_along_axis(values, cells, 1).sum(axis=0),
        np.vstack(np.eye(4)[:, cells].swapaxes(0, 1)),
    )

    def var(sign):
        def extreme_cdf(s):
            return sign * optimize.linprog(sign * (sums <= s), A_eq=margins, b_eq=chances.ravel()).fun

        return next(s for s in np.unique(sums) if extreme_cdf(s) >= 0.8)

    lines = [Discrete(own.tolist(), p.tolist()).isf for own, p in zip(values, chances, strict=True)]
    assert (best_var(lines, 0.8).value, worst_var(lines, 0.8).value) == (var(-1), var(1))


def test_rare_losses_that_only_just_fill_the_tail_do_not_reach_the_var():
    lines = [Discrete([0, 1], [0.995, 0.005]).isf] * 2
    assert worst_var(lines, 0.99).value == 0
    assert worst_var(lines, 0.9901).value == 1


LAWS = st.one_of(
    st.builds(Lomax, st.floats(0.5, 4), st.floats(0.5, 5)),
    st.builds(Lognormal, st.floats(0, 2), st.floats(0.1, 2)),
    st.floats(0.01, 0.5).map(lambda p: Discrete([0, 5, 20], [1 - p, 0.7 * p, 0.3 * p])),
)


@given(st.lists(LAWS, min_size=2, max_size=5), st.floats(-0.24, 1), st.floats(0.5, 0.99))
def test_any_dependence_lies_between_the_best_and_the_worst_case(laws, rho, level):
    years, lines = 4000, [law.isf for law in laws]
    tails = 1 - Gaussian.from_parameters({"rho": rho}, len(laws)).sample(years, seed=1).T
    sums = np.sort(sum(line(q) for line, q in zip(lines, tails, strict=True)))
    low, high = stats.binom.ppf([1e-4, 1 - 1e-4], years, level).astype(int)
    assert best_var(lines, level, 0.01).lower <= sums[high]
    assert worst_var(lines, level, 0.01).upper >= sums[low - 1]
