"""The models and figures of Wang, Aggregation of Correlated Risk Portfolios."""

import numpy as np
import pytest
from count_models.books import (
    WANG,
    binomial,
    calibrated,
    draws,
    inverse_gaussian,
    joint_probabilities,
    negative_binomial,
    poisson,
)
from scipy import integrate, stats

from lossweave.errors import InadmissibleError

TABLE_4 = {
    "single_negative_binomial": [
        0.00046, 0.11014, 0.34756, 0.59539, 0.77954, 0.89125, 0.95038, 0.97872, 0.99132,
        0.99661, 0.99872, 0.99953, 0.99983, 0.99994, 0.99998, 0.99999, 1.00000,
    ],
    "distortion": [
        0.00032, 0.11129, 0.35292, 0.59897, 0.77937, 0.88894, 0.94777, 0.97672, 0.99006,
        0.99590, 0.99836, 0.99936, 0.99976, 0.99991, 0.99997, 0.99999, 1.00000,
    ],
}  # fmt: skip
# The table's mean and third moment, in thousands. They include what wraps round his lattice, as here.
TABLE_4_MOMENTS = {"single_negative_binomial": (715.355, 6.948e7), "distortion": (715.349, 7.731e7)}
T = np.exp(1j * np.array([[0.1, 1.0, 2.5, -3.0], [0.3, -2.0, 2.0, 1.0], [0.0, 1.5, -1.0, 3.0]])) - 1


def claim_transform(shape, scale, limit):
    """Of a Lomax claim, in thousands, on a lattice that matches the mean."""
    capped = np.minimum(np.arange(4097), limit)
    limited_means = scale / (shape - 1) * (1 - (scale / (scale + capped)) ** (shape - 1))
    return np.fft.fft(-np.diff(np.diff(limited_means), prepend=1.0))


@pytest.mark.parametrize("family", TABLE_4)
def test_table_4(family):
    model = calibrated(family, WANG, coefficient=0.2)
    ts = [claim_transform(2, 50, 200) - 1, claim_transform(1.5, 40, 300) - 1]
    probabilities = np.fft.ifft(np.exp(model.factorial_cgf(ts))).real
    assert probabilities.cumsum()[::250] == pytest.approx(TABLE_4[family], abs=1e-5)
    mean, third = TABLE_4_MOMENTS[family]
    assert probabilities @ np.arange(4096) == pytest.approx(mean, abs=5e-4)
    assert probabilities @ (np.arange(4096) - mean) ** 3 == pytest.approx(third, abs=5e3)


def test_method_1_keeps_the_total_but_not_the_lines():
    model = calibrated("single_negative_binomial", WANG, coefficient=0.2)
    assert model.covariance().sum() == pytest.approx(59)
    assert [count.shape for count in model.marginals] == pytest.approx([256 / 43] * 2)
    assert [count.mean for count in model.marginals] == [10, 6]


def test_method_2_has_negative_probabilities_and_says_so():
    model = calibrated("distortion", WANG, coefficient=0.2)
    probabilities = joint_probabilities(model, 256)
    assert probabilities[probabilities < 0].sum() == pytest.approx(-0.0028, abs=5e-5)
    assert "Theorem 4" in model.defect
    assert "line 'a' allows at most 0.1," in model.defect
    with pytest.raises(InadmissibleError, match="cannot be simulated"):
        draws(model, 10)
    assert model.without_defect().parameters() == {"omega": pytest.approx(0.1)}
    with pytest.raises(InadmissibleError, match=r"at most 0\.1,"):
        calibrated("gamma_mixture", WANG, omega=0.2)


@pytest.mark.parametrize("omega", [0.23, 0.37, -0.047])
def test_a_defective_distortion_follows_its_power_continuously(omega):
    """At 0.37 the base winds past the negative axis, where the principal power would jump."""
    counts = [negative_binomial(40, 120), negative_binomial(1, 2)]
    t = np.exp(1j * np.linspace(0, np.pi, 4000)) - 1
    base = (1 - 2 * t) ** (20 * omega) + (1 - t) ** omega - 1
    expected = -(np.log(np.abs(base)) + 1j * np.unwrap(np.angle(base))) / omega
    found = calibrated("distortion", counts, omega=omega).factorial_cgf([t, t])
    assert np.exp(found) == pytest.approx(np.exp(expected), rel=1e-9, abs=1e-25)


@pytest.mark.parametrize(
    ("family", "counts"),
    [
        ("distortion", [negative_binomial(3, 6), negative_binomial(2, 6)]),
        ("distortion", [inverse_gaussian(2, 3), negative_binomial(8, 40)]),
        ("inverse_gaussian_distortion", [inverse_gaussian(3, 6), inverse_gaussian(2, 6)]),
        ("inverse_gaussian_distortion", [negative_binomial(3, 6), inverse_gaussian(2, 6)]),
        ("distortion", [poisson(3), negative_binomial(2, 6)]),
    ],
)
def test_a_distortion_is_a_distribution_up_to_its_limit_and_not_far_beyond(family, counts):
    beyond = calibrated(family, counts, omega=1.5)
    assert joint_probabilities(beyond, 512).min() < -1e-8
    assert joint_probabilities(beyond.without_defect(), 512).min() > -1e-15


