"""Fitting and selecting copulas."""

import math

import numpy as np
import pandas as pd
import pytest
import pyvinecopulib as pv
from copulas.cases import RHO, VINE, common
from scipy import optimize, stats

from lossweave._fitting.copula_goodness import bootstrap_p_value
from lossweave._fitting.copula_pairs import Pairs
from lossweave._fitting.copula_sample import RankSample
from lossweave._fitting.copula_selection import fit_copula, select_copula
from lossweave._fitting.copula_vine import fit_vine
from lossweave.copulas import Clayton, Comonotone, Frank, Gaussian, Gumbel, Plackett, Student
from lossweave.errors import InputError

NAN = math.nan


def ranks_of(copula, size, seed=1, zeros=0.0):
    return RankSample.of(np.maximum(copula.sample(size, seed), zeros))


def test_ranks_are_points_and_ties_are_intervals():
    sample = RankSample.of([[0, 3], [0, NAN], [5, 1], [7, 2]])
    np.testing.assert_allclose(sample.lower, [[0, 0.75], [0, NAN], [0.6, 0.25], [0.8, 0.5]])
    np.testing.assert_allclose(sample.upper, [[0.5, 0.75], [0.5, NAN], [0.6, 0.25], [0.8, 0.5]])


def test_a_censored_value_lies_above_the_kaplan_meier_estimate():
    rng = np.random.default_rng(1)
    values, flags = rng.integers(1, 30, (80, 2)), rng.random((80, 2)) < 0.3
    sample, censored = RankSample.of(values, flags), flags[:, 0]
    estimate = stats.ecdf(stats.CensoredData.right_censored(values[:, 0], censored)).cdf
    assert sample.lower[censored, 0] == pytest.approx(estimate.evaluate(values[censored, 0]))
    assert (sample.upper[censored, 0] == 1).all()


@pytest.mark.parametrize("truth", [Clayton(2), Gumbel(1.6), Frank(-4), Student(common(0.5), 4)])
def test_the_likelihood_peaks_where_pyvinecopulibs_does(truth):
    sample = ranks_of(truth, 800)
    peer = pv.Bicop(pv.BicopFamily["student" if truth.family == "t" else truth.family])
    peer.fit(sample.lower)
    assert fit_copula(truth.family, sample).log_likelihood == pytest.approx(peer.loglik(), abs=5e-3)


@pytest.mark.parametrize("truth", [Gumbel(2, 3), Clayton(2, 3).survival(), Frank(-5), Plackett(6)])
def test_theta_is_recovered_from_sparse_counts_with_absent_lines(truth):
    counts = stats.poisson(0.6).ppf(truth.sample(4000, seed=1))
    counts[np.random.default_rng(1).random(counts.shape) < 0.2] = NAN
    sample = RankSample.of(counts)
    error = fit_copula(truth.family, sample).std_error
    assert error < 0.1 * abs(truth.theta)
    assert fit_copula(truth.family, sample).copula.theta == pytest.approx(truth.theta, abs=3.5 * error)


def test_correlations_and_df_are_recovered_despite_tied_zeros():
    fit = fit_copula("t", ranks_of(Student(RHO, 4), 4000, zeros=0.3))
    assert fit.copula.rho == pytest.approx(RHO, abs=4 / math.sqrt(4000))
    assert 1 / fit.copula.df == pytest.approx(1 / 4, abs=4 / math.sqrt(4000))
    assert (fit.status, fit.free_parameters) == ("converged", 4)


def test_the_standard_error_is_the_spread_of_the_estimates():
    fits = [fit_copula("clayton", ranks_of(Clayton(2, 3), 300, seed)) for seed in range(100)]
    spread = np.std([fit.copula.theta for fit in fits], ddof=1)
    assert np.mean([fit.std_error for fit in fits]) == pytest.approx(spread, rel=3 / math.sqrt(2 * 99))


def test_gumbel_says_that_it_cannot_be_negative():
    fit = fit_copula("gumbel", RankSample.of([[1, 5], [2, 3], [3, 4], [4, 2], [5, 1]]))
    assert (fit.copula, fit.status) == (None, "cannot be negative")
    assert "cannot be negative" in fit.detail


@pytest.mark.parametrize(
    "truth", [Gaussian(RHO), Student(RHO, 3), Clayton(1, 3), Gumbel(1.6, 3), Frank(-5), Clayton(2).survival()]
)
def test_the_true_family_is_selected_and_passes_the_test(truth):
    selection = select_copula(ranks_of(truth, 1500), seed=1)
    assert selection.chosen.family == truth.family
    assert selection.p_value > 0.005
    assert len(selection.tried) == 7


@pytest.mark.parametrize(
    "truth", [Gaussian(common(0, 6)), Gaussian(common(0.4, 6)), Student(common(0.5, 6), 4)]
)
def test_no_family_wins_merely_by_having_fewer_parameters(truth):
    assert select_copula(ranks_of(truth, 400, zeros=0.3), seed=1).chosen.family == truth.family


