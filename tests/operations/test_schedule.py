"""Runs on the user's own Prefect server: by hand, on a schedule, and as a work pool would load them."""

import json
import os
import signal
import subprocess
import sys

import numpy as np
import psutil
import pytest
import tomli_w

import lossweave
from books import COLUMNS, DANISH, monthly_claims, poisson_line, poisson_model
from services import LOSSWEAVE, PATIENCE, eventually, finished, free_port, noise, prefect_server, started

pytestmark = pytest.mark.skipif(os.name == "nt", reason="Windows has other signals")

STAGES = {
    "read_claims",
    "fit_line",
    "fit_marginals",
    "check_admissibility",
    "calibrate",
    "aggregate",
    "store",
}
EVERY_FEW_SECONDS = "* * * * * */5"

# One process tries them all, because importing Prefect takes seconds.
REFUSALS = """
import contextlib, io, json, sys
from lossweave.flows.cli import main
from prefect.settings import temporary_settings

for url, *arguments in json.loads(sys.argv[1]):
    sys.argv[1:] = arguments
    with temporary_settings({"PREFECT_API_URL": url}), contextlib.redirect_stderr(io.StringIO()) as said:
        try:
            main()
        except SystemExit as stop:
            print(stop.code, " ".join(said.getvalue().split()))
"""


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with prefect_server(tmp_path_factory.mktemp("server")) as running:
        yield running


def serving(server, folder, *arguments):
    return started(
        [*LOSSWEAVE, "serve", *arguments],
        cwd=folder,
        env=server.environment | {"PREFECT_RUNNER_POLL_FREQUENCY": "1"},
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        start_new_session=True,
    )


def deployment(server, name):
    return server.api.get(f"/deployments/name/lossweave/{name}").raise_for_status().json()


def flow_runs(server, name, *states):
    wanted = {"state": {"type": {"any_": states}}}
    return server.find("flow_runs", deployments={"name": {"any_": [name]}}, flow_runs=wanted)


def summary(server, flow_run):
    (artifact,) = (
        own for own in server.of_flow_run("artifacts", flow_run) if own["key"] == "lossweave-summary"
    )
    return artifact["data"]


def completed_stages(server, flow_run):
    tasks = server.of_flow_run("task_runs", flow_run)
    return {task["name"].partition(":")[0] for task in tasks if task["state_type"] == "COMPLETED"}


def test_danish_fires_appear_on_the_users_server(server, public_data, tmp_path):
    data = DANISH | {"path": str(public_data / "danish_fire.csv")}
    model = {"data": data, "dependence": {"totals": {}}, "aggregation": {"years": 20_000}}
    (tmp_path / "model.toml").write_text(tomli_w.dumps(model), encoding="utf-8")
    done = finished([*LOSSWEAVE, "run", "model.toml", "--out", "out"], cwd=tmp_path, env=server.environment)
    assert (done.returncode, noise(done.stderr)) == (0, [])
    stored = lossweave.load_run(tmp_path / "out")
    assert stored.table("intake")["rows"].sum() == 2167
    assert set(stored.table("calibration")["on"]) == {"totals"}
    (flow_run,) = (own for own in server.find("flow_runs") if own["parameters"].get("out") == "out")
    assert eventually(lambda: completed_stages(server, flow_run) >= STAGES)
    assert "| Building |" in summary(server, flow_run)


