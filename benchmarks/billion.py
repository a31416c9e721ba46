"""10^9 years of a small book in one run on two Dask workers, against the FFT's figures for the same book."""

import resource
import tempfile
import time
from pathlib import Path
from unittest.mock import patch

from distributed import LocalCluster

import lossweave
from lossweave.flows import cluster, remote

YEARS = 10**9
MODEL = {
    "lines": {
        name: {
            "frequency": {"family": "poisson", "mean": claims},
            "severity": {"family": "lognormal", "mu": 10, "sigma": sigma},
        }
        for name, claims, sigma in (("motor", 6, 1.2), ("property", 3, 1.6))
    },
    "dependence": {"counts": {"model": "gaussian", "parameters": {"rho": 0.4}}},
    "treaties": [{"type": "excess_of_loss", "attachment": 1e6, "limit": 4e6}],
    "risk": {"levels": [0.995, 0.9999]},
}
WHOLE = "line == 'total' and level > 0 and basis != 'ceded'"


def main() -> None:
    receive, received = cluster._Link.receive, []

    def weighed(*arguments: object) -> remote.Done:
        done = receive(*arguments)
        received.append(len(done.results))
        return done

    model = MODEL | {"aggregation": {"years": YEARS, "method": "simulation", "keep_years": False}}
    options = {
        "n_workers": 2,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
    }
    with (
        tempfile.TemporaryDirectory() as folder,
        LocalCluster(**options) as local,
        patch.object(cluster._Link, "receive", weighed),
    ):
        start, here = time.perf_counter(), time.process_time()
        run = lossweave.run(model, out=Path(folder, "long"), cache=False, scheduler=local.scheduler_address)
        print(
            f"  {time.perf_counter() - start:.0f} s, with {time.process_time() - here:.0f} s of the "
            f"client's and the scheduler's processor time. {sum(received) / 1e9:.1f} GB came back, and the "
            f"client's peak memory was {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6:.1f} GB"
        )
        exact = lossweave.run(MODEL, out=Path(folder, "exact"), cache=False)
        pairs = zip(*(own.table("risk").query(WHOLE).itertuples() for own in (run, exact)), strict=True)
        for own, known in pairs:
            print(
                f"  {own.basis} {own.measure} at {own.level}: {own.value / known.value - 1:+.4%} from "
                f"{known.method}, with an interval of ±{(own.upper - own.lower) / 2 / own.value:.4%}"
            )
