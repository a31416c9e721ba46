"""The book of a later year keeps its dependence."""

import numpy as np
import pytest

from books import EXPONENTIAL, poisson_line, poisson_model
from lossweave._model.load import model_from_mapping
from lossweave._portfolio import Growth
from lossweave._stages.preparation import prepare
from lossweave.count_models import COUNT_MODELS
from lossweave.errors import InputError

FACTORS = np.array([1.5, 0.8])


def portfolio_of(model):
    return prepare(model_from_mapping(model)).calibrated.position.portfolio


def grown(portfolio, volumes):
    return portfolio.grown(dict(zip(portfolio.names, map(Growth, volumes.tolist()), strict=True)))


def group(portfolio):
    (only,) = portfolio.groups
    return only


def mixed_book(**dependence):
    lines = {
        name: {
            "frequency": {"family": "negative_binomial", "mean": mean, "variance": variance},
            "severity": EXPONENTIAL,
        }
        for name, mean, variance in [("a", 2, 4), ("b", 3, 7.5)]
    }
    return {"lines": lines, "dependence": {"counts": dependence}}


def correlation(portfolio):
    covariance = group(portfolio).model.covariance()
    return covariance[0, 1] / np.sqrt(np.diag(covariance).prod())


def count_means(portfolio):
    return [leaf.arrivals.moments().mean for leaf in portfolio.leaves]


@pytest.mark.parametrize("family", sorted(COUNT_MODELS))
def test_every_count_model_grows(family):
    dependence = {"model": family, "matrix": 0.05}
    portfolio = portfolio_of(
        poisson_model([2, 3], **dependence) if family == "copula_shock" else mixed_book(**dependence)
    )
    later = grown(portfolio, FACTORS)
    assert count_means(later) == pytest.approx([3, 2.4])
    assert [count.moments().mean for count in group(later).model.marginals] == pytest.approx([3, 2.4])
    # A shock on all of one line's claims loses the most correlation that unequal growth can take.
    most = np.sqrt(FACTORS.max() / FACTORS.min())
    assert 1 / most - 1e-9 < correlation(later) / correlation(portfolio) < most


@pytest.mark.parametrize(
    "family", ["gamma_mixture", "peeling", "comonotone_mixing", "single_negative_binomial"]
)
def test_random_intensities_grow_in_proportion(family):
    portfolio = portfolio_of(mixed_book(model=family, matrix=0.2))
    of_intensities = group(portfolio).model.covariance() - np.diag([2, 3])
    expected = of_intensities * np.outer(FACTORS, FACTORS) + np.diag([3, 2.4])
    assert group(grown(portfolio, FACTORS)).model.covariance() == pytest.approx(expected, rel=1e-5)


def test_counts_in_blocks_grow_block_by_block():
    later = grown(portfolio_of(mixed_book(model="gamma_mixture", matrix=0.1, blocks=4)), FACTORS)
    assert [count.moments().mean for count in group(later).model.marginals] == pytest.approx([3 / 4, 2.4 / 4])


def test_waiting_times_refuse_a_trend():
    portfolio = portfolio_of({"lines": {"a": {"waiting": EXPONENTIAL, "severity": EXPONENTIAL}}})
    with pytest.raises(InputError, match="'a' come after waiting times"):
        grown(portfolio, np.array([1.1]))


def test_a_shock_that_brings_all_of_a_lines_claims_still_does():
    shocks = [{"lines": ["a", "b"], "rate": 2}]
    portfolio = portfolio_of(poisson_model([2, 3], model="common_shock", parameters={"shocks": shocks}))
    assert group(grown(portfolio, np.array([2.0, 2.0]))).model.covariance() == pytest.approx(
        np.array([[4, 4], [4, 6]])
    )
    (shock,) = group(grown(portfolio, FACTORS)).model.shocks
    assert shock.rate * np.array(shock.chances) == pytest.approx([3, 1.6])


def events_book(*hits):
    events = {"frequency": {"family": "poisson", "mean": 4}}
    events["hits"] = [{"lines": list(lines), "probability": 1 / len(hits)} for lines in hits]
    lines = {"a": {"severity": EXPONENTIAL}, "b": {"severity": EXPONENTIAL}, "c": poisson_line(1)}
    return portfolio_of({"lines": lines, "dependence": {"events": events}})


def test_events_follow_each_lines_trend():
    later = grown(events_book("a", "b", "ab"), np.array([1.5, 0.8, 2.0]))
    assert count_means(later) == pytest.approx([4, 8 / 3 * 0.8, 2])
    rates = group(later).events.probabilities * group(later).events.frequency.mean
    assert rates @ group(later).events.hits == pytest.approx([4, 8 / 3 * 0.8])


def test_lines_that_are_always_hit_together_need_one_trend():
    portfolio = events_book("ab")
    assert count_means(grown(portfolio, np.array([1.5, 1.5, 1.0]))) == pytest.approx([6, 6, 1])
    with pytest.raises(InputError, match="'a' and 'b' together"):
        grown(portfolio, np.array([1.5, 1.4, 1.0]))


@pytest.mark.parametrize("frequency", [{"family": "fixed", "n": 2}, {"family": "binomial", "n": 2, "p": 0.8}])
def test_a_count_at_its_limit_can_shrink_but_not_grow(frequency):
    portfolio = portfolio_of({"lines": {"a": {"frequency": frequency, "severity": EXPONENTIAL}}})
    assert count_means(grown(portfolio, np.array([0.5]))) == pytest.approx(
        np.array(count_means(portfolio)) / 2
    )
    with pytest.raises(InputError, match="line 'a' cannot grow by 50"):
        grown(portfolio, np.array([1.5]))
