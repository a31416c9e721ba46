"""Run folders under failure and competition, the pointer to the latest good run, and gates."""

import errno
import itertools
import os
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from threading import Barrier

import pytest

import lossweave
from books import poisson_model
from lossweave import GateError, InputError, LossweaveError
from lossweave._stages.findings import Findings
from lossweave._stages.pipeline import Pipeline
from lossweave._store.writer import described_table
from lossweave._workers import Workers
from lossweave.flows.direct import PIPELINE, run_with

MODEL = poisson_model([3]) | {"name": "book", "aggregation": {"years": 1000, "keep_events": True}}


@pytest.fixture(autouse=True)
def _in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def run_by(pipeline, out=None, overrides=(), model=MODEL):
    return run_with(pipeline, model, out, None, overrides, Workers(), False)


def is_whole(run):
    return all(
        described_table(run.folder / f"{name}.parquet") == own for name, own in run.manifest["tables"].items()
    )


def test_a_disk_that_fills_at_any_moment_leaves_the_earlier_run_and_nothing_else(tmp_path, monkeypatch):
    earlier = run_by(Pipeline(), "out")
    for room in itertools.count():
        writes = itertools.count()

        def sync(descriptor, room=room, writes=writes):
            if next(writes) >= room:
                raise OSError(errno.ENOSPC, "No space left on device")

        monkeypatch.setattr(os, "fsync", sync)
        try:
            run_by(Pipeline(), "out", ["aggregation.seed=2"])
            break
        except LossweaveError as error:
            message = str(error)
        assert "No space left" in message
        assert [path.name for path in tmp_path.iterdir()] == ["out"]
        assert lossweave.load_run("out").manifest == earlier.manifest
    assert room > len(earlier.tables)


@pytest.mark.parametrize("out", [None, "out"])
def test_runs_at_once_do_not_disturb_each_other(tmp_path, out):
    together = Barrier(3)
    pipeline = Pipeline(report=lambda folder: together.wait(120))
    with ThreadPoolExecutor(3) as pool:
        runs = list(pool.map(lambda seed: run_by(pipeline, out, [f"aggregation.seed={seed}"]), range(3)))
    assert [run.manifest["seed"] for run in runs] == [0, 1, 2]
    assert all(map(is_whole, [lossweave.load_run(out)] if out else runs))
    assert not list(tmp_path.rglob(".*"))
    if out is None:
        assert lossweave.load_run("runs/book").folder == max(run.folder for run in runs)


def test_a_run_that_was_set_aside_by_a_killed_successor_comes_back(tmp_path):
    earlier = run_by(Pipeline(), "out")
    earlier.folder.rename(".out.replaced-run")
    with pytest.raises(InputError, match="no driver series"):
        run_by(Pipeline(), "out", ["lines.a.indexed_by=prices"])
    assert lossweave.load_run("out").manifest == earlier.manifest


def test_a_file_of_the_users_among_the_events_is_not_destroyed():
    (run_by(Pipeline(), "out").folder / "events.parquet" / "notes.txt").touch()
    with pytest.raises(InputError, match=r"notes\.txt"):
        run_by(Pipeline(), "out")


def test_the_pointer_moves_only_on_success_and_gates_compare_with_it(cli):
    def status(mean):
        change = f"lines.a.severity.mean={mean}"
        return cli(
            "run", "model.toml", "--direct", "--set", change, model=MODEL | {"gates": {"capital_change": 0.1}}
        )

    assert status(1).returncode == 0
    good = lossweave.load_run("runs/book")
    jumped = status(1.11)
    assert (jumped.returncode, "The gate capital_change failed" in jumped.stderr, status(-1).returncode) == (
        1,
        True,
        2,
    )
    assert lossweave.load_run("runs/book").folder == good.folder
    failed = lossweave.load_run(max(good.folder.parent.glob("2*")))
    assert [gate["passed"] for gate in failed.manifest["gates"]] == [False]
    assert status(1.09).returncode == 0
    assert lossweave.load_run("runs/book").folder > failed.folder


def test_a_failed_run_in_its_own_folder_does_not_become_the_standard():
    def run(mean):
        gated = MODEL | {"gates": {"capital_change": 0.1}}
        return lossweave.run(gated, out="run", overrides=[f"lines.a.severity.mean={mean}"])

    run(1)
    for _ in range(2):
        with pytest.raises(GateError, match="capital_change failed"):
            run(1.2)
    assert run(1.05).manifest["gates"][0]["passed"]


def test_gates_on_the_size_of_capital_and_on_checks():
    gates = MODEL | {"gates": {"failed_check": True, "capital_above": 100}}
    assert len(run_by(PIPELINE, model=gates).manifest["gates"]) == 2
    with pytest.raises(GateError, match="capital_above failed"):
        run_by(PIPELINE, model=gates, overrides=["gates.capital_above=1"])
    wrong = Findings({"checks": [{"check": "made up", "status": "fail", "detail": ""}]})
    with pytest.raises(GateError, match="Failed: 'made up'"):
        run_by(replace(PIPELINE, backtest=lambda _: wrong), model=gates)
    with pytest.raises(InputError, match="the earlier run cannot be read"):
        run_by(PIPELINE, model=MODEL | {"gates": {"capital_change": 0.1, "against": "nowhere"}})
