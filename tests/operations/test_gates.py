"""Gates, the earlier run that they compare with, and the pointer to the latest good run."""

import shutil
from pathlib import Path

import pytest

import lossweave
from books import poisson_line, poisson_model, unreported
from lossweave import GateError, InputError
from lossweave._chain.results import ANALYSES
from lossweave._findings import Findings

MODEL = poisson_model([3]) | {"name": "book", "aggregation": {"years": 1000, "tolerance": 1e-3}}


@pytest.fixture(autouse=True)
def _in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def gated(mean, out=None, *overrides):
    """Capital is in proportion to the mean."""
    return unreported(
        MODEL | {"gates": {"capital_change": 0.1}}, out, [f"lines.a.severity.mean={mean}", *overrides]
    )


def is_warned(run):
    return any("`gates.against`" in warning for warning in run.warnings)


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
    first = gated(1, "run")
    for against in ([], [], ["gates.against=run"]):
        with pytest.raises(GateError, match="capital_change failed"):
            gated(1.2, "run", *against)
    with pytest.raises(GateError, match="has none at that level"):
        gated(1, "run", "risk.levels=[0.9]")
    assert gated(1.05, "run").manifest["gates"][0]["earlier"]["created"] == first.manifest["created"]


def test_a_new_folder_is_held_against_the_latest_good_run_and_else_warns():
    assert is_warned(gated(1, "2026-01"))
    assert is_warned(gated(2, "2026-02"))
    latest = gated(1)
    with pytest.raises(GateError, match=f"in the run runs/book/{latest.folder.name} of"):
        gated(2, "2026-03")
    assert not is_warned(gated(1.05, "2026-04"))


def test_against_a_folder_takes_the_models_newest_good_run_in_it():
    def month(number, mean):
        return gated(mean, f"archive/{number}", "gates.against=archive")

    assert is_warned(month(1, 1))
    month(2, 1.08)
    unreported(MODEL | {"name": "trial"}, "archive/trial")
    for number in (3, 4):
        with pytest.raises(GateError, match="in the run archive/2 of"):
            month(number, 1.3)
    assert month(5, 1.16).manifest["gates"][0]["passed"]
    with pytest.raises(InputError, match="holds no run of 'book'"):
        gated(1, "archive/6", "gates.against=archiv")


def test_another_books_run_or_an_altered_one_is_no_standard():
    first = gated(1, None, "currency=EUR")
    other = MODEL | {"lines": {"b": poisson_line(3)}, "gates": {"capital_change": 0.1}}
    with pytest.raises(InputError, match="none of this model's lines"):
        unreported(other)
    with pytest.raises(InputError, match="another currency"):
        gated(1, None, "currency=GBP")
    assert unreported(other, "out", ["gates.against=runs/book"]).manifest["gates"][0]["passed"]
    first.table("capital").assign(value=1.0).to_parquet(first.folder / "capital.parquet")
    with pytest.raises(InputError, match=r"capital\.parquet is altered"):
        gated(1)


def test_a_pointer_to_a_deleted_run_is_named_with_its_cure():
    shutil.rmtree(gated(1).folder)
    with pytest.raises(InputError, match=r"runs.book.latest names .* or delete it"):
        gated(1)
    Path("runs/book/latest").write_text("unknown")
    assert unreported(MODEL).folder == lossweave.load_run("runs/book").folder


def test_gates_on_the_size_of_capital_and_on_checks(monkeypatch):
    gates = MODEL | {"gates": {"failed_check": True, "capital_above": 100}}
    assert len(unreported(gates).manifest["gates"]) == 2
    with pytest.raises(GateError, match="capital_above failed"):
        unreported(gates, overrides=["gates.capital_above=1"])
    wrong = Findings({"checks": [{"check": "made up", "status": "fail", "detail": ""}]})
    monkeypatch.setitem(ANALYSES, "backtest", lambda _: wrong)
    with pytest.raises(GateError, match="Failed: 'made up'"):
        unreported(gates)
