"""Every model of dependence through the whole pipeline: what is stored is what was asked for."""

import math

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, optimize, stats

from books import EXPONENTIAL, by_line, poisson_line, poisson_model, risk, statuses
from lossweave import InputError
from lossweave.copulas import COPULAS
from lossweave.copulas.one_parameter import OneParameterCopula
from lossweave.count_models import COUNT_MODELS

YEARS = 40_000
ONE_PARAMETER = [name for name, family in COPULAS.items() if issubclass(family, OneParameterCopula)]
GAMMA = {"family": "gamma", "shape": 2, "scale": 1}


def assert_sound(run, again):
    """All its checks pass, its mean is that of its years, and its resolved model gives it again."""
    assert set(statuses(run).values()) == {"pass"}, run.warnings
    totals = by_line(run, "gross").sum(axis=1)
    assert totals.mean() == pytest.approx(risk(run, "mean").value, abs=4 * stats.sem(totals))
    pd.testing.assert_frame_equal(
        again(run.folder / "model.toml").table("risk"), run.table("risk"), check_exact=True
    )


def batch_estimate(years, statistic):
    values = [statistic(batch) for batch in np.split(np.asarray(years), 20)]
    return pytest.approx(np.mean(values), abs=4.5 * stats.sem(values))


@pytest.mark.parametrize("model", ["gaussian", "t", *ONE_PARAMETER])
@pytest.mark.parametrize("on", ["counts", "totals"])
def test_a_copula_delivers_its_target_between_sparse_lines(run, model, on):
    section = {"model": model, "measure": "spearman", "matrix": 0.15}
    result = run(poisson_model([0.8, 2], YEARS) | {"dependence": {on: section}})
    years = by_line(result, "count" if on == "counts" else "gross")
    assert batch_estimate(years, lambda batch: stats.spearmanr(batch).statistic) == 0.15
    assert result.manifest["method"] == ("fft" if on == "counts" else "simulation")
    assert_sound(result, run)


def test_a_target_is_not_used_as_the_copulas_parameter(run):
    counts = by_line(run(poisson_model([0.5, 0.5], YEARS, matrix=-0.45)), "count")
    assert batch_estimate(counts, lambda batch: np.corrcoef(batch.T)[0, 1]) == -0.45
    assert counts.mean().tolist() == pytest.approx([0.5, 0.5], abs=4 * math.sqrt(0.5 / YEARS))


def test_reflecting_a_line_turns_a_one_sided_family_negative(run):
    section = {"model": "gumbel", "measure": "kendall", "matrix": -0.4, "reflect": ["b"]}
    result = run(poisson_model([30, 30], YEARS) | {"dependence": {"totals": section}})
    assert result.table("calibration")["parameter"].item() == pytest.approx(1 / 0.6)
    assert (
        batch_estimate(by_line(result, "gross"), lambda batch: stats.kendalltau(*batch.T).statistic) == -0.4
    )
    assert_sound(result, run)


@pytest.mark.parametrize("model", sorted(COUNT_MODELS.keys() - {"single_negative_binomial"}))
def test_a_count_model_delivers_its_target(run, model):
    poisson = model == "copula_shock"
    spec = poisson_model([2, 3], YEARS, model=model, matrix=0.1)
    for line, mean in zip(spec["lines"].values(), (2, 3), strict=True):
        line["frequency"] = (
            line["frequency"]
            if poisson
            else {"family": "negative_binomial", "mean": mean, "variance": 2.5 * mean}
        )
    if model == "inverse_gaussian_mixture":
        for line in spec["lines"].values():
            line["frequency"]["family"] = "poisson_inverse_gaussian"
    result = run(spec)
    assert batch_estimate(by_line(result, "count"), lambda batch: np.corrcoef(batch.T)[0, 1]) == 0.1
    assert_sound(result, run)


def test_exact_moments_under_a_common_shock(run):
    # Shared events at rate 1.2 bring a Gamma(2, 1) sum of two claims; the others one Exp(1) claim.
    result = run(poisson_model([2, 3], 100, model="common_shock", matrix=1.2 / math.sqrt(6)))
    variance, third = 1.2 * 6 + 2.6 * 2, 1.2 * 24 + 2.6 * 6
    assert risk(result, "std").value == pytest.approx(math.sqrt(variance))
    assert risk(result, "skewness").value == pytest.approx(third / variance**1.5, rel=1e-7)


def test_comonotone_totals_add_their_quantiles(run):
    lines = {"a": {"total": GAMMA}, "b": {"total": GAMMA | {"scale": 3}}, "c": {"total": GAMMA}}
    result = run(
        {"lines": lines, "dependence": {"totals": {"model": "comonotone"}}, "aggregation": {"years": YEARS}}
    )
    assert risk(result, "VaR", 0.995).value == pytest.approx(stats.gamma(2, scale=5).ppf(0.995))
    for measure, exact in (("std", 5 * math.sqrt(2)), ("skewness", math.sqrt(2))):
        assert risk(result, measure).lower < exact < risk(result, measure).upper
    assert_sound(result, run)


def test_comonotone_lines_with_empty_years_and_limits(run):
    lines = {
        "a": poisson_line(0.3) | {"limit": 1},
        "b": poisson_line(2, {"family": "discrete", "values": [1, 5], "probabilities": [0.5, 0.5]}),
    }
    assert_sound(
        run(
            {
                "lines": lines,
                "dependence": {"totals": {"model": "comonotone"}},
                "aggregation": {"years": YEARS},
            }
        ),
        run,
    )


