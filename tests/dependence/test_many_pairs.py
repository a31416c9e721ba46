"""What is worked out for all pairs at once, against each pair on its own and against formulas."""

import numpy as np
import pytest
from scipy import special, stats

from books import book
from lossweave._aggregation import annual_distribution
from lossweave._dependence import Margin, Pair, Pairs, sample_measures
from lossweave._dependence.concordance import Concordance
from lossweave._dependence.shared_grid import SharedGrid
from lossweave.copulas import COPULAS, Gaussian, Student
from lossweave.distributions import AMOUNTS, COUNTS

Poisson, NegativeBinomial, Lognormal = COUNTS["poisson"], COUNTS["negative_binomial"], AMOUNTS["lognormal"]
MEANS = (0.02, 0.5, 1, 2, 3.5, 5, 7)
SMALL_COUNTS = [Margin.of(Poisson(mean)) for mean in MEANS]
"""A pair's own grid has every value of these, and so is exact."""


@pytest.fixture(scope="module")
def mixed():
    sparse = annual_distribution(book((Poisson(0.7), AMOUNTS["gamma"](2, 1))))
    laws = [Poisson(0.3), COUNTS["fixed"](2), NegativeBinomial(200, 400), sparse, Poisson(9)]
    return [Margin.of(law) for law in (*laws, Lognormal(0, 0.8), Lognormal(3, 0.3))]


def one_factor(loadings):
    return np.where(np.eye(len(loadings), dtype=bool), 1.0, np.outer(loadings, loadings))


def elliptical(rho, df):
    return Gaussian(rho) if df is None else Student(rho, df)


def together(monkeypatch, work):
    """Fails if a pair with ties is left to its own grid."""
    with monkeypatch.context() as patched:
        patched.delattr(Pair, "_on_cells")
        return work()


def one_by_one(pairs, copula):
    matrix = np.eye(len(pairs.margins))
    for i, j in pairs:
        matrix[i, j] = matrix[j, i] = pairs[i, j].under(copula.pair(i, j))
    return matrix


@pytest.mark.parametrize(
    ("measure", "df"),
    [("kendall", None), ("kendall", 4), ("pearson", 4), ("spearman", 2.5), ("covariance_coefficient", 30)],
)
def test_small_counts_get_their_exact_values_and_back(monkeypatch, measure, df):
    pairs = Pairs(SMALL_COUNTS, measure)
    copula = elliptical(one_factor([0.4, -0.7, 0.0, 0.9, 0.8, -0.3, 0.6]), df)
    exact = one_by_one(pairs, copula)
    found = together(monkeypatch, lambda: pairs.under(copula))
    assert found / pairs.units == pytest.approx(exact / pairs.units, abs=2e-7)
    assert together(monkeypatch, lambda: pairs.latent(copula, exact)) == pytest.approx(copula.rho, abs=1e-5)


@pytest.mark.parametrize(
    ("measure", "df"), [("kendall", None), ("kendall", 4), ("pearson", 4), ("spearman", 4)]
)
def test_marginals_of_every_kind_agree_with_each_pairs_own_grid(monkeypatch, mixed, measure, df):
    pairs, copula = Pairs(mixed, measure), elliptical(one_factor([0.7, 0.5, -0.6, 0.8, 0.3, 0.6, -0.5]), df)
    found = together(monkeypatch, lambda: pairs.under(copula))
    assert found == pytest.approx(one_by_one(pairs, copula), abs=1e-4)


@pytest.mark.parametrize(("df", "rho"), [(0.5, 0.6), (4, 0.97), (4, -0.9), (4, 0.995), (None, 0.96)])
def test_a_ridge_too_narrow_for_the_shared_grid_goes_to_a_finer_one(df, rho):
    pairs = Pairs(SMALL_COUNTS, "pearson")
    copula = elliptical(one_factor(abs(rho) ** 0.5 * np.sign(rho) ** np.arange(7)), df)
    assert pairs.under(copula) == pytest.approx(one_by_one(pairs, copula), abs=1e-5)


def test_the_shared_grid_gives_no_value_where_it_is_too_wide():
    assert np.isnan(SharedGrid(SMALL_COUNTS, "kendall", 1.0).under(Gaussian(one_factor([1, 0.9])))).all()


