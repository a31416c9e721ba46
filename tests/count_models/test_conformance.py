"""What every registered count model must do."""

import tomllib
from functools import cache
from itertools import combinations

import numpy as np
import pytest
import tomli_w
from count_models.books import (
    WANG,
    assert_mean,
    binomial,
    calibrated,
    correlations,
    covariances,
    draws,
    fixed,
    geometric,
    inverse_gaussian,
    joint_probabilities,
    names_of,
    negative_binomial,
    poisson,
)

from lossweave.count_models import COUNT_MODELS
from lossweave.errors import InadmissibleError, InputError

GAMMAS = [negative_binomial(4, 9), fixed(2), geometric(1.5), negative_binomial(3, 7)]
INVERSE_GAUSSIANS = [inverse_gaussian(4, 9), fixed(2), inverse_gaussian(1, 2), inverse_gaussian(3, 7)]
MIXED = [negative_binomial(4, 9), fixed(2), inverse_gaussian(1, 2), geometric(1.5)]
DIVISIBLE = [negative_binomial(4, 9), fixed(2), inverse_gaussian(2, 4), poisson(3)]
ANY = [binomial(6, 0.25), fixed(2), negative_binomial(1, 2), poisson(0.8)]
POISSONS = [poisson(3), fixed(2), poisson(5)]
SIGNS = np.array([[1, 0, -1, 1], [0, 1, 0, 0], [-1, 0, 1, -0.5], [1, 0, -0.5, 1]])
STORMY = [{"model": "independence", "probability": 0.7}, {"model": "common_shock", "probability": 0.3}]

CASES = {
    "common_shock pairs": (DIVISIBLE, {"correlation": 0.15}),
    "common_shock wide": (DIVISIBLE, {"correlation": 0.5}),
    "common_shock beyond": (DIVISIBLE, {"correlation": 0.9 * SIGNS}),
    "gamma_mixture": (GAMMAS, {"coefficient": 0.25}),
    "gamma_mixture limit": (MIXED, {"coefficient": 3.0}),
    "inverse_gaussian_mixture": (INVERSE_GAUSSIANS, {"coefficient": 3.0}),
    "inverse_gaussian_distortion": (MIXED, {"coefficient": 0.06}),
    "distortion": (MIXED, {"coefficient": 0.2}),
    "distortion negative": (ANY, {"omega": -1 / 3}),
    "comonotone_mixing": (DIVISIBLE, {"correlation": 0.3}),
    "correlated_mixing": (MIXED, {"correlation": 0.25 * SIGNS}),
    "correlated_mixing beyond": (MIXED, {"correlation": -0.45}),
    "peeling common": (GAMMAS, {"correlation": 0.2}),
    "peeling nested": (INVERSE_GAUSSIANS, {"layers": "nested", "share": 0.8}),
    "single_negative_binomial": (ANY, {"correlation": 0.3}),
    "single_negative_binomial poisson": (ANY, {"correlation": -0.3}),
    "scenario_mixture": (ANY, {"correlation": 0.4}),
    "scenario_mixture stormy": (DIVISIBLE, {"correlation": 0.15, "scenarios": STORMY}),
    "sarmanov": (ANY, {"correlation": 0.5 * SIGNS}),
    "extreme_mixture": (ANY, {"correlation": 0.4 * SIGNS}),
    "copula_shock": (POISSONS, {"correlation": -0.1, "shock_rate": 1, "copula_means": 1.5}),
    "copula_shock t": (POISSONS, {"correlation": 0.5, "df": 4}),
}
TAKE_ANY_COUNT = {
    "distortion",
    "inverse_gaussian_distortion",
    "single_negative_binomial",
    "scenario_mixture",
    "sarmanov",
    "extreme_mixture",
}
YEARS = 200_000


@cache
def model_of(case):
    counts, asked = CASES[case]
    return calibrated(case.split()[0], counts, **asked)


@cache
def sample_of(case):
    return draws(model_of(case), YEARS)


def counts_for(family, scale):
    if family in ("copula_shock", "common_shock"):
        return [poisson(scale), poisson(2 * scale)]
    return [
        negative_binomial(scale, scale + 0.1 * scale**2),
        negative_binomial(scale, scale + 0.2 * scale**2),
    ]


