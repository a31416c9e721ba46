"""The steps, chained by hand."""

import math
import tomllib

import nbformat
import numpy as np
import pandas as pd
import pytest
from nbclient import NotebookClient
from scipy import stats

import lossweave as lw
from books import COLUMNS, monthly_claims
from lossweave import distributions
from lossweave._stages import fit as fit_stage
from lossweave.distributions import Exponential, Gamma, Lognormal, Poisson

KEYS = COLUMNS | {"trend": "none", "threshold": 0.2}
SETTINGS = {"years": 4000, "seed": 3, "tolerance": 1e-3}
LAYER = {"type": "excess_of_loss", "attachment": 4, "limit": 6, "lines": ["a"]}
MATRIX = pd.DataFrame([[1, 0.5, 0.1], [0.5, 1, 0.3], [0.1, 0.3, 1]], list("abc"), list("abc"))


@pytest.fixture(scope="module")
def frame():
    rng = np.random.default_rng(1)
    level = rng.gamma(4, 1 / 4, 96)
    lines = (
        monthly_claims(rng, rng.poisson(3 * level), lambda month: 0.2 + rng.lognormal(0, 1, month.size), line)
        for line in "abc"
    )
    return pd.concat(lines, ignore_index=True)


@pytest.fixture(scope="module")
def claims(frame):
    return lw.read_claims(frame, **KEYS, cache=False)


@pytest.fixture(scope="module")
def marginals(claims):
    return lw.fit_marginals(claims)


def figure(results, measure, line="total", basis="gross", level=0.995):
    rows = results.table("risk").query("basis == @basis and line == @line and measure == @measure")
    return rows[rows["level"].isna() | (rows["level"] == level)]["value"].item()


def assert_same(run, other):
    assert run.manifest["tables"] == other.manifest["tables"]
    assert run.warnings == other.warnings
    assert tomllib.loads((run.folder / "model.toml").read_text()) == tomllib.loads(
        (other.folder / "model.toml").read_text()
    )


def test_the_chain_gives_the_tables_of_a_model_file(frame, claims, marginals, run, tmp_path):
    estimate = lw.estimate_dependence(claims, marginals)
    verdict = lw.check_admissibility(marginals, estimate)
    results = lw.aggregate(lw.calibrate(marginals, verdict), [LAYER], **SETTINGS)
    ruin = {"capital": 50, "loading": 0.3, "horizons": 1, "paths": 200}
    stored = lw.store(results := lw.analyse(results, "ruin", **ruin), tmp_path / "chain")
    model = {"data": KEYS, "treaties": [LAYER], "aggregation": SETTINGS, "ruin": ruin}
    assert_same(stored, run(model, claims=frame))
    assert (results.tables, results.warnings) == (stored.tables, stored.warnings)
    for name in stored.tables:
        pd.testing.assert_frame_equal(results.table(name), stored.table(name))
    assert results.capital == figure(results, "VaR", basis="net") - figure(results, "mean", basis="net")


def test_so_does_one_with_a_line_and_a_matrix_of_the_user_s(frame, marginals, run, tmp_path):
    cyber = {
        "frequency": {"family": "poisson", "mean": 2},
        "severity": {"family": "lognormal", "mu": 1, "sigma": 1},
    }
    lines = {**marginals, "cyber": lw.Line(frequency=Poisson(2), severity=Lognormal(1, 1))}
    matrix = MATRIX.reindex(index=list(lines), columns=list(lines), fill_value=0.2)
    matrix.loc["cyber", "cyber"] = 1
    portfolio = lw.calibrate(
        lines, matrix.iloc[::-1, [2, 0, 3, 1]], on="totals", measure="kendall", model="gaussian"
    )
    treaty = lw.ExcessOfLoss(attachment=4, limit=6, lines=["a"])
    stored = lw.store(lw.aggregate(portfolio, [treaty], **SETTINGS), tmp_path / "chain")
    totals = {"model": "gaussian", "measure": "kendall", "matrix": matrix.to_numpy()}
    model = {
        "data": KEYS,
        "lines": {"a": {}, "b": {}, "c": {}, "cyber": cyber},
        "dependence": {"totals": totals},
    }
    assert_same(stored, run(model | {"treaties": [LAYER], "aggregation": SETTINGS}, claims=frame))
    assert lw.verify(stored).passed