@pytest.mark.parametrize("family", ["clayton", "gumbel", "frank"])
@pytest.mark.parametrize("measure", ["pearson", "kendall"])
def test_one_parameter_for_all_pairs(monkeypatch, family, measure):
    pairs, copula = Pairs(SMALL_COUNTS, measure), COPULAS[family].from_kendall(0.3, len(MEANS))
    found = together(monkeypatch, lambda: pairs.under(copula))
    assert found == pytest.approx(one_by_one(pairs, copula), abs=2e-7)


@pytest.mark.parametrize("measure", ["pearson", "kendall"])
def test_a_t_copula_solved_for_all_pairs_has_its_target_in_independent_draws(measure):
    target = one_factor([0.2, -0.5, 0.0, 0.7, 0.6, -0.3, 0.5])
    latent = Pairs(SMALL_COUNTS, measure).latent(Student(np.eye(2), 3), target)
    for i, j in [(1, 3), (2, 4), (3, 6)]:
        draws = stats.multivariate_t(shape=latent[np.ix_([i, j], [i, j])], df=3).rvs(
            (30, 5000), random_state=i
        )
        cdfs = [stats.poisson(MEANS[line]).cdf(np.arange(60)) for line in (i, j)]
        counts = np.dstack([np.searchsorted(cdfs[k], special.stdtr(3, draws[..., k])) for k in (0, 1)])
        found = [sample_measures(batch.astype(float))[measure][0, 1] for batch in counts]
        assert np.mean(found) == pytest.approx(target[i, j], abs=4 * stats.sem(found))


@pytest.mark.parametrize(
    ("measure", "df", "formula"),
    [
        ("kendall", 4, lambda tau: np.sin(np.pi / 2 * tau)),
        ("spearman", None, lambda rho: 2 * np.sin(np.pi / 6 * rho)),
    ],
)
def test_without_ties_the_latent_correlations_follow_their_formula(measure, df, formula):
    pairs = Pairs([Margin.of(Lognormal(0, sigma)) for sigma in np.linspace(0.5, 2, 7)], measure)
    target = one_factor([0.99, 0.98, -0.7, 0.0, 0.3, 0.5, -0.1])
    assert pairs.latent(elliptical(np.eye(2), df), target) == pytest.approx(formula(target), abs=1e-8)


def test_a_target_beyond_a_pairs_bounds_takes_the_bound():
    latent = Pairs(SMALL_COUNTS, "kendall").latent(Student(np.eye(2), 4), one_factor([-1] + [0.6] * 6))
    assert (latent[0, 1:] == -1).all()
    assert (np.abs(latent[1:, 1:][np.triu_indices(6, 1)]) < 1).all()


def test_the_bounds_of_kendalls_tau_are_those_of_each_pair(mixed):
    pairs = Pairs([*mixed, *SMALL_COUNTS, SMALL_COUNTS[2]], "kendall")
    lower, upper = pairs.attainable
    for pair in pairs:
        assert (lower[pair], upper[pair]) == pytest.approx(pairs[pair].attainable, abs=1e-10)


@pytest.mark.parametrize("left_out", [None, 3, 8])
def test_concordance_without_a_group_is_that_of_the_rest(left_out):
    rng, groups = np.random.default_rng(4), np.resize([3, 8, 5, 8, 11], 43)
    table = np.column_stack([rng.poisson(2, 43), rng.normal(size=43), groups == 3])
    low, high = (stats.rankdata(table, "min", axis=0) - 1) / 43, stats.rankdata(table, "max", axis=0) / 43
    concordance, kept = Concordance(low, high, groups), groups != left_out
    signs = np.sign(table[kept, None] - table[None, kept]).reshape(-1, 3)
    assert (concordance.products(kept) == signs.T @ signs).all()
    ranks = (stats.rankdata(table[kept], axis=0) - 0.5) / kept.sum()
    assert concordance.centred_ranks(kept) == pytest.approx(ranks - 0.5)


def test_overlapping_places_count_by_the_chance_of_each_order():
    # A uniform draw on (0, 1/2) exceeds one on (1/4, 1) with a chance of 1/12.
    concordance = Concordance(np.array([[0.0], [0.25]]), np.array([[0.5], [1.0]]), np.arange(2))
    assert concordance.products(np.ones(2, bool))[0, 0] == pytest.approx(2 * (1 / 12 - 11 / 12) ** 2)
