"""The same run again comes whole from the cache, and is still a run of its own."""

import datetime

import pandas as pd
import pytest

import lossweave
from books import poisson_model
from lossweave import GateError
from lossweave._chain import recalling, results

MODEL = poisson_model([3, 5]) | {"name": "book", "aggregation": {"years": 2000, "tolerance": 1e-3}}


@pytest.fixture(autouse=True)
def simulations(tmp_path, monkeypatch):
    made, evaluated = [], results.evaluated
    monkeypatch.setenv("LOSSWEAVE_CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(results, "evaluated", lambda *given: made.append(1) or evaluated(*given))
    return made


def files(run):
    return sorted(path.relative_to(run.folder) for path in run.folder.rglob("*"))


def test_it_has_the_same_files_and_facts_and_its_own_time(simulations, monkeypatch):
    model = MODEL | {
        "treaties": [{"name": "cover", "type": "stop_loss", "attachment": 10, "loading": 0.2}],
        "optimisation": {"vary": {"treaties.cover.share": [0, 1]}},
    }
    first = lossweave.run(model, overrides=["aggregation.keep_events=true"])

    class Later(datetime.datetime):
        @classmethod
        def now(cls, tz=None):
            return cls(2099, 1, 2, tzinfo=tz)

    with monkeypatch.context() as patch:
        patch.setattr("lossweave._store.writer.datetime.datetime", Later)
        again = lossweave.run(model, overrides=["aggregation.keep_events=true"])
    assert len(simulations) == 1
    assert files(again) == files(first)
    assert {"years", "events", "programmes"} <= set(again.tables)
    changed = {key for key, own in first.manifest.items() if again.manifest[key] != own}
    assert changed == {"created", "reused", "manifest_sha256"}
    assert again.manifest["reused"]["years"] == 2000
    assert "2099-01-02T00:00:00" in again.report.read_text(encoding="utf-8")
    assert lossweave.load_run("runs/book").folder == again.folder
    assert lossweave.verify(again).passed


def test_its_gates_are_tested_against_the_run_that_is_now_the_earlier_one(simulations):
    model = MODEL | {"gates": {"capital_change": 0.1}}
    first, second = lossweave.run(model), lossweave.run(model)
    assert first.manifest["gates"][0]["earlier"] is None
    assert second.manifest["gates"][0]["earlier"]["run"].endswith(first.folder.name)
    assert len(first.warnings) == len(second.warnings) + 1
    lossweave.run(MODEL, overrides=["lines.a.severity.mean=50"])
    with pytest.raises(GateError, match="capital_change failed"):
        lossweave.run(model)
    assert len(simulations) == 2


def test_a_changed_cell_of_a_frame_is_noticed(simulations):
    model = {"data": {"amount": "amount", "years": 2}, "aggregation": {"years": 500, "tolerance": 0.01}}
    runs = [lossweave.run(model, claims=pd.DataFrame({"amount": [own, 1, 2, 3, 5]})) for own in (7, 7, 8)]
    assert len(simulations) == 2
    assert runs[0].manifest["tables"] == runs[1].manifest["tables"] != runs[2].manifest["tables"]


def test_a_large_run_is_not_kept_whole(simulations, monkeypatch):
    monkeypatch.setattr(recalling, "_MOST_BYTES", 1000)
    assert lossweave.run(MODEL).manifest["tables"] == lossweave.run(MODEL).manifest["tables"]
    assert len(simulations) == 2


def test_the_steps_still_give_tables_after_a_run_that_was_kept():
    stored = lossweave.run(MODEL)
    marginals = lossweave.fit_marginals(lossweave.read_claims(model=MODEL))
    with lossweave.aggregate(lossweave.calibrate(marginals)) as found:
        assert found.table("risk").equals(stored.table("risk"))
