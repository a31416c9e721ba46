import math
import re

import numpy as np
import pytest
from scipy import stats

from books import poisson_line, poisson_model, risk
from lossweave import InputError
from lossweave._audit import compare, walk
from lossweave.reports import write_comparison

LEVEL = 0.995


def gammas(**shapes):
    """Independent lines of one scale, whose sum is a gamma too."""
    lines = {name: {"total": {"family": "gamma", "shape": own, "scale": 1}} for name, own in shapes.items()}
    return {"lines": lines, "aggregation": {"years": 1000, "tolerance": 1e-4}}


def capital(shape, level=LEVEL):
    return stats.gamma.ppf(level, shape) - shape


def joined(model, rho, years=20_000):
    dependence = {"totals": {"model": "gaussian", "parameters": {"rho": rho}}}
    return model | {"dependence": dependence, "aggregation": {"years": years}}


def steps(comparison, basis="gross"):
    """The steps, which must add up to the difference of the stored figures."""
    rows = comparison.walk.query("basis == @basis")
    ends = []
    for run, row in ((comparison.a, rows.iloc[0]), (comparison.b, rows.iloc[-1])):
        own = basis if "treaties" in run.tables else "gross"
        mean = risk(run, "mean", basis=own).value if row["measure"] == "capital" else 0
        ends.append(risk(run, "VaR", row["level"], basis=own).value - mean)
    assert rows["value"].iloc[[0, -1]].tolist() == ends
    assert rows["change"].sum() == pytest.approx(ends[1] - ends[0], abs=1e-12 * abs(ends[0]))
    return rows.iloc[1:-1]


@pytest.fixture(scope="module")
def independent(stored):
    return stored(gammas(a=2, b=3, c=4))


@pytest.fixture(scope="module")
def simulated(stored):
    return stored(joined(gammas(a=20, b=30), 0.3))


def test_each_step_is_the_change_that_a_formula_gives(stored, independent):
    model = gammas(a=5, b=3, d=8) | {"treaties": [{"type": "quota_share", "share": 0.25}]}
    found = compare(independent, stored(model, "risk.levels=[0.9]"))
    gross = [capital(9), capital(5), capital(8), capital(16), capital(16, 0.9)]
    net = [*gross[:3], *(0.75 * own for own in gross[2:])]
    assert steps(found)["kind"].tolist() == ["removed", "line", "added", "level"]
    assert steps(found, "net")["kind"].tolist() == ["removed", "line", "treaties", "added", "level"]
    assert steps(found)["change"].tolist() == pytest.approx(np.diff(gross), abs=5e-3)
    assert steps(found, "net")["change"].tolist() == pytest.approx(np.diff(net), abs=5e-3)
    assert not found.walk["noise"].any()

    changes = found.changes.set_index(["area", "subject", "key"]).sort_index()
    assert changes.loc["lines", "a", "total.shape"].tolist() == ["2", "5", 1.5]
    assert changes.loc[("treaties", "treaty 1", "share"), "b"] == "0.25"
    assert ("lines", "b") not in changes.index
    (mean,) = found.figures.query("basis == 'net' and line == 'total' and measure == 'mean'").itertuples()
    assert (mean.a, mean.b, mean.change) == pytest.approx((9, 12, 3))


def test_a_run_against_itself_has_no_change_and_no_step(simulated):
    found = compare(simulated, simulated)
    assert found.changes.empty
    assert steps(found).empty


def test_another_seed_is_noise(stored, simulated):
    found = compare(simulated, stored(joined(gammas(a=20, b=30), 0.3, 30_000), "aggregation.seed=2"))
    (step,) = steps(found).itertuples()
    assert (step.kind, step.label, step.noise) == ("simulation", "Settings: seed, years", True)


def test_common_random_numbers_show_a_change_far_smaller_than_the_runs_errors(stored, simulated):
    model = joined(gammas(a=20, b=30), 0.3)
    for line in model["lines"].values():
        line["total"]["scale"] = 1.01
    found = compare(simulated, stored(model, "aggregation.seed=2"))
    lines = steps(found).query("kind == 'line'")
    start = found.walk.iloc[0]
    assert lines["change"].sum() == pytest.approx(0.01 * start["value"], rel=1e-4)
    assert (lines["error"] < start["error"] / 2).all()
    assert steps(found)["kind"].tolist() == ["line", "line", "simulation"]


