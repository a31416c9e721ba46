import math

import numpy as np
import pytest
from scipy import stats

from books import claim_sampler
from lossweave import _kernels
from lossweave._aggregation import BLOCK_YEARS, Compound, Streams
from lossweave._pieces import Pieces, Side
from lossweave.copulas import Gaussian, Independence
from lossweave.distributions import AMOUNTS, COUNTS, Layer
from lossweave.distributions.conditioned import Truncated
from lossweave.distributions.quantiles import quantile_pieces

Poisson, Gamma, Lomax = COUNTS["poisson"], AMOUNTS["gamma"], AMOUNTS["lomax"]
LINES = {"a": Compound(Poisson(0.5), Gamma(2, 1)), "b": Compound(Poisson(40), Gamma(1, 1))}
JOINED = Gaussian(np.array([[1, 0.5], [0.5, 1]]))
DISCRETE = AMOUNTS["discrete"]([1, 5, 1000], [0.3, 0.7 - 1e-9, 1e-9])
LAWS = [
    *(
        family(**dict.fromkeys(family.declared(), 300.0) | guess)
        for family in AMOUNTS.values()
        for guess in list(family.guesses(7.0, 1.5))[:1]
    ),
    Gamma(0.05, 1),
    Lomax(0.6, 1),
    Truncated(AMOUNTS["lognormal"](0, 2), 50),
    Layer(Lomax(1.2, 10), 3, 500),
    AMOUNTS["mixture"]([Gamma(200, 1), DISCRETE], [0.4, 0.6]),
    AMOUNTS["spliced"](DISCRETE, AMOUNTS["generalized_pareto"](0.5, 4, 8), 8, 0.1),
]
UNIFORM = Pieces.of(Side(lambda t: 1 - t, np.empty(0)), Side(lambda t: t, np.empty(0)), 1e-9)


def first_draws(line, seed=1, years=200_000):
    return _kernels.claim_sums(
        *UNIFORM, Streams(seed).key(line), np.arange(years), np.ones(years, dtype=np.int64)
    )[0]


@pytest.mark.parametrize("law", LAWS, ids=lambda law: type(law).__name__)
def test_tables_follow_the_quantile_function_far_into_both_tails(law):
    rng, table = np.random.default_rng(1), quantile_pieces(law)
    usual, rare = rng.uniform(2**-12, 1 - 2**-12, 2000), 10 ** rng.uniform(-19, -3, 2000)
    for tails, tolerance in ((usual, 3e-8), (rare, 3e-6)):
        assert table.at(tails) == pytest.approx(
            law.isf(tails), rel=tolerance, abs=tolerance * float(law.isf(law.sf(0) / 2))
        )


@pytest.mark.parametrize(
    "law", [DISCRETE, Poisson(0.01), Poisson(1e6), COUNTS["negative_binomial"](3, 90)], ids=repr
)
def test_point_masses_stay_exact(law):
    tails = np.random.default_rng(2).random(20_000) ** 4
    assert np.array_equal(quantile_pieces(law).at(tails), law.isf(tails))


def test_the_generator_is_xoroshiro128_plus_plus_seeded_by_split_mix():
    mask = 2**64 - 1

    def split_mix(state):
        z = (state ^ state >> 30) * 0xBF58476D1CE4E5B9 & mask
        z = (z ^ z >> 27) * 0x94D049BB133111EB & mask
        return z ^ z >> 31

    def rotated(bits, by):
        return (bits << by | bits >> 64 - by) & mask

    # The first output of SplitMix64 from the state 0, as its authors' code gives it.
    assert split_mix(0x9E3779B97F4A7C15) == 0xE220A8397B1DCDAF
    key, year, total = Streams(1).key("a"), 12_345, 0.0
    s0, s1 = (split_mix(int(part) + year * 0x9E3779B97F4A7C15 & mask) for part in key)
    for _ in range(1000):
        bits = rotated(s0 + s1 & mask, 17) + s0 & mask
        s1 ^= s0
        s0, s1 = rotated(s0, 49) ^ s1 ^ s1 << 21 & mask, rotated(s1, 28)
        total += (bits >> 1) / 2**64 if bits & 1 else 1 - (bits >> 1) / 2**64
    assert _kernels.claim_sums(*UNIFORM, key, np.array([year]), np.array([1000]))[0, 0] == pytest.approx(
        total, rel=1e-12
    )


@pytest.mark.parametrize("most", [1, 200, 70_000])
def test_years_drawn_in_step_add_up_their_own_claims(most):
    counts = (most ** np.random.default_rng(most).random(300)).astype(np.int64) - 1
    arguments = *UNIFORM, Streams(1).key("a"), np.arange(300), counts
    claims = np.split(_kernels.claim_amounts(*arguments), np.cumsum(counts)[:-1])
    expected = [[own.sum() for own in claims], [own.max(initial=0) for own in claims]]
    assert _kernels.claim_sums(*arguments) == pytest.approx(np.array(expected), rel=1e-12)


def test_streams_of_neighbouring_years_lines_and_seeds_are_independent():
    draws = first_draws("a")
    two = _kernels.claim_sums(*UNIFORM, Streams(1).key("a"), np.arange(draws.size), np.full(draws.size, 2))[0]
    others = [
        np.roll(draws, 1),
        np.roll(draws, BLOCK_YEARS),
        first_draws("b"),
        first_draws("a", seed=2),
        two - draws,
    ]
    for other in others:
        cells = np.histogram2d(draws, other, bins=32, range=[[0, 1], [0, 1]])[0]
        assert 1e-4 < stats.chisquare(cells.ravel()).pvalue < 1 - 1e-4


def test_changing_one_severity_leaves_the_other_line_alone_and_scales_its_own_claims():
    changed = LINES | {"a": Compound(Poisson(0.5), Gamma(2, 9))}
    before, after = (claim_sampler(lines, JOINED)(Streams(3), 0, 5000) for lines in (LINES, changed))
    assert np.array_equal(before.losses[1], after.losses[1])
    assert after.losses[0] == pytest.approx(9 * before.losses[0], rel=1e-6)


@pytest.mark.parametrize(("mean", "years"), [(0.2, 10_000), (37, 10_000), (400_000, 5)])
def test_every_claim_lands_in_its_own_year(mean, years):
    lines = {"a": Compound(Poisson(mean), AMOUNTS["discrete"]([2], [1]))}
    simulated = claim_sampler(lines, Independence(1))(Streams(1), 0, years)
    assert np.array_equal(simulated.losses, 2 * simulated.counts)


@pytest.mark.parametrize("sobol", [False, True])
def test_totals_given_their_counts_are_gamma(sobol):
    simulated = claim_sampler(LINES, JOINED)(Streams(5, sobol), BLOCK_YEARS, BLOCK_YEARS)
    assert stats.kstest(stats.gamma.cdf(simulated.losses[1], simulated.counts[1]), "uniform").pvalue > 1e-3
    assert simulated.counts[1].mean() == pytest.approx(40, abs=4 * math.sqrt(40 / BLOCK_YEARS))
