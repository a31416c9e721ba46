"""Stresses and other dependence on portfolios with components, groups, gains and reinstatements."""

import copy
import math
import tomllib
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest
from portfolio import agreement
from portfolio.plain import simulate
from scipy import stats

import lossweave
from books import CENTRAL, COLUMNS, mentions, monthly_claims, poisson_line, risk, statuses
from lossweave._capital import Figure
from lossweave._evaluation.paired import Result
from lossweave._model.load import model_from_mapping
from lossweave._portfolio import AnnualRisk
from lossweave._sensitivity.copulas import other_copulas
from lossweave._sensitivity.figures import ordered
from lossweave._sensitivity.intervals import interval_ends, intervals_of
from lossweave._sensitivity.scenarios import without_dependence
from lossweave._stages.preparation import prepare
from lossweave.errors import InputError

YEARS = 10_000
SETTINGS = {"aggregation": {"years": YEARS, "tolerance": 1e-3}, "risk": {"levels": [0.9, 0.99]}}
DATA = COLUMNS | {"trend": "none"}


def gamma(shape, scale=1):
    return {"family": "gamma", "shape": shape, "scale": scale}


def normal(mean, std):
    return {"total": {"family": "normal", "mean": mean, "std": std}}


def group(name, on, members, rho, **keys):
    return {
        "name": name,
        "on": on,
        "members": members,
        "model": "gaussian",
        "parameters": {"rho": rho},
    } | keys


def stressed(**stresses):
    return SETTINGS | CENTRAL | {"sensitivity": {"copulas": [], "stresses": stresses}}


def rows_of(run, scenario):
    return run.table("sensitivity").query("scenario == @scenario").assign(name="total")


def found(run, scenario, measure="mean", level=0.99, basis="gross"):
    rows = rows_of(run, scenario).query("measure == @measure and basis == @basis")
    (row,) = (rows if measure == "mean" else rows[rows["level"] == level]).itertuples()
    return row


def assert_near(row, expected):
    """Within twice the 95% interval, which is four standard errors."""
    assert 2 * (row.lower - row.value) - 1e-9 <= expected - row.value <= 2 * (row.upper - row.value) + 1e-9


def assert_agrees(run, scenario, model, bases=("gross", "net", "net_cost")):
    plain = simulate(model, 6 * YEARS)
    assert not list(agreement.figures(rows_of(run, scenario), plain, ["total"], bases, scenario))


def changed(model, keys, value):
    holder = model = copy.deepcopy(model)
    for key in keys[:-1]:
        holder = holder[key]
    holder[keys[-1]] = value
    return model


def resolved(run):
    return tomllib.loads((run.folder / "model.toml").read_text(encoding="utf-8"))


def prepared(model, claims=None):
    return prepare(model_from_mapping(model), claims)


def under_a_stop_loss(seed):
    """The layer's annual limit leaves every net figure to simulation."""
    claim = {"family": "exponential", "mean": 1e6}
    layer = {"type": "excess_of_loss", "attachment": 3e6, "limit": 2e6, "annual_limit": 4e6, "lines": ["a"]}
    stresses = {"More": {"lines.a.frequency.mean": 5.3}, "Less": {"lines.b.severity.mean": 0.7e6}}
    return {
        "lines": {"a": poisson_line(4, claim), "b": poisson_line(5, claim)},
        "dependence": {"counts": {"model": "gaussian", "parameters": {"rho": 0.4}}},
        "treaties": [layer, {"type": "stop_loss", "attachment": 18e6}],
        "aggregation": {"years": 40_000, "seed": seed, "keep_years": False, "tolerance": 1e-3},
        "risk": {"levels": [0.95, 0.99]},
        "sensitivity": {"copulas": [], "years": 4096, "stresses": stresses},
    }


