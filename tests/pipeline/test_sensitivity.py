import datetime
import math
import tomllib

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import lossweave
from books import (
    CENTRAL,
    COLUMNS,
    EXPONENTIAL,
    mentions,
    monthly_claims,
    poisson_line,
    poisson_model,
    risk,
    statuses,
)
from lossweave._capital import Figure, SimulatedBook
from lossweave._capital.simulated import UNKNOWN
from lossweave._evaluation.paired import Result, compared, sampled
from lossweave._model.load import model_from_mapping
from lossweave._model.sensitivity import SensitivitySection
from lossweave._sensitivity.copulas import other_copulas
from lossweave._sensitivity.outcomes import Outcome, within_bounds
from lossweave._stages.preparation import prepare
from lossweave._streams import Streams
from lossweave.errors import InadmissibleError, InputError

LAYER = {"name": "working layer", "type": "excess_of_loss", "lines": ["a"], "attachment": 1, "limit": 2}


def found(run, scenario, measure="VaR", level=0.99, basis="gross"):
    rows = run.table("sensitivity").query("scenario == @scenario and measure == @measure and basis == @basis")
    (row,) = (rows if measure == "mean" else rows[rows["level"] == level]).itertuples()
    return row


def assert_near(row, expected):
    """Within twice the 95% interval, which is four standard errors."""
    assert 2 * (row.lower - row.value) - 1e-9 <= expected - row.value <= 2 * (row.upper - row.value) + 1e-9


def kinds(run):
    return run.table("sensitivity").groupby("scenario")["kind"].first().to_dict()


def totals_model(laws, sensitivity=(), years=40_000, **dependence):
    return {
        "lines": {name: {"total": law} for name, law in zip("abcdefgh", laws, strict=False)},
        "dependence": {"totals": {"measure": "kendall"} | dependence} if dependence else {},
        "aggregation": {"years": years, "keep_years": False},
        "risk": {"levels": [0.99]},
        "sensitivity": dict(sensitivity),
    }


def gamma(shape, scale=1):
    return {"family": "gamma", "shape": shape, "scale": scale}


def position_of(model):
    return prepare(model_from_mapping(model)).calibrated.position


def test_the_published_worst_vars_of_eight_lomax_risks(run):
    levels = [0.99, 0.995, 0.999]
    model = totals_model([{"family": "lomax", "shape": 2, "scale": 1}] * 8, years=5000)
    done = run(model | {"risk": {"levels": levels}})
    for level, worst in zip(levels, (141.67, 203.66, 465.29), strict=True):
        alone = (1 - level) ** -0.5 - 1
        assert found(done, "worst_case", level=level).value == pytest.approx(worst, rel=2e-4)
        assert found(done, "best_case", level=level).value == pytest.approx(alone, rel=5e-4)
        assert found(done, "comonotone", level=level).value == pytest.approx(8 * alone)
        assert found(done, "comonotone", "TVaR", level).value == pytest.approx(8 * (2 * alone + 1))


@pytest.fixture(scope="module")
def three_gammas(tmp_path_factory):
    stresses = {
        "Dearer": {"lines": {name: {"total": {"scale": 1.01}} for name in "abc"}, "note": "Prices up 1%."},
        "Apart": {"dependence.totals.matrix": 0},
        "Other law": {"lines": {"a": {"total": {"family": "exponential", "mean": 7}}}},
    }
    matrix = [[1, 0.5, 0.1], [0.5, 1, 0.3], [0.1, 0.3, 1]]
    model = totals_model(
        map(gamma, (2, 3, 4)), {"stresses": stresses, "years": 32_768}, 200_000, matrix=matrix
    )
    return lossweave.run(model, out=tmp_path_factory.mktemp("gammas") / "run")


def test_scenarios_with_closed_forms(three_gammas):
    assert found(three_gammas, "base").value == risk(three_gammas, "VaR", 0.99).value
    for name in ("independence", "Apart"):
        assert found(three_gammas, name).value == pytest.approx(stats.gamma.ppf(0.99, 9), rel=1e-4)
    assert found(three_gammas, "comonotone").value == pytest.approx(stats.gamma.ppf(0.99, [2, 3, 4]).sum())
    assert found(three_gammas, "Other law", "mean").value == pytest.approx(14)
    assert statuses(three_gammas)["VaR bounds"] == "pass"


