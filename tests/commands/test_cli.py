import math
import subprocess
import sys
from pathlib import Path

import pytest

import lossweave
from books import WANG_LOSSES, WANG_TABLE_4, by_line, poisson_line, poisson_model, risk


def test_wangs_independence_column(cli):
    assert cli("example", "wang").returncode == 0
    done = cli("run", "wang.toml", "--direct", "--out", "out")
    run = lossweave.load_run("out")
    cdf = run.table("distribution").query("line == 'total'").set_index("loss")["cdf"]
    assert len(cdf) == 4096
    assert cdf[WANG_LOSSES].tolist() == pytest.approx(
        list(map(float, WANG_TABLE_4["independence"].split())), abs=6e-6
    )
    assert risk(run, "std").value / risk(run, "mean").value == pytest.approx(0.503, abs=5e-4)
    assert "715,361" in done.stdout
    assert done.stdout.rstrip().endswith(str(Path("out", "report.html")))


def test_the_stored_years_show_the_target(cli):
    years = 400_000
    cli(
        "run",
        "model.toml",
        "--direct",
        "--out",
        "out",
        model=poisson_model([3, 6], years, measure="pearson", matrix=-0.5),
    )
    counts = by_line(lossweave.load_run("out"), "count")
    # Using the target as the copula's parameter would give -0.478.
    assert counts["a"].corr(counts["b"]) == pytest.approx(-0.5, abs=4 * 0.75 / math.sqrt(years))
    assert counts.mean().tolist() == pytest.approx([3, 6], abs=4 * math.sqrt(6 / years))


@pytest.mark.parametrize("command", [("run", "--direct"), ("check",)])
def test_an_impossible_target_exits_with_the_pair_and_its_range(cli, tmp_path, command):
    done = cli(*command, "model.toml", model=poisson_model([3, 6], measure="pearson", matrix=-0.97))
    assert done.returncode == 3
    assert "'a' and 'b'" in done.stderr
    assert "[-0.944147, 0.977357]" in done.stderr
    assert [path.name for path in tmp_path.iterdir()] == ["model.toml"]


def test_check_shows_the_ranges_and_writes_nothing(cli, tmp_path):
    done = cli("check", "model.toml", model=poisson_model([3, 6], matrix=-0.5))
    assert (done.returncode, "-0.9441" in done.stdout) == (0, True)
    assert [path.name for path in tmp_path.iterdir()] == ["model.toml"]


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (None, "model.toml"),
        ({"data": {"path": "nowhere.csv", "amount": "x", "years": 1}}, "nowhere.csv"),
        ({"lines": {"a": {"severity": "gamma"}}}, "There are no claims"),
        (poisson_model([1, 2], matrix=30), "Write 30% as 0.3"),
        (poisson_model([1, 2], matrix=[[1, 0.2], [0.3, 1]]), "entry (1, 2)"),
        (poisson_model([1, 2], years=50, matrix=0.2), "Simulate 20,000 or more"),
        ({"lines": {"a": poisson_line(9)}, "aggregation": {"step": 0.1, "points": 16}}, "short of the level"),
    ],
)
def test_bad_input_exits_with_status_2_and_no_traceback(cli, model, message):
    done = cli("run", "model.toml", "--direct", model=model)
    assert (done.returncode, done.stdout) == (2, "")
    assert done.stderr.startswith("Error: ")
    assert message in done.stderr


def test_example_and_init_never_overwrite(cli):
    assert cli("example").returncode == cli("example").returncode == 0
    assert "Synthetic" in Path("synthetic_claims.csv").read_text().splitlines()[0]
    assert cli("init", "synthetic_claims.csv").returncode == 0
    assert cli("check", "model.toml").returncode == 0
    for name, command in (("insurer.toml", ["example"]), ("model.toml", ["init", "synthetic_claims.csv"])):
        Path(name).write_text("mine")
        assert cli(*command).returncode == 2
        assert Path(name).read_text() == "mine"


def test_the_report_is_built_again_from_the_stored_run(cli):
    cli("run", "model.toml", "--direct", "--out", "out", model=poisson_model([3, 6], matrix=0.2))
    page = Path("out/report.html").read_bytes()
    Path("out/report.html").unlink()
    Path("model.toml").unlink()
    assert cli("report", "out").returncode == 0
    assert Path("out/report.html").read_bytes() == page


@pytest.mark.parametrize(
    ("arguments", "unwanted"),
    [(["--help"], {"numpy", "pandas", "prefect", "rich"}), (["run", "wang.toml", "--direct"], {"prefect"})],
)
def test_what_is_not_needed_is_not_imported(cli, arguments, unwanted):
    cli("example", "wang")
    command = [sys.executable, "-X", "importtime", "-m", "lossweave", *arguments]
    timings = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    imported = {line.rpartition("|")[2].strip() for line in timings.splitlines()}
    assert "typer" in imported
    assert not imported & unwanted
