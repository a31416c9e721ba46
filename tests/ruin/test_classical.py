import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from lossweave._dependence import Events
from lossweave.copulas import Comonotone, Independence
from lossweave.count_models.shock import Shock
from lossweave.distributions import AMOUNTS, COUNTS, Layer
from lossweave.distributions.conditioned import Truncated
from lossweave.errors import InputError
from lossweave.ruin import (
    CramerLundberg,
    Pool,
    lundberg,
    pollaczek_khinchine,
    required_capital,
    required_premium,
)
from lossweave.ruin.dependent_events import with_dependent_events

Exponential, Gamma, Lomax, Mixture = (AMOUNTS[name] for name in ("exponential", "gamma", "lomax", "mixture"))
UNIT = Exponential(1)


def loaded(claim, loading, rate=1.0):
    return CramerLundberg(Pool.independent([rate], [claim]), (1 + loading) * rate * claim.moment(1))


def holds(found, exact, error=1e-7):
    assert_allclose(found.values, exact, rtol=0, atol=error)
    assert (found.lower <= exact).all()
    assert (exact <= found.upper).all()


scales = st.floats(0.05, 20)
erlangs = st.builds(Gamma, st.integers(1, 5), scales)
phase_types = st.one_of(
    erlangs,
    st.builds(lambda a, b, w: Mixture((a, b), (w, 1 - w)), erlangs, erlangs, st.floats(0, 1)),
    st.builds(
        lambda p, a, b, onward, back: AMOUNTS["phase_type"]((p, 1 - p), ((-a, a * onward), (b * back, -b))),
        *(st.floats(0, 1), scales, scales, st.floats(0, 1), st.floats(0, 0.9)),
    ),
    st.builds(lambda claim, share: Layer(claim, share * claim.moment(1)), erlangs, st.floats(0, 2)),
)


@settings(max_examples=30)
@given(phase_types, st.floats(0.01, 3), st.floats(0.1, 1000), st.floats(0.01, 100))
def test_pollaczek_khinchine_agrees_with_the_closed_forms(claim, loading, rate, claims_of_capital):
    model, capital = loaded(claim, loading, rate), np.array([claims_of_capital * claim.moment(1)])
    assert model.method == "closed_form"
    exact, general = model.probability(capital), (model.pool, model.premium)
    assert_allclose(pollaczek_khinchine.probabilities(*general, capital, 1e-7), exact, rtol=0, atol=2e-7)
    lower, upper = pollaczek_khinchine.bounds(*general, capital, 2**10)
    assert lower <= exact <= upper
    if not isinstance(claim, Mixture):  # A slow part of no weight hides the root from any quadrature.
        assert lundberg.adjustment_coefficient(*general) == pytest.approx(model.adjustment_coefficient)


def test_exponential_claims_follow_their_formulas():
    model, capitals = loaded(Exponential(2), 0.25, rate=3), np.array([0, 1, 30, 2000])
    assert_allclose(model.probability(capitals), 0.8 * np.exp(-0.1 * capitals), rtol=1e-12)
    assert_allclose(model.lundberg_bound(capitals), np.exp(-0.1 * capitals))
    assert_allclose(model.mean_deficit(capitals), 2)
    assert_allclose(model.deficit_sf(5, [1, 4]), np.exp([-0.5, -2]))
    assert_allclose(model.transform([1, 2 + 3j]), 0.8 / (0.1 + np.array([1, 2 + 3j])))
    assert (model.reserve_mean(10, 4), model.reserve_covariance(4, 9)) == (16, 96)


def test_lomax_claims_have_the_published_probabilities():
    model, capitals, published = loaded(Lomax(2, 1), 0.1), [10, 100, 1000], [0.627128, 0.164859, 0.011344]
    found = model.bounded(capitals)
    assert_allclose(found.values, published, atol=5e-7)
    assert (found.upper - found.lower < 1e-4).all()
    holds(found, model.by_inversion(capitals)[0])
    assert np.isinf(model.mean_deficit(capitals)).all()


def test_a_far_capital_meets_the_heavy_tail_asymptote():
    assert loaded(Lomax(2, 1), 0.1).probability(1e7) == pytest.approx(10 / 1e7, rel=1e-4)


def test_a_capital_of_many_claims_keeps_its_digits():
    # A threshold only shifts exponential claims, but hides them from the closed form.
    model = loaded(Truncated(UNIT, 1e-9), 1e-4)
    assert model.method == "pollaczek_khinchine"
    assert model.probability(30_000) == pytest.approx(math.exp(-3 / 1.0001) / 1.0001, abs=2e-7)


def test_claims_of_one_size_follow_erlangs_formula_through_their_corners():
    capitals, ratio = [0.5, 1, 1.001, 2, 7.3], 1 / 1.2
    exact = [
        1
        - (1 - ratio)
        * sum(
            (ratio * (k - u)) ** k / math.factorial(k) * math.exp(ratio * (u - k)) for k in range(int(u) + 1)
        )
        for u in capitals
    ]
    model = loaded(AMOUNTS["discrete"]([1], [1]), 0.2)
    holds(model.bounded(capitals), exact)
    coefficient = model.adjustment_coefficient
    assert math.expm1(coefficient) == pytest.approx(1.2 * coefficient)


