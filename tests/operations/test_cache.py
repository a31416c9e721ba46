"""Reuse between runs: never a stale number, never a pickle, and never without bound."""

import copy
import datetime
import errno
import json
import os
import signal
import subprocess
import sys
import time
import zipfile
from pathlib import Path

import numpy as np
import pytest
import tomli_w
from scipy import stats

import lossweave
from books import COLUMNS, monthly_claims, poisson_line, poisson_model
from lossweave import _retries
from lossweave._cache.codec import fingerprint
from lossweave._cache.entries import MISSING, Entries
from lossweave._chain import recalling
from lossweave._evaluation import resuming
from lossweave.distributions import AMOUNTS

PREPARING = ["read", "fit", "measure", "check", "calibrate"]
KEY = "a" * 64


@pytest.fixture(autouse=True)
def cache(tmp_path, monkeypatch):
    monkeypatch.setenv("LOSSWEAVE_CACHE_DIR", str(tmp_path / "cache"))
    return tmp_path / "cache"


@pytest.fixture
def model(tmp_path):
    rng = np.random.default_rng(1)
    claims = [
        monthly_claims(rng, rng.poisson(3, 72), lambda month: rng.integers(100, 999, month.size), line)
        for line in "ab"
    ]
    (tmp_path / "claims.csv").write_text(
        claims[0].to_csv(index=False) + claims[1].to_csv(index=False, header=False)
    )
    (tmp_path / "matrix.csv").write_text(",a,b\na,1,0.2\nb,0.2,1\n")
    return {
        "data": COLUMNS | {"path": str(tmp_path / "claims.csv")},
        "lines": {name: {"severity": "gamma", "frequency": "poisson"} for name in "ab"},
        "dependence": {"totals": {"matrix": str(tmp_path / "matrix.csv")}},
        "treaties": [{"name": "cover", "type": "stop_loss", "attachment": 45_000}],
        "aggregation": {"years": 5000},
    }


def reused(result):
    return result.manifest["reused"]["stages"]


def results(result):
    return result.manifest["tables"], result.warnings, result.manifest["model_sha256"]


def test_each_change_redoes_what_depends_on_it_and_no_more(run, model):
    first = run(model, cache=True)
    assert reused(first) == []
    changes = {
        "name=other": [*PREPARING, "assess"],
        "treaties.cover.attachment=50000": PREPARING,
        "aggregation.seed=2": PREPARING,
        "risk.levels=[0.9]": PREPARING,
        "dependence.totals.measure=spearman": ["read", "fit"],
        "lines.a.limit=500": ["read"],
        "data.threshold=200": [],
    }
    for change, stages in changes.items():
        cached, fresh = (run(model, overrides=[change], cache=cache) for cache in (True, False))
        assert (reused(cached), reused(fresh)) == (stages, []), change
        assert results(cached) == results(fresh), change


@pytest.mark.parametrize(
    ("name", "old", "new"), [("claims.csv", b",a,1", b",a,9"), ("matrix.csv", b"0.2", b"0.7")]
)
def test_a_changed_byte_under_the_same_name_and_time_is_noticed(run, model, tmp_path, name, old, new):
    first, path = run(model, cache=True), tmp_path / name
    before = path.stat()
    path.write_bytes(path.read_bytes().replace(old, new, 1 if name == "claims.csv" else 2))
    os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))
    assert results(first) != results(run(model, cache=True)) == results(run(model))