def before_the_stop_loss(frequency, severity, years=200_000):
    rng = np.random.default_rng(1)
    ranks = stats.norm.cdf(rng.multivariate_normal([0, 0], [[1, 0.4], [0.4, 1]], years).T)
    a, b = (
        np.searchsorted(stats.poisson.cdf(range(60), n), own)
        for n, own in zip((frequency, 5), ranks, strict=True)
    )
    year, claims = np.repeat(np.arange(years), a), rng.exponential(1e6, a.sum())
    ceded = np.bincount(year, (claims - 3e6).clip(0, 2e6), years).clip(max=4e6)
    return np.bincount(year, claims, years) - ceded + rng.gamma(b, severity)


@pytest.mark.parametrize("seed", [3])
def test_a_stop_loss_pins_a_stressed_var_and_no_tvar_is_under_its_var(run, seed):
    done = run(under_a_stop_loss(seed))
    # So many years reach the attachment that 4,096 of them cannot miss it at 95%.
    assert np.mean(before_the_stop_loss(5.3, 1e6) > 18e6) > 0.05 + 2 * math.sqrt(0.05 * 0.95 / 4096)
    assert found(done, "More", "VaR", 0.95, "net").value == pytest.approx(18e6, rel=1e-12)
    less = np.sort(before_the_stop_loss(4, 0.7e6).clip(max=18e6))[-2000:]
    var, tvar = (found(done, "Less", measure, basis="net") for measure in ("VaR", "TVaR"))
    assert_near(var, less[0])
    assert_near(tvar, less.mean())
    assert var.value <= tvar.value
    assert done.table("sensitivity").query("basis == 'net'")["value"].max() <= 18e6 * (1 + 1e-12)


def test_bases_that_cross_by_chance_are_held_unless_gains_can_be_ceded():
    values = {"gross": 10, "net": 11, "net_cost": 9}
    figures = {(basis, ("VaR", 0.9)): Result(Figure.within(own, 2), "") for basis, own in values.items()}
    assert [own.figure for own in ordered(figures, False).values()] == [(10, 8, 12)] * 3
    assert [own.figure.value for own in ordered(figures, True).values()] == [10, 11, 11]


YEARLY = {"family": "poisson", "mean": 1}
HITS = [{"lines": ["a/cat", "wind"], "probability": 0.7}, {"lines": ["wind"], "probability": 0.3}]
LAYER = {"type": "excess_of_loss", "lines": ["a/large", "a/cat", "wind"], "attachment": 4, "limit": 5}
INSURER = SETTINGS | {
    "lines": {
        "a": {
            "components": {
                "small": {"total": {"family": "lognormal", "mean": 10, "cv": 0.2}},
                "large": poisson_line(2, gamma(2, 2)),
                "cat": {"severity": gamma(2, 3)},
            }
        },
        "b": poisson_line(3, gamma(2)),
        "wind": {"severity": gamma(1, 4)},
        "assets": normal(-5, 4),
    },
    "dependence": {
        "groups": [
            group("storms", "events", ["a/cat", "wind"], 0.5, frequency=YEARLY, hits=HITS),
            group("busy", "counts", ["a/large", "b"], 0.6),
            group("company", "totals", ["storms", "busy", "assets"], 0.3),
        ]
    },
    "treaties": [LAYER | {"name": "layer", "reinstatements": 2, "reinstatement_rate": [1, 1], "premium": 4}],
}  # fmt: skip
CHANGES = {
    "lines.a.components.large.frequency.mean": (
        ["lines", "a", "components", "large", "frequency", "mean"],
        4,
    ),
    "lines.assets.total.mean": (["lines", "assets", "total", "mean"], -60),
    "dependence.groups.storms.frequency.mean": (["dependence", "groups", 0, "frequency", "mean"], 2),
    "dependence.groups.company.parameters.rho": (["dependence", "groups", 2, "parameters", "rho"], 0.95),
    "treaties.layer.premium": (["treaties", 0, "premium"], 8),
    "treaties.layer.reinstatement_rate": (["treaties", 0, "reinstatement_rate"], [0, 0]),
}