def test_a_new_line_brings_its_own_row_of_the_matrix(stored, simulated):
    wider = joined(gammas(c=10, b=30, a=20), [[1, 0.2, 0.1], [0.2, 1, 0.8], [0.1, 0.8, 1]])
    found = compare(simulated, stored(wider))
    assert steps(found)["kind"].tolist() == ["dependence", "added"]
    between = stored(joined(gammas(b=30, a=20), 0.8))
    assert steps(found)["value"].iloc[0] == pytest.approx(risk(between, "VaR", LEVEL).value - 50, rel=1e-9)
    row = found.changes.query("subject == 'a, b' and key == 'rho of totals'")
    assert row[["a", "b"]].to_numpy().tolist() == [["0.3", "0.8"]]


def test_a_short_walk_still_adds_up_and_holds_the_long_ones_steps(stored, simulated, monkeypatch):
    other = stored(joined(gammas(a=40, b=30), 0.7))
    whole = steps(compare(simulated, other))
    monkeypatch.setattr("lossweave._audit.valuation._BUDGET", 1)
    short = steps(compare(simulated, other))
    assert short["kind"].tolist() == ["line", "dependence"]
    assert ((short["change"] - whole["change"]).abs() > 0).all()
    assert ((short["change"] - whole["change"]).abs() < short["error"]).all()


def test_steps_that_give_no_model_wait_or_are_merged(stored):
    def shocked(means, rate):
        shocks = [{"lines": ["a", "b"], "rate": rate}]
        return poisson_model(means, 1000, model="common_shock", parameters={"shocks": shocks})

    a = stored(shocked([5, 5], 4), "aggregation.tolerance=1e-3")
    b = stored(shocked([2, 5], 1), "aggregation.tolerance=1e-3")
    later = steps(compare(a, b))
    assert later["kind"].tolist() == ["dependence", "line"]
    assert later["note"].str.startswith("Taken later").tolist() == [False, True]

    severity = {"severity": poisson_line(1)["severity"]}
    events = {"model": "independence", "frequency": {"family": "poisson", "mean": 3}}
    model = {"lines": {"a": severity, "b": severity}, "dependence": {"events": events}}
    (step,) = steps(compare(a, stored(model, "aggregation={years=1000,tolerance=1e-3}"))).itertuples()
    assert step.label == "Line 'a' changed; Line 'b' changed; Dependence"
    assert step.note.startswith("Merged")


def test_in_a_large_book_the_lines_that_moved_least_share_a_step(stored, independent, monkeypatch):
    monkeypatch.setattr(walk, "_LINES_IN_ALL_MODELS", 0)
    monkeypatch.setattr(walk, "_FEWEST_OWN_STEPS", 1)
    found = steps(compare(independent, stored(gammas(a=2.5, b=9, c=4.5))))
    assert found["label"].tolist() == ["Line 'b' changed", "2 other lines changed"]
    assert found["value"].tolist() == pytest.approx([capital(15), capital(16)], abs=5e-3)


def test_what_the_models_do_not_explain_is_not_called_noise(independent, copied, rewritten):
    rewritten(run := copied(independent), "risk", lambda rows: rows.assign(
        **{name: 1.1 * rows[name] for name in ("value", "lower", "upper")}
    ))  # fmt: skip
    (step,) = steps(compare(independent, run)).itertuples()
    assert (step.kind, step.noise) == ("unexplained", False)


def test_without_a_mean_the_walk_is_of_var(stored):
    a, b = (
        stored(
            {"lines": {"a": {"total": {"family": "pareto", "shape": own, "minimum": 1}}}},
            "aggregation.years=1000",
        )
        for own in (2, 1)
    )
    found = compare(a, b)
    assert steps(found)["change"].tolist() == pytest.approx([200 - math.sqrt(200)])
    assert "mean is infinite" in found.warnings[0]


def test_a_model_that_cannot_run_again_is_one_step(stored, independent):
    other = stored({"lines": {"a": {"total": stats.halfnorm()}}, "aggregation": {"years": 500}})
    (step,) = steps(compare(independent, other)).itertuples()
    assert "object in Python" in step.note


def test_other_data_shows_in_the_window_the_intake_and_the_fit(stored, fitted, fitted_model):
    shorter = stored(fitted_model, "aggregation.seed=7", "data.end=2010-12-31")
    found = compare(fitted, shorter)
    places = set(found.changes[["area", "subject", "key"]].itertuples(index=False, name=None))
    assert {("data", "window", "end"), ("data", "a", "rows used"), ("lines", "a", "frequency.mean")} <= places
    assert steps(found)["label"].tolist() == ["Line 'a': new claims"]