def test_a_small_stress_is_signal_and_not_noise(three_gammas):
    for measure in ("VaR", "TVaR"):
        row, base = (found(three_gammas, name, measure) for name in ("Dearer", "base"))
        assert (row.method, row.years, row.detail) == ("paired", 32_768, "Prices up 1%.")
        assert abs(row.value - 1.01 * base.value) <= 2 * row.change_error < 0.001 * base.value


@pytest.mark.parametrize("rho", [0.9, 0.999])
def test_paired_errors_cover_at_about_their_rate(rho):
    rng, z, trials = np.random.default_rng(4), stats.norm.ppf(0.98), 150
    for measure, excess in (("VaR", z), ("TVaR", stats.norm.pdf(z) / 0.02)):
        covered = 0
        for first, second in rng.standard_normal((trials, 2, 3000)):
            own, twin = (
                sampled(SimulatedBook(10 + totals, UNKNOWN, math.inf), (measure, 0.98))
                for totals in (1.1 * (rho * first + math.sqrt(1 - rho**2) * second), first)
            )
            figure = compared(own, twin, Figure.within(10 + excess)).figure
            covered += figure.lower <= 10 + 1.1 * excess <= figure.upper
        assert covered >= stats.binom.ppf(0.001, trials, 0.95)


def test_one_parameter_is_not_said_to_match_a_matrix(three_gammas):
    assert [kinds(three_gammas)[name] for name in ("t", "gumbel")] == ["same_tau", "same_mean_tau"]


def test_another_copula_agrees_with_a_simulation_of_its_own(three_gammas):
    # A survival Clayton copula with the mean tau of 0.3, by its gamma frailty.
    rng, theta = np.random.default_rng(1), 2 * 0.3 / 0.7
    tails = (1 + rng.exponential(size=(3, 200_000)) / rng.gamma(1 / theta, size=200_000)) ** (-1 / theta)
    sums = np.sort(stats.gamma.isf(tails[:, tails.min(axis=0) < 0.1], [[2], [3], [4]]).sum(axis=0))
    assert_near(found(three_gammas, "survival_clayton"), sums[-2000])
    assert_near(found(three_gammas, "survival_clayton", "TVaR"), sums[-2000:].mean())


def test_the_resolved_model_gives_the_same_scenarios(three_gammas, run):
    again = run(tomllib.loads((three_gammas.folder / "model.toml").read_text(encoding="utf-8")))
    first, second = (own.table("sensitivity") for own in (three_gammas, again))
    assert list(first["scenario"]) == list(second["scenario"])
    assert list(first["value"]) == pytest.approx(list(second["value"]), rel=1e-9)


@pytest.mark.parametrize("model", ["gaussian", "common_shock"])
def test_the_same_tau_allows_for_tied_counts(model):
    base = position_of(poisson_model([0.4, 1.0], model=model, matrix=0.4))
    scenarios, _ = other_copulas(base, ["t", "gumbel"], 4)
    positions = [base, *(scenario.position for scenario in scenarios)]
    taus = [
        np.mean([stats.kendalltau(*own.sampler()(Streams(seed), 0, 2**14).counts)[0] for seed in range(4)])
        for own in positions
    ]
    # The standard error of a difference is under 0.005.
    assert taus[1:] == pytest.approx([taus[0]] * 2, abs=0.015)
    assert [scenario.kind for scenario in scenarios] == ["same_tau"] * 2


def test_a_copula_that_cannot_be_negative_is_left_out():
    scenarios, (warning,) = other_copulas(
        position_of(totals_model([gamma(2)] * 2, matrix=-0.3)), SensitivitySection().copulas, 4
    )
    assert {own.name: own.position.portfolio.groups[0].model.kendall() for own in scenarios} == pytest.approx(
        dict.fromkeys(["gaussian", "t", "survival_clayton", "frank"], -0.3), abs=1e-4
    )
    assert "'gumbel'" in warning