@pytest.fixture(scope="module")
def insurer(tmp_path_factory):
    stresses = {key: {key: value} for key, (_, value) in CHANGES.items()}
    model = INSURER | {"sensitivity": {"copulas": ["t"], "stresses": stresses}}
    return lossweave.run(model, out=tmp_path_factory.mktemp("insurer") / "run", cache=False)


@pytest.mark.parametrize("key", CHANGES)
def test_a_stress_of_a_whole_insurer_agrees_with_plain_years(insurer, key):
    assert_agrees(insurer, key, changed(INSURER, *CHANGES[key]))


def test_another_copula_takes_the_place_of_each_group(insurer):
    groups = [
        own | {"model": "t", "parameters": own["parameters"] | {"df": 4}}
        for own in INSURER["dependence"]["groups"]
    ]
    assert_agrees(insurer, "t", changed(INSURER, ["dependence", "groups"], groups))
    assert all(repr(own["name"]) in found(insurer, "t").detail for own in groups)


def test_independence_dissolves_the_groups_that_span_lines(insurer):
    model = changed(INSURER, ["dependence"], {})
    model["lines"]["a"]["components"]["cat"] = poisson_line(0.7, gamma(2, 3))
    model["lines"]["wind"] = poisson_line(1, gamma(1, 4))
    assert_agrees(insurer, "independence", model)
    assert "own components" in found(insurer, "independence").detail
    assert statuses(insurer)["VaR bounds"] == "pass"


def test_the_resolved_model_repeats_the_stresses_of_groups_and_components(insurer, run):
    model = resolved(insurer)
    stresses = model["sensitivity"]["stresses"]
    names = [list(CHANGES)[place] for place in (0, 2)]
    again = run(
        model | {"sensitivity": {"copulas": [], "stresses": {name: stresses[name] for name in names}}}
    )
    for name in names:
        assert list(rows_of(again, name)["value"]) == pytest.approx(list(rows_of(insurer, name)["value"]))


def test_a_line_keeps_its_own_group_when_the_lines_are_independent_or_comonotone(run):
    lines = {"a": {"components": {"x": normal(10, 3), "y": normal(5, 4)}}, "b": normal(-14, 2)}
    groups = [group("own", "totals", ["a/x", "a/y"], 0.5), group("all", "totals", ["a", "b"], 0.4)]
    cover = {"type": "stop_loss", "attachment": 1, "limit": 2}
    model = {"lines": lines, "dependence": {"groups": groups}, "treaties": [cover]}
    done, z, std = run(model | stressed()), stats.norm.ppf(0.99), math.sqrt(9 + 16 + 12)
    for basis, ceded in (("gross", 0), ("net", 2)):
        assert_near(found(done, "independence", "VaR", basis=basis), 1 + z * math.hypot(std, 2) - ceded)
        assert_near(found(done, "comonotone", "VaR", basis=basis), 1 + z * (std + 2) - ceded)


def test_a_list_of_groups_takes_the_place_of_a_section(run):
    model = {
        "lines": {name: normal(0, 1) for name in "abc"},
        "dependence": {"totals": {"model": "gaussian", "parameters": {"rho": 0.5}}},
    }
    done = run(model | stressed(Pair={"dependence.groups": [group("pair", "totals", ["a", "b"], -0.5)]}))
    assert_near(found(done, "Pair", "VaR"), stats.norm.ppf(0.99) * math.sqrt(2))
    assert found(run(resolved(done)), "Pair", "VaR").value == pytest.approx(found(done, "Pair", "VaR").value)


@dataclass(frozen=True, eq=False, kw_only=True)
class Drawn(AnnualRisk):
    """Normal, but known only by simulation."""

    def losses(self, rng, size):
        return rng.normal(-50, 2, size)


