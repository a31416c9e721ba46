import numpy as np
import pytest
from scipy import stats

from lossweave.aggregation import ClaimSampler, Compound, simulate
from lossweave.copulas import Gaussian, Independence
from lossweave.distributions import AMOUNTS, COUNTS

Poisson, Gamma = COUNTS["poisson"], AMOUNTS["gamma"]
LINES = {"a": Compound(Poisson(0.5), Gamma(2, 1)), "b": Compound(Poisson(40), Gamma(1, 1))}
JOINED = Gaussian(np.array([[1, 0.5], [0.5, 1]]))


def test_threads_do_not_change_the_draws():
    one, three = (simulate(ClaimSampler(LINES, JOINED), 40_000, seed=3, workers=n) for n in (1, 3))
    assert np.array_equal(one.losses, three.losses)
    assert np.array_equal(one.counts, three.counts)


def test_changing_one_severity_leaves_the_other_line_alone():
    changed = LINES | {"a": Compound(Poisson(0.5), Gamma(9, 9))}
    before, after = (simulate(ClaimSampler(lines, JOINED), 5000, seed=3) for lines in (LINES, changed))
    assert np.array_equal(before.losses[1], after.losses[1])
    assert not np.array_equal(before.losses[0], after.losses[0])


@pytest.mark.parametrize(("mean", "years"), [(0.2, 50_000), (37, 50_000), (400_000, 5)])
def test_every_claim_lands_in_its_own_year(mean, years):
    lines = {"a": Compound(Poisson(mean), AMOUNTS["discrete"]([2], [1]))}
    simulated = simulate(ClaimSampler(lines, Independence()), years, seed=1)
    assert np.array_equal(simulated.losses, 2 * simulated.counts)


def test_totals_given_their_counts_are_gamma():
    simulated = simulate(ClaimSampler(LINES, JOINED), 50_000, seed=5)
    assert stats.kstest(stats.gamma.cdf(simulated.losses[1], simulated.counts[1]), "uniform").pvalue > 1e-3
