import math
import subprocess
import sys
from pathlib import Path

import pytest

import lossweave
from books import EXPONENTIAL, WANG_LOSSES, WANG_TABLE_4, by_line, poisson_line, poisson_model, risk, statuses


@pytest.mark.parametrize(
    ("model", "cv"), [("independence", 0.503), ("single_negative_binomial", 0.584), ("distortion", 0.593)]
)
def test_wangs_table_4(cli, model, cv):
    assert cli("example", "wang").returncode == 0
    section = f"{{model='{model}', measure='covariance_coefficient', matrix=0.2, if_inadmissible='allow'}}"
    dependence = [] if model == "independence" else ["--set", f"dependence.counts={section}"]
    done = cli("run", "wang.toml", "--direct", "--out", "out", *dependence)
    run = lossweave.load_run("out")
    cdf = run.table("distribution").query("line == 'total'").set_index("loss")["cdf"]
    assert len(cdf) == 4096
    # The table is rounded to 5e-6, and holds the few millionths that wrapped around in Wang's transform.
    assert cdf[WANG_LOSSES].tolist() == pytest.approx(list(map(float, WANG_TABLE_4[model].split())), abs=1e-5)
    assert risk(run, "std").value / risk(run, "mean").value == pytest.approx(cv, abs=5e-4)
    assert "715,361" in done.stdout
    assert ("NOT ADMISSIBLE" in done.stdout) == (model == "distortion")
    assert done.stdout.rstrip().endswith(str(Path("out", "report.html")))


WHOLE_CLAIMS = {"family": "discrete", "values": [1, 2, 3], "probabilities": [0.5, 0.3, 0.2]}


@pytest.mark.parametrize("method", ["auto", "panjer"])
def test_wangs_panjer_example_on_the_automatic_grid(cli, method):
    model = {"lines": {"a": poisson_line(3, WHOLE_CLAIMS)}, "aggregation": {"method": method}}
    cli("run", "model.toml", "--direct", "--out", "out", model=model)
    cdf = lossweave.load_run("out").table("distribution").query("line == 'total'").set_index("loss")["cdf"]
    assert cdf[[0, 1, 2, 3]].diff().fillna(cdf[0]).tolist() == pytest.approx(
        [0.049787, 0.074681, 0.100819, 0.125090], abs=1e-6
    )


@pytest.mark.parametrize(
    ("lines", "dependence", "level", "var"),
    [
        ([(100, {"family": "lognormal", "mu": 0, "sigma": 2})], {}, 0.999, 5853.06),
        ([(100_000, {"family": "lognormal", "mu": 0, "sigma": 1})], {}, 0.995, 167_097.8),
        (
            [(3, {"family": "gamma", "shape": 2, "scale": 1}), (6, EXPONENTIAL)],
            {"counts": {"matrix": -0.5}},
            0.995,
            26.592,
        ),
    ],
)
def test_published_quantiles_on_the_automatic_grid(cli, lines, dependence, level, var):
    model = {
        "lines": {str(k): poisson_line(*line) for k, line in enumerate(lines)},
        "risk": {"levels": [level]},
    }
    assert (
        "by FFT"
        in cli(
            "run", "model.toml", "--direct", "--out", "out", model=model | {"dependence": dependence}
        ).stdout
    )
    run = lossweave.load_run("out")
    assert risk(run, "VaR", level).value == pytest.approx(var, rel=1e-5, abs=5e-4)
    assert set(statuses(run).values()) == {"pass"}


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
        (poisson_model([1, 2, 3], years=50, matrix=0.2), "Simulate 20,000 or more"),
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


def test_init_names_the_models_of_two_folders_apart(cli):
    for folder in ("uk", "बीमा"):
        Path(folder).mkdir()
        Path(folder, "claims.csv").write_text("date,amount\n2020-01-05,3\n2021-03-01,4\n")
        assert cli("init", f"{folder}/claims.csv", "--out", f"{folder}/model.toml").returncode == 0
        assert f'name = "{folder}-claims"' in Path(folder, "model.toml").read_text(encoding="utf-8")


def test_check_takes_none_for_no_overrides():
    assert "marginals" in lossweave.check(poisson_model([1]), overrides=None).tables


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
