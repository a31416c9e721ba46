"""Run folders under failure and competition, and what they may replace."""

import errno
import itertools
import json
import os
import re
import unicodedata
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from threading import Barrier

import pytest

import lossweave
from books import poisson_model, unreported
from lossweave import InputError, LossweaveError, _retries
from lossweave._store.destination import folder_name
from lossweave._store.integrity import described_table
from lossweave.reports import notebook

MODEL = poisson_model([3]) | {"name": "book", "aggregation": {"years": 1000, "keep_events": True}}


@pytest.fixture(autouse=True)
def _in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def run_by(out=None, overrides=(), model=MODEL):
    return unreported(model, out, overrides)


def is_whole(run):
    return all(
        described_table(run.folder / f"{name}.parquet") == own for name, own in run.manifest["tables"].items()
    )


def test_a_disk_that_fills_at_any_moment_leaves_the_earlier_run_and_nothing_else(tmp_path, monkeypatch):
    earlier = run_by("out")
    for room in itertools.count():
        writes = itertools.count()

        def sync(descriptor, room=room, writes=writes):
            if next(writes) >= room:
                raise OSError(errno.ENOSPC, "No space left on device")

        monkeypatch.setattr(os, "fsync", sync)
        try:
            run_by("out", ["aggregation.seed=2"])
            break
        except LossweaveError as error:
            message = str(error)
        assert "No space left" in message
        assert [path.name for path in tmp_path.iterdir()] == ["out"]
        assert lossweave.load_run("out").manifest == earlier.manifest
    assert room > len(earlier.tables)


@pytest.mark.parametrize("out", [None, "out"])
def test_runs_at_once_do_not_disturb_each_other(tmp_path, monkeypatch, out):
    together = Barrier(3)
    monkeypatch.setattr(notebook, "write_report", lambda folder: together.wait(120))
    with ThreadPoolExecutor(3) as pool:
        runs = list(
            pool.map(
                lambda seed: lossweave.run(MODEL, out=out, overrides=[f"aggregation.seed={seed}"]), range(3)
            )
        )
    assert [run.manifest["seed"] for run in runs] == [0, 1, 2]
    assert all(map(is_whole, [lossweave.load_run(out)] if out else runs))
    assert not list(tmp_path.rglob(".*"))
    if out is None:
        assert lossweave.load_run("runs/book").folder == max(run.folder for run in runs)


def test_a_run_that_was_set_aside_by_a_killed_successor_comes_back(tmp_path):
    earlier = run_by("out")
    earlier.folder.rename(".out.replaced-run")
    with pytest.raises(InputError, match="no driver series"):
        lossweave.run(MODEL, out="out", overrides=["lines.a.indexed_by=prices"])
    assert lossweave.load_run("out").manifest == earlier.manifest


def test_a_file_of_the_users_among_the_events_is_not_destroyed():
    (run_by("out").folder / "events.parquet" / "notes.txt").touch()
    with pytest.raises(InputError, match=r"notes\.txt"):
        run_by("out")


def test_an_edited_model_is_replaced_only_by_its_own_run(caplog):
    path = run_by("out").folder / "model.toml"
    path.write_text(path.read_text().replace("seed = 1", "seed = 5"))
    with pytest.raises(InputError, match=r"model\.toml has been edited"):
        run_by("out")
    assert run_by("out", model=path).manifest["seed"] == 5
    assert "without your comments" in caplog.text


def test_no_run_goes_inside_another():
    folder = run_by("runs/book").folder
    before = sorted(folder.iterdir())
    for out, cure in (("runs/book/a/b", "Give --out another"), (None, "Move that run")):
        with pytest.raises(InputError, match=f"in a stored run.*{cure}"):
            run_by(out)
    assert sorted(folder.iterdir()) == before


def test_a_file_managers_litter_is_replaced_and_other_hidden_files_are_not():
    folder = run_by("out").folder
    for name in (".DS_Store", "events.parquet/.DS_Store", "Thumbs.db", ".notes"):
        (folder / name).touch()
    with pytest.raises(InputError, match=r"'\.notes'"):
        run_by("out")
    (folder / ".notes").unlink()
    assert is_whole(run_by("out"))


def test_a_run_of_a_newer_format_is_not_replaced():
    run = run_by("out")
    (run.folder / "manifest.json").write_text(json.dumps(run.manifest | {"format_version": 2}))
    with pytest.raises(InputError, match="Upgrade lossweave"):
        run_by("out")


def test_a_replaced_run_does_not_pass_off_its_successors_figures():
    first, second = (run_by("out", change) for change in (None, ["lines.a.severity.mean=2"]))
    for use in (lambda: first.table("risk"), lambda: lossweave.compare(first, second)):
        with pytest.raises(InputError, match="Another run has replaced this one"):
            use()


def test_distinct_names_have_distinct_folders():
    kept = ["Motor-EU", "Motor EU", "मोटर बीमा", "Grêle", "v1.2", "model"]
    changed = ["Motor / EU", "Motor & EU", "../x", "..", " ", "x.", "nul", "a" * 300, "a" * 301, "बीमा/1"]
    assert [folder_name(name) for name in kept] == kept
    assert len({folder_name(name) for name in kept + changed}) == len(kept + changed)
    assert all(re.fullmatch(r"[^./ ]{1,60}-[0-9a-f]{8}", folder_name(own)) for own in changed)
    assert folder_name("बीमा/1").startswith("बीमा-1-")
    assert folder_name(unicodedata.normalize("NFD", "Grêle")) == folder_name("Grêle")


@pytest.mark.parametrize("refusals", [1, 3, 100])
def test_a_rename_that_is_forbidden_for_a_while_does_not_lose_the_run(tmp_path, monkeypatch, refusals):
    earlier, rename, tries = run_by("out"), Path.rename, itertools.count()

    def held_open(path, target):
        if path.name.startswith(".partial") and next(tries) < refusals:
            raise PermissionError(errno.EACCES, "The file is in use")
        return rename(path, target)

    monkeypatch.setattr(_retries, "PAUSES", (0, 0, 0))
    monkeypatch.setattr(Path, "rename", held_open)
    if refusals <= 3:
        run_by("out", ["aggregation.seed=2"])
        folder = "out"
    else:
        with pytest.raises(LossweaveError, match="It is finished, and is kept in"):
            run_by("out", ["aggregation.seed=2"])
        (folder,) = tmp_path.glob("unsaved-*")
        assert lossweave.load_run("out").manifest == earlier.manifest
    assert lossweave.load_run(folder).manifest["seed"] == 2
    assert is_whole(lossweave.load_run(folder))
