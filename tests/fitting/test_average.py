"""The automatic severity."""

import numpy as np
import pytest
from scipy import integrate, special, stats

from lossweave._fitting import Sample
from lossweave._fitting.average import Average
from lossweave._fitting.bands import Bands
from lossweave._fitting.candidates import Posterior, TailPrior, tails


def average(amounts, threshold=0.0, censored=False, **prior):
    sample = Sample(amounts, np.full(amounts.size, threshold), np.broadcast_to(censored, amounts.size))
    return Average.of(sample, threshold, TailPrior(**prior))


def weights(found, *families):
    return sum(own.weight for own in found.members if own.family in families)


def test_a_tail_s_evidence_and_posterior_are_those_of_quadrature():
    """SciPy's density on the claims themselves, where the product has bands and a moving grid."""
    amounts = 100 * (1 + np.random.default_rng(1).pareto(1.8, 40))
    _, pareto = tails(100.0, 50.0, TailPrior())
    bands = Bands.of(Sample.of(amounts, 100.0), 100.0, np.array([100.0]))
    found = Posterior.of(pareto, bands, 1.0)

    xi, log_scale = np.linspace(0.005, 0.9, 400)[:, None], np.log(100) + np.linspace(-1, 1, 200)
    prior = stats.norm.logpdf(xi, 0.5, 0.22) + stats.norm.logpdf(log_scale, np.log(100), 0.15)
    likelihood = sum(stats.lomax.logpdf(own - 100, 1 / xi, scale=np.exp(log_scale)) for own in amounts)
    density = integrate.trapezoid(special.softmax(prior + likelihood), axis=1)
    mean = np.average(xi[:, 0], weights=density)
    std = np.sqrt(np.average((xi[:, 0] - mean) ** 2, weights=density))
    assert found.weights @ found.shapes == pytest.approx(mean, abs=std / 10)
    assert np.sqrt(found.weights @ (found.shapes - mean) ** 2) == pytest.approx(std, rel=0.05)


def test_a_pareto_top_on_a_lognormal_body_is_found():
    chances = np.random.default_rng(2).random(20_000)
    start = stats.lognorm.isf(0.05, 1.2)
    amounts = np.where(chances > 0.05, stats.lognorm.isf(chances, 1.2), start * (0.05 / chances) ** (1 / 1.6))
    found = average(amounts)
    assert weights(found, "pareto", "generalized_pareto") > 0.99
    # Hill's estimate from 1,000 claims has an error of xi / √1000, and the quantile lies log(500) beyond.
    error = np.log(500) / 1.6 / np.sqrt(1000)
    assert np.log(found.law.isf(1e-4) / start) == pytest.approx(np.log(500) / 1.6, abs=3 * error)


def test_many_light_claims_are_not_given_a_heavy_tail():
    found = average(np.random.default_rng(3).gamma(2, size=5000))
    assert found.law.isf(1e-5) == pytest.approx(stats.gamma.isf(1e-5, 2), rel=0.1)
    assert sum(own.weight for own in found.members) == pytest.approx(1)


def test_thresholds_and_censoring_are_allowed_for():
    amounts = np.random.default_rng(4).pareto(2.0, 40_000)
    amounts = amounts[amounts > 1]
    law = average(amounts.clip(max=10), 1.0, amounts > 10).law
    for amount in (2, 5, 9):
        chance = (2 / (1 + amount)) ** 2
        assert law.sf(amount) / law.sf(1.0) == pytest.approx(chance, abs=4 * np.sqrt(chance / amounts.size))


def test_a_heap_keeps_its_amount_and_its_share():
    rng = np.random.default_rng(5)
    amounts = np.where(rng.random(4000) < 0.2, 1200.0, rng.lognormal(8, 1.4, 4000))
    law = average(amounts).law
    assert law.sf(1199.999) - law.sf(1200.0) == pytest.approx((amounts == 1200).mean(), abs=0.005)


@pytest.mark.parametrize("xi_max", [0.45, 0.9])
def test_the_prior_bounds_the_tail_whatever_the_claims(xi_max):
    law = average(np.random.default_rng(6).pareto(0.4, 60), xi_max=xi_max).law
    assert law.tail_index >= 1 / xi_max - 1e-9
    assert np.isfinite(law.moments()[: 1 if xi_max > 0.5 else 2]).all()


def test_the_prior_decides_where_claims_are_few_and_not_where_they_are_many():
    def rise(size):
        amounts = np.random.default_rng(7).pareto(2.0, size)
        light, heavy = (average(amounts, xi=xi).law.isf(0.01 / size) for xi in (0.2, 0.8))
        return heavy / light

    assert rise(30) > 1.5
    assert 1 < rise(30_000) < 1.15


def test_no_weight_on_tails_leaves_the_families():
    found = average(np.random.default_rng(8).lognormal(0, 1, 500), weight=0.0)
    assert not any(own.threshold for own in found.members)


def test_it_is_the_same_in_any_currency():
    amounts, chances = np.random.default_rng(9).lognormal(0, 1.5, 200), np.array([0.5, 1e-2, 1e-4])
    assert average(1e7 * amounts).law.isf(chances) == pytest.approx(
        1e7 * average(amounts).law.isf(chances), rel=1e-3
    )


def test_an_ordinary_further_claim_moves_a_rare_one_little():
    """Through the sizes at which a threshold enters."""
    rng = np.random.default_rng(10)
    amounts = np.append(rng.lognormal(0, 1.8, 14), rng.lognormal(0, 1.8, 60).clip(max=10))
    rare = [average(amounts[:size]).law.isf(1e-3) for size in range(14, amounts.size)]
    assert np.abs(np.diff(np.log(rare))).max() < np.log(1.5)