@pytest.mark.parametrize("line", [normal(-50, 2), Drawn()], ids=["computed", "simulated"])
def test_the_bounds_of_two_gains(run, line):
    done = run({"lines": {"a": line, "b": line}} | stressed() | {"risk": {"levels": [0.9]}})
    # Two equal lines whose density is monotone over a stretch do best and worst when each fills half of it.
    for name, level in (("best_case", 0.45), ("worst_case", 0.95), ("comonotone", 0.9)):
        row = found(done, name, "VaR", 0.9)
        assert row.lower - 1e-9 <= 2 * stats.norm.ppf(level, -50, 2) <= row.upper + 1e-9
        assert row.upper - row.lower < 0.6
    assert statuses(done)["VaR bounds"] == "pass"


@pytest.fixture(scope="module")
def claims():
    rng = np.random.default_rng(3)
    return monthly_claims(rng, rng.poisson(5, 60), lambda month: rng.lognormal(0, 1, month.size))


def test_objects_from_python_pass_through_every_kind_of_stress(run, claims):
    lines = {"a": {"frequency": "poisson", "severity": "lognormal"}, "new": Drawn()}
    lines["old"] = {"total": stats.triang(0.5, scale=8)}
    stresses = stressed(
        Moved={"lines.a.frequency.mean": 30, "lines.a.severity.mean": 2},
        Fitted={"lines.a.severity": "exponential"},
        Ceded={"treaties": [{"type": "quota_share", "share": 0.5, "lines": ["new"]}]},
    )
    model = {"data": DATA, "lines": lines, "dependence": {"totals": {"model": "independence"}}}
    done, logs = run(model | stresses, claims=claims), np.log(claims["amount"])
    assert_near(found(done, "Moved"), 30 * 2 - 50 + 4)
    assert_near(found(done, "Fitted"), claims["amount"].sum() / 5 - 50 + 4)
    own = len(logs) / 5 * math.exp(logs.mean() + logs.var(ddof=0) / 2)
    assert_near(found(done, "Ceded", basis="net"), own - 25 + 4)


def test_a_stress_of_a_mean_is_of_the_claims_that_the_line_has(run, claims):
    large = {"frequency": "poisson", "severity": "pareto"}
    model = {"data": DATA | {"large_loss": 3}, "lines": {"a": {"components": {"large": large}}}}
    small, big = (f"lines.a.components.{own}.severity.mean" for own in ("attritional", "large"))
    done = run(model | stressed(Dearer={small: 2, big: 9}), claims=claims)
    numbers = (claims["amount"] < 3).sum() / 5, (claims["amount"] >= 3).sum() / 5
    assert found(done, "Dearer").value == pytest.approx(2 * numbers[0] + 9 * numbers[1], rel=1e-6)
    for family, mean in (("pareto", 3.1), ("lognormal", 9)):
        large["severity"] = family
        with pytest.raises(InputError, match="would count claims under the threshold of 3"):
            run(model | stressed(Bad={big: mean}), claims=claims)


def test_a_stress_moves_a_fitted_parameter_of_one_component(run, claims):
    large = {"frequency": "poisson", "severity": "pareto"}
    model = {"data": DATA | {"large_loss": 3}, "lines": {"a": {"components": {"large": large}}}}
    key = "lines.a.components.large"
    shape = {f"{key}.severity.shape": 4}
    layer = {"treaties": [{"type": "excess_of_loss", "attachment": 6, "lines": ["a/large"]}]}
    stresses = stressed(Shape=shape, Both=shape | {f"{key}.frequency.mean": 20, "data.inflation": 0} | layer)
    done, amounts = run(model | stresses, claims=claims), claims["amount"]
    small, number = amounts[amounts < 3].sum() / 5, (amounts >= 3).sum() / 5
    assert found(done, "Shape").value == pytest.approx(small + number * 4, rel=1e-6)
    assert found(done, "Both").value == pytest.approx(small + 20 * 4, rel=1e-6)
    assert found(done, "Both", basis="net").value == pytest.approx(
        small + 20 * (4 - 3**4 / 6**3 / 3), rel=1e-4
    )
    for wrong, words in (
        ("lines.a.severity.shape", "sum of its components.*lines.a.components"),
        ("lines.a.components.lrge.severity.shape", "no component 'lrge'. Did you mean 'large'"),
        ("dependence.events.frequency.mean", "no events"),
    ):
        with pytest.raises(InputError, match=words):
            run(model | stressed(Bad={wrong: 2}), claims=claims)


