"""A real Dask scheduler and real workers, on loopback."""

import shutil
import sys
import time
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path

import numpy as np
import pytest
import tomli_w
from distributed import Client
from threadpoolctl import threadpool_info

import lossweave
from books import COLUMNS, monthly_claims, poisson_model
from lossweave._progress import watched_by
from lossweave._workers import stop_if_abandoned
from lossweave.flows import cluster, remote
from lossweave.flows.direct import hired
from services import LOSSWEAVE, PATIENCE, Dask, clean_environment, eventually, finished, free_port, noise

MODEL = {
    "data": COLUMNS,
    "lines": {
        name: {"frequency": {"family": "poisson"}, "severity": {"family": "lognormal"}} for name in "ab"
    },
    "dependence": {"counts": {"model": "gaussian", "matrix": 0.3}},
    "treaties": [{"type": "excess_of_loss", "attachment": 3, "limit": 5, "reinstatements": 1}],
    "aggregation": {"years": 8 * 2**14, "tolerance": 1e-3},
    "risk": {"levels": [0.99]},
    "sensitivity": {
        "copulas": ["gumbel"],
        "years": 4000,
        "stresses": {"dearer": {"lines": {"a": {"deductible": 1}}}},
    },
    "optimisation": {"vary": {"treaties.treaty1.attachment": [2, 4]}},
    "uncertainty": {"replicates": 40, "years": 1024},
    "projection": {"years": 2, "paths": 20_000, "capital": 30, "loading": 0.2},
}


@pytest.fixture(scope="module")
def dask(tmp_path_factory):
    """One worker lasts. It has several BLAS threads, as a worker does unless somebody sees to it."""
    with ExitStack() as stack:
        running = Dask(tmp_path_factory.mktemp("dask"), stack)
        running.worker("lasting", OPENBLAS_NUM_THREADS="2")
        running.client = stack.enter_context(Client(running.address, timeout=PATIENCE, set_as_default=False))
        running.client.wait_for_workers(1, timeout=PATIENCE)
        yield running


@pytest.fixture(autouse=True)
def _patience(monkeypatch):
    monkeypatch.setattr(cluster, "SECONDS_TO_ANSWER", PATIENCE)


@pytest.fixture
def workers(dask):
    with hired(1, dask.address) as connected:
        yield connected


@contextmanager
def second_worker(dask, name, **settings):
    process = dask.worker(name, **settings)
    try:
        dask.client.wait_for_workers(2, timeout=PATIENCE)
        yield process
    finally:
        process.kill()
        eventually(lambda: len(dask.client.nthreads()) == 1)


def test_tables_are_identical_on_one_thread_on_several_and_on_a_cluster_that_loses_a_worker(run, dask):
    rng = np.random.default_rng(1)
    claims = monthly_claims(rng, rng.poisson(1, 120), lambda month: rng.lognormal(size=month.size))
    claims["line"] = rng.choice(["a", "b"], len(claims))
    alone = run(MODEL, claims=claims, workers=1)
    assert {"years", "programmes", "sensitivity", "uncertainty", "projection"} <= set(alone.tables)
    assert run(MODEL, claims=claims, workers=3).manifest["tables"] == alone.manifest["tables"]

    held = []

    def tasks_of_doomed(dask_scheduler):
        worker = dask_scheduler.workers[dask_scheduler.aliases["doomed"]]
        return len(worker.processing) + len(worker.has_what)

    def kill_in_mid_simulation(activity, done, total):
        if activity == "Simulating years" and not held:
            held.append(dask.client.run_on_scheduler(tasks_of_doomed))
            doomed.kill()

    with second_worker(dask, "doomed") as doomed, watched_by(kill_in_mid_simulation):
        spread = run(MODEL, claims=claims, scheduler=dask.address)
    assert held[0] > 0
    assert spread.manifest["tables"] == alone.manifest["tables"]


@pytest.mark.parametrize("keys", [{"full_years": 2**14}, {"sampling": "tail"}])
def test_sifted_years_give_the_same_tables_on_a_cluster(run, dask, keys):
    model = poisson_model([2, 2, 2, 3], model="gaussian", matrix=0.3) | {"treaties": MODEL["treaties"]}
    model["aggregation"] = {"years": 6 * 2**14, **keys}
    assert run(model, scheduler=dask.address).manifest["tables"] == run(model, workers=1).manifest["tables"]


def test_what_comes_back_from_sifted_years_is_bounded_by_their_tail(run, dask, monkeypatch):
    receive, sizes = cluster._Link.receive, []
    monkeypatch.setattr(cluster._Link, "receive", lambda *own: sizes.append(done := receive(*own)) or done)
    model, years = (
        poisson_model([2, 2, 2, 3], model="gaussian", matrix=0.3) | {"risk": {"levels": [0.999]}},
        2**21,
    )
    model["aggregation"] = {"years": years, "full_years": 2**14, "keep_years": False}
    run(model, scheduler=dask.address)
    # A year in full has four losses, four counts, its total and its largest claim.
    assert sum(len(own.results) for own in sizes) < 0.04 * years * 10 * 8


