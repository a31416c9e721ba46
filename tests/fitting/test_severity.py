import math

import numpy as np
import pytest
from scipy import stats

from lossweave import InputError
from lossweave._fitting import Sample, averaged_severity, fit_family, fit_named
from lossweave._fitting.candidates import TailPrior
from lossweave._fitting.goodness import goodness_of_fit
from lossweave._fitting.likelihood import fitted_parameters
from lossweave._fitting.splice import fit_splice
from lossweave.distributions import AMOUNTS

Lognormal, Lomax = AMOUNTS["lognormal"], AMOUNTS["lomax"]
FITTED = [family for family in AMOUNTS.values() if fitted_parameters(family)]


def example_of(family):
    return family(**dict.fromkeys(family.declared(), 300.0) | next(family.guesses(7.0, 1.0)))


def observed(law, size, seed, threshold=0.0, limit=math.inf):
    amounts = law.sample(np.random.default_rng(seed), size)
    amounts = amounts[amounts >= threshold]
    return Sample(np.minimum(amounts, limit), np.full(amounts.size, threshold), amounts >= limit)


@pytest.mark.parametrize("family", FITTED, ids=lambda family: family.family)
def test_truncated_and_censored_claims_give_back_their_parameters_in_any_currency(family):
    truth = example_of(family)
    sample = observed(truth, 20_000, 1, threshold=300.0, limit=float(truth.isf(0.02)))
    fit = fit_family(family, sample, floor=300.0)
    assert fit.status == "converged"
    for name, error in fit.std_errors.items():
        assert getattr(fit.law, name) == pytest.approx(getattr(truth, name), abs=4 * error)

    rescaled = fit_family(family, sample.scaled(np.full(sample.size, 1e-6)), floor=300e-6)
    assert rescaled.law.isf([0.5, 0.001]) == pytest.approx(1e-6 * fit.law.isf([0.5, 0.001]), rel=1e-4)


def test_lognormal_estimates_and_errors_have_their_closed_form():
    sample = observed(Lognormal(10, 1.5), 50_000, 2)
    logs, fit = np.log(sample.amounts), fit_family(Lognormal, sample)
    assert (fit.law.mu, fit.law.sigma) == pytest.approx((logs.mean(), logs.std()), rel=1e-7)
    errors = logs.std() / math.sqrt(logs.size), logs.std() / math.sqrt(2 * logs.size)
    assert (fit.std_errors["mu"], fit.std_errors["sigma"]) == pytest.approx(errors, rel=1e-4)
    assert fit.log_likelihood == pytest.approx(
        stats.lognorm(logs.std(), 0, math.exp(logs.mean())).logpdf(sample.amounts).sum()
    )


def test_a_gamma_fit_to_eight_large_amounts():
    amounts = np.array([12000, 45000, 3000, 250000, 87000, 15000, 640000, 22000.0])
    shape, _, thousands = stats.gamma.fit(amounts / 1000, floc=0)
    law = fit_named(AMOUNTS["gamma"], Sample.of(amounts), 0, {}).law
    assert (law.shape, law.scale) == pytest.approx((shape, 1000 * thousands), rel=1e-6)


def test_a_reporting_threshold_is_not_ignored():
    fit = fit_family(Lognormal, observed(Lognormal(10, 1.5), 100_000, 3, threshold=25_000))
    assert fit.std_errors["mu"] < 0.1
    assert fit.law.mu == pytest.approx(10, abs=4 * fit.std_errors["mu"])
    assert fit.law.sigma == pytest.approx(1.5, abs=4 * fit.std_errors["sigma"])


def test_each_claim_may_have_its_own_threshold():
    rng = np.random.default_rng(4)
    amounts, thresholds = rng.exponential(5, 20_000), rng.uniform(0, 8, 20_000)
    seen = amounts > thresholds
    fit = fit_family(
        AMOUNTS["exponential"], Sample(amounts[seen], thresholds[seen], np.zeros(seen.sum(), bool))
    )
    assert fit.law.mean == pytest.approx((amounts - thresholds)[seen].mean(), rel=1e-6)


