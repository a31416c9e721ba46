import json
import math
import shutil

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from books import COLUMNS, poisson_line
from lossweave import InputError
from lossweave._audit import differences, verify
from lossweave._audit import stored as files_of_runs


def statuses(verification):
    return verification.tables.set_index("table")["status"].to_dict()


def wrong_files(verification):
    return dict(verification.files.query("status != 'intact'").to_numpy())


def test_a_run_verifies_without_its_claims_and_says_what_needs_them(fitted, cli):
    done = cli("verify", fitted.folder)
    assert done.returncode == 0
    lines = {line.split(":")[0]: line for line in done.stdout.splitlines()}
    assert all(name in lines["Identical when computed again"] for name in ("risk", "years", "capital"))
    assert "fits" in lines["Not checked without the original model file and its data (--model)"]


def test_the_original_model_checks_every_table_with_the_runs_overrides(fitted, fitted_model):
    found = verify(fitted, model=fitted_model)
    assert found.passed
    assert statuses(found) == dict.fromkeys([*fitted.tables, "model.toml"], "identical")


def test_only_the_original_model_finds_a_changed_fit(fitted, fitted_model, copied, rewritten):
    rewritten(run := copied(fitted), "fits", lambda rows: rows.assign(aic=rows["aic"] + 1))
    assert verify(run).passed
    assert statuses(verify(run, model=fitted_model))["fits"] == "different"


def test_other_claims_are_an_altered_input_and_no_changed_result(fitted, fitted_model, tmp_path):
    folder = shutil.copytree(fitted_model.parent, tmp_path / "model")
    with (folder / "claims.csv").open("a") as file:
        file.write("2006-01-01,a,1\n")
    found = verify(fitted, model=folder / fitted_model.name)
    assert (found.passed, found.result) == (False, "identical")
    assert wrong_files(found) == {"input: claims": "altered"}


def test_altered_missing_and_extra_files_are_named_apart_from_the_result(with_events, copied, cli):
    folder = copied(with_events).folder
    (folder / "risk.parquet").write_bytes(b"PAR1")
    (folder / "capital.parquet").unlink()
    for name in ("ruin.parquet", "events.parquet/notes.txt", ".DS_Store"):
        (folder / name).touch()
    done = cli("verify", folder)
    assert done.returncode == 1
    assert {
        line for line in done.stdout.splitlines() if line.startswith(("Altered", "Missing", "Extra"))
    } == {
        "Altered: risk.parquet",
        "Altered: events.parquet",
        "Missing: capital.parquet",
        "Extra: ruin.parquet",
        "Extra: events.parquet/notes.txt",
    }
    assert "not as they were stored, but the result is identical" in done.stdout


@pytest.mark.parametrize("change", [{"warnings": ["All is well."]}, {"name": "x"}, {"manifest_sha256": None}])
def test_an_edited_manifest_is_altered(fitted, fitted_model, copied, change):
    (path := copied(fitted).folder / "manifest.json").write_text(json.dumps(fitted.manifest | change))
    found = verify(path.parent, model=fitted_model)
    assert (found.passed, found.result, wrong_files(found)) == (False, "identical", {path.name: "altered"})


def test_another_releases_wording_a_failed_gate_and_a_file_managers_litter_are_honest(
    with_events, copied, rewritten
):
    facts = {
        "warnings": ["In other wörds."],
        "gates": [{"gate": "capital_above", "passed": False, "detail": "", "earlier": None}],
        "reused": {"stages": ["fit"], "years": 2000},
    }
    rewritten(run := copied(with_events), "manifest.json", lambda manifest: manifest.update(facts))
    for name in ("Thumbs.db", "events.parquet/.DS_Store"):
        (run.folder / name).touch()
    assert verify(run).passed


def test_an_altered_model_is_not_run(fitted, copied):
    path = copied(fitted).folder / "model.toml"
    path.write_text(path.read_text().replace("seed = 7", "seed = 8"))
    found = verify(path.parent)
    assert not found
    assert (wrong_files(found), found.result) == ({"model.toml": "altered"}, "not checked")


def test_a_changed_result_is_placed_and_measured_against_the_tolerance(fitted, copied, rewritten, cli):
    def nudged(rows):
        rows.loc[
            (rows["line"] == "total") & (rows["measure"] == "TVaR") & (rows["level"] == 0.99), "value"
        ] *= 1 + 1e-7
        return rows

    rewritten(run := copied(fitted), "risk", nudged)
    rewritten(run, "manifest.json", lambda manifest: manifest["packages"].update(numpy="1.0"))
    strict = verify(run, tolerance=5e-8)
    (row,) = strict.tables.query("status == 'different'").itertuples()
    assert (strict.is_intact, strict.passed, row.table) == (True, False, "risk")
    assert row.difference == pytest.approx(1e-7, rel=1e-3)
    assert row.detail.startswith("value at basis gross, line total, measure TVaR, level 0.99")
    done = cli("verify", run.folder, "--tolerance", "2e-7")
    assert done.returncode == 0
    assert "within the tolerance of 2e-07" in done.stdout
    assert f"numpy 1.0, and this is {np.__version__}" in done.stdout


