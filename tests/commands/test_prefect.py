"""The flow, in real processes, with no server."""

import pytest
import tomli_w

import lossweave
from books import NOAA
from services import LOSSWEAVE, clean_environment, finished, free_port, noise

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


@pytest.fixture
def flow(tmp_path):
    def call(model, **settings):
        (tmp_path / "model.toml").write_text(tomli_w.dumps(model), encoding="utf-8")
        command = [*LOSSWEAVE, "run", "model.toml", "--out", "out"]
        environment = clean_environment(tmp_path / "home", **settings)
        return finished(command, cwd=tmp_path, env=environment)

    return call


def test_noaa_runs_quietly_with_no_server_and_matches_a_direct_run(flow, run, public_data, tmp_path):
    model = {"data": NOAA | {"path": str(public_data / "noaa_disasters.csv")}} | YEARS
    # A proxy that answers nothing: the private API must not be reached through it.
    done = flow(model, HTTP_PROXY=f"http://127.0.0.1:{free_port()}", NO_PROXY="", no_proxy="")
    assert (done.returncode, noise(done.stderr)) == (0, [])
    stored = lossweave.load_run(tmp_path / "out")
    intake = stored.table("intake")
    assert (set(intake["status"]), intake["rows"].sum()) == ({"used"}, 403)
    assert intake["amount"].sum() == pytest.approx(2_916_862.1)
    assert set(stored.tables) >= FITTED_TABLES
    assert "Tropical Cyclone" in stored.report.read_text(encoding="utf-8")
    assert stored.manifest["tables"] == run(model).manifest["tables"]
