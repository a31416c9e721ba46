"""What a command imports, and how its process ends."""

import json
import os
import sys

import pytest
import tomli_w

import lossweave
from lossweave.data import example_files
from services import LOSSWEAVE, finished

LISTING = """
import atexit, json, pathlib, sys
atexit.register(lambda: pathlib.Path("modules.json").write_text(json.dumps(list(sys.modules))))
from lossweave.flows.cli import main
main()
"""
SLOW = {
    *(f"scipy.{part}" for part in ("stats", "optimize", "integrate", "interpolate", "linalg", "sparse")),
    *(f"lossweave.{part}" for part in ("ruin", "_stages.optimise", "_stages.stress", "_stages.project")),
    "chardet",
    "numba.np.linalg",  # Part of the compiler's set-up.
    "prefect",
    "sqlalchemy",
}


def test_a_small_run_imports_nothing_slow_and_the_same_again_not_even_numba(tmp_path):
    (tmp_path / "wang.toml").write_text(example_files("wang")["wang.toml"], encoding="utf-8")
    lossweave.run(tmp_path / "wang.toml", out=tmp_path / "compiling", cache=False)

    def imported(hash_seed):
        environment = os.environ | {"LOSSWEAVE_CACHE_DIR": "cache", "PYTHONHASHSEED": hash_seed}
        command = [sys.executable, "-c", LISTING, "run", "wang.toml", "--direct"]
        done = finished(command, cwd=tmp_path, env=environment)
        assert done.returncode == 0, done.stderr
        return set(json.loads((tmp_path / "modules.json").read_text()))

    assert imported("1") & {*SLOW, "numba"} == {"numba"}
    assert not imported("2") & {*SLOW, "numba"}


def test_a_run_with_a_vine_ends_without_a_report_of_leaks(tmp_path):
    pytest.importorskip("pyvinecopulib")
    link = {"family": "gaussian", "parameters": [0.5]}
    vine = {"structure": [[2, 3, 3], [3, 2, 0], [1, 0, 0]], "trees": [[link, link], [link]]}
    model = {
        "lines": {name: {"total": {"family": "lognormal", "mean": 1, "cv": 0.5}} for name in "abc"},
        "dependence": {"totals": {"model": "vine", "parameters": vine}},
        "aggregation": {"years": 2000},
    }
    (tmp_path / "model.toml").write_text(tomli_w.dumps(model), encoding="utf-8")
    done = finished([*LOSSWEAVE, "run", "model.toml", "--direct"], cwd=tmp_path)
    assert (done.returncode, done.stderr) == (0, "")
