import math
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from books import book
from lossweave._aggregation import BookTotal
from lossweave._capital import Digest, Digester, SimulatedBook
from lossweave._capital.controls import Control
from lossweave._capital.distortion import ProportionalHazard, Wang
from lossweave._capital.simulated import UNKNOWN
from lossweave.distributions import AMOUNTS, COUNTS

TRIALS = 300
FEWEST_COVERED = stats.binom.ppf(1e-3, TRIALS, 0.95)


def comonotone_books(law, years):
    """Two equal lines that move as one, so that every risk measure is twice a line's."""
    line, rng = BookTotal(book((COUNTS["fixed"](1), law))), np.random.default_rng(7)
    for _ in range(TRIALS):
        digest = Digester([line, line])(0, np.tile(law.sample(rng, years), (2, 1)))
        yield SimulatedBook.of_lines([line, line], Digest.joined([digest]))


@pytest.mark.parametrize("shape", [1.3, 1.8, 5.0])
def test_intervals_cover_also_without_a_variance(shape):
    var = 0.01 ** (-1 / shape) - 1
    tvar = var + (1 + var) / (shape - 1)
    figures = [(b.var(0.99), b.tvar(0.99)) for b in comonotone_books(AMOUNTS["lomax"](shape, 1), 20_000)]
    assert sum(found.lower <= 2 * var <= found.upper for found, _ in figures) >= FEWEST_COVERED
    assert sum(found.lower <= 2 * tvar <= found.upper for _, found in figures) >= FEWEST_COVERED
    assert max(found.upper - found.lower for _, found in figures) < 0.5 * 2 * tvar


def test_intervals_of_the_moments_cover():
    figures = [(b.std(), b.skewness()) for b in comonotone_books(AMOUNTS["gamma"](4, 1), 20_000)]
    assert sum(std.lower <= 4 <= std.upper for std, _ in figures) >= FEWEST_COVERED
    assert sum(skewness.lower <= 1 <= skewness.upper for _, skewness in figures) >= FEWEST_COVERED


def test_intervals_cover_for_a_share_of_a_lognormal_line():
    law, rng = AMOUNTS["lognormal"](0, 2), np.random.default_rng(3)
    line, exact, level = BookTotal(book((COUNTS["fixed"](1), law))), stats.lognorm(2), 0.995
    tvar = exact.mean() * stats.norm.cdf(2 - stats.norm.ppf(level)) / (1 - level)
    held = np.zeros(2)
    for _ in range(TRIALS):
        losses = law.sample(rng, 20_000)
        control = Control(line, Digester([line])(0, losses[None]).large[0], 0.5, is_optional=True)
        half = SimulatedBook(losses / 2, UNKNOWN, math.inf, controls=[control])
        found = ((half.std(), exact.std()), (half.tvar(level), tvar))
        held += [own.lower <= true / 2 <= own.upper for own, true in found]
    assert (held >= FEWEST_COVERED).all()


def test_a_control_that_would_widen_the_interval_is_left_out():
    law = AMOUNTS["lognormal"](0, 1)
    line, losses = BookTotal(book((COUNTS["fixed"](1), law))), law.sample(np.random.default_rng(4), 20_000)
    control = Control(line, Digester([line])(0, losses[None]).large[0], is_optional=True)
    # A layer takes nearly all of the tail, though a huge claim would come back.
    plain = SimulatedBook(losses - (losses - 12).clip(0, 1000), UNKNOWN, math.inf)
    assert replace(plain, controls=[control]).stop_loss(10, 0.01) == plain.stop_loss(10, 0.01)


def test_measures_that_do_not_exist_are_infinite():
    no_mean, no_variance, no_fourth = (
        next(comonotone_books(AMOUNTS["lomax"](s, 1), 1000)) for s in (0.9, 1.9, 3.5)
    )
    assert no_mean.tvar(0.9).value == math.inf
    assert no_variance.std().value == no_variance.skewness().value == math.inf
    assert math.isfinite(no_fourth.std().value)
    assert math.isnan(no_fourth.std().upper)


@pytest.mark.parametrize("sigma", [1, 2])
def test_intervals_of_distortions_cover_under_a_lognormal_tail(sigma):
    rng, trials = np.random.default_rng(2), 60
    books = [SimulatedBook(rng.lognormal(0, sigma, 30_000), UNKNOWN, math.inf) for _ in range(trials)]
    scores = np.linspace(-10, 30, 40_001)
    by_hazard = np.trapezoid(stats.norm.sf(scores) ** 0.7 * sigma * np.exp(sigma * scores), scores)
    for distortion, true in ((Wang(1), math.exp(sigma + sigma**2 / 2)), (ProportionalHazard(0.7), by_hazard)):
        figures = [book.distorted(distortion) for book in books]
        assert sum(own.lower <= true <= own.upper for own in figures) >= stats.binom.ppf(1e-3, trials, 0.95)
