"""Simulation through the whole pipeline: reproducible, with intervals that hold, and safe to stop."""

import os
import signal
import subprocess
import sys
import time

import numpy as np
import pandas as pd
import pytest
import tomli_w
from scipy import stats
from threadpoolctl import threadpool_limits

from books import EXPONENTIAL, claim_sampler, poisson_line, poisson_model, risk, statuses
from lossweave import InputError
from lossweave._aggregation import (
    BLOCK_YEARS,
    Book,
    BookTotal,
    Compound,
    CopulaCounts,
    Streams,
    simulate,
)
from lossweave._capital import Digest, Digester, SimulatedBook
from lossweave._workers import Workers
from lossweave.copulas import Gaussian
from lossweave.distributions import AMOUNTS, COUNTS

LINES = {"a": poisson_line(3), "b": poisson_line(5), "c": poisson_line(0.5)}
FACTOR = {"distribution": {"family": "gamma", "shape": 10, "scale": 0.1}}
EVENTS = {"frequency": {"family": "poisson", "mean": 70}, "model": "clayton", "matrix": 0.3}
MODELS = {
    "counts": {"lines": LINES, "dependence": {"counts": {"model": "t", "matrix": 0.3}}},
    "many claims": {
        "lines": LINES | {"d": poisson_line(2100)},
        "dependence": {"counts": {"model": "gaussian", "matrix": 0.2}},
    },
    "shocks": {"lines": LINES, "dependence": {"counts": {"model": "common_shock", "matrix": 0.1}}},
    "totals": {
        "lines": LINES,
        "dependence": {
            "totals": {"model": "gumbel", "matrix": 0.3, "if_inadmissible": "repair"},
            "multiplier": FACTOR,
        },
    },
    "events": {"lines": {name: {"severity": EXPONENTIAL} for name in "ab"}, "dependence": {"events": EVENTS}},
    "driven": {"lines": LINES, "dependence": {"multiplier": FACTOR | {"frequency_power": 1}}},
}


@pytest.mark.parametrize("name", MODELS)
def test_workers_change_nothing_and_a_longer_run_extends_a_shorter_one(run, name):
    one, three, short = (
        run(MODELS[name], workers=n, overrides=[f"aggregation.years={years}"])
        for n, years in ((1, 40_000), (3, 40_000), (2, 17_001))
    )
    assert one.manifest["tables"] == three.manifest["tables"]
    begun = short.table("years")
    pd.testing.assert_frame_equal(begun, one.table("years").head(len(begun)), check_exact=True)


@pytest.mark.parametrize(("shape", "sobol"), [(1.5, False), (6.0, False), (1.5, True), (6.0, True)])
def test_intervals_cover_the_figures_of_fft(shape, sobol):
    copula, trials = Gaussian(np.array([[1, 0.6], [0.6, 1]])), 80
    lines = tuple(Compound(COUNTS["poisson"](mean), AMOUNTS["lomax"](shape, 1)) for mean in (1, 2))
    exact = BookTotal(
        Book(lines, CopulaCounts(copula, tuple(line.frequency for line in lines)))
    ).tail_measures(0.995)
    totals, sampler = (
        [BookTotal(Book((line,))) for line in lines],
        claim_sampler(dict(zip("ab", lines, strict=True)), copula),
    )
    digester, covered = Digester(totals), np.zeros(2)
    for seed in range(trials):
        digests = list(
            simulate(
                sampler,
                Streams(seed, sobol),
                range(10 * BLOCK_YEARS),
                Workers(),
                lambda start, part: digester(start, part.losses),
            )
        )
        book = SimulatedBook.of_lines(totals, Digest.joined(digests), sobol)
        covered += [
            found.lower <= true <= found.upper
            for found, true in ((book.var(0.995), exact.var), (book.tvar(0.995), exact.tvar))
        ]
    assert covered.min() >= stats.binom.ppf(1e-3, trials, 0.95)