def test_the_command_shows_names_as_text(stored, independent, cli, tmp_path):
    other = stored(gammas(**{"a": 2, "b": 3, "c": 4, "[/red]\x1b[2J": 1}))
    done = cli("compare", independent.folder, other.folder, "--out", "pages/walk.html")
    assert done.returncode == 0
    assert "Run B" in (tmp_path / "pages/walk.html").read_text(encoding="utf-8")
    assert "Line '[/red]\\x1b[2J' added" in done.stdout
    assert "\x1b" not in done.stdout
    assert cli("compare", independent.folder, tmp_path).returncode == 2
    assert cli("compare", other.folder, other.folder, "--out", other.folder / "model.toml").returncode == 2


def test_a_line_spelled_in_another_case_is_the_same_line(stored):
    def model(name, shape):
        treaty = {"type": "quota_share", "share": 0.5, "lines": [name]}
        return gammas(**{name: shape, "b": 3}) | {"treaties": [treaty]}

    found = compare(stored(model("motor", 2)), stored(model("Motor", 5)))
    assert found.changes[["subject", "key", "a", "b"]].to_numpy().tolist() == [
        ["Motor", "name", "motor", "Motor"],
        ["Motor", "total.shape", "2", "5"],
    ]
    assert steps(found)["change"].tolist() == pytest.approx([capital(8) - capital(5)], abs=5e-3)
    assert found.figures[["a", "b"]].notna().all(axis=None)


def test_rounding_is_no_change(simulated, copied, rewritten):
    run = copied(simulated)
    rewritten(run, "model.toml", lambda text: text.replace("0.3,", "0.30000000000000004,"))
    rewritten(run, "calibration", lambda rows: rows.assign(achieved=np.nextafter(rows["achieved"], 1)))
    assert "0.30000000000000004" in (run.folder / "model.toml").read_text()
    found = compare(simulated, run)
    assert found.changes.empty
    assert steps(found).empty


def test_another_order_of_the_lines_is_called_that(stored):
    cover = {"treaties": [{"type": "quota_share", "share": 0.5}]}
    a = joined(gammas(a=2, b=3, c=4), [[1, 0.1, 0.2], [0.1, 1, 0.3], [0.2, 0.3, 1]], 5000)
    b = joined(gammas(c=4, b=3, a=2), [[1, 0.3, 0.2], [0.3, 1, 0.1], [0.2, 0.1, 1]], 5000)
    found = compare(stored(a | cover), stored(b | cover))
    assert found.changes[["key", "a", "b"]].to_numpy().tolist() == [
        ["order of the lines", "[a, b, c]", "[c, b, a]"]
    ]
    assert steps(found, "net")["label"].tolist() == ["Order of the lines"]


def test_the_terminals_figures_add_up_and_stop_at_their_errors(stored, simulated, cli):
    shown = cli("compare", simulated.folder, stored(joined(gammas(a=20, b=30), 0.35)).folder).stdout
    figures = re.findall(r"Gross \D+(?:99.5% +)?([\d.]+) +±\s\S+ +([\d.]+) +±\s\S+ +([-+]?[\d.]+) ", shown)
    assert len(figures) >= 3
    assert all(float(a) + float(change) == pytest.approx(float(b)) for a, b, change in figures)
    change, error = re.search(r"Dependence +[-+]\d\.(\d+) +±\s(\S+)", shown).groups()
    assert len(change) == 1 - math.floor(math.log10(float(error)))


def test_a_manifest_that_lacks_a_key_is_damaged(independent, copied, rewritten, cli):
    rewritten(run := copied(independent), "manifest.json", lambda manifest: manifest.pop("window"))
    done = cli("compare", independent.folder, run.folder)
    assert (done.returncode, "its `window` is missing" in done.stderr) == (2, True)


def test_the_page_goes_to_a_path_given_as_text_but_not_into_a_run(independent, tmp_path):
    found = compare(independent, independent)
    assert write_comparison(found, out=str(tmp_path / "new" / "x.html")).is_file()
    with pytest.raises(InputError, match="in a stored run"):
        write_comparison(found, independent.report)


def test_a_respelled_line_is_followed_into_drivers_and_reflections(stored):
    def run(name):
        driver = {"process": "wiener", "drift": 0, "volatility": 0.1, "counts": {name: 0.2}}
        totals = {"model": "clayton", "parameters": {"theta": 1}, "reflect": [name]}
        book = {"lines": {name: poisson_line(3), "b": poisson_line(2)}, "aggregation": {"years": 2000}}
        return stored(book | {"drivers": {"costs": driver}}), stored(
            book | {"dependence": {"totals": totals}}
        )

    for a, b in zip(run("a"), run("A"), strict=True):
        found = compare(a, b)
        assert found.changes.query("area != 'dependence' or key.str.contains('reflect')")["key"].tolist() == [
            "name"
        ]
        assert steps(found)["noise"].all()
