"""Targets that cannot exist, targets that a model cannot reach, and repairs."""

import math
import re

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from books import KREININ, by_line, mentions, poisson_model, wang_model
from lossweave import InadmissibleError, InputError
from lossweave._stages.opening import open_model
from lossweave._stages.preparation import prepare


def totals_model(lines, **dependence):
    line = {"total": {"family": "lognormal", "mu": 0, "sigma": 1}}
    return {
        "lines": dict.fromkeys(lines, line),
        "dependence": {"totals": dependence},
        "aggregation": {"years": 20_000},
    }


def calibration(model):
    return pd.DataFrame(prepare(open_model(model)).findings.tables["calibration"])


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (totals_model("ab", matrix=-0.5), "totals of 'a' and 'b': their attainable range is [-0.3678"),
        (
            totals_model("abc", measure="spearman", matrix=-0.6),
            "No distribution has these values of Spearman's rho among 'a', 'b' and 'c'",
        ),
        (
            totals_model("abc", measure="kendall", matrix=-0.4),
            "No distribution has these values of Kendall's tau",
        ),
        (totals_model("abc", measure="spearman", matrix=-0.495), "The gaussian model cannot reach"),
        (
            totals_model("ab", model="fgm", measure="kendall", matrix=0.3),
            ('from -0.222 to 0.222.\nmodel = "gaussian" reaches it'),
        ),
        (totals_model("ab", model="gumbel", measure="kendall", matrix=-0.3), "The gumbel model cannot reach"),
        (
            totals_model(
                "abc",
                model="clayton",
                measure="kendall",
                matrix=[[1, 0.2, 0.4], [0.2, 1, 0.3], [0.4, 0.3, 1]],
            ),
            "one parameter for all pairs",
        ),
        (totals_model("ab", model="independence", matrix=0.2), "The independence model cannot reach"),
        (poisson_model([3, 6], model="common_shock", matrix=-0.3), "never negative"),
        (poisson_model([3, 6], model="common_shock", matrix=0.8), "0.7071 for a target of 0.8"),
        (poisson_model([3, 6], matrix=-0.97, if_inadmissible="allow"), '"allow" does not help'),
    ],
)
def test_a_refusal_says_whether_no_distribution_or_only_this_model_fails(model, message):
    with pytest.raises(InadmissibleError, match=re.escape(message)):
        calibration(model)


def test_pearson_on_an_infinite_variance_is_refused():
    model = totals_model("ab", matrix=0.2)
    model["lines"]["b"] = {"total": {"family": "lomax", "shape": 1.8, "scale": 1}}
    with pytest.raises(InputError, match=r"line 'b'.*variance is infinite"):
        calibration(model)


def test_wangs_method_two_stops_unless_it_is_allowed_or_repaired():
    section = {"model": "distortion", "measure": "covariance_coefficient", "matrix": 0.2}
    with pytest.raises(InadmissibleError, match="allow"):
        calibration(wang_model() | {"dependence": {"counts": section}})
    repaired = calibration(wang_model() | {"dependence": {"counts": section | {"if_inadmissible": "repair"}}})
    assert repaired["achieved"].item() == pytest.approx(0.1)


def test_kreinins_matrix_is_refused_as_printed_and_achieved_when_mended(run, tmp_path):
    names, printed = list("abcdefghi"), KREININ.copy()
    printed[3, 5] = 0.23
    for file, matrix in (("printed.csv", printed), ("mended.csv", KREININ)):
        pd.DataFrame(matrix, names, names).to_csv(tmp_path / file)
    with pytest.raises(InputError, match=re.escape("entry (4, 6), for 'd' and 'f', is 0.23")):
        run(poisson_model(range(1, 10), matrix=tmp_path / "printed.csv"))
    counts = by_line(run(poisson_model(range(1, 10), 10**6, matrix=tmp_path / "mended.csv")), "count")
    assert counts.corr().to_numpy() == pytest.approx(KREININ, abs=0.005)


def test_auto_turns_to_extreme_distributions_where_the_normal_copula_fails(run):
    model = poisson_model([0.2, 0.2, 5], 200_000, matrix=[[1, 0.2, -0.4], [0.2, 1, 0.5], [-0.4, 0.5, 1]])
    with pytest.raises(InadmissibleError, match='model = "extreme_mixture" reaches it'):
        run(model, overrides=["dependence.counts.model=gaussian"])
    result = run(model)
    assert mentions(result, "extreme_mixture model is used instead")
    assert by_line(result, "count").corr().to_numpy() == pytest.approx(
        np.array(model["dependence"]["counts"]["matrix"]), abs=4 / math.sqrt(200_000)
    )


def test_a_repair_shows_each_change(run):
    result = run(totals_model("abc", measure="kendall", matrix=-0.4, if_inadmissible="repair"))
    table = result.table("admissibility")
    # Three normal variables have correlations of -1/2 at the least, and so taus of -1/3.
    assert (table["target"].tolist(), table["used"].tolist()) == ([-0.4] * 3, pytest.approx([-1 / 3] * 3))
    assert mentions(result, "was repaired", "-0.400 to -0.333")


@settings(max_examples=20)
@given(
    st.integers(0, 10**6),
    st.sampled_from(["pearson", "kendall", "spearman"]),
    st.sampled_from(["gaussian", "t"]),
)
def test_every_repaired_matrix_calibrates(seed, measure, model):
    rng = np.random.default_rng(seed)
    means, upper = (10 ** rng.uniform(-1, 1, 4)).tolist(), np.triu(rng.uniform(-1, 1, (4, 4)), 1)
    section = {"model": model, "measure": measure, "matrix": upper + upper.T + np.eye(4)}
    repaired = np.zeros((4, 4))
    repaired[np.triu_indices(4, 1)] = calibration(poisson_model(means, **section, if_inadmissible="repair"))[
        "target"
    ]
    again = calibration(poisson_model(means, **section | {"matrix": repaired + repaired.T + np.eye(4)}))
    assert again["achieved"].tolist() == pytest.approx(repaired[np.triu_indices(4, 1)], abs=1e-3)


def test_parameters_and_a_matrix_must_agree():
    assert calibration(poisson_model([3, 6], matrix=-0.5, parameters={"rho": -0.52354}))[
        "achieved"
    ].item() == pytest.approx(-0.5)
    with pytest.raises(InputError, match="Remove one of the two"):
        calibration(poisson_model([3, 6], matrix=-0.5, parameters={"rho": -0.5}))


def test_a_constant_line_is_repaired_to_no_dependence_not_to_nan():
    model = poisson_model([3, 6, 1], matrix=0.4, if_inadmissible="repair")
    model["lines"]["c"]["frequency"] = {"family": "fixed", "n": 2}
    assert calibration(model)["achieved"].tolist() == pytest.approx([0.4, 0, 0])


def test_one_number_on_counts_passes_over_a_line_without_counts(run):
    model = poisson_model([3, 3], matrix=-0.3)
    model["lines"]["c"] = {"total": {"family": "lognormal", "mu": 0, "sigma": 1}}
    done = run(model)
    assert done.table("calibration")["achieved"].fillna(0).tolist() == pytest.approx([-0.3, 0, 0], abs=1e-5)
    assert mentions(done, "does not reach 'c'")
    model["dependence"]["counts"]["matrix"] = [[1, -0.3, -0.3], [-0.3, 1, -0.3], [-0.3, -0.3, 1]]
    with pytest.raises(InadmissibleError, match="never vary"):
        run(model)


def test_a_target_on_its_exact_bound_is_reached():
    assert calibration(totals_model("ab", matrix=-1 / math.e))["parameter"].item() == -1