def test_a_schedule_stores_a_run_then_reads_new_claims_and_fails_its_gate(server, tmp_path):
    rng = np.random.default_rng(1)
    claims = monthly_claims(rng, rng.poisson(2, 36), lambda month: rng.exponential(size=month.size))
    (models := tmp_path / "models").mkdir()
    claims.to_csv(models / "claims.csv", index=False)
    model = {
        "data": COLUMNS | {"path": "claims.csv"},
        "lines": {"a": {"frequency": {"family": "poisson"}, "severity": {"family": "exponential"}}},
        "aggregation": {"years": 2000},
    }
    (models / "book.toml").write_text(tomli_w.dumps(model))
    options = ["--cron", EVERY_FEW_SECONDS, "--timezone", "Asia/Tokyo", "--set", "gates.capital_change=0.1"]
    with serving(server, tmp_path, "models/book.toml", *options) as process:
        assert "Asia/Tokyo" in process.stdout.readline()
        assert "Report: " in process.stdout.readline()
        good = lossweave.load_run(tmp_path / "runs" / "book")
        # Twice the amounts, and a row that draws a warning.
        text = claims.assign(amount=2 * claims["amount"]).to_csv(index=False) + "2005-03-01,a,-5\n"
        (models / "new.csv").write_text(text)
        (models / "new.csv").replace(models / "claims.csv")
        failed = eventually(lambda: flow_runs(server, "book", "FAILED"))[0]
        warnings = eventually(
            lambda: [log for log in server.of_flow_run("logs", failed) if log["level"] == 30]
        )
        family = psutil.Process(process.pid).children(recursive=True)
        process.send_signal(signal.SIGTERM)
        said, complaints = process.communicate(timeout=PATIENCE)
    assert (process.returncode, complaints) == (0, "")
    assert "Error: The gate capital_change failed" in said
    assert not psutil.wait_procs([own for own in family if is_alive(own)], PATIENCE)[1]

    assert "The gate capital_change failed" in failed["state"]["message"]
    assert "| a |" in summary(server, failed)
    runs = [lossweave.load_run(path) for path in sorted((tmp_path / "runs" / "book").glob("2*"))]
    bad = next(own for own in runs if not own.manifest["gates"][0]["passed"])
    assert bad.table("intake")["rows"].sum() == good.table("intake")["rows"].sum() + 1
    assert {log["message"] for log in warnings} <= set(bad.warnings)
    assert lossweave.load_run(tmp_path / "runs" / "book").manifest["tables"] == good.manifest["tables"]

    ended = sorted(flow_runs(server, "book", "COMPLETED", "FAILED"), key=lambda own: own["start_time"])
    assert ended[0]["end_time"] <= ended[1]["start_time"]
    assert eventually(lambda: completed_stages(server, ended[0]) >= STAGES)
    served = deployment(server, "book")
    assert (served["paused"], served["global_concurrency_limit"]["limit"]) == (True, 1)
    assert served["schedules"][0]["schedule"]["timezone"] == "Asia/Tokyo"


def is_alive(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def test_mistakes_are_refused_before_anything_starts_and_ctrl_c_ends_a_run_in_progress(server, tmp_path):
    endless = {"lines": {"a": poisson_line(1000)}, "aggregation": {"years": 10**8, "method": "simulation"}}
    models = {"long": endless, "fine": poisson_model([3]), "impossible": poisson_model([3, 6], matrix=-0.97)}
    for name, model in models.items():
        (tmp_path / f"{name}.toml").write_text(tomli_w.dumps(model))
    url, dead = server.environment["PREFECT_API_URL"], f"http://127.0.0.1:{free_port()}/api"
    daily = ["serve", "fine.toml", "--cron", "0 6 * * *"]
    refusals = {
        "1 Error: Only a Prefect server can fire a schedule": ["", *daily],
        "does not answer": [dead, *daily],
        "or run with --direct": [dead, "run", "fine.toml"],
        "2 Error: --cron: 'monthly' names no time": [url, *daily, "--cron", "monthly"],
        "2 Error: --cron: '0 6 31 2 *' names no time": [url, *daily, "--cron", "0 6 31 2 *"],
        "Did you mean 'Europe/Zurich'?": [url, *daily, "--timezone", "Europe/Zuerich"],
        "2 Error: fine.toml: aggregation.yeers": [url, *daily, "--set", "aggregation.yeers=1"],
        "3 Error: No distribution has": [url, "serve", "impossible.toml", *daily[2:]],
        "3 Error: No distribution": [url, "run", "impossible.toml"],
        "2 Error: The deployment lossweave/long is already active": [url, *daily, "--set", "name=long"],
    }
    options = ["--cron", "0 6 1 1 *", "--workers", "1", "--no-cache", "--set", "aggregation.keep_years=false"]
    with serving(server, tmp_path, "long.toml", *options) as process:
        assert process.stdout.readline().startswith("Serving lossweave/long")
        command = [sys.executable, "-c", REFUSALS, json.dumps(list(refusals.values()))]
        done = finished(command, cwd=tmp_path, env=server.environment)
        for words, line in zip(refusals, done.stdout.splitlines(), strict=True):
            assert words in line
        assert "Traceback" not in done.stdout + done.stderr
        assert not {"fine", "impossible"} & {own["name"] for own in server.find("deployments")}

        start = {"state": {"type": "SCHEDULED"}}
        server.api.post(f"/deployments/{deployment(server, 'long')['id']}/create_flow_run", json=start)
        eventually(lambda: list(tmp_path.glob("runs/long/.partial-*/")))
        family = psutil.Process(process.pid).children(recursive=True)
        os.killpg(process.pid, signal.SIGINT)  # As a terminal does.
        said, complaints = process.communicate(timeout=PATIENCE)
    assert (process.returncode, complaints) == (0, "")
    assert said.splitlines()[-1].startswith("Stopped.")
    eventually(lambda: not any(map(is_alive, family)))
    assert deployment(server, "long")["paused"]
    assert len(flow_runs(server, "long", "CANCELLED", "CRASHED")) == 1
    assert [path.name for path in tmp_path.glob("runs/*/*")] == []