def test_claims_give_the_ends_of_the_interval_and_stresses_outlive_them(run):
    rng = np.random.default_rng(2)
    shared = rng.gamma(4, 0.5, 120)
    claims = pd.concat(
        monthly_claims(rng, rng.poisson(shared), lambda month: rng.exponential(1, month.size), line)
        for line in "ab"
    )
    lines = {name: {"frequency": "poisson", "severity": "exponential"} for name in "ab"}
    model = {
        "data": COLUMNS | {"trend": "none"},
        "lines": lines,
        "dependence": {"counts": {"model": "gaussian", "measure": "pearson"}},
        "aggregation": {"years": 2000},
        "risk": {"levels": [0.99]},
        "sensitivity": {"copulas": [], "stresses": {"Gamma": {"lines": {"a": {"severity": "gamma"}}}}},
    }
    done = run(model, claims=claims)
    estimate = done.table("dependence").query("on == 'counts' and measure == 'pearson' and period == 'year'")
    resolved = tomllib.loads((done.folder / "model.toml").read_text(encoding="utf-8"))
    ends = {
        end: {"dependence.counts": {"model": "gaussian", "matrix": float(estimate[end].iloc[-1])}}
        for end in ("lower", "upper")
    }
    resolved["sensitivity"]["stresses"] |= ends
    again = run(resolved)
    for first, second in (("dependence_lower", "lower"), ("dependence_upper", "upper"), ("Gamma", "Gamma")):
        assert found(done, first).value == pytest.approx(found(again, second).value, rel=1e-5)
    assert (
        found(done, "dependence_lower").value
        < found(done, "base").value
        < found(done, "dependence_upper").value
    )


def test_a_stress_of_one_fitted_parameter_keeps_the_others(run):
    rng = np.random.default_rng(3)
    claims = monthly_claims(rng, rng.poisson(3, 60), lambda month: rng.lognormal(0, 1, month.size))
    wider = {"lines": {"A": {"severity": {"sigma": 1.5}}}}
    model = {
        "data": COLUMNS | {"trend": "none"},
        "lines": {"a": {"severity": "lognormal"}},
        "sensitivity": {"stresses": {"Wider": wider, "More": {"lines.a.frequency.mean": 37}}},
    } | CENTRAL
    model["sensitivity"]["stresses"]["Dearer"] = wider | {"data.inflation": 0.1}
    done = run(model, claims=claims)
    logs = np.log(claims["amount"])
    assert found(done, "Wider", "mean").value == pytest.approx(
        len(logs) / 5 * math.exp(logs.mean() + 1.5**2 / 2), rel=1e-4
    )
    assert found(done, "More", "mean").value == pytest.approx(
        37 * math.exp(logs.mean() + logs.var(ddof=0) / 2), rel=1e-4
    )
    ages = 2010 - claims["date"].dt.year
    assert found(done, "Dearer", "mean").value == pytest.approx(
        found(done, "Wider", "mean").value * 1.1 ** ages.mean(), rel=1e-4
    )
    for change, words in (
        ({"lines.a.total.mu": 1}, "has no `total`"),
        ({"dependence.events.frequency.mean": 1}, "no events"),
        ({"lines.b.severity.mu": 1}, "no line 'b'"),
    ):
        with pytest.raises(InputError, match=words):
            run(model | {"sensitivity": {"stresses": {"Bad": wider | change}}}, claims=claims)


def test_a_stress_keeps_the_family_whose_parameter_it_sets_and_refits_a_threshold(run):
    rng = np.random.default_rng(3)
    early = monthly_claims(rng, [40] * 60, lambda month: rng.lognormal(0, 2, month.size))
    late = monthly_claims(rng, [2] * 24, lambda month: rng.gamma(1, 1, month.size), first="2010-01")
    stress = {"data.start": datetime.date(2010, 1, 1), "lines.a.severity.sigma": 1}
    model = {"data": COLUMNS | {"trend": "none"}, "sensitivity": {"stresses": {"Late": stress}}} | CENTRAL
    with pytest.raises(InputError, match=r'averages several families.*lines.a.severity = "lognormal"'):
        run(model, claims=pd.concat([early, late]))
    done = run(model | {"lines": {"a": {"severity": "lognormal"}}}, claims=pd.concat([early, late]))
    mean = 24 * math.exp(np.log(late["amount"]).mean() + 0.5)
    assert found(done, "Late", "mean").value == pytest.approx(mean, rel=1e-4)

    model["lines"] = {"a": {"severity": {"family": "pareto", "minimum": 20}}}
    model["sensitivity"]["stresses"] = {"Higher": {"lines.a.severity.minimum": 40}}
    large = early["amount"][early["amount"] >= 40]
    shape = 1 / np.log(large / 40).mean()
    assert found(run(model, claims=early), "Higher", "mean").value == pytest.approx(
        large.size / 5 * 40 * shape / (shape - 1), rel=1e-3
    )