def test_a_table_or_a_fact_cannot_be_dropped_from_the_manifest_unnoticed(fitted, copied, rewritten):
    run = copied(fitted)
    (run.folder / "capital.parquet").unlink()
    rewritten(
        run, "manifest.json", lambda manifest: (manifest["tables"].pop("capital"), manifest.update(seed=3))
    )
    assert set(verify(run).tables.query("status == 'different'")["table"]) == {"capital", "manifest.json"}


@pytest.mark.parametrize(("tolerance", "is_tolerated"), [(0, False), (1.4e-3, False), (1.6e-3, True)])
def test_the_tolerance_is_also_the_share_of_years_that_may_flip(
    with_events, copied, rewritten, monkeypatch, tolerance, is_tolerated
):
    def flipped(rows):
        """Three of 2,000 years: one lacks a claim, which moves every later row, and two swap an amount."""
        rows.loc[[1000, 2000], "gross"] = rows.loc[[2000, 1000], "gross"].to_numpy()
        return rows.drop(10).assign(net=rows["net"] * (1 + tolerance / 2))

    monkeypatch.setattr(files_of_runs, "_BATCH_ROWS", 1777)
    rewritten(run := copied(with_events), "events", flipped)
    paths = (own.folder / "events.parquet" for own in (run, with_events))
    found = differences.of_years(*paths, 2000, tolerance)
    assert (found.is_tolerated, found.largest) == (is_tolerated, math.inf)
    assert "3 of 2,000 years differ" in found.where


def test_large_tables_come_in_small_pieces_of_whole_years(with_events, monkeypatch):
    monkeypatch.setattr(files_of_runs, "_BATCH_ROWS", 500)
    pieces = [own.to_pandas() for (own,) in files_of_runs.by_years(with_events.folder / "events.parquet")]
    assert max(map(len, pieces)) < 550
    assert sum(own["year"].nunique() for own in pieces) == with_events.table("events")["year"].nunique()
    pd.testing.assert_frame_equal(pd.concat(pieces, ignore_index=True), with_events.table("events"))


@pytest.mark.parametrize(
    ("row", "value", "is_tolerated"),
    [(2, -3e-9, True), (3, 1.0001, False), (4, 1e300, False), (5, 0.0, False), (0, math.nan, False)],
)
def test_rounding_about_zero_is_tolerated_but_amounts_hide_no_other_measure(row, value, is_tolerated):
    rows = pd.DataFrame(
        {"measure": ["VaR"] * 3 + ["skewness"] * 3, "value": [1e7, 2e7, 1e-9, 1.0, math.inf, math.nan]}
    )
    again = rows.copy()
    again.loc[row, "value"] = value
    assert differences.of_rows(rows, again, 1e-6).is_tolerated == is_tolerated


def test_a_law_from_python_verifies_only_with_its_model(stored):
    model = {"lines": {"a": {"total": stats.halfnorm()}}, "aggregation": {"years": 500}}
    found = verify(run := stored(model))
    assert not found.passed
    assert "object in Python" in found.obstacle
    assert verify(run, model=model).passed


def test_a_run_with_drivers_treaties_and_every_analysis_verifies(stored, fitted_model):
    data = COLUMNS | {"path": str(fitted_model.with_name("claims.csv")), "trend": "none"}
    model = {
        "data": data,
        "drivers": {"equities": {"process": "wiener", "drift": 0.05, "volatility": 0.1}},
        "lines": {"a": {"frequency": "poisson", "severity": "exponential"}, "b": poisson_line(2)},
        "dependence": {"totals": {"model": "gaussian", "measure": "kendall", "matrix": 0.3}},
        "treaties": [{"type": "quota_share", "share": 0.2}],
        "aggregation": {"years": 2000, "tolerance": 1e-3},
        "risk": {"levels": [0.99]},
        "sensitivity": {"copulas": ["gumbel"], "stresses": {"capped": {"lines": {"b": {"limit": 1}}}}},
        "uncertainty": {"replicates": 10, "confidence": 0.8, "years": 500},
        "ruin": {"capital": 20, "loading": 0.2, "horizons": 1, "paths": 500},
        "projection": {"years": 2, "paths": 500, "capital": 50, "loading": 0.2},
    }
    found = verify(stored(model))
    assert found.passed, found.tables.query("status == 'different'").to_dict("records")
    due = ["drivers", "treaties", "allocation", "sensitivity", "ruin", "projection"]
    assert [statuses(found)[name] for name in due] == ["identical"] * len(due)
    assert statuses(found)["uncertainty"] == "not checked"


def test_ruin_is_checked_as_far_as_it_leaves_the_fits_uncertainty_out(stored, fitted_model):
    run = stored(fitted_model, "ruin={capital=20, loading=0.2, severity_uncertainty=true, replicates=20}")
    found = verify(run)
    (row,) = found.tables.query("table == 'ruin'").itertuples()
    uncertain = run.table("ruin")["assumption"].isin(["independent", "exchangeable"]).sum()
    assert (found.passed, row.status) == (True, "identical")
    assert row.detail.startswith(f"{uncertain} of its")


def test_bad_input_is_not_a_failure_to_verify(fitted, cli, tmp_path):
    assert cli("verify", tmp_path).returncode == 2
    for tolerance in (-1, 1, math.nan):
        with pytest.raises(InputError, match="tolerance"):
            verify(fitted, tolerance=tolerance)
    with pytest.raises(InputError, match="workers must be 1 or more"):
        verify(fitted, workers=-1)