def events_model(**section):
    hits = [{"lines": ["a"], "probability": 0.5}, {"lines": ["a", "b"], "probability": 0.5}]
    events = {"frequency": {"family": "poisson", "mean": 4}, "hits": hits} | section
    lines = {"a": {"severity": EXPONENTIAL}, "b": {"severity": EXPONENTIAL}, "own": poisson_line(1)}
    return {"lines": lines, "dependence": {"events": events}, "aggregation": {"years": YEARS}}


def test_events_with_independent_amounts_are_added_by_fft(run):
    result = run(events_model())
    # Three single Exp(1) claims a year and two pairs: the number of claims is N + 2M.
    n, m = np.arange(40), np.arange(30)[:, None]
    weights, claims = (stats.poisson(3).pmf(n) * stats.poisson(2).pmf(m)).ravel()[1:], (n + 2 * m).ravel()[1:]
    var = optimize.brentq(lambda x: weights @ stats.gamma.sf(x, claims) - 0.005, 1, 100)
    assert risk(result, "VaR", 0.995).lower <= var <= risk(result, "VaR", 0.995).upper
    assert result.manifest["method"] == "fft"
    assert_sound(result, run)


def test_a_copula_joins_the_amounts_of_one_event(run):
    result = run(events_model(model="gumbel", measure="pearson", matrix=0.6))
    # Two shared events a year, each with E[XY] = 1 + 0.6.
    assert batch_estimate(by_line(result, "gross"), lambda batch: np.cov(batch.T)[0, 1]) == 3.2
    assert_sound(result, run)


def test_a_multiplier_scales_all_of_a_years_claims(run):
    factor = {"family": "lognormal", "mu": -0.02, "sigma": 0.2}
    lines = {"a": {"total": GAMMA}, "b": {"total": GAMMA}}
    result = run(
        {
            "lines": lines,
            "dependence": {"multiplier": {"distribution": factor}},
            "aggregation": {"years": YEARS},
        }
    )
    law, total = stats.lognorm(0.2, scale=math.exp(-0.02)), stats.gamma(4)
    var = optimize.brentq(
        lambda x: integrate.quad(lambda b: law.pdf(b) * total.sf(x / b), 0.1, 6)[0] - 0.005, 1, 99
    )
    tvar = integrate.quad(lambda b: law.pdf(b) * b * 4 * stats.gamma(5).sf(var / b), 0.1, 6)[0] / 0.005
    for measure, exact in (("VaR", var), ("TVaR", tvar)):
        assert risk(result, measure, 0.995).lower <= exact <= risk(result, measure, 0.995).upper
    assert batch_estimate(by_line(result, "gross"), lambda batch: np.cov(batch.T)[0, 1]) == 4 * law.var()
    assert_sound(result, run)


def test_a_multiplier_may_drive_the_claim_numbers_too(run):
    multiplier = {"distribution": {"family": "gamma", "shape": 10, "scale": 0.1}, "frequency_power": 1}
    result = run(poisson_model([5, 5], YEARS) | {"dependence": {"multiplier": multiplier}})
    # The total's mean is 10 E[B²], and the counts share the factor's variance of 0.1.
    assert risk(result, "mean").value == pytest.approx(11, rel=1e-4)
    assert batch_estimate(by_line(result, "count"), lambda batch: np.cov(batch.T)[0, 1]) == 2.5
    assert batch_estimate(by_line(result, "gross").sum(axis=1), np.std) == risk(result, "std").value
    assert_sound(result, run)


@pytest.mark.parametrize(
    ("key", "message"),
    [
        ("method=fft", "has no transform"),
        ("step=0.1", "has no transform"),
        ("method=panjer", "independent lines"),
    ],
)
def test_asking_for_a_lattice_where_none_applies_is_an_error(run, key, message):
    with pytest.raises(InputError, match=message):
        run(poisson_model([1, 2, 3], matrix=0.2), overrides=[f"aggregation.{key}"])


def test_a_multiplier_on_a_lumpy_total(run):
    lumps = {
        "total": {"family": "discrete", "values": [10, 1000, 2500], "probabilities": [0.9, 0.092, 0.008]}
    }
    factor = {"distribution": {"family": "lognormal", "mu": -0.00125, "sigma": 0.05}}
    result = run(
        {"lines": {"a": lumps}, "dependence": {"multiplier": factor}, "aggregation": {"years": YEARS}}
    )
    var = 2500 * stats.lognorm(0.05, scale=math.exp(-0.00125)).isf(0.005 / 0.008)
    curve = result.table("distribution").query("line == 'total'")
    assert risk(result, "VaR", 0.995).value == pytest.approx(var, rel=1e-5)
    assert np.interp(0.995, curve["cdf"], curve["loss"]) == pytest.approx(var, rel=1e-3)
    assert_sound(result, run)


MIXED = {"components": [{"model": "comonotone"}, {"model": "independence"}], "weights": [0.4, 0.6]}
BLOCK = {"blocks": [{"lines": ["a", "b"], "model": "clayton", "parameters": {"theta": 2}}]}


@pytest.mark.parametrize(
    ("section", "tau"),
    [
        ({"model": "mixture", "parameters": MIXED}, 0.4 * 2.4 / 3),
        ({"model": "blocks", "parameters": BLOCK}, 2 / (2 + 2)),
        ({"model": "countermonotone"}, -1),
    ],
)
def test_a_copula_given_in_full_has_its_known_tau(run, section, tau):
    lines = {"a": {"total": GAMMA}, "b": {"total": EXPONENTIAL}}
    result = run({"lines": lines, "dependence": {"totals": section}, "aggregation": {"years": YEARS}})
    assert result.table("calibration")["achieved"].item() == pytest.approx(tau, abs=1e-3)
    assert batch_estimate(by_line(result, "gross"), lambda batch: stats.kendalltau(*batch.T).statistic) == tau
    assert_sound(result, run)
