"""Each model reaches what it can, and otherwise comes as near as a general-purpose search does."""

from itertools import combinations, product

import numpy as np
import pytest
from count_models.books import (
    WANG,
    calibrated,
    correlations,
    inverse_gaussian,
    joint_probabilities,
    negative_binomial,
    poisson,
)
from scipy import optimize, stats

from lossweave.errors import InadmissibleError, InputError


def symmetric(size, values):
    matrix = np.zeros((size, size))
    matrix[np.triu_indices(size, 1)] = values
    return matrix + matrix.T + np.eye(size)


def nearest_by_search(rows, wanted, slack, bounds=None):
    """The nearest x @ rows to `wanted` with slack(x) ≥ 0."""
    found = optimize.minimize(
        lambda x: ((x @ rows - wanted) ** 2).sum(),
        np.zeros(len(rows)),
        jac=lambda x: 2 * rows @ (x @ rows - wanted),
        bounds=bounds,
        constraints={"type": "ineq", "fun": slack},
        options={"maxiter": 1000},
        tol=1e-15,
    )
    assert found.fun > 1e-3
    return found.x @ rows


def test_shocks_hit_pairs_where_that_suffices_and_more_lines_where_not():
    def widths(correlation):
        shocks = calibrated("common_shock", [poisson(2)] * 4, correlation).parameters()["shocks"]
        return [len(shock["lines"]) for shock in shocks]

    assert widths(0.3) == [2] * 6
    assert widths(0.4) == [4]


@pytest.mark.parametrize("size", [6, 12, 20])
def test_any_matrix_that_shocks_can_give_is_reached(size):
    rng = np.random.default_rng(size)
    hits, rates = rng.random((3 * size, size)) < 0.4, 10 ** rng.uniform(-2, 1, 3 * size)
    covariance = (hits.T * rates) @ hits
    means = np.diag(covariance) * 1.02
    target = covariance / np.sqrt(np.outer(means, means))
    np.fill_diagonal(target, 1)
    model = calibrated("common_shock", [poisson(mean) for mean in means], target)
    assert correlations(model) == pytest.approx(target, abs=1e-8)


def test_shocks_on_sixty_lines():
    model = calibrated("common_shock", [poisson(10 + line / 6) for line in range(60)], 0.3)
    assert correlations(model) == pytest.approx(symmetric(60, 0.3), abs=1e-9)


def test_shocks_on_blocks_of_thirty_lines():
    groups = np.arange(30) % 3
    target = np.where(groups[:, None] == groups, 0.4, 0.15) + 0.6 * np.eye(30)
    model = calibrated("common_shock", [poisson(10 + line) for line in range(30)], target)
    assert correlations(model) == pytest.approx(target, abs=1e-6)


def test_chances_follow_the_order_of_a_shocks_own_lines():
    shocks = [{"lines": ["c", "a", "b"], "rate": 2, "chances": [1, 0.25, 0.5]}]
    model = calibrated("common_shock", [poisson(2)] * 3, shocks=shocks)
    assert model.covariance()[np.triu_indices(3, 1)] == pytest.approx([0.25, 0.5, 1])


@pytest.mark.parametrize("seed", range(4))
def test_the_nearest_shocks(seed):
    rng, pairs = np.random.default_rng(seed), np.triu_indices(5, 1)
    means, wanted = 10 ** rng.uniform(-1, 1.5, 5), rng.uniform(-0.2, 0.9, 10)
    hits = np.array([hit for hit in product([0, 1], repeat=5) if sum(hit) > 1])
    rows = np.array([(np.outer(hit, hit) / np.sqrt(np.outer(means, means)))[pairs] for hit in hits])
    expected = nearest_by_search(rows, wanted, lambda rates: means - rates @ hits, [(0, None)] * len(hits))
    model = calibrated("common_shock", [poisson(mean) for mean in means], symmetric(5, wanted))
    assert correlations(model)[pairs] == pytest.approx(expected, abs=1e-5)


def test_given_shocks_must_fit_the_lines():
    counts = [poisson(1), poisson(2)]
    with pytest.raises(InadmissibleError, match=r"line 'a' have a rate of 1\.5 together"):
        calibrated("common_shock", counts, shocks=[{"lines": ["a", "b"], "rate": 1.5}])
    with pytest.raises(InputError, match=r"no line 'B'\. Did you mean 'b'"):
        calibrated("common_shock", counts, shocks=[{"lines": ["a", "B"], "rate": 0.5}])
    with pytest.raises(InputError, match="different lines"):
        calibrated("common_shock", counts, shocks=[{"lines": ["a", "a"], "rate": 0.5}])


def test_given_parameters_win_over_the_target():
    assert calibrated("gamma_mixture", WANG, coefficient=0.02, omega=0.05).covariance()[0, 1] == 3