def automatic(sample):
    return averaged_severity(sample, 0.0, TailPrior())


def test_a_fit_that_runs_to_a_boundary_says_so_and_has_no_weight():
    light = observed(AMOUNTS["gamma"](3, 1), 500, 5)
    selection = automatic(light)
    assert {fit.family: fit.status for fit in selection.tried}["lomax"] == "boundary"
    weights = {fit.family: fit.weight for fit in selection.tried}
    assert weights["lomax"] < 1e-3 < 0.5 < weights["gamma"]
    with pytest.raises(InputError, match="edge of its parameters' range"):
        fit_named(Lomax, light, 0, {})


def test_claims_that_truly_have_no_mean_are_given_one_and_flagged():
    selection = automatic(observed(Lomax(0.7, 1), 5000, 6))
    assert math.isfinite(selection.law.moments().mean)
    # 50 claims are expected beyond this point.
    assert selection.law.sf(Lomax(0.7, 1).isf(0.01)) == pytest.approx(0.01, rel=3 / math.sqrt(50))
    assert any("Capital may be far too low" in warning for warning in selection.warnings)


@pytest.mark.parametrize("amounts", [[5.0], [5.0, 7.0], [5.0, 5.0, 5.0], [1.0, 2.0, 3.0, 1e6]])
def test_very_few_claims_get_a_model_of_their_size_and_a_warning(amounts):
    selection = automatic(Sample.of(np.array(amounts)))
    assert min(amounts) / 2 < selection.law.ppf(0.5) < 2 * max(amounts)
    assert selection.warnings


def test_goodness_of_fit_matches_scipy():
    sample = observed(Lognormal(0, 1), 400, 7)
    found, known = goodness_of_fit(Lognormal(0.1, 1.1), sample), {"s": 1.1, "loc": 0, "scale": math.exp(0.1)}
    for statistic, value in (("ks", found.ks), ("ad", found.anderson_darling)):
        reference = stats.goodness_of_fit(
            stats.lognorm, sample.amounts, known_params=known, statistic=statistic, n_mc_samples=1
        )
        assert value == pytest.approx(reference.statistic)


def test_the_tail_check_rejects_a_light_tail_but_rarely_the_true_one():
    truth = Lomax(2, 1)
    samples = [observed(truth, 2000, seed, limit=60) for seed in range(200)]
    assert sum(goodness_of_fit(truth, s).misses_tail for s in samples) <= stats.binom.isf(1e-3, 200, 0.01)
    assert all(goodness_of_fit(AMOUNTS["exponential"](1), s).misses_tail for s in samples)


def test_a_splice_with_a_parametric_body_gives_back_its_parameters():
    tail = AMOUNTS["generalized_pareto"](0.4, 6, 5)
    truth = AMOUNTS["spliced"](Lognormal(0.5, 0.8), tail, 5, 0.15)
    fit = fit_splice(observed(truth, 20_000, 8), threshold=5, body=Lognormal)
    found = {
        "body.mu": fit.law.body.mu,
        "tail.xi": fit.law.tail.xi,
        "tail_probability": fit.law.tail_probability,
    }
    for name, true in zip(found, (0.5, 0.4, 0.15), strict=True):
        assert found[name] == pytest.approx(true, abs=4 * fit.std_errors[name])


def test_a_tail_that_the_body_hides_is_found():
    truth = AMOUNTS["mixture"]([Lognormal(0, 0.5), Lomax(2.5, 15)], [0.97, 0.03])
    selection = automatic(observed(truth, 30_000, 9))
    # 30 claims are expected beyond this point, so their share is known to 1 / sqrt(30).
    assert selection.law.sf(truth.isf(0.001)) == pytest.approx(0.001, rel=3 / math.sqrt(30))
