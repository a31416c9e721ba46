import hashlib
import json
import tomllib

import pandas as pd
import pytest

import lossweave
from books import NOAA, poisson_model, risk
from lossweave import InputError, LossweaveError
from lossweave._audit import verify
from lossweave.reports import notebook

MODEL = poisson_model([3, 6], matrix=0.4)


def test_the_manifest_vouches_for_every_table(run):
    result = run(MODEL)
    assert {path.name for path in result.folder.iterdir()} == {
        "manifest.json",
        "model.toml",
        "report.html",
        "report.xlsx",
    } | {f"{name}.parquet" for name in result.tables}
    for name, entry in result.manifest["tables"].items():
        path = result.folder / f"{name}.parquet"
        assert entry == {
            "rows": len(pd.read_parquet(path)),
            "sha256": hashlib.sha256(path.read_bytes()).hexdigest(),
        }


def test_the_same_inputs_give_the_same_bytes_and_another_seed_does_not(run):
    first, second = run(MODEL, workers=1), run(MODEL, workers=3)
    assert first.manifest["tables"] == second.manifest["tables"]
    assert (
        run(MODEL, overrides=["aggregation.seed=2"]).manifest["tables"]["years"]
        != first.manifest["tables"]["years"]
    )


def test_the_resolved_model_gives_the_same_risk_without_the_claims(run, public_data, tmp_path):
    claims = tmp_path / "claims.csv"
    claims.write_bytes((public_data / "noaa_disasters.csv").read_bytes())
    first = run(
        {
            "data": NOAA | {"path": claims},
            "lines": {"drought": {"limit": 5e4}},
            "aggregation": {"years": 20_000},
        }
    )
    claims.unlink()
    pd.testing.assert_frame_equal(
        run(first.folder / "model.toml").table("risk"), first.table("risk"), check_exact=True
    )


def test_annual_totals_with_empty_years_resolve_to_a_chance_of_loss(run):
    claims = pd.DataFrame({"year": range(2001, 2021), "loss": [0, 3, 5, 9] * 5})
    data = {"date": "year", "amount": "loss", "period_totals": True, "trend": "none"}
    first = run({"data": data, "aggregation": {"years": 2000}}, claims=claims)
    assert tomllib.loads((first.folder / "model.toml").read_text())["lines"]["loss"]["chance_of_loss"] == 0.75
    assert verify(first).passed


def test_a_run_replaces_an_earlier_run_whole(tmp_path):
    lossweave.run(MODEL, out=tmp_path / "out")
    again = lossweave.run(MODEL, out=tmp_path / "out", overrides=["aggregation.keep_years=false"])
    assert not (again.folder / "years.parquet").exists()
    assert [path.name for path in tmp_path.iterdir()] == ["out"]


@pytest.mark.parametrize("name", ["notes.txt", "model.toml", "manifest.json"])
def test_other_files_are_never_destroyed(tmp_path, name):
    (tmp_path / name).write_text("{}")
    with pytest.raises(InputError, match="not part of a run"):
        lossweave.run(MODEL, out=tmp_path)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["{}"]


def test_a_failed_write_leaves_the_earlier_run_and_nothing_else(tmp_path, monkeypatch):
    def full_disk(folder):
        raise OSError(28, "No space left on device")

    earlier = lossweave.run(MODEL, out=tmp_path / "out")
    monkeypatch.setattr(notebook, "write_report", full_disk)
    with pytest.raises(LossweaveError, match="No space left"):
        lossweave.run(MODEL, out=tmp_path / "out", overrides=["aggregation.seed=2"])
    assert [path.name for path in tmp_path.iterdir()] == ["out"]
    assert lossweave.load_run(tmp_path / "out").manifest == earlier.manifest


def test_a_newer_format_and_a_foreign_folder_are_refused(run, tmp_path):
    result = run(MODEL)
    (result.folder / "manifest.json").write_text(json.dumps(result.manifest | {"format_version": 99}))
    with pytest.raises(InputError, match="Upgrade lossweave"):
        lossweave.load_run(result.folder)
    with pytest.raises(InputError, match="not a stored run"):
        lossweave.load_run(tmp_path)


def test_a_models_name_stays_one_folder(cli, tmp_path):
    cli("run", "model.toml", "--direct", model=poisson_model([1], 1000) | {"name": "../../x"})
    (folder,) = tmp_path.glob("runs/x-*")
    assert lossweave.load_run(folder).manifest["name"] == "../../x"


def test_loss_tables_alone_are_a_model(run, tmp_path):
    (tmp_path / "events.csv").write_text("loss,rate\n100,0.1\n900,0.01\n")
    result = run(
        {"lines": {"quake": {"table": {"path": tmp_path / "events.csv", "loss": "loss", "rate": "rate"}}}}
    )
    assert risk(result, "mean").value == pytest.approx(19)
