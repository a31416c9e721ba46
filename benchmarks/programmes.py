"""The time and memory of 500 programmes on 10^6 years, beside one run, on threads and on a Dask cluster."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import pandas as pd
import psutil
import tomli_w
from distributed import LocalCluster
from timing import compare

LAYER = {"type": "excess_of_loss", "limit": 10e6, "reinstatements": 2, "reinstatement_rate": 1.0}
MODEL: dict[str, Any] = {
    "lines": {
        name: {
            "frequency": {"family": "negative_binomial", "mean": mean, "variance": 2 * mean},
            "severity": {"family": "lognormal", "mu": mu, "sigma": sigma},
        }
        for name, mean, mu, sigma in (
            ("property", 60, 10, 1.8),
            ("motor", 100, 9, 1.3),
            ("liability", 20, 11, 1.5),
        )
    },
    "treaties": [
        LAYER | {"name": "risk", "attachment": 1e6, "loading": 0.4},
        {"name": "agg", "type": "stop_loss", "attachment": 20e6, "limit": 10e6, "loading": 1.0},
    ],
    "aggregation": {"years": 1_000_000},
}
VARY = {
    "treaties.risk.attachment": [0.5e6 + 0.25e6 * step for step in range(10)],
    "treaties.risk.limit": [5e6, 10e6, 15e6, 20e6, 30e6],
    "treaties.agg.attachment": [14e6 + 1e6 * step for step in range(10)],
}


def command(model: dict[str, Any], folder: Path, *options: str) -> tuple[float, float]:
    """The seconds and the peak gigabytes of `lossweave run`."""
    (path := folder.with_suffix(".toml")).write_text(tomli_w.dumps(model), encoding="utf-8")
    words = [
        sys.executable,
        "-m",
        "lossweave",
        "run",
        str(path),
        "--out",
        str(folder),
        "--direct",
        "--no-cache",
    ]
    start = time.perf_counter()
    child = subprocess.Popen([*words, *options], stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(child.pid, 0)
    if status:
        raise SystemExit(f"The run of {path} failed.")
    return time.perf_counter() - start, usage.ru_maxrss * 1024 / 1e9


def main() -> None:
    grid = MODEL | {"optimisation": {"vary": VARY}}
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        one = min(command(MODEL, folder / "one")[0] for _ in range(2))
        seconds, memory = command(grid, folder / "grid")
        compare(f"500 programmes, in {memory:.2f} GB", seconds, "one run", one)
        options = {
            "n_workers": 2,
            "threads_per_worker": 1,
            "host": "127.0.0.1",
            "dashboard_address": "127.0.0.1:0",
        }
        with LocalCluster(**options) as local:
            spread = command(grid, folder / "spread", "--scheduler", local.scheduler_address)[0]
            busy = [sum(psutil.Process(own.pid).cpu_times()[:2]) for own in local.workers.values()]
        compare("The same on two Dask workers", spread, "threads", seconds)
        ours, theirs = (pd.read_parquet(folder / own / "programmes.parquet") for own in ("grid", "spread"))
        print(
            f"  The workers were busy for {busy[0]:.0f} s and {busy[1]:.0f} s. Equal tables: "
            f"{ours.equals(theirs)}"
        )


if __name__ == "__main__":
    main()
