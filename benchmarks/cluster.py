"""What a simulated year costs a Dask worker, the network and the client, and so what 10^9 years take."""

import tempfile
import time
from pathlib import Path
from typing import Any

import psutil
from distributed import LocalCluster
from simulation import book

from lossweave._aggregation import BLOCK_YEARS
from lossweave._stages.aggregate import aggregate
from lossweave._stages.assess import assess
from lossweave._stages.opening import open_model
from lossweave._stages.preparation import prepare
from lossweave.flows.cluster import Cluster
from lossweave.flows.direct import hired

FULL, FEW, MANY = 64 * BLOCK_YEARS, 128 * BLOCK_YEARS, 640 * BLOCK_YEARS
TARGET, CORES = 10**9, 1000
LAYER = {"type": "excess_of_loss", "attachment": 1e6, "limit": 4e6, "reinstatements": 1}


class Weighing:
    """A cluster's link that counts the bytes which come back."""

    def __init__(self, link: Any) -> None:
        self._link, self.received = link, 0

    def __getattr__(self, name: str) -> Any:
        return getattr(self._link, name)

    def receive(self, batch: Any) -> Any:
        done = self._link.receive(batch)
        self.received += len(done.results)
        return done


def sifted(document: dict[str, Any], years: int) -> dict[str, Any]:
    return document | {"aggregation": {"years": years, "full_years": FULL, "keep_years": False}}


def costs(document: dict[str, Any], link: Any, worker: psutil.Process) -> tuple[float, float, int]:
    """Processor seconds on the worker and on the client, which a busy machine distorts least, and bytes."""
    model, weighing = open_model(document), Weighing(link)
    calibrated, cluster = prepare(model).calibrated, Cluster(1, link=weighing)
    there, here = sum(worker.cpu_times()[:2]), time.process_time()
    with tempfile.TemporaryDirectory() as folder:
        results = aggregate(model, calibrated, Path(folder, "run"), cluster)
        there = sum(worker.cpu_times()[:2]) - there
        assess(model, calibrated, results, cluster)
    return there, time.process_time() - here, weighing.received


def main() -> None:
    books = {
        "totals": book("totals"),
        "counts": book("counts"),
        "counts, with a layer": book("counts") | {"treaties": [LAYER]},
    }
    options = {"n_workers": 1, "threads_per_worker": 1, "host": "127.0.0.1"}
    with (
        LocalCluster(dashboard_address="127.0.0.1:0", **options) as local,
        hired(1, local.scheduler_address) as cluster,
    ):
        worker = psutil.Process(local.workers[0].pid)
        for name, document in books.items():
            # The first compiles. The difference of the others leaves out what does not grow with the years.
            _, few, many = (
                costs(sifted(document, years), cluster.link, worker) for years in (FEW, FEW, MANY)
            )
            there, here, size = ((more - less) / (MANY - FEW) for less, more in zip(few, many, strict=True))
            print(
                f"  {name}: 10^9 years take {there * TARGET:.0f} core-seconds on workers, or "
                f"{there * TARGET / CORES:.1f} s on {CORES:,} cores, and {here * TARGET:.0f} on the client. "
                f"{size * TARGET / 1e9:.1f} GB come back"
            )


if __name__ == "__main__":
    main()