def disc_points(lines, size):
    """Half of them on the circle |1 + t| = 1."""
    rng = np.random.default_rng(5)
    radii = np.minimum(2 * rng.random((lines, size)), 1)
    return radii * np.exp(2j * np.pi * rng.random((lines, size))) - 1


every_case = pytest.mark.parametrize("case", CASES)
every_pgf = pytest.mark.parametrize("case", [case for case in CASES if model_of(case).has_pgf])
every_family = pytest.mark.parametrize("family", COUNT_MODELS)


def test_every_family_has_a_case_and_says_what_it_reaches():
    assert {case.split()[0] for case in CASES} == set(COUNT_MODELS)
    assert all(model.reach.endswith(".") for model in COUNT_MODELS.values())


@every_case
def test_draws_have_the_marginals(case):
    model, sample = model_of(case), sample_of(case)
    assert model.defect is None
    assert sample.dtype == np.int64
    assert model.keeps_marginals == (list(model.marginals) == CASES[case][0])
    for count, row in zip(model.marginals, sample, strict=True):
        assert_mean(row, count.moments().mean)
        for value in np.unique(count.ppf([0.01, 0.25, 0.5, 0.75, 0.95, 0.999])):
            assert_mean(row <= value, count.cdf(value))


@every_case
def test_draws_have_the_covariance(case):
    model = model_of(case)
    centred = sample_of(case) - np.array([[count.moments().mean] for count in model.marginals])
    for (i, j), covariance in np.ndenumerate(model.covariance()):
        assert_mean(centred[i] * centred[j], covariance)


@every_case
def test_parameters_written_as_toml_give_the_same_draws(case):
    model, counts = model_of(case), CASES[case][0]
    parameters = tomllib.loads(tomli_w.dumps(model.parameters()))
    again = type(model).calibrated(counts, names_of(counts), None, parameters)
    assert again.parameters() == model.parameters()
    assert np.array_equal(again.covariance(), model.covariance())
    assert np.array_equal(draws(again, 500), draws(model, 500))


@every_case
def test_a_model_is_calibrated_to_its_own_covariance(case):
    model, (counts, asked) = model_of(case), CASES[case]
    settings = {key: asked[key] for key in asked if key in model.keys[1:] or key == "scenarios"}
    again = type(model).calibrated(counts, names_of(counts), model.covariance(), settings)
    assert again.covariance() == pytest.approx(model.covariance(), abs=1e-6)


@every_case
def test_pair_parameters_are_symmetric_and_absent_for_a_constant_line(case):
    model = model_of(case)
    assert np.isnan(model.pair_parameter(0, 1))
    assert model.pair_parameter(0, 2) == pytest.approx(model.pair_parameter(2, 0), nan_ok=True)


@every_pgf
def test_the_pgf_is_that_of_the_draws(case):
    model, sample = model_of(case), sample_of(case)
    ts = 0.3 * disc_points(len(sample), 5)
    for t, expected in zip(ts.T, np.exp(model.factorial_cgf(ts)), strict=True):
        assert_mean(np.exp(np.log1p(t) @ sample), expected)


@every_pgf
def test_the_pgf_has_the_marginals(case):
    model, t = model_of(case), np.append(disc_points(1, 200), [-1, -2, 0])
    for line, count in enumerate(model.marginals):
        ts = [t * (other == line) for other in range(len(model.marginals))]
        assert np.exp(model.factorial_cgf(ts)) == pytest.approx(count.pgf(1 + t), abs=1e-13)


@every_pgf
def test_the_pgf_has_the_covariance_and_keeps_its_digits_near_zero(case):
    model = model_of(case)
    unit = np.eye(len(model.marginals), dtype=complex)
    for i, j in combinations(range(len(unit)), 2):
        both, first, second = model.factorial_cgf(-1e-7 * np.array([unit[i] + unit[j], unit[i], unit[j]]).T)
        assert (both - first - second).real / 1e-14 == pytest.approx(model.covariance()[i, j], abs=2e-5)
    mean = sum(count.moments().mean for count in model.marginals)
    assert model.factorial_cgf(np.full((len(unit), 1), -1e-18))[0] / -1e-18 == pytest.approx(mean, rel=1e-12)