def test_totals_of_fixed_benefits_are_sums_of_those_benefits(run):
    benefits = {"family": "discrete", "values": [123, 5678], "probabilities": [0.8, 0.2]}
    line = {"frequency": {"family": "poisson", "mean": 1}, "severity": benefits}
    model = {"lines": {"a": line, "b": line}, "dependence": {"totals": {"matrix": 0.3}}}
    done = run(model | {"aggregation": {"years": 20_000}})
    assert done.table("years")["gross"].isin([123 * i + 5678 * j for i in range(15) for j in range(15)]).all()
    assert set(done.table("checks")["status"]) == {"pass"}


def test_sobol_points_narrow_the_interval_for_totals(run):
    total = {"total": {"family": "lognormal", "mu": 0, "sigma": 1}}
    model = {
        "lines": {"a": total, "b": total},
        "dependence": {"totals": {"matrix": 0.4}},
        "aggregation": {"years": 400_000, "keep_years": False},
    }
    plain, sobol = (
        risk(run(model, overrides=[f"aggregation.sampling={how}"]), "VaR", 0.99)
        for how in ("random", "sobol")
    )
    assert sobol.upper - sobol.lower < (plain.upper - plain.lower) / 2
    assert sobol.value == pytest.approx(plain.value, abs=plain.upper - plain.lower)
    with pytest.raises(InputError, match="Sobol points need 163,840 years"):
        run(model, overrides=["aggregation.sampling=sobol", "aggregation.years=1000"])


def test_a_precision_decides_the_number_of_years(run):
    model = MODELS["counts"] | {"aggregation": {"precision": 0.003, "keep_years": False}}
    result = run(model)
    errors = [
        (row.upper - row.lower) / 2 / row.value
        for row in result.table("risk").query("line == 'total' and level > 0").itertuples()
    ]
    assert 0.002 < max(errors) <= 0.003
    at_once = run(
        MODELS["counts"],
        overrides=[f"aggregation.years={result.manifest['years']}", "aggregation.keep_years=false"],
    )
    pd.testing.assert_frame_equal(result.table("risk"), at_once.table("risk"), check_exact=True)
    assert statuses(run(model, overrides=["aggregation.years=50000"]))["precision"] == "warn"


@pytest.mark.skipif(os.name == "nt", reason="Windows cannot send an interrupt to one process")
def test_an_interrupt_stops_a_long_run_and_leaves_nothing(tmp_path):
    (tmp_path / "model.toml").write_text(tomli_w.dumps(poisson_model([3000, 3000, 3000], 10**7, matrix=0.2)))
    command = [sys.executable, "-m", "lossweave", "run", "model.toml", "--direct", "--out", "out"]
    with subprocess.Popen(
        command,
        cwd=tmp_path,
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        try:
            while process.poll() is None and not any(
                path.stat().st_size > 100 for path in tmp_path.glob(".partial-*/years.parquet")
            ):
                time.sleep(0.1)
            process.send_signal(signal.SIGINT)
            # The whole run would take minutes.
            assert "Traceback" not in process.communicate(timeout=30)[1]
        finally:
            process.kill()
    assert process.returncode == 130
    assert [path.name for path in tmp_path.iterdir()] == ["model.toml"]


def test_compiled_loops_run_where_nothing_can_be_cached(tmp_path):
    (tmp_path / "loop.py").write_text(
        "from lossweave._compiled import compiled\n@compiled\ndef twice(x): return 2 * x\nprint(twice(21))\n"
    )
    # A file in each folder's place stops even the superuser from writing there.
    for blocked in ("__pycache__", "home"):
        (tmp_path / blocked).touch()
    environment = {key: value for key, value in os.environ.items() if key != "NUMBA_CACHE_DIR"}
    environment |= dict.fromkeys(("HOME", "XDG_CACHE_HOME", "LOCALAPPDATA"), str(tmp_path / "home"))
    done = subprocess.run(
        [sys.executable, "loop.py"], cwd=tmp_path, env=environment, capture_output=True, text=True
    )
    assert done.stdout == "42\n", done.stderr


def test_the_threads_of_blas_change_nothing(run):
    model = {
        "lines": {
            "a": poisson_line(20_000),
            "b": poisson_line(1, {"family": "lomax", "shape": 1.5, "scale": 900}),
        },
        "aggregation": {"years": 100},
    }
    tables = []
    for threads in (1, 2):
        with threadpool_limits(threads):
            tables.append(run(model).manifest["tables"])
    assert tables[0] == tables[1]
