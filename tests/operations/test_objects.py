"""Runs in an object store. A real one is in tests/servers."""

import itertools

import fsspec
import pandas as pd
import pytest
from fsspec.implementations.memory import MemoryFileSystem

import lossweave
from books import poisson_model, unreported
from lossweave import InputError, LossweaveError
from lossweave._store.integrity import faults

MODEL = poisson_model([3]) | {
    "name": "book",
    "aggregation": {"years": 500, "keep_events": True, "tolerance": 0.01},
}
STORE = fsspec.filesystem("memory")


class Killed(BaseException):
    pass


@pytest.fixture
def bucket(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return f"memory://{tmp_path.name}"


def test_a_run_at_a_url_is_a_run_like_any_other(bucket, tmp_path, cli):
    there, here = (lossweave.run(MODEL, out=out) for out in (f"{bucket}/x", "x"))
    assert [own.name for own in tmp_path.iterdir()] == ["x"]
    assert str(there.folder) == f"{bucket}/x"
    for name in here.tables:
        pd.testing.assert_frame_equal(lossweave.load_run(there.folder).table(name), here.table(name))
    there.report.unlink()
    for command in (["report"], ["verify"], ["compare", "x"], ["export", "--out", "ord"]):
        done = cli(*command, f"{bucket}/x")
        assert done.returncode == 0, done.stderr
    assert there.report.read_bytes().startswith(here.report.read_bytes()[:1000])


def test_a_writer_that_is_killed_at_any_moment_leaves_one_whole_run(bucket, monkeypatch):
    portfolio = lossweave.calibrate(lossweave.fit_marginals(lossweave.read_claims(model=MODEL)))
    old, new = (lossweave.aggregate(portfolio, seed=seed) for seed in (1, 2))
    seeds, writes, most = [], itertools.count(), -1

    def mortal(call):
        def write(*arguments, **keys):
            if next(writes) == most:
                raise Killed
            return call(*arguments, **keys)

        return write

    for name in ("put_file", "cp_file", "rm_file", "_rm", "pipe_file"):
        monkeypatch.setattr(MemoryFileSystem, name, mortal(getattr(MemoryFileSystem, name)))
    for moment in itertools.count(0, 3):
        most = -1
        lossweave.store(old, f"{bucket}/x", report=False)  # It also mends what the last kill left.
        writes, most = itertools.count(), moment
        try:
            lossweave.store(new, f"{bucket}/x", report=False)
            break
        except Killed:
            found = lossweave.load_run(f"{bucket}/x")
        seeds.append(found.manifest["seed"])
        assert not faults(found, found.tables)
    assert seeds == sorted(seeds)
    assert set(seeds) == {1, 2}


def test_what_is_not_a_run_is_not_replaced(bucket):
    STORE.pipe(f"{bucket}/x/notes.txt", b"mine")
    with pytest.raises(InputError, match=r"'notes\.txt', which is not part of a run"):
        unreported(MODEL, f"{bucket}/x")
    assert STORE.find(bucket) == [f"/{bucket.removeprefix('memory://')}/x/notes.txt"]


def test_a_finished_run_that_cannot_be_uploaded_is_kept(bucket, tmp_path, monkeypatch):
    def lost(*_, **__):
        raise ConnectionError("no route")

    monkeypatch.setattr(MemoryFileSystem, "put_file", lost)
    with pytest.raises(LossweaveError, match=r"(?s)no route.*is kept in"):
        unreported(MODEL, f"{bucket}/x")
    assert lossweave.verify(next(tmp_path.glob("unsaved-*"))).passed


@pytest.mark.parametrize(
    ("out", "words"), [("nosuch://a/b", "no protocol"), ("sftp://me:hush@h/x", r"me:\*\*\*@h")]
)
def test_an_address_that_cannot_serve_is_refused_and_makes_no_folder(bucket, tmp_path, out, words):
    with pytest.raises(InputError, match=words):
        lossweave.run(MODEL, out=out)
    assert list(tmp_path.iterdir()) == []
