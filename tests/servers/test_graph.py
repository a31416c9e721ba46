"""What a real Prefect server sees of the tasks, and what a run does when that server fails."""

import json
import os
import subprocess
import sys
import time
from itertools import pairwise
from pathlib import Path

import numpy as np
import pandas as pd
import psutil
import pytest
import tomli_w

import lossweave
from books import CENTRAL, COLUMNS, monthly_claims, poisson_line, poisson_model
from services import LOSSWEAVE, PATIENCE, clean_environment, eventually, finished, prefect_server, started

pytestmark = pytest.mark.skipif(os.name == "nt", reason="Windows has other signals")

BOOK = {"data": COLUMNS | {"path": "claims.csv"}, "aggregation": {"years": 2000, "tolerance": 1e-3}}
SMALL = poisson_model([3]) | {"aggregation": {"years": 1000, "tolerance": 1e-3}}
PASSWORD = "team:hush123"


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with prefect_server(
        tmp_path_factory.mktemp("server"), PREFECT_SERVER_API_AUTH_STRING=PASSWORD
    ) as running:
        running.api.auth = tuple(PASSWORD.split(":"))
        running.environment["PREFECT_API_AUTH_STRING"] = PASSWORD
        yield running


def write(folder, name, model):
    rng = np.random.default_rng(1)
    lines = (monthly_claims(rng, [2] * 48, lambda month: rng.lognormal(size=month.size), own) for own in "ab")
    pd.concat(lines).to_csv(folder / "claims.csv", index=False)
    (folder / f"{name}.toml").write_text(tomli_w.dumps(model))


def edges(server, flow_run, tasks):
    def graph():
        nodes = dict(server.api.get(f"/flow_runs/{flow_run['id']}/graph-v2").json()["nodes"])
        return len(nodes) >= tasks and all(own["end_time"] for own in nodes.values()) and nodes

    nodes = eventually(graph)
    assert len(nodes) == tasks
    return {(nodes[each["id"]]["label"], own["label"]) for own in nodes.values() for each in own["parents"]}


def test_the_chain_in_a_user_s_flow_has_its_edges_and_a_model_file_s_tables(server, tmp_path):
    write(tmp_path, "book", BOOK | CENTRAL)
    done = finished(
        [sys.executable, Path(__file__).with_name("chain_flow.py")], cwd=tmp_path, env=server.environment
    )
    assert done.returncode == 0, done.stderr
    (flow_run,) = server.find("flow_runs", flows={"name": {"any_": ["capital"]}})
    found = {(first.split("-")[0], second.split("-")[0]) for first, second in edges(server, flow_run, 10)}
    steps = [
        "fit_marginals",
        "estimate_dependence",
        "expert_view",
        "check_admissibility",
        "calibrate",
        "aggregate",
        "store",
    ]
    assert found >= {*pairwise(steps), ("fit_marginals", "calibrate")}
    assert found >= {("read_claims", "fit_line: a"), ("fit_line: b", "fit_marginals")}

    model = {
        "data": COLUMNS | {"path": tmp_path / "claims.csv"},
        "lines": {"cyber": poisson_line(2, {"family": "lognormal", "mu": 0, "sigma": 1})},
        "dependence": {"totals": {"model": "t", "measure": "kendall", "matrix": tmp_path / "matrix.csv"}},
        "treaties": [{"type": "quota_share", "share": 0.2}],
        "aggregation": {"years": 2000},
    }
    from_file = lossweave.run(model, out=tmp_path / "file")
    assert lossweave.load_run(tmp_path / "chain").manifest["tables"] == from_file.manifest["tables"]

    names = {own["name"] for own in server.find("flow_runs") if own["parent_task_run_id"]}
    assert names == {f"{own} as of 2007-12-31" for own in ("book-a", "book-b", "book")} | {
        "book as of 2006-12-31"
    }
    assert lossweave.load_run(tmp_path / "runs" / "book-b").manifest["lines"] == ["b"]
    assert lossweave.history(tmp_path / "runs" / "book")["date"].tolist() == ["2006-12-31", "2007-12-31"]


def test_the_command_s_flow_is_those_tasks_with_names_tags_artifacts_and_a_log(server, tmp_path):
    write(tmp_path, "motor", BOOK | {"ruin": {"capital": 50, "loading": 0.2, "paths": 100, "horizons": 1}})
    lossweave.check(tmp_path / "motor.toml")
    done = finished([*LOSSWEAVE, "run", "motor.toml", "--json"], cwd=tmp_path, env=server.environment)
    assert json.loads(done.stdout)["capital"] > 0, done.stderr
    (flow_run,) = (own for own in server.find("flow_runs") if own["name"] == "motor")
    assert set(flow_run["tags"]) == {"lossweave", "model:motor"}
    steps = ["read_claims", "fit_line: a", "fit_marginals", "estimate_dependence", "check_admissibility"]
    steps += ["calibrate", "aggregate", "analyse: ruin", "store"]
    assert edges(server, flow_run, len(steps) + 1) >= set(pairwise(steps))
    artifacts = {own["key"]: own["data"] for own in server.of_flow_run("artifacts", flow_run)}
    assert artifacts["lossweave-motor-progress"] == 100
    assert json.loads(artifacts["lossweave-motor-capital"])[0]["line"] == "total"
    logs = eventually(
        lambda: [own["message"] for own in server.of_flow_run("logs", flow_run) if "Reused" in own["message"]]
    )
    assert logs[0].startswith("Reused from earlier runs: read, fit, measure")