def test_no_step_fits_a_line_again(claims, monkeypatch):
    fitted, fit_line = [], fit_stage.fit_line
    monkeypatch.setattr(
        fit_stage, "fit_line", lambda line, *rest: fitted.append(line.name) or fit_line(line, *rest)
    )
    marginals = lw.fit_marginals(
        claims, [lw.fit_line(claims, "a"), lw.fit_line(claims, "B", severity="gamma")]
    )
    assert isinstance(marginals["b"].severity, Gamma)
    marginals["d"] = lw.Line(total=Gamma(2, 3))
    results = lw.aggregate(lw.calibrate(marginals, 0.2, measure="kendall"), **SETTINGS)
    assert [name for name in fitted if name != "d"] == ["a", "b", "c"]
    assert results.table("marginals").query("line == 'b' and part == 'severity'")["family"].iloc[0] == "gamma"


def test_lines_that_are_fitted_one_by_one_are_the_marginals(claims, marginals):
    lines = {name: lw.fit_line(claims, name) for name in claims.lines}
    pd.testing.assert_frame_equal(
        lw.calibrate(lines).table("calibration"), lw.calibrate(marginals).table("calibration")
    )


def test_a_marginal_of_the_user_s_is_used_as_it_is_and_keeps_the_measured_dependence(claims, marginals):
    estimate = lw.estimate_dependence(claims, marginals)
    lines = {**marginals, "b": lw.Line(frequency=Poisson(5), severity=Exponential(0.5))}
    results = lw.aggregate(lw.calibrate(lines, estimate), **SETTINGS)
    assert (figure(results, "mean", "b"), figure(results, "std", "b")) == pytest.approx((2.5, math.sqrt(2.5)))
    pair = results.table("calibration").query("line_a == 'a' and line_b == 'b'")
    assert pair["achieved"].item() == pytest.approx(estimate.kendall.loc["a", "b"], abs=0.02)


def test_a_line_that_is_dropped_or_is_of_other_claims_is_so_in_the_results(frame, marginals):
    other = lw.fit_marginals(lw.read_claims(frame.eval("amount = 10 * amount"), **COLUMNS, trend="none"))
    lines = {"a": marginals["a"], "b": other["b"], "renamed": marginals["c"]}
    results = lw.aggregate(lw.calibrate(lines, 0), **SETTINGS)
    alone = [lw.aggregate(lw.calibrate(own, 0), **SETTINGS) for own in (marginals, other)]
    assert set(results.table("risk")["line"]) == {*lines, "total"}
    for line, source, name in (("a", 0, "a"), ("b", 1, "b"), ("renamed", 0, "c")):
        assert figure(results, "VaR", line) == pytest.approx(figure(alone[source], "VaR", name))
    assert results.table("intake").query("status == 'used'")["line"].tolist() == ["a"]


def test_a_var_needs_no_claims_and_no_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    lines = {"x": lw.Line(total=Gamma(2, 3)), "y": lw.Line(total=Gamma(5, 3))}
    results = lw.aggregate(lw.calibrate(lines), lw.QuotaShare(share=0.25), levels=[0.9], years=1000)
    assert figure(results, "VaR", level=0.9) == pytest.approx(stats.gamma.ppf(0.9, 7, scale=3), rel=1e-4)
    assert figure(results, "mean", basis="net") == pytest.approx(0.75 * 21)
    assert list(tmp_path.iterdir()) == []


def test_the_bounds_of_lognormals_are_those_of_the_formula_and_a_verdict_does_not_raise():
    """Embrechts, McNeil and Straumann's example."""
    lines = {"x": lw.Line(total=Lognormal(0, 1)), "y": lw.Line(total=Lognormal(0, 2))}
    verdict = lw.check_admissibility(lines, 0.9, on="totals", measure="pearson")
    scale = math.sqrt(math.expm1(1) * math.expm1(4))
    assert (verdict.lower.loc["x", "y"], verdict.upper.loc["y", "x"]) == pytest.approx(
        (math.expm1(-2) / scale, math.expm1(2) / scale), abs=1e-3
    )
    assert not verdict.admissible
    assert "'x' and 'y'" in verdict.reasons[0]
    assert lw.check_admissibility(lines, 0.5, on="totals", measure="pearson").admissible
    with pytest.raises(lw.InadmissibleError):
        lw.calibrate(lines, verdict)


def test_an_estimate_s_matrix_knows_its_measure(claims, marginals):
    estimate = lw.estimate_dependence(claims, marginals, on="counts")
    rows = lw.calibrate(marginals, estimate.spearman).table("calibration")
    assert set(zip(rows["on"], rows["measure"], strict=True)) == {("counts", "spearman")}
    assert rows["achieved"].tolist() == pytest.approx(
        estimate.spearman.to_numpy()[np.triu_indices(3, 1)], abs=1e-3
    )