def test_a_negative_distortion_needs_more_than_the_theorem_says():
    """At -1/2 the probability of no claims is a square, so positive, but others are negative."""
    model = calibrated("distortion", WANG, omega=-0.5)
    probabilities = joint_probabilities(model, 128)
    assert probabilities[0, 0] > 0 > probabilities.min() + 1e-3
    assert "-1 / n" in model.defect
    # 2^(-10 / n) + 2.5^(-4 / n) first reaches 1 at n = 8.
    assert model.without_defect().parameters() == {"omega": -1 / 8}
    assert calibrated("distortion", WANG, omega=-0.09).without_defect().parameters() == {"omega": -1 / 11}


def test_a_fractional_power_of_a_base_that_changes_sign_is_no_generating_function():
    assert not calibrated("distortion", WANG, omega=-0.37).has_pgf
    assert calibrated("distortion", WANG, omega=-0.09).has_pgf


def test_binomials_at_minus_one_over_n_are_multinomial():
    model = calibrated("distortion", [binomial(5, 0.2), binomial(5, 0.5)], coefficient=-0.2)
    assert model.defect is None
    expected = stats.multinomial(5, [0.2, 0.5, 0.3]).pmf([1, 3, 1])
    assert joint_probabilities(model, 8)[1, 3] == pytest.approx(expected)


def test_examples_9_1_and_9_2():
    means, omega = np.array([2.0, 5.0, 9.0]), 0.4
    s = means @ T
    for family, count, expected in [
        ("gamma_mixture", negative_binomial, -np.log(1 - omega * s) / omega),
        ("inverse_gaussian_mixture", inverse_gaussian, (1 - np.sqrt(1 - 2 * omega * s)) / omega),
    ]:
        model = calibrated(family, [count(mean, mean + omega * mean**2) for mean in means], omega=omega)
        assert model.factorial_cgf(T) == pytest.approx(expected, rel=1e-12)


def test_examples_12_1_and_12_2():
    counts, omega = [negative_binomial(2, 5), inverse_gaussian(3, 9), negative_binomial(1, 2)], 0.05
    logs = np.array([-4 / 3 * np.log(1 - 1.5 * T[0]), 1.5 * (1 - np.sqrt(1 - 4 * T[1])), -np.log(1 - T[2])])
    for family, expected in [
        ("distortion", -np.log(np.exp(-omega * logs).sum(axis=0) - 2) / omega),
        ("inverse_gaussian_distortion", 1 / omega - np.sqrt(omega**-2 - sum(2 / omega * logs - logs**2))),
    ]:
        model = calibrated(family, counts, omega=omega)
        assert model.factorial_cgf(T) == pytest.approx(expected, rel=1e-10)
        assert model.covariance()[0, 1] == pytest.approx(omega * 2 * 3)


def test_example_11_2():
    shocks = [{"lines": ["a", "b"], "rate": 0.5}, {"lines": ["c", "a", "b"], "rate": 1.0}]
    model = calibrated("common_shock", [poisson(2), poisson(3), poisson(4)], shocks=shocks)
    a, b, c = 1 + T
    expected = 0.5 * (a - 1) + 1.5 * (b - 1) + 3 * (c - 1) + 0.5 * (a * b - 1) + (a * b * c - 1)
    assert model.factorial_cgf(T) == pytest.approx(expected, rel=1e-12)
    assert model.pair_parameter(0, 1) == 1.5


def test_both_peeling_models():
    shapes, betas = np.array([2.0, 3.0, 7.0]), np.array([1.5, 0.5, 2.0])
    counts = [negative_binomial(a * b, a * b * (1 + b)) for a, b in zip(shapes, betas, strict=True)]
    s = betas[:, None] * T
    first = -1.5 * np.log(1 - s.sum(axis=0)) - (shapes - 1.5) @ np.log(1 - s)
    second = -2 * np.log(1 - s.sum(axis=0)) - np.log(1 - s[1] - s[2]) - 4 * np.log(1 - s[2])
    assert calibrated("peeling", counts, share=0.75).factorial_cgf(T) == pytest.approx(first, rel=1e-12)
    nested = calibrated("peeling", counts, layers="nested")
    assert nested.factorial_cgf(T) == pytest.approx(second, rel=1e-12)
    assert nested.covariance()[1, 2] == pytest.approx(1.5 * 14 / 7)


@pytest.mark.parametrize("shapes", [(10, 4), (0.02, 3), (0.005, 0.005), (1e6, 0.5)])
@pytest.mark.parametrize("direction", [1, -1])
def test_mixing_has_the_covariance_of_extreme_intensities(shapes, direction):
    def centred(shape, score):
        tail = stats.norm.sf(abs(score))
        return (stats.gamma.isf if score > 0 else stats.gamma.ppf)(tail, shape) - shape

    def integrand(score):
        return centred(shapes[0], score) * centred(shapes[1], direction * score) * stats.norm.pdf(score)

    expected = integrate.quad(integrand, -10, 10, points=[-3, 0, 3], epsabs=1e-9)[0]
    counts = [negative_binomial(shape, 2 * shape) for shape in shapes]
    models = [calibrated("correlated_mixing", counts, rho=direction)]
    models += [calibrated("comonotone_mixing", counts)] if direction == 1 else []
    for model in models:
        assert model.covariance()[0, 1] == pytest.approx(expected, rel=1e-6)
