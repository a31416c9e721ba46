"""The flow, in real processes, with no server and with the user's own."""

import os
import socket
import subprocess
import sys
import time
from pathlib import Path

import httpx
import pytest
import tomli_w

import lossweave
from books import DANISH, NOAA, poisson_model

STAGES = {"read", "fit", "measure", "check", "calibrate", "aggregate", "assess", "store", "report"}
FITTED_TABLES = {
    "intake",
    "fits",
    "marginals",
    "dependence",
    "admissibility",
    "calibration",
    "distribution",
    "risk",
    "years",
    "checks",
}
YEARS = {"aggregation": {"years": 20_000}}


def clean_environment(home, **settings):
    inherited = {key: value for key, value in os.environ.items() if not key.startswith("PREFECT")}
    return inherited | {"PREFECT_HOME": str(home), "PREFECT_SERVER_ANALYTICS_ENABLED": "false"} | settings


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


def eventually(probe, seconds=120):
    deadline = time.monotonic() + seconds
    while time.monotonic() < deadline:
        try:
            if found := probe():
                return found
        except httpx.TransportError:
            pass
        time.sleep(0.3)
    pytest.fail("the Prefect server did not get there in time")


@pytest.fixture
def flow(tmp_path):
    def call(model, **settings):
        (tmp_path / "model.toml").write_text(tomli_w.dumps(model), encoding="utf-8")
        command = [sys.executable, "-m", "lossweave", "run", "model.toml", "--out", "out"]
        environment = clean_environment(tmp_path / "home", **settings)
        return subprocess.run(
            command, cwd=tmp_path, env=environment, capture_output=True, text=True, timeout=300
        )

    return call


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    port, home = free_port(), tmp_path_factory.mktemp("server")
    command = [
        Path(sys.executable).with_name("prefect"),
        "server",
        "start",
        "--host",
        "127.0.0.1",
        "--port",
        str(port),
        "--no-ui",
    ]
    process = subprocess.Popen(
        command, env=clean_environment(home), stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
    )
    try:
        with httpx.Client(base_url=f"http://127.0.0.1:{port}/api", trust_env=False) as api:
            eventually(lambda: api.get("/health").is_success)
            yield api
    finally:
        process.terminate()
        process.wait(60)


def noise(done):
    """What was written to standard error, apart from the progress of slow stages."""
    return [line for line in done.stderr.splitlines() if " of " not in line or len(line) > 60]


def test_noaa_runs_quietly_with_no_server_and_matches_a_direct_run(flow, run, public_data, tmp_path):
    model = {"data": NOAA | {"path": str(public_data / "noaa_disasters.csv")}} | YEARS
    # A proxy that answers nothing: the private API must not be reached through it.
    done = flow(model, HTTP_PROXY=f"http://127.0.0.1:{free_port()}", NO_PROXY="", no_proxy="")
    assert (done.returncode, noise(done)) == (0, [])
    stored = lossweave.load_run(tmp_path / "out")
    intake = stored.table("intake")
    assert (set(intake["status"]), intake["rows"].sum()) == ({"used"}, 403)
    assert intake["amount"].sum() == pytest.approx(2_916_862.1)
    assert set(stored.tables) >= FITTED_TABLES
    assert "Tropical Cyclone" in stored.report.read_text(encoding="utf-8")
    assert stored.manifest["tables"] == run(model).manifest["tables"]


def test_danish_fires_appear_on_the_users_server(flow, server, public_data, tmp_path):
    model = {
        "data": DANISH | {"path": str(public_data / "danish_fire.csv")},
        "dependence": {"totals": {}},
    } | YEARS
    done = flow(model, PREFECT_API_URL=str(server.base_url).rstrip("/"))
    assert (done.returncode, noise(done)) == (0, [])
    stored = lossweave.load_run(tmp_path / "out")
    assert set(stored.tables) >= FITTED_TABLES
    assert stored.table("intake")["rows"].sum() == 2167
    assert set(stored.table("calibration")["on"]) == {"totals"}

    def completed():
        return {
            task["name"]
            for task in server.post("/task_runs/filter").json()
            if task["state_type"] == "COMPLETED"
        }

    assert eventually(lambda: completed() >= STAGES)
    (artifact,) = server.post("/artifacts/filter").json()
    assert "| Building |" in artifact["data"]


def test_a_refusal_inside_the_flow_keeps_its_status_and_has_no_traceback(flow):
    done = flow(poisson_model([3, 6], matrix=-0.97))
    assert done.returncode == 3
    assert noise(done)[0].startswith("Error: No distribution has")
    assert "Traceback" not in done.stderr


def test_a_server_that_does_not_answer_is_an_error_not_a_fallback(flow, tmp_path):
    done = flow(poisson_model([3]), PREFECT_API_URL=f"http://127.0.0.1:{free_port()}/api")
    assert (done.returncode, "--direct" in done.stderr, "Traceback" in done.stderr) == (1, True, False)
    assert not (tmp_path / "out").exists()