def test_a_stress_moves_the_fitted_events_of_a_line_and_of_a_group(run):
    """In each of 6 years, 4 events bring `a` 3 claims each, and 5 others bring `b` and `c` one each."""
    lines, events = [*"a" * 12, *"bc" * 5], [*np.repeat(range(4), 3), *np.repeat(range(4, 9), 2)]
    rows = [
        (2010 + year, 9 * year + own, line)
        for year in range(6)
        for own, line in zip(events, lines, strict=True)
    ]
    claims = pd.DataFrame(rows, columns=["date", "event", "line"])
    claims["amount"] = np.random.default_rng(1).uniform(1, 2, len(claims))
    storms = {"name": "storms", "on": "events", "members": ["b", "c"], "model": "independence"}
    model = {
        "data": DATA | {"event": "event"},
        "lines": {name: {"severity": "empirical"} for name in "abc"},
        "dependence": {"groups": [storms | {"frequency": "poisson"}]},
    }
    model["lines"]["a"] |= {"event_frequency": "poisson", "correlation_in_event": 0}
    stresses = stressed(
        Line={"lines.a.event_frequency.mean": 8},
        Group={"dependence": {"groups": {"Storms": {"frequency": {"mean": 15}}}}},
        Sizes={"lines": {"a": {"claims_per_event": {"6": 1}}}},
    )
    done, (a, b, c) = run(model | stresses, claims=claims), claims.groupby("line")["amount"].sum() / 6
    means = [found(done, name).value for name in ("Line", "Group", "Sizes")]
    assert means == pytest.approx([2 * a + b + c, a + 3 * (b + c), 2 * a + b + c], rel=1e-4)
    with pytest.raises(InputError, match="Change its `event_frequency`"):
        run(model | stressed(Bad={"lines.a.frequency.mean": 2}), claims=claims)


def test_the_ends_of_the_intervals_move_every_estimated_group():
    rng = np.random.default_rng(2)
    shared = rng.gamma(4, 0.5, 120)
    claims = pd.concat(
        monthly_claims(rng, rng.poisson(shared), lambda month: rng.exponential(1, month.size), line)
        for line in "abc"
    )
    groups = [
        {"name": "pair", "on": "counts", "members": ["a", "b"], "model": "gaussian", "measure": "pearson"},
        {"name": "all", "on": "totals", "members": ["pair", "c"], "model": "gaussian", "measure": "kendall"},
    ]
    lines = {name: {"frequency": "poisson", "severity": "exponential"} for name in "abc"}
    done = prepared({"data": DATA, "lines": lines, "dependence": {"groups": groups}}, claims)
    rows, calibrated = done.findings.tables["dependence"], done.calibrated
    ends, warnings = interval_ends(
        calibrated.position, intervals_of(calibrated.requests, calibrated.achieved, rows)
    )
    estimates = pd.DataFrame(rows).query("period == 'year'").groupby(["on", "measure"]).last()
    assert not warnings
    for end, scenario in zip(("lower", "upper"), ends, strict=True):
        pair, whole = scenario.position.portfolio.groups
        counts = stats.poisson.ppf(pair.model.sample(50_000, 1), [own.expected_claims for own in pair.leaves])
        assert np.corrcoef(counts.T)[0, 1] == pytest.approx(
            estimates[end]["counts", "pearson"], abs=4 / 50_000**0.5
        )
        tau = 2 / math.pi * math.asin(whole.model.rho[0, 1])
        assert tau == pytest.approx(estimates[end]["totals", "kendall"], abs=2e-3)


def two_groups(rho, **sections):
    lines = {name: poisson_line(30, gamma(2)) for name in "abcde"}
    groups = [group("first", "counts", ["a", "b"], 0.5), group("second", "totals", ["c", "d"], rho)]
    lines["e"] |= {"indexed_by": "prices"} if sections else {}
    return prepared({"lines": lines, "dependence": {"groups": groups}} | sections).calibrated.position