def test_the_flow_uses_workers_that_know_nothing_of_its_private_api(run, dask, tmp_path):
    model = poisson_model([3, 6], years=40_000, matrix=0.3)
    (tmp_path / "model.toml").write_text(tomli_w.dumps(model))
    before = dask.client.run(lambda dask_worker: dask_worker.state.executed_count)
    command = [*LOSSWEAVE, "run", "model.toml", "--out", "out", "--no-cache", "--scheduler", dask.address]
    done = finished(command, cwd=tmp_path, env=clean_environment(tmp_path / "home"))
    assert (done.returncode, noise(done.stderr)) == (0, [])
    assert lossweave.load_run(tmp_path / "out").manifest["tables"] == run(model).manifest["tables"]
    after = dask.client.run(lambda dask_worker: dask_worker.state.executed_count)
    assert sum(after.values()) - sum(before.values()) > 3
    assert not any(dask.client.run(lambda: "prefect" in sys.modules).values())


def test_a_worker_with_other_code_is_refused_at_the_start_and_when_it_joins_later(dask, workers, tmp_path):
    copy = shutil.copytree(Path(lossweave.__file__).parent, tmp_path / "lossweave")
    shutil.copytree(Path(remote.__file__).parent, copy / "flows", dirs_exist_ok=True)
    with (copy / "limits.py").open("a") as file:
        file.write("# Edited.\n")
    with second_worker(dask, "edited", PYTHONPATH=str(tmp_path)):
        with pytest.raises(lossweave.LossweaveError, match=r"The Dask worker tcp://\S+ is refused: it has"):
            list(workers.map(time.sleep, [0.2] * 5 * PATIENCE))
        with pytest.raises(lossweave.LossweaveError, match="is refused"):
            lossweave.run(poisson_model([3]), out=tmp_path / "out", scheduler=dask.address)
    assert not (tmp_path / "out").exists()


def test_small_items_are_batched_come_back_in_order_and_share_one_copy_of_the_function(dask, workers):
    calls = partial(lambda seen, item: seen.append(item) or (item, len(seen)), [])
    before = dask.client.run_on_scheduler(lambda dask_scheduler: dask_scheduler.n_tasks)
    items, counts = zip(*workers.map(calls, range(5000)), strict=True)
    assert (items, max(counts)) == (tuple(range(5000)), 5000)
    assert dask.client.run_on_scheduler(lambda dask_scheduler: dask_scheduler.n_tasks) - before < 500


def test_large_results_are_not_computed_far_ahead_of_their_use(dask, workers):
    results = workers.map(np.ones, [2**21] * 100)
    for _ in range(5):
        assert next(results).size == 2**21
    assert dask.client.run_on_scheduler(lambda dask_scheduler: len(dask_scheduler.tasks)) < 10
    assert sum(dask.client.nbytes(summary=False).values()) < 5 * 2**24


def test_workers_compute_with_one_blas_thread(workers):
    (pools,) = workers.map(lambda _: threadpool_info(), [None])
    assert {pool["num_threads"] for pool in pools if pool["user_api"] == "blas"} <= {1}


def test_a_machine_that_rounds_differently_is_warned_of_once(dask, monkeypatch, caplog):
    monkeypatch.setattr(remote, "arithmetic", lambda: "another processor's")
    with hired(1, dask.address) as workers:
        assert list(workers.map(abs, [-1, -2])) == [1, 2]
    assert caplog.text.count("rounds differently") == 1


def test_bad_input_found_on_a_worker_keeps_its_kind(workers):
    with pytest.raises(lossweave.InputError, match="is not a stored run") as raised:
        list(workers.map(lossweave.load_run, ["nowhere"]))
    assert raised.value.exit_status == 2


def test_an_interrupt_stops_the_work_on_the_workers(dask, workers):
    def endless(item):
        while item:
            stop_if_abandoned()
            time.sleep(0.01)

    def busy():
        return sum(dask.client.run(lambda dask_worker: len(dask_worker.active_keys)).values())

    results = workers.map(endless, range(50))
    next(results)
    eventually(busy)
    with pytest.raises(KeyboardInterrupt):
        results.throw(KeyboardInterrupt)
    eventually(lambda: not busy() and not any(dask.client.processing().values()))


def test_a_scheduler_that_cannot_be_used_is_an_error_not_a_fallback(cli, tmp_path, monkeypatch):
    def refusal(address):
        done = cli("run", "model.toml", "--direct", "--scheduler", address, model=poisson_model([3]))
        return f"{done.returncode} {done.stderr}"

    monkeypatch.setattr(cluster, "SECONDS_FOR_FIRST_WORKER", 0)
    with ExitStack() as stack:
        empty = Dask(tmp_path, stack)
        assert refusal(empty.address).startswith(
            f"1 Error: The Dask scheduler at {empty.address} has no work"
        )
    monkeypatch.setattr(cluster, "SECONDS_TO_ANSWER", 0.2)
    assert "does not answer" in refusal(f"tcp://127.0.0.1:{free_port()}")
    for address in ("", "dask://127.0.0.1:1", "tcp://127.0.0.1"):
        assert refusal(address).startswith(f"2 Error: {address!r} is not a scheduler's address")
    monkeypatch.setitem(sys.modules, "distributed", None)
    assert "pip install 'lossweave[dask]'" in refusal(empty.address)
    assert not Path("runs").exists()


def test_a_lost_scheduler_stops_the_run_with_a_message(dask, workers):
    """It is the last of this file's tests to need the cluster."""
    results = workers.map(time.sleep, [0.3] * 50)
    next(results)
    dask.client.close()
    dask.scheduler.kill()
    with pytest.raises(lossweave.LossweaveError, match="was lost"):
        list(results)
