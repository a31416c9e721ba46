"""The flow and the single tasks inside a user's own flow."""

import json
import sys
from pathlib import Path

import numpy as np
import pytest
import tomli_w

import lossweave
from books import COLUMNS, monthly_claims
from services import clean_environment, finished

HERE = Path(__file__).parent
LINE = {"frequency": {"family": "poisson"}, "severity": {"family": "exponential"}}
MODEL = {
    "data": COLUMNS | {"path": "claims.csv", "trend": "none"},
    "lines": {"a": LINE, "b": LINE},
    "dependence": {"totals": {"model": "gaussian"}},
    "aggregation": {"years": 5000},
}
TELLTALE = 7.654321


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder, rng = tmp_path_factory.mktemp("team"), np.random.default_rng(1)
    claims = monthly_claims(rng, np.full(60, 5), lambda month: rng.exponential(size=month.size).round(2) + 1)
    claims["line"] = rng.choice(["a", "b"], len(claims))
    claims.loc[0, "amount"] = TELLTALE
    (folder / "book").mkdir()
    claims.to_csv(folder / "book" / "claims.csv", index=False)
    (folder / "book" / "model.toml").write_text(tomli_w.dumps(MODEL))
    command = [sys.executable, HERE / "users_flow.py", HERE.parents[1] / "prefect.yaml"]
    environment = clean_environment(folder / "home", NO_PROXY="127.0.0.1", no_proxy="127.0.0.1")
    done = finished(command, cwd=folder, env=environment)
    assert done.returncode == 0, done.stderr
    return folder


@pytest.fixture(scope="module")
def found(folder):
    return json.loads((folder / "found.json").read_text())


@pytest.fixture(scope="module")
def direct(folder):
    return lossweave.run(folder / "book" / "model.toml", out=folder / "direct", cache=False)


def test_a_subflow_given_a_dataframe_computes_what_a_direct_run_of_the_file_does(folder, direct):
    assert lossweave.load_run(folder / "frame").table("risk").equals(direct.table("risk"))


def test_no_claim_reaches_the_server_as_a_parameter(found):
    subflows = [own for own in found["flow_runs"] if own["parent_task_run_id"]]
    assert [own["parameters"]["model"] for own in subflows] == ["book/model.toml"] * 2
    assert all(own["parameters"]["claims"].startswith("<") for own in subflows)
    assert str(TELLTALE) not in json.dumps(found["flow_runs"])


def test_a_failed_gate_fails_the_subflow_and_hands_over_the_stored_run(found):
    states = {own["parameters"].get("out"): own["state_type"] for own in found["flow_runs"]}
    assert (states["frame"], states["gated"], found["gated"]) == ("COMPLETED", "FAILED", "gated")


def test_the_private_api_leaves_no_pickled_exception_behind(folder):
    assert list(folder.glob("home/storage/*")) == []


def test_single_tasks_go_as_far_as_their_stage(found, direct):
    assert (found["read"], found["report"]) == (300, True)
    assert found["fit"] == direct.table("marginals")["value"].tolist()
    assert ("dependence" in found["measure"], "calibration" in found["measure"]) == (True, False)
    assert ("calibration" in found["check"], "risk" in found["check"]) == (True, False)


def test_the_entry_point_of_prefect_yaml_stores_runs_in_its_folder_wherever_it_starts(folder, found, direct):
    stored = lossweave.load_run(folder / "book" / "runs" / "model")
    assert stored.folder.samefile(found["deployed"])
    assert stored.manifest["tables"] == direct.manifest["tables"]


def test_the_manuals_flow_runs(found):
    assert "capital" in found["manual"]