def test_rows_of_numbers_are_in_the_order_of_the_mapping(marginals):
    lines = {name: marginals[name] for name in "cab"}
    rows = lw.calibrate(lines, MATRIX.loc[list(lines), list(lines)].to_numpy(), measure="kendall").table(
        "calibration"
    )
    assert rows["target"].tolist() == [
        MATRIX.loc[pair] for pair in zip(rows["line_a"], rows["line_b"], strict=True)
    ]


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (
            lambda c, m: lw.calibrate(m, MATRIX.loc[["a", "b"], ["a", "b"]], measure="pearson"),
            "no row or column 'c'",
        ),
        (
            lambda c, m: lw.calibrate(m, MATRIX.where(MATRIX != 0.3), measure="pearson"),
            "no entry for 'b' and 'c'",
        ),
        (
            lambda c, m: lw.calibrate(m, MATRIX + np.triu(np.ones((3, 3)), 1) / 10, measure="pearson"),
            "not symmetric",
        ),
        (lambda c, m: lw.calibrate(m, np.eye(2)), "3 rows of 3 numbers"),
        (lambda c, m: lw.calibrate(m, 0.1, on="total"), "Did you mean 'totals'"),
        (
            lambda c, m: lw.calibrate(m, lw.estimate_dependence(c, m).kendall, measure="pearson"),
            "holds kendall",
        ),
        (lambda c, m: lw.calibrate(c), "mapping of names to lines"),
        (lambda c, m: lw.calibrate({**m, "d": Gamma(1, 1)}), "must be a Line"),
        (lambda c, m: lw.aggregate(m), "what calibrate gives"),
        (lambda c, m: lw.aggregate(lw.calibrate(m, 0), yeers=5), "Did you mean 'years'"),
        (lambda c, m: lw.fit_line(c, "aa"), "Did you mean 'a'"),
        (lambda c, m: lw.Line(frequency=Gamma(1, 1)), "Line: frequency"),
        (lambda c, m: lw.QuotaShare(share=30), "QuotaShare: .*Write 30% as 0.3"),
    ],
)
def test_mistakes_are_named(claims, marginals, call, words):
    with pytest.raises(lw.InputError, match=words):
        call(claims, marginals)


def test_every_family_can_be_imported_by_name():
    families = [*distributions.AMOUNTS.values(), *distributions.COUNTS.values()]
    assert {own.__name__ for own in families} <= set(distributions.__all__)


def test_names_stay_text_in_a_notebook(frame):
    hostile = "<script>x</script>"
    claims = lw.read_claims(frame.replace({"line": {"a": hostile}}), **KEYS)
    marginals = lw.fit_marginals(claims, parameter_risk=False)
    estimate = lw.estimate_dependence(claims, marginals)
    portfolio = lw.calibrate(marginals, verdict := lw.check_admissibility(marginals, estimate))
    results = lw.aggregate(portfolio, **SETTINGS)
    for value in (claims, marginals, estimate, verdict, portfolio, results):
        assert "<table" in value._repr_html_()
        assert "&lt;script&gt;" in value._repr_html_()
        assert hostile not in value._repr_html_()
    plots = results.plots()
    assert {name.partition(" / ")[0] for name in plots} >= {
        "Data",
        "Frequency and severity",
        "Dependence",
        "Losses and capital",
    }
    assert not any(hostile in str(own.to_dict()) for own in plots.values())


def test_the_shipped_notebook_runs(cli, tmp_path):
    assert cli("example", "notebook").returncode == 0
    notebook = nbformat.read("capital.ipynb", as_version=4)
    NotebookClient(notebook, timeout=300, resources={"metadata": {"path": str(tmp_path)}}).execute()
    shown = [
        kind
        for cell in notebook.cells
        for output in cell.get("outputs", ())
        for kind in output.get("data", ())
    ]
    assert shown.count("text/html") >= 6
    assert "application/vnd.plotly.v1+json" in shown
    assert "Cyber" in lw.load_run("notebook-run").manifest["lines"]


def test_a_matrix_is_never_read_under_another_measure():
    lines = {own: lw.Line(total={"family": "lognormal", "mu": 0, "sigma": 1}) for own in "ab"}
    verdict = lw.check_admissibility(lines, 0.5, on="totals", measure="kendall")
    with pytest.raises(lw.InputError, match="holds kendall"):
        lw.calibrate(lines, verdict, measure="spearman")
    with pytest.raises(lw.InputError, match="Say what the matrix holds"):
        lw.calibrate(lines, pd.DataFrame(verdict.target.to_dict()))