def test_a_stress_that_names_the_last_line_leaves_an_inline_matrix_as_it_was(run):
    rng = np.random.default_rng(1)
    claims = pd.concat(
        monthly_claims(rng, [2] * 36, lambda month, scale=scale: rng.gamma(2, scale, month.size), line)
        for line, scale in zip("abc", (10, 10, 0.1), strict=True)
    )
    model = {
        "data": COLUMNS | {"trend": "none"},
        "lines": {"c": {"severity": "gamma"}, "b": {"severity": "gamma"}},
        "dependence": {"totals": {"matrix": [[1, 0.8, 0], [0.8, 1, 0], [0, 0, 1]]}},
        "aggregation": {"years": 20_000},
        "sensitivity": {"copulas": [], "stresses": {"Idle": {"lines.a.limit": 1e9}}},
    }
    done = run(model, claims=claims)
    assert found(done, "Idle", "VaR").value == pytest.approx(found(done, "base", "VaR").value, rel=1e-3)


def test_net_figures_and_a_stress_on_a_treaty(run):
    stresses = {"No cover": {"treaties": {"Working Layer": {"attachment": 1e3}}}}
    model = poisson_model([2, 3], matrix=0.4) | {"treaties": [LAYER], "risk": {"levels": [0.99]}}
    done = run(model | {"sensitivity": {"copulas": ["gumbel"], "stresses": stresses}})
    assert_near(found(done, "No cover", basis="net"), found(done, "base").value)
    assert found(done, "gumbel", "mean", basis="net").value == pytest.approx(
        5 - 2 * (math.exp(-1) - math.exp(-3))
    )
    order = ["best_case", "independence", "base", "gumbel", "comonotone", "worst_case"]
    assert (np.diff([found(done, name, basis="net").value for name in order]) > 0).all()


def test_a_treaty_across_lines_has_no_net_bounds(run):
    cover = {"type": "stop_loss", "attachment": 5, "limit": 3}
    done = run(totals_model([gamma(2), gamma(3)], {"copulas": []}, matrix=0.3) | {"treaties": [cover]})
    assert_near(found(done, "comonotone", basis="net"), stats.gamma.ppf(0.99, [2, 3]).sum() - 3)
    assert_near(found(done, "independence", basis="net"), stats.gamma.ppf(0.99, 5) - 3)
    assert done.table("sensitivity").query("kind == 'bound' and basis == 'net'").empty


def test_a_net_figure_leans_on_the_scenarios_own_gross_one(run):
    # No claim of these few years reaches the layer, whose annual limit leaves the net loss to simulation.
    remote = [LAYER | {"attachment": 12, "reinstatements": 0}]
    model = poisson_model([2, 3], years=40_000, matrix=0.4) | {"treaties": remote, "risk": {"levels": [0.99]}}
    done = run(model | {"sensitivity": {"copulas": ["t"], "years": 1024}})
    assert found(done, "t", basis="net").value == pytest.approx(found(done, "t").value, rel=1e-9)


def test_lines_known_only_by_simulation(run):
    factor = {"family": "discrete", "values": [0.5, 1.5], "probabilities": [0.5, 0.5]}
    model = poisson_model([4, 4], years=60_000) | {"risk": {"levels": [0.99]}, "sensitivity": {}}
    done = run(model | {"dependence": {"multiplier": {"distribution": factor, "frequency_power": 1}}})
    rng = np.random.default_rng(3)
    factors = rng.choice([0.5, 1.5], (2, 400_000))
    lines = factors * rng.gamma(rng.poisson(4 * factors))
    assert_near(found(done, "independence"), np.quantile(lines.sum(axis=0), 0.99))
    # Two equal lines with a falling density do worst when each fills half of the tail.
    assert_near(found(done, "worst_case"), 2 * np.quantile(lines, 0.995))


def test_tvar_has_bounds_without_a_variance(run):
    laws = [{"family": "lomax", "shape": 1.3, "scale": 1}] * 2
    stresses = {"Nearly apart": {"dependence.totals.matrix": 1e-6}}
    done = run(totals_model(laws, {"copulas": [], "stresses": stresses}, matrix=0.3))
    row = found(done, "Nearly apart", "TVaR")
    assert_near(row, found(done, "independence", "TVaR").value)
    assert row.upper - row.lower < 0.1 * row.value


