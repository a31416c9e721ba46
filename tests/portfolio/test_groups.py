"""Several groups in one model: their targets, their bounds and their nesting."""

import numpy as np
import pandas as pd
import pytest
from portfolio.factors import group
from portfolio.released import law
from scipy import special, stats

import lossweave
from books import COLUMNS, by_line, monthly_claims, poisson_line, statuses
from lossweave import InadmissibleError, InputError

YEARS = 60_000
LINES = {name: poisson_line(mean) for name, mean in zip("abcd", (2, 3, 1, 4), strict=True)}


def model(*groups, lines=LINES):
    return {"lines": lines, "dependence": {"groups": list(groups)}, "aggregation": {"years": YEARS}}


def target(value, measure="pearson"):
    return {"matrix": value, "measure": measure}


def test_each_group_meets_its_own_target(run):
    done = run(
        model(
            group("outer", "totals", ["inner", "c"], target(0.4, "spearman")),
            group("inner", "counts", ["a", "b"], target(-0.5)),
        )
    )
    counts, totals, allowed = by_line(done, "count"), by_line(done, "gross"), 4 / np.sqrt(YEARS)
    assert abs(counts["a"].corr(counts["b"]) + 0.5) < allowed
    assert abs((totals["a"] + totals["b"]).corr(totals["c"], "spearman") - 0.4) < allowed
    assert abs(totals["d"].corr(totals[["a", "b", "c"]].sum(axis=1))) < allowed
    assert done.table("calibration")["achieved"].tolist() == pytest.approx([-0.5, 0.4], abs=1e-3)
    assert "fail" not in statuses(done).values()


def test_a_simulated_member_with_a_skewed_total_meets_a_pearson_target(run):
    lines = LINES | {"a": {"total": law("lognormal", mean=5, cv=1)}}
    groups = (
        group("inner", "totals", ["a", "b"], target(0.3)),
        group("outer", "totals", ["inner", "c"], target(0.3)),
    )
    totals = by_line(run(model(*groups, lines=lines)), "gross")
    batches = np.array_split(np.column_stack([totals["a"] + totals["b"], totals["c"]]), 30)
    found = [np.corrcoef(own.T)[0, 1] for own in batches]
    assert abs(np.mean(found) - 0.3) < 4 * stats.sem(found)


@pytest.mark.parametrize(
    ("on", "measure", "message"),
    [
        ("counts", "pearson", "no claim numbers to join"),
        ("totals", "covariance_coefficient", "mean is not above 0"),
    ],
)
def test_a_gain_has_no_count_and_no_covariance_coefficient(on, measure, message):
    lines = LINES | {"a": {"total": law("normal", mean=-5, std=20)}}
    with pytest.raises(InputError, match=message):
        lossweave.check(model(group("g", on, ["a", "b"], target(0.1, measure)), lines=lines), cache=False)


def test_the_simulated_dependence_of_a_nested_group_with_a_gain_is_checked(run):
    lines = LINES | {"c": {"total": law("normal", mean=-5, std=2)}}
    inner = group("inner", "totals", ["a", "b"], target(0.3))
    done = run(model(inner, group("outer", "totals", ["inner", "c"], target(0.3)), lines=lines))
    checks = done.table("checks").query("check == 'simulated dependence'")
    assert checks[checks["detail"].str.contains("'inner' and 'c'")]["status"].tolist() == ["pass"]


def test_independent_groups_on_counts_are_still_computed(run):
    done = run(
        model(
            group("one", "counts", ["a", "b"], target(0.5)), group("two", "counts", ["d", "c"], target(-0.3))
        )
    )
    assert done.manifest["method"] == "fft"
    variance = 2 * 10 + 2 * 0.5 * np.sqrt(2 * 3) - 2 * 0.3 * np.sqrt(4 * 1)
    std = done.table("risk").query("line == 'total' and measure == 'std'")["value"].item()
    assert std == pytest.approx(np.sqrt(variance), rel=1e-4)