def test_damaged_entries_are_computed_again_and_none_is_a_pickle(run, model, cache):
    first = run(model, cache=True)
    for number, path in enumerate(sorted(cache.iterdir())):
        with zipfile.ZipFile(path) as archive:
            tree, *arrays = archive.namelist()
            assert json.loads(archive.read(tree))[0] == path.stem
            assert not any(np.load(archive.open(name), allow_pickle=False).dtype.hasobject for name in arrays)
        content = path.read_bytes()
        path.write_bytes(
            content[: len(content) // 2] if number % 2 else content.replace(b"record", b"recorb", 1)
        )
    mended, again = run(model, cache=True), run(model, cache=True)
    assert (reused(mended), reused(again)) == ([], [*PREPARING, "assess", "bootstrap", "backtest"])
    assert results(first) == results(mended) == results(again)


def test_no_changed_byte_gives_another_value(cache):
    entries, value = (
        Entries(cache, 10**6),
        (np.arange(3.0), AMOUNTS["gamma"](2, 3), {"day": datetime.date(2020, 1, 2)}),
    )
    entries.put(KEY, value)
    (path,) = cache.iterdir()
    content = path.read_bytes()
    assert fingerprint(entries.get(KEY)) == fingerprint(value)
    for place in range(len(content)):
        path.write_bytes(content[:place] + bytes([content[place] ^ 1]) + content[place + 1 :])
        assert (found := entries.get(KEY)) is MISSING or fingerprint(found) == fingerprint(value)


def test_an_entry_can_name_only_records_of_the_package(cache):
    cache.mkdir()
    with zipfile.ZipFile(cache / f"{KEY}.zip", "w") as archive:
        archive.writestr(
            "value.json", json.dumps([KEY, 0, ["record", "lossweave._cache.entries", "Path", {}, []]])
        )
    assert Entries(cache, 10**6).get(KEY) is MISSING


def test_the_least_recently_used_entries_go_and_other_files_stay(cache):
    entries, keys = Entries(cache, 100_000), [f"{number:064x}" for number in range(40)]
    for number, key in enumerate(keys):
        entries.put(key, np.zeros(1000))
        os.utime(cache / f"{key}.zip", (number, number))
        (cache / "notes.zip").touch()
        entries.get(keys[0])
    entries.trim()
    assert 50_000 < sum(path.stat().st_size for path in cache.iterdir()) <= 100_000
    assert [key in entries for key in (keys[0], keys[1], keys[-1])] == [True, False, True]
    assert (cache / "notes.zip").exists()


def test_a_cache_that_cannot_be_written_stops_nothing_and_no_cache_writes_none(cli, cache, caplog):
    assert cli("run", "model.toml", "--direct", "--no-cache", model=poisson_model([1], 1000)).returncode == 0
    assert not cache.exists()
    cache.touch()
    assert cli("run", "model.toml", "--direct").returncode == 0
    assert "Nothing is cached" in caplog.text


def test_an_object_from_python_is_never_taken_for_another(run):
    means = [
        run(
            {"lines": {"a": {"total": stats.rayleigh(scale=scale)}}, "aggregation": {"years": 1000}},
            cache=True,
        ).table("risk")["value"][0]
        for scale in (1, 2)
    ]
    assert means[1] == pytest.approx(2 * means[0])


def test_parts_of_years_are_reused_by_a_longer_run_and_a_damaged_one_is_drawn_again(run, cache, monkeypatch):
    monkeypatch.setattr(resuming, "WORTH_KEEPING", 0)
    monkeypatch.setattr(recalling, "_MOST_BYTES", 0)  # So that the largest entry is a part.
    model = poisson_model([1, 2, 3], 40_000, matrix=0.2) | {
        "drivers": {"rates": {"process": "wiener", "drift": 0, "volatility": 0.1}}
    }
    run(model, cache=True)
    max(cache.iterdir(), key=lambda path: path.stat().st_size).write_bytes(b"")
    longer = copy.deepcopy(model) | {"aggregation": {"years": 60_000}}
    resumed = run(longer, cache=True)
    assert resumed.manifest["reused"]["years"] == 2**14
    assert results(resumed) == results(run(longer))


@pytest.mark.skipif(os.name == "nt", reason="Windows has no SIGKILL")
def test_a_killed_run_goes_on_where_it_was(run, tmp_path, cache):
    lines = {name: poisson_line(200) for name in "abc"}
    model = {"lines": lines, "dependence": {"counts": {"matrix": 0.2}}, "aggregation": {"years": 600_000}}
    (tmp_path / "model.toml").write_text(tomli_w.dumps(model))
    command = [
        sys.executable,
        "-m",
        "lossweave",
        "run",
        "model.toml",
        "--direct",
        "--workers",
        "1",
        "--out",
        "runs/out",
    ]

    def parts():
        return [path for path in cache.glob("*.zip") if path.stat().st_size > 500_000]

    with subprocess.Popen(command, cwd=tmp_path) as process:
        while process.poll() is None and len(parts()) < 3:
            time.sleep(0.01)
        process.send_signal(signal.SIGKILL)
    finished = len(parts())
    assert [path.name[:9] for path in (tmp_path / "runs").iterdir() if path.is_dir()] == [".partial-"]
    resumed = lossweave.run(tmp_path / "model.toml", out=tmp_path / "runs" / "out")
    assert resumed.manifest["reused"]["years"] == finished * 2**14
    assert resumed.manifest["tables"] == run(tmp_path / "model.toml").manifest["tables"]
    assert [path.name for path in (tmp_path / "runs").iterdir()] == ["out"]


def test_passing_errors_are_retried_and_bad_input_is_not(run, model, monkeypatch):
    monkeypatch.setattr(_retries, "PAUSES", (0, 0, 0))
    read_bytes, tries = Path.read_bytes, []

    def failing(errors):
        def read(path):
            if path.name == "claims.csv" and not tries.append(path) and errors:
                raise OSError(errors.pop(), "the drive says no")
            return read_bytes(path)

        tries.clear()
        monkeypatch.setattr(Path, "read_bytes", read)

    failing([errno.EIO, errno.ESTALE])
    assert ("risk" in run(model).tables, len(tries)) == (True, 3)
    failing([errno.EIO] * 9)
    with pytest.raises(OSError, match="says no"):
        run(model)
    assert len(tries) == 4
    failing([errno.EACCES] * 9)
    with pytest.raises(lossweave.InputError, match="permissions"):
        run(model)
    assert len(tries) == 1