LAWS = st.one_of(
    st.floats(0.5, 5).map(gamma),
    st.floats(1.5, 4).map(lambda shape: {"family": "lomax", "shape": shape, "scale": 2}),
    st.just({"family": "discrete", "values": [0, 4, 30], "probabilities": [0.6, 0.393, 0.007]}),
)


@settings(max_examples=3)
@given(st.lists(LAWS, min_size=2, max_size=3), st.floats(-0.1, 0.5))
def test_every_scenario_that_keeps_the_marginals_lies_between_the_bounds(tmp_path_factory, laws, tau):
    model = totals_model(laws, {"copulas": ["t", "gumbel"]}, 16_000, matrix=tau, if_inadmissible="repair")
    done = lossweave.run(model, out=tmp_path_factory.mktemp("bounds") / "run")
    rows = done.table("sensitivity").query("measure == 'VaR'")
    assert (2 * rows["upper"] - rows["value"] >= found(done, "best_case").lower).all()
    assert (2 * rows["lower"] - rows["value"] <= found(done, "worst_case").upper).all()


def test_a_var_outside_the_bounds_fails_the_check():
    cases = (("best_case", "bound", 1), ("worst_case", "bound", 2), ("t", "same_tau", 3))
    outcomes = [
        Outcome(name, kind, "", {("gross", ("VaR", 0.99)): Result(Figure.within(value, 0.1), "")})
        for name, kind, value in cases
    ]
    assert [check.status for check in within_bounds(outcomes)] == ["fail"]


@pytest.mark.parametrize(
    ("changes", "error", "words"),
    [
        ({"lines": {"a": {"limt": 3}}}, InputError, "Did you mean 'limit'"),
        ({"risk": {"levels": [0.9]}}, InputError, "cannot change `risk`"),
        ({"treaties": {"layer": {"limit": 3}}}, InputError, "no treaty 'layer'"),
        ({"dependence.counts.matrix": -0.99}, InadmissibleError, "attainable range"),
    ],
)
def test_a_bad_stress_stops_the_run_with_its_name(run, changes, error, words):
    model = poisson_model([1, 1], years=1000) | {"sensitivity": {"stresses": {"Bad one": changes}}}
    with pytest.raises(error, match=f'stresses."Bad one".*{words}'):
        run(model)


def test_a_stress_that_changes_nothing_is_warned_of(run):
    model = {"lines": {"a": poisson_line(2)}, "aggregation": {"years": 1000}}
    done = run(model | {"sensitivity": {"stresses": {"Same": {"lines.a.frequency.mean": 2}}}})
    assert mentions(done, "'Same'", "changes nothing")
    assert kinds(done) == {"base": "base", "Same": "stress"}


def test_set_reaches_a_treaty_by_its_name():
    model = poisson_model([1]) | {"treaties": [LAYER, {"type": "quota_share", "share": 0.5}]}
    changed = model_from_mapping(model, ['treaties."working layer".limit=9', 'treaties."treaty 2".share=0.1'])
    assert (changed.file.treaties[0].limit, changed.file.treaties[1].share) == (9, 0.1)
    with pytest.raises(InputError, match="Did you mean 'working layer'"):
        model_from_mapping(model, ["treaties.working.limit=9"])


def test_other_copulas_give_no_net_figures_where_they_would_break_up_clusters(run):
    line = {"frequency": {"family": "negative_binomial", "mean": 3, "variance": 15}, "severity": EXPONENTIAL}
    model = {
        "lines": {"a": line, "b": line},
        "dependence": {"counts": {"model": "common_shock", "matrix": 0.2}},
        "treaties": [{"type": "excess_of_loss", "per": "event", "attachment": 2, "lines": ["a"]}],
        "aggregation": {"years": 50_000},
        "sensitivity": {"copulas": ["gaussian"]},
    }
    done = run(model)
    net = done.table("sensitivity").query("basis == 'net'")
    assert "gaussian" not in set(net["scenario"])
    assert "independence" in set(net["scenario"])
    assert statuses(done)["VaR bounds"] == "pass"
    assert mentions(done, "gross figures only")