def test_lines_that_a_mixture_cannot_have():
    with pytest.raises(InadmissibleError, match=r"poisson count of line 'b'.*common_shock"):
        calibrated("gamma_mixture", [WANG[0], poisson(3)], 0.1)
    with pytest.raises(InadmissibleError, match=r"line 'b'.*comonotone_mixing"):
        calibrated("peeling", [WANG[0], inverse_gaussian(3, 5)], 0.1)


def test_the_nearest_correlated_mixing_of_like_lines_is_at_the_edge_of_the_latent_matrices():
    counts = [negative_binomial(5, 20)] * 3
    model = calibrated("correlated_mixing", counts, -0.45)
    assert model.parameters()["rho"] == pytest.approx(symmetric(3, -0.5), abs=1e-5)
    with pytest.raises(InadmissibleError, match="not positive semi-definite among 'a', 'b', 'c'"):
        calibrated("correlated_mixing", counts, rho=-0.6)


def test_sarmanov_has_the_published_probabilities():
    model = calibrated("sarmanov", [poisson(1), poisson(2)], theta=-1.5, decay=1)
    n = np.arange(32)
    first, second = (np.exp(-n) - np.exp(-mean * (1 - 1 / np.e)) for mean in (1, 2))
    independent = np.outer(stats.poisson.pmf(n, 1), stats.poisson.pmf(n, 2))
    expected = independent * (1 - 1.5 * np.outer(first, second))
    assert joint_probabilities(model, 32) == pytest.approx(expected, abs=1e-15)
    assert model.covariance()[0, 1] == pytest.approx(n @ expected @ n - 2)


def test_sarmanov_beyond_its_range_has_a_defect():
    model = calibrated("sarmanov", [poisson(1), poisson(2)], theta=-5, decay=1)
    assert joint_probabilities(model, 32).min() < -1e-3
    assert "negative" in model.defect
    assert joint_probabilities(model.without_defect(), 32)[0, 0] == pytest.approx(0, abs=1e-12)


def test_the_nearest_sarmanov():
    means, wanted = np.array([0.4, 0.7, 1.0, 0.2]), np.array([0.3, -0.2, 0.1, 0.25, -0.05, 0.3])
    levels = np.exp(-means * (1 - 1 / np.e))
    loadings = np.sqrt(means) * levels * (1 - 1 / np.e)
    pairs = list(combinations(range(4), 2))
    corners = np.array(list(product([0, 1], repeat=4))) - levels
    products = np.array([corners[:, i] * corners[:, j] for i, j in pairs])
    rows = np.diag([loadings[i] * loadings[j] for i, j in pairs])
    expected = nearest_by_search(rows, wanted, lambda theta: 1 + theta @ products)
    model = calibrated("sarmanov", [poisson(mean) for mean in means], symmetric(4, wanted))
    assert correlations(model) == pytest.approx(symmetric(4, expected), abs=1e-6)


def test_a_shock_can_cancel_a_countermonotone_pair():
    """Two Poisson(0.5) parts have the least covariance -0.25."""
    model = calibrated("copula_shock", [poisson(2), poisson(3)], rho=-1, copula_means=0.5, shock_rate=0.25)
    assert model.covariance()[0, 1] == pytest.approx(0, abs=1e-8)
    assert calibrated("copula_shock", [poisson(3), poisson(6)], -0.5).rho == pytest.approx(
        -0.523540, abs=1e-6
    )
    with pytest.raises(InadmissibleError, match="Line 'a' has 2 claims a year, too few"):
        calibrated("copula_shock", [poisson(2), poisson(3)], 0.1, copula_means=1.5, shock_rate=1)


def test_scenarios_left_without_probabilities_share_the_rest():
    scenarios = [
        {"model": "gamma_mixture", "parameters": {"omega": 0.1}},
        {"model": "independence"},
        {"model": "distortion", "parameters": {"omega": -0.1}, "probability": 0.2},
    ]
    model = calibrated("scenario_mixture", WANG, coefficient=0.03, scenarios=scenarios)
    assert [each["probability"] for each in model.parameters()["scenarios"]] == pytest.approx([0.5, 0.3, 0.2])


@pytest.mark.parametrize(
    ("scenarios", "message"),
    [
        ([{"model": "independence", "probability": 0.5}], "add up to 1, not 0.5"),
        ([{"model": "peling"}], "Did you mean 'peeling'"),
        ([{"model": "single_negative_binomial"}], "cannot be 'single_negative_binomial'"),
        ([{"model": "peeling", "probability": 0.5}, {"model": "distortion"}], "one scenario only"),
        ([{"model": "independence"}, {"model": "distortion"}], "`omega` of the distortion model in entry 2"),
    ],
)
def test_bad_scenarios(scenarios, message):
    with pytest.raises(InputError, match=message):
        calibrated("scenario_mixture", WANG, 0.1, scenarios=scenarios)
