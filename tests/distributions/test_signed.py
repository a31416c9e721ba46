import math
import tomllib

import numpy as np
import pytest
import tomli_w
from numpy.testing import assert_allclose
from scipy import integrate, stats

from lossweave import InputError, exchangeable
from lossweave._model.families import amount_choice, describe, total_choice
from lossweave.distributions import AMOUNTS, Amount
from lossweave.distributions.quantiles import quantile_pieces
from lossweave.distributions.signed import Shifted, Signed
from lossweave.distributions.totals.normal import Normal

LEVELS = np.array([1e-6, 0.01, 0.3, 0.5, 0.9, 0.995])
DISCRETE = {"family": "discrete", "values": [0.7, -0.1, -5, 0.2], "probabilities": [0.1, 0.6, 0, 0.3]}
EMPIRICAL = {"family": "empirical", "values": [0.7, *[-0.1] * 6, *[0.2] * 3]}


@pytest.mark.parametrize(
    "frozen",
    [
        stats.norm(-3, 2),
        stats.norm(100, 1),
        stats.gamma(0.5, loc=-2),
        stats.lomax(4, loc=-1),
        stats.uniform(-3, 4),
        stats.logistic(1, 2),
        stats.laplace(),
        stats.gumbel_r(-1, 2),
        stats.skewnorm(4, -1),
        stats.truncnorm(-1, 3),
    ],
    ids=lambda frozen: frozen.dist.name,
)
def test_a_signed_law_agrees_with_scipy(frozen):
    law, x = total_choice(frozen).law, frozen.ppf(LEVELS[1:])
    assert isinstance(law, Signed)
    assert frozen.cdf(law.shift) < 1e-16
    assert_allclose(law.ppf(0.0), law.shift, atol=1e-12)
    assert_allclose([law.ppf(LEVELS), law.isf(LEVELS)], [frozen.ppf(LEVELS), frozen.isf(LEVELS)], atol=1e-7)
    assert_allclose([law.cdf(x), 1 - law.sf(x), law.above.cdf(x - law.shift)], [LEVELS[1:]] * 3)
    for moments, shift in ((law.moments(), 0), (law.above.moments(), law.shift)):
        assert_allclose(
            [moments.mean + shift, moments.variance, moments.skewness], frozen.stats("mvs"), atol=1e-6
        )
    excesses = [integrate.quad(frozen.sf, own, frozen.support()[1])[0] for own in x]
    assert_allclose(law.stop_loss([*x, -1e4]), [*excesses, frozen.mean() + 1e4], rtol=1e-6)
    draws = law.above.sample(np.random.default_rng(1), 2000) + law.shift
    assert stats.kstest(draws, frozen.cdf).pvalue > 1e-3


def test_the_normals_closed_forms_agree_with_quadrature():
    above, x = Normal(-3, 2).above, np.array([0, 1e-3, 5, 17, 20, 40])
    assert_allclose(above.limited_mean(x), Amount.limited_mean(above, x))
    assert_allclose(above.stop_loss(x), Amount.stop_loss(above, x))
    assert_allclose([above.moment(k) for k in range(1, 5)], [Amount.moment(above, k) for k in range(1, 5)])
    assert_allclose(above.log_pdf(x[1:]), stats.norm(17, 2).logpdf(x[1:]))


@pytest.mark.parametrize("table", [DISCRETE, EMPIRICAL])
def test_negative_values_stay_exact(table):
    law = total_choice(table).law
    assert (law.shift, law.tail_index) == (-0.1, math.inf)
    assert law.ppf([0, 0.6, 0.61, 0.9, 1]).tolist() == [-0.1, -0.1, 0.2, 0.2, 0.7]
    for own in (law, Shifted(law.above, law.shift)):
        assert_allclose(own.sf(own.atoms().values), [0.4, 0.1, 0])
        assert_allclose(own.stop_loss([-1, 0, 1]), [1.07, 0.13, 0])
        assert_allclose(own.moments()[:2], [0.07, 0.067 - 0.07**2])


@pytest.mark.parametrize("table", [DISCRETE, EMPIRICAL, {"family": "normal", "mean": -1, "std": 2}])
def test_it_is_written_back_and_rescaled(table):
    law = total_choice(table).law
    assert tomllib.loads(tomli_w.dumps(describe(law))) == table
    assert total_choice(law).law == law
    assert_allclose(law.scaled(3).ppf(LEVELS), 3 * law.ppf(LEVELS))
    assert_allclose(law.above.scaled(3).ppf(LEVELS), law.scaled(3).above.ppf(LEVELS))


def test_what_is_never_negative_stays_an_amount():
    assert total_choice({"family": "empirical", "values": [0, 2]}).law == AMOUNTS["empirical"]((0, 2))
    assert total_choice(stats.gamma(2)).law == AMOUNTS["gamma"](2, 1)
    assert total_choice("empirical").law is total_choice("gamma").law is None


def test_there_is_one_normal():
    assert total_choice(stats.Normal(mu=1, sigma=2)).law == exchangeable.Normal(1, 2)


def test_the_compiled_loops_take_it_only_from_its_lower_end():
    law = Normal(-100, 1)
    assert_allclose(quantile_pieces(law.above).at(LEVELS[:3]) + law.shift, law.isf(LEVELS[:3]), atol=1e-5)
    with pytest.raises(ValueError, match="above"):
        quantile_pieces(law)


@pytest.mark.parametrize(
    ("choose", "given", "message"),
    [
        (total_choice, "normal", "not fitted to data. Give `mean` and `std`"),
        (total_choice, {"family": "normal", "mean": 1}, "Give `std`"),
        (total_choice, {"family": "discrete", "values": [-1, 1]}, "Give `probabilities`"),
        (total_choice, DISCRETE | {"probabilities": [1]}, "one probability for each"),
        (total_choice, {"family": "empirical", "values": [-1, "2"]}, "must be a number"),
        (total_choice, "normall", "Did you mean 'normal'"),
        (total_choice, stats.t(10), "lower tail"),
        (total_choice, stats.cauchy(), "lower tail"),
        (total_choice, stats.skellam(1, 2), "discrete family"),
        (total_choice, {"family": "mixture", "components": [Normal(0, 1)], "weights": [1]}, "by itself"),
        (amount_choice, {"family": "normal", "mean": 9, "std": 1}, "`total`.* a claim cannot be negative"),
        (amount_choice, Normal(9, 1), "a claim cannot be negative"),
        (amount_choice, DISCRETE, "at least 0"),
        (amount_choice, stats.norm(), "never negative"),
    ],
)
def test_refusals(choose, given, message):
    with pytest.raises(InputError, match=message):
        choose(given)