def test_the_bounds_of_a_group_are_those_of_its_members_as_joined():
    """Two comonotone lognormals with one sigma add up to a lognormal, whose bound is known."""
    lines = {
        name: {"total": law("lognormal", mu=0, sigma=sigma)}
        for name, sigma in zip("abc", (0.5, 0.5, 1.5), strict=True)
    }
    inner = group("inner", "totals", ["a", "b"], {"model": "comonotone"})
    bound = np.expm1(0.5 * 1.5) / np.sqrt(np.expm1(0.5**2) * np.expm1(1.5**2))
    checked = lossweave.check(
        model(inner, group("outer", "totals", ["inner", "c"], target(0.5)), lines=lines), cache=False
    )
    assert checked.table("admissibility").query("line_a == 'inner'")["upper"].item() == pytest.approx(
        bound, abs=2e-3
    )
    with pytest.raises(InadmissibleError, match=r"(?s)'inner' and 'c'.*dependence\.groups\.outer\.matrix"):
        lossweave.check(
            model(inner, group("outer", "totals", ["inner", "c"], target(bound + 0.02)), lines=lines),
            cache=False,
        )


def test_each_group_is_estimated_from_its_own_members():
    rng, months = np.random.default_rng(7), 360
    rho = np.array([[1, 0.7, 0, 0], [0.7, 1, 0, 0], [0, 0, 1, -0.6], [0, 0, -0.6, 1]])
    counts = stats.poisson(8).ppf(special.ndtr(rng.multivariate_normal(np.zeros(4), rho, months))).astype(int)
    claims = pd.concat(
        monthly_claims(rng, own, lambda month: rng.exponential(1, month.size), name, "1990-01")
        for name, own in zip("abcd", counts.T, strict=True)
    )
    groups = [
        group(name, "counts", list(name), {"model": "gaussian", "measure": "pearson"})
        for name in ("ab", "dc")
    ]
    lines = {name: {"frequency": "poisson", "severity": "exponential"} for name in "abcd"}
    found = lossweave.check(model(*groups, lines=lines) | {"data": COLUMNS}, claims=claims, cache=False)
    rows = found.table("calibration").set_index(["line_a", "line_b"])["achieved"]
    sample = np.corrcoef(counts.T)
    assert rows.to_dict() == pytest.approx(
        {("a", "b"): sample[0, 1], ("d", "c"): sample[2, 3]}, abs=1 / np.sqrt(months)
    )


def test_set_reaches_a_group_by_its_name():
    given = model(group("My pair", "counts", ["a", "b"], target(0.2)))
    found = lossweave.check(given, overrides=['dependence.groups."my pair".matrix=0.6'], cache=False)
    assert found.table("calibration")["achieved"].item() == pytest.approx(0.6, abs=1e-3)


def test_set_on_a_line_that_the_file_leaves_out_keeps_the_order_of_a_matrix():
    rng = np.random.default_rng(1)
    claims = pd.concat(
        monthly_claims(rng, rng.poisson(3, 60), lambda month: rng.exponential(1, month.size), name)
        for name in "abc"
    )
    matrix = [[1, 0.1, 0.2], [0.1, 1, 0.3], [0.2, 0.3, 1]]
    lines = {name: {"severity": "exponential"} for name in "cb"}
    given = {"data": COLUMNS, "lines": lines, "dependence": {"counts": {"matrix": matrix}}}
    for overrides in ([], ["lines.a.severity=exponential"]):
        rows = lossweave.check(given, claims=claims, overrides=overrides, cache=False).table("calibration")
        assert rows.set_index(["line_a", "line_b"])["target"].to_dict() == {
            ("a", "b"): 0.1,
            ("a", "c"): 0.2,
            ("b", "c"): 0.3,
        }


@pytest.mark.parametrize(
    ("groups", "message"),
    [
        ([("g", "totals", "ab"), ("h", "totals", "bc")], "'b' is in the group 'g' too"),
        ([("g", "totals", "ah"), ("h", "totals", "bg")], "a member of itself"),
        ([("g", "totals", "ax")], "no line, component or group 'x'"),
        ([("g", "totals", "aa")], "names 'a' twice"),
        ([("a", "totals", "bc")], "is the name of a line"),
        ([("g", "totals", "ab"), ("g", "totals", "cd")], "is the name of a line, a group"),
        ([("g", "totals", "ab"), ("h", "counts", "gc")], "has no one number of claims"),
        ([("g", "totals", "a")], "needs two lines or more"),
        ([("g", "events", "ab")], "takes its claim numbers from them"),
    ],
)
def test_mistakes_in_groups_are_named(groups, message):
    with pytest.raises(InputError, match=message):
        lossweave.check(
            model(*(group(name, on, list(members), target(0.2)) for name, on, members in groups)), cache=False
        )