def test_a_missing_password_is_named(server, tmp_path):
    write(tmp_path, "model", SMALL)
    environment = {key: own for key, own in server.environment.items() if "AUTH" not in key}
    done = finished([*LOSSWEAVE, "run", "model.toml"], cwd=tmp_path, env=environment)
    assert (done.returncode, done.stderr.count("\n")) == (1, 1)
    assert "PREFECT_API_AUTH_STRING" in done.stderr


def test_the_user_s_settings_do_not_break_the_private_api_or_repeat_a_run(tmp_path):
    write(tmp_path, "model", SMALL | {"gates": {"capital_above": 0.1}})
    settings = {"PREFECT_FLOWS_DEFAULT_RETRIES": "2", "PREFECT_TASKS_DEFAULT_RETRIES": "2"}
    environment = clean_environment(tmp_path / "home", PREFECT_SERVER_API_BASE_PATH="/v2/api", **settings)
    done = finished([*LOSSWEAVE, "run", "model.toml"], cwd=tmp_path, env=environment)
    assert (done.returncode, done.stderr.splitlines()[0][:38]) == (
        1,
        "Error: The gate capital_above failed. ",
    )
    assert len(list(tmp_path.glob("runs/model/2*"))) == 1


CHANGED_PREFECT = """
import json, pandas as pd, httpx
from lossweave.flows import discretion, run_model
from lossweave.flows.server import prefect_api
import prefect.server.api.server as internals
from prefect import get_client

del internals.create_app, discretion._DiscreetFlow.serialize_parameters
claims = pd.DataFrame({"amount": [7.654321, 1, 2, 3, 5]})
model = {"data": {"amount": "amount", "years": 2}, "aggregation": {"years": 500, "tolerance": 0.01}}
with prefect_api(), get_client(sync_client=True) as client:
    run_model(model, claims=claims, overrides=["data.connection='x://me:hush123@h'", "data.query=''"])
    print(json.dumps([own.parameters for own in client.read_flow_runs()]))
"""


def test_where_prefect_s_internals_have_changed_the_run_goes_on_and_tells_no_secret(tmp_path):
    environment = clean_environment(tmp_path / "home", NO_PROXY="127.0.0.1", no_proxy="127.0.0.1")
    done = finished([sys.executable, "-c", CHANGED_PREFECT], cwd=tmp_path, env=environment)
    assert "needs its temporary server" in done.stderr
    (parameters,) = json.loads(done.stdout)
    assert parameters["claims"].startswith("<")
    assert "654321" not in done.stdout
    assert (
        "hush123"
        not in done.stdout + done.stderr + next(tmp_path.glob("runs/*/2*/manifest.json")).read_text()
    )


TEMPORARY_SERVER = """
import subprocess, sys
import prefect
from lossweave.flows import run_model

def instead(*_, env, **__):
    script = "from prefect.settings import get_current_settings as s; print(s().server.analytics_enabled)"
    subprocess.Popen = real
    subprocess.run([sys.executable, "-c", script], env=env)
    raise SystemExit

def chosen(*given, **keys):
    return (instead if "uvicorn" in str((given, keys.get("args"))) else real)(*given, **keys)

real, subprocess.Popen = subprocess.Popen, chosen
run_model("model.toml")
"""


def test_the_temporary_server_of_a_flow_from_python_has_its_analytics_off(tmp_path):
    """Its settings are read in the environment that it would get, and it is never started."""
    environment = clean_environment(tmp_path / "home", PREFECT_SERVER_EPHEMERAL_ENABLED="true")
    del environment["PREFECT_SERVER_ANALYTICS_ENABLED"]
    done = finished([sys.executable, "-c", TEMPORARY_SERVER], cwd=tmp_path, env=environment)
    assert done.stdout == "False\n", done.stderr


def test_a_server_that_stops_in_mid_run_costs_only_its_record(server, tmp_path):
    """It is the last here, since the server does not come back."""
    slow = {
        "lines": {"a": poisson_line(100)},
        "aggregation": {"years": 10**6, "method": "simulation", "keep_years": False},
    }
    write(tmp_path, "slow", slow)
    command, pipe = [*LOSSWEAVE, "run", "slow.toml", "--no-cache", "--workers", "1"], subprocess.PIPE
    with started(command, cwd=tmp_path, env=server.environment, stdout=pipe, stderr=pipe) as process:
        eventually(lambda: list(tmp_path.glob("runs/slow/.partial-*/")))
        psutil.Process(process.pid).suspend()
        for own in [*psutil.Process(server.process.pid).children(recursive=True), server.process]:
            own.kill()
        server.process.wait()
        psutil.Process(process.pid).resume()
        said, complaints = process.communicate(timeout=PATIENCE)
    assert (process.returncode, "Traceback" in complaints) == (0, False), complaints
    assert "the Prefect server was lost" in complaints
    assert "Report: " in said
    # Prefect's own retries would add minutes.
    assert time.time() - (tmp_path / "runs" / "slow" / "latest").stat().st_mtime < 100