def test_a_group_that_a_family_cannot_match_keeps_its_own_copula():
    (scenario,), (warning,) = other_copulas(two_groups(-0.5), ["gumbel"], 4)
    assert [own.model.family for own in scenario.position.portfolio.groups] == ["gumbel", "gaussian"]
    assert "'second' stays as it is" in scenario.detail
    assert "'gumbel' in 'second'" in warning


@pytest.mark.parametrize(("tied", "families", "apart"), [("e", ["t", "t"], 1), ("a", ["gaussian", "t"], 0)])
def test_a_tied_driver_holds_only_the_group_of_its_line(tied, families, apart):
    driver = {"process": "wiener", "drift": 0.02, "volatility": 0.1, "counts": {tied: 0.3}}
    base = two_groups(0.5, drivers={"prices": driver})
    (scenario,), warnings = other_copulas(base, ["t"], 4)
    assert [own.model.family for own in scenario.position.portfolio.groups] == families
    assert len(warnings) == 1 - apart
    assert [own.name for own in without_dependence(base)] == ["shared_factors"] * apart


def test_one_line_has_the_copulas_of_its_components_and_no_bounds(run):
    lines = {"a": {"components": {"x": normal(0, 1), "y": normal(0, 1)}}}
    model = {"lines": lines, "dependence": {"groups": [group("own", "totals", ["a/x", "a/y"], 0.5)]}}
    done = run(model | SETTINGS | {"sensitivity": {"copulas": ["t"]}})
    own = group("own", "totals", ["a/x", "a/y"], 0.5, model="t", parameters={"rho": 0.5, "df": 4})
    assert_agrees(done, "t", model | {"dependence": {"groups": [own]}}, ["gross"])
    assert set(done.table("sensitivity")["scenario"]) == {"base", "t"}
    assert not mentions(done, "nothing to vary")


def test_a_stress_of_an_automatic_count_s_mean_keeps_its_contagion_and_its_parameter_risk(run):
    counts = [20, 45, 31, 12, 50, 26]
    claims = pd.DataFrame({"date": np.repeat(range(2010, 2016), counts), "line": "a", "amount": 1.0})
    stress = {"copulas": [], "stresses": {"Tenfold": {"lines.a.frequency.mean": 10 * np.mean(counts).item()}}}
    done = run({"data": DATA, "sensitivity": stress} | SETTINGS, claims=claims)
    assert found(done, "Tenfold").value == pytest.approx(10 * risk(done, "mean").value, rel=1e-5)


def test_stresses_that_share_their_claims_each_cost_their_own_layer(run, monkeypatch):
    monkeypatch.delattr("lossweave._stages.stress.evaluate")  # No years are simulated for the costs alone.
    line = {"frequency": {"family": "poisson", "mean": 5}, "severity": {"family": "exponential", "mean": 10}}
    layer = {"name": "xl", "type": "excess_of_loss", "attachment": 20, "loading": 0.5}
    stresses = {"higher": {"treaties.xl.attachment": 30}, "dearer": {"lines.b.severity.mean": 20}}
    model = {"lines": {"a": line, "b": line}, "treaties": [layer], "aggregation": {"years": 20_000}}
    model["dependence"] = {"totals": {"model": "gaussian", "parameters": {"rho": 0.5}}}
    table = run(model | {"sensitivity": {"stresses": stresses, "copulas": []}}).table("sensitivity")
    for name, (attachment, means) in {"higher": (30, (10, 10)), "dearer": (20, (10, 20))}.items():
        row, recovery = (
            table[table["scenario"] == name].iloc[0],
            sum(5 * m * math.exp(-attachment / m) for m in means),
        )
        assert row["reinsurance_cost"] == pytest.approx(
            0.5 * recovery, abs=2 * row["reinsurance_cost_error"] + 1e-6
        )