def p_value_of_gumbel(sample, seed):
    pairs = Pairs.of(sample, seed, most_pairs=1, most_rows=30_000)
    return bootstrap_p_value(fit_copula("gumbel", sample).copula, pairs, seed)


def test_the_bootstrap_rejects_a_wrong_family():
    assert p_value_of_gumbel(ranks_of(Clayton(2), 500), seed=1) == 1 / 200


def test_p_values_are_uniform_under_the_true_family_with_ties():
    samples = (ranks_of(Gumbel(1.7), 150, seed, zeros=0.4) for seed in range(40))
    p_values = [p_value_of_gumbel(sample, seed) for seed, sample in enumerate(samples)]
    assert stats.kstest(p_values, "uniform").pvalue > 0.01


def test_pairs_beyond_the_cap_still_get_their_correlation():
    fit = select_copula(ranks_of(Gaussian(common(0.6, 12)), 3000, zeros=0.7), 1).tried[0]
    assert "38 pairs" in fit.detail
    assert np.median(fit.copula.rho) == pytest.approx(0.6, abs=2.5 / math.sqrt(3000))


def test_contradictory_pairs_are_repaired_aloud():
    together, opposed = (Gaussian(common(rho)).sample(100, seed=1) for rho in (0.9, -0.9))
    values = np.full((300, 3), NAN)
    values[:100, :2], values[100:200, 1:], values[200:, ::2] = together, together, opposed
    fit = fit_copula("gaussian", RankSample.of(values))
    assert "nearest correlation matrix" in fit.detail
    assert np.linalg.eigvalsh(fit.copula.rho)[0] > -1e-9


def test_degenerate_samples_give_a_status():
    for values in (np.ones((30, 2)), np.ones((0, 2)), [[1, 2], [2, 1]], [[1, NAN], [NAN, 1]] * 10):
        selection = select_copula(RankSample.of(values), seed=1)
        assert (selection.chosen.copula, selection.chosen.status, selection.p_value) == (
            None,
            "too few rows",
            None,
        )
    perfect = select_copula(ranks_of(Comonotone(), 50), seed=1).chosen
    assert (perfect.family, perfect.status) == ("gaussian", "boundary")
    with_constant = np.column_stack([Gaussian(common(0.5)).sample(50, seed=1), np.zeros(50)])
    assert select_copula(RankSample.of(with_constant), seed=1).chosen.copula.rho[2].tolist() == [0, 0, 1]


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("gumble", "Did you mean 'gumbel'"),
        ("mixture", "Give its parameters"),
        ("frechet", "no density"),
        ("plackett", "joins two lines"),
    ],
)
def test_a_fit_that_makes_no_sense_is_refused(name, message):
    with pytest.raises(InputError, match=message):
        fit_copula(name, ranks_of(Gumbel(2, 3), 20))


@pytest.mark.parametrize("zeros", [0.0, 0.2])
def test_a_fitted_vine_has_the_taus_of_the_truth(zeros):
    fit = fit_vine(ranks_of(VINE, 600, zeros=zeros))
    assert fit.copula.pair(0, 1).kendall() == pytest.approx(-0.5, abs=3 * math.sqrt(1.5 / 600))
    assert fit.copula.pair(1, 2).kendall() == pytest.approx(1 / 1.8 - 1, abs=3 * math.sqrt(1.5 / 600))


@pytest.fixture
def loss_alae(public_data):
    claims = pd.read_csv(public_data / "loss_alae.csv")
    return claims[["loss", "alae"]].to_numpy(float), np.column_stack(
        [claims.censored == 1, np.zeros(len(claims), bool)]
    )


def test_loss_and_expense_are_joined_in_the_upper_tail(loss_alae):
    sample = RankSample.of(*loss_alae)
    chosen = select_copula(sample, seed=1).chosen
    assert chosen.family == "gumbel"
    assert chosen.copula.theta == pytest.approx(1.453, abs=chosen.std_error)


def test_the_joint_likelihood_of_loss_and_expense(loss_alae):
    values, censored = loss_alae

    def fitted(logs):
        margins = stats.lomax(np.exp(logs[:2]), scale=1e4 * np.exp(logs[2:]))
        u = margins.cdf(values)
        fit = fit_copula("gumbel", RankSample(u, np.where(censored, 1, u)))
        return fit, fit.log_likelihood + np.where(
            censored, margins.logsf(values), margins.logpdf(values)
        ).sum()

    start = np.log([1.13, 2.22, 1.44, 1.51])
    bounds = optimize.Bounds(start - 0.3, start + 0.3)
    best = optimize.minimize(lambda x: -fitted(x)[1], start, method="SLSQP", bounds=bounds, tol=1e-4).x
    fit, log_likelihood = fitted(best)
    assert log_likelihood == pytest.approx(-31748.81, abs=0.005)
    assert fit.copula.theta == pytest.approx(1.453, abs=5e-4)