@pytest.mark.parametrize(
    ("claim", "loading", "exists"),
    [
        (Lomax(50, 1), 0.1, False),
        (AMOUNTS["lognormal"](0, 0.1), 0.1, False),
        (AMOUNTS["weibull"](0.99, 1), 0.1, False),
        (Mixture((UNIT, AMOUNTS["lognormal"](-3, 0.3)), (0.999, 0.001)), 0.1, False),
        (AMOUNTS["weibull"](1.5, 1), 0.1, True),
        (Gamma(0.1, 1), 0.1, True),
        (Layer(Lomax(0.5, 1), 0, 1e6), 0.1, True),
        # Its generating function ends at (0.5, e), which the premium's line passes over from this loading.
        (AMOUNTS["inverse_gaussian"](1, 1), 2 * math.e - 3.01, True),
        (AMOUNTS["inverse_gaussian"](1, 1), 2 * math.e - 2.99, False),
    ],
)
def test_only_light_tails_have_an_adjustment_coefficient(claim, loading, exists):
    assert loaded(claim, loading).has_adjustment_coefficient == exists


@pytest.mark.parametrize(("claim", "premium"), [(UNIT, 1.0), (UNIT, 0.5), (Lomax(1, 1), 1e9)])
def test_ruin_is_certain_without_the_net_profit_condition(claim, premium):
    model = CramerLundberg(Pool.independent([1], [claim]), premium)
    assert np.array_equal(model.bounded([0, 1e9]), np.ones((3, 2)))
    assert model.adjustment_coefficient is None
    assert required_capital(model, 0.5).value == math.inf


def test_common_events_pool_as_the_sum_of_their_claims():
    shocks = (Shock([0, 1, 2], 2.0, [1.0, 0.5, 1.0]), Shock.certain([1], 1.0))
    pooled = CramerLundberg(Pool((UNIT,) * 3, shocks), 7.0)
    exact = CramerLundberg(Pool.independent([1, 1, 1], [UNIT, Gamma(2, 1), Gamma(3, 1)]), 7.0)
    capitals = [0, 0.7, 25]
    holds(pooled.bounded(capitals[1:]), exact.probability(capitals[1:]))
    assert_allclose(pooled.by_inversion(capitals)[0], exact.probability(capitals), atol=1e-7)
    assert_allclose(pooled.mean_deficit(capitals), exact.mean_deficit(capitals), rtol=1e-5)
    assert_allclose(pooled.deficit_sf(3, [2]), exact.deficit_sf(3, [2]), rtol=1e-6)
    assert pooled.adjustment_coefficient == pytest.approx(exact.adjustment_coefficient)


def test_the_deficits_tail_adds_up_to_its_mean():
    model, deficits = loaded(Gamma(3, 1), 0.3), np.linspace(0, 20, 101)
    assert np.trapezoid(model.deficit_sf(2, deficits), deficits) == pytest.approx(
        model.mean_deficit(2), rel=1e-3
    )


@pytest.mark.parametrize(
    ("copula", "claim", "total"),
    [(Independence(2), UNIT, Gamma(2, 1)), (Comonotone(2), Lomax(1.5, 1), Lomax(1.5, 2))],
)
def test_events_under_a_copula_are_within_their_interval(copula, claim, total):
    events = Events(COUNTS["poisson"](1), np.ones((1, 2), bool), np.ones(1))
    apart = Pool.independent([1, 1], [claim, claim])
    pool = with_dependent_events(apart, events, copula, np.random.default_rng(1), 2**18)
    exact = loaded(total, 0.2)
    assert pool.expected == pytest.approx(exact.pool.expected, rel=1e-12)
    found = CramerLundberg(pool, exact.premium).bounded([20])
    holds(found, exact.probability([20]), error=(found.upper - found.lower)[0])
    assert found.upper - found.lower < 0.01


def test_targets_are_met_within_their_bounds():
    model = loaded(Truncated(UNIT, 1e-12), 0.25)
    capital = required_capital(model, 0.01)
    assert capital.value == pytest.approx(5 * math.log(80), rel=1e-6)
    assert 0.999 * capital.value < capital.lower < 5 * math.log(80) < capital.upper < 1.001 * capital.value
    assert required_premium(model, 10, math.exp(-5) / 2).value == pytest.approx(2, rel=1e-6)
    assert required_capital(model, 0.9).value == 0


def test_bad_arguments_are_refused():
    model = loaded(UNIT, 0.1)
    for call in (
        lambda: model.probability(-1),
        lambda: model.transform(0),
        lambda: CramerLundberg(model.pool, 0),
        lambda: required_capital(model, 1),
    ):
        with pytest.raises(InputError):
            call()


def test_the_batches_keep_the_error_of_each_stream_of_events():
    events, rng = Events(COUNTS["poisson"](1), np.ones((1, 2), bool), np.ones(1)), np.random.default_rng(1)
    apart = Pool.independent([1] * 4, [UNIT] * 4)
    first = with_dependent_events(apart, events, Comonotone(2), rng, 2**10, [3, 1])
    both = with_dependent_events(first, events, Comonotone(2), rng, 2**18, [0, 2])
    at = np.array([3.0])
    spreads = [np.std([batch.stop_loss(at) for batch in pool.batches]) for pool in (first, both)]
    # The second sample's error is a sixteenth of the first's, and that of a sum differs by no more.
    assert spreads[1] == pytest.approx(spreads[0], rel=2 / 16)
    assert both.stop_loss(at) == pytest.approx(4 * math.exp(-1.5), abs=4 * spreads[1] / math.sqrt(7))