@every_pgf
def test_the_pgf_on_the_unit_circle_inverts_to_probabilities(case):
    """A wrong branch anywhere would spread negative mass. Lines get claims of different sizes."""
    model = model_of(case)
    w = np.exp(-2j * np.pi * np.arange(4096) / 4096)
    ts = [w**size - 1 for size in (1, 2, 7, 3)[: len(model.marginals)]]
    masses = np.fft.ifft(np.exp(model.factorial_cgf(ts)))
    assert masses.real.min() > -1e-14
    assert np.abs(masses.imag).max() < 1e-14
    alone = [model.factorial_cgf([t[[k]] for t in ts])[0] for k in (1000, 3)]
    assert alone == pytest.approx(model.factorial_cgf(ts)[[1000, 3]], rel=1e-13)


@every_family
@pytest.mark.parametrize("scale", [1e-3, 1e4])
def test_very_few_and_very_many_claims(family, scale):
    model = calibrated(family, counts_for(family, scale), 0.3).without_defect()
    for count, row in zip(model.marginals, draws(model, 20_000), strict=True):
        moments = count.moments()
        assert abs(row.mean() - moments.mean) < 4.5 * moments.std / np.sqrt(row.size)
    if model.has_pgf:
        logs = model.factorial_cgf(np.append(disc_points(2, 2000), [[-1], [-1]], axis=1))
        assert (logs.real <= 1e-9).all()
        t = disc_points(1, 500)[0] * np.geomspace(1e-7, 1, 500)
        expected = model.marginals[0].pgf(1 + t)
        assert np.exp(model.factorial_cgf([t, 0 * t])) == pytest.approx(expected, abs=1e-10)


@every_family
def test_a_target_of_zero_gives_no_correlation(family):
    model = calibrated(family, counts_for(family, 5), 0.0)
    variances = sum(count.moments().variance for count in counts_for(family, 5))
    assert model.covariance().sum() == pytest.approx(variances, abs=1e-6)


@every_family
@pytest.mark.parametrize("correlation", [-1.0, 1.0])
def test_an_impossible_target_gives_a_model_and_no_error(family, correlation):
    model = calibrated(family, counts_for(family, 2), correlation).without_defect()
    assert model.defect is None
    assert abs(correlations(model)[0, 1]) < 1
    if model.has_pgf:
        assert joint_probabilities(model, 64).min() > -1e-14


@pytest.mark.parametrize("family", [family for family in COUNT_MODELS if family != "copula_shock"])
@pytest.mark.parametrize("counts", [[fixed(1), binomial(3, 1.0)], [fixed(1), WANG[0], binomial(3, 0.0)]])
def test_constant_counts_leave_nothing_to_join(family, counts):
    model = calibrated(family, counts, 0.5)
    assert model.covariance() == pytest.approx(covariances(counts, 0.0))
    for count, row in zip(counts, draws(model, 2000), strict=True):
        assert_mean(row, count.moments().mean)
    again = type(model).calibrated(counts, names_of(counts), None, model.parameters())
    assert again.parameters() == model.parameters()


@every_family
def test_bad_parameters_are_refused_with_a_cure(family):
    key, counts = COUNT_MODELS[family].keys[0], counts_for(family, 5)
    with pytest.raises(InputError, match=f"Did you mean '{key}'"):
        calibrated(family, counts, **{key + "x": 1})
    for value in ("high", float("nan"), True, [[1, 2], [3]], {"a": 1}):
        with pytest.raises(InputError, match=f"`{key}` of the {family} model must be"):
            calibrated(family, counts, **{key: value})


@every_family
def test_a_marginal_is_kept_or_refused_by_name(family):
    counts = [counts_for(family, 5)[0], binomial(10, 0.3)]
    if family not in TAKE_ANY_COUNT:
        with pytest.raises(InadmissibleError, match=r"binomial count of line 'b'.*Use gaussian"):
            calibrated(family, counts, 0.1)
    else:
        assert calibrated(family, counts, 0.1).marginals[1].moments().mean == pytest.approx(3)
