import hashlib
import json
import re
import tomllib

import pandas as pd
import pytest

import lossweave
from books import NOAA, poisson_line, poisson_model
from lossweave import InputError, LossweaveError
from lossweave.flows.direct import run_with
from lossweave.stages.pipeline import Pipeline
from lossweave.workers import Workers

MODEL = poisson_model([3, 6], matrix=0.4)
AWKWARD_NAMES = ["</script><b>", "=1+1", "[red]x", "../x", 'say "hi"', "火災 | *a*"]


def test_the_manifest_vouches_for_every_table(run):
    result = run(MODEL)
    assert {path.name for path in result.folder.iterdir()} == {
        "manifest.json",
        "model.toml",
        "report.html",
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


def test_a_failed_write_leaves_the_earlier_run_and_nothing_else(tmp_path):
    def full_disk(folder):
        raise OSError(28, "No space left on device")

    earlier = lossweave.run(MODEL, out=tmp_path / "out")
    with pytest.raises(LossweaveError, match="No space left"):
        run_with(
            Pipeline(report=full_disk),
            MODEL,
            tmp_path / "out",
            None,
            ["aggregation.seed=2"],
            Workers(),
            False,
        )
    assert [path.name for path in tmp_path.iterdir()] == ["out"]
    assert lossweave.load_run(tmp_path / "out").manifest == earlier.manifest


def test_a_newer_format_and_a_foreign_folder_are_refused(run, tmp_path):
    result = run(MODEL)
    (result.folder / "manifest.json").write_text(json.dumps(result.manifest | {"format_version": 99}))
    with pytest.raises(InputError, match="Upgrade lossweave"):
        lossweave.load_run(result.folder)
    with pytest.raises(InputError, match="not a stored run"):
        lossweave.load_run(tmp_path)


def test_names_stay_text_everywhere(cli, tmp_path):
    lines = {name: poisson_line(2) | {"note": name} for name in [*AWKWARD_NAMES, "total"]}
    model = {
        "name": "../../x",
        "lines": lines,
        "dependence": {"counts": {"matrix": 0.1}},
        "aggregation": {"years": 2000},
    }
    shown = cli("run", "model.toml", "--direct", model=model).stdout
    (folder,) = (tmp_path / "runs" / "x").iterdir()
    stored = [*AWKWARD_NAMES, "total (line)"]
    assert all(name in shown for name in stored)
    assert list(tomllib.loads((folder / "model.toml").read_text(encoding="utf-8"))["lines"]) == stored
    assert list(lossweave.load_run(folder).table("risk")["line"].unique()) == [*stored, "total"]
    page = (folder / "report.html").read_text(encoding="utf-8")
    assert "</script><b>" not in page
    charts = [json.loads(text) for text in re.findall(r'application/json">(.*?)</script>', page)]
    assert "&lt;/script&gt;&lt;b&gt;" in [trace.get("name") for trace in charts[0]["data"]]


def test_the_report_needs_no_other_file(run):
    page = run(MODEL).report.read_text(encoding="utf-8")
    markup = re.sub(r"(?s)<script.*?>.*?</script>", "", page)
    assert re.findall(r'(?:src|href)="([^"]*)"', markup) == ["data:,"]
    assert "<script src" not in page[: page.index("plotly.js v")]
    assert markup.count('class="chart"') == 3
