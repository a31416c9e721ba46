"""What it costs to give every simulated claim its time and event, storage aside; and the Danish fires.

LOSSWEAVE_PUBLIC_DATA names the folder of danish_fire.csv.
"""

import os
from collections import deque
from pathlib import Path
from typing import Any

from peer_simulation import YEARS
from simulation import LOGNORMAL, book, seconds
from timing import best_of, compare

from lossweave._aggregation import Streams, simulate
from lossweave._stages.opening import open_model
from lossweave._stages.preparation import prepare
from lossweave._workers import Workers

_WINTER = [3, 3, 2, 1, 1, 1, 1, 1, 1, 1, 2, 3]


def _books() -> dict[str, dict[str, Any]]:
    counts = book("counts")
    seasonal = {name: line | {"season": _WINTER} for name, line in counts["lines"].items()}
    stream = {
        "frequency": {"family": "poisson", "mean": 20},
        "model": "gumbel",
        "parameters": {"theta": 1.5},
        "delays": {"line 0": {"family": "exponential", "mean": 0.02}},
    }
    events = counts | {
        "lines": {name: {"severity": LOGNORMAL} for name in seasonal},
        "dependence": {"events": stream},
    }
    return {
        "Counts": counts,
        "Counts with seasons": counts | {"lines": seasonal},
        "Events with a delay": events,
    }


def _compare(name: str, document: dict[str, Any]) -> None:
    scenarios = prepare(open_model(document)).calibrated.position.scenarios
    untimed, timed = scenarios.sampler(), scenarios.timed_sampler()
    streams, workers = Streams(1), Workers(os.cpu_count() or 1)

    def listed(start: int) -> None:
        deque(timed.draw(streams, start, timed.part_years).slices(timed.part_years), maxlen=0)

    def plain() -> None:
        list(simulate(untimed, streams, range(YEARS), workers, lambda *_: None))

    def timed_draw() -> None:
        list(workers.map(listed, range(0, YEARS, timed.part_years)))

    # In turns, so that a slow spell of the machine does not fall on one of them.
    rounds = [(best_of(1, timed_draw)[0], best_of(1, plain)[0], seconds(document, 1)) for _ in range(5)]
    ours, draw, whole = map(min, zip(*rounds, strict=True))
    compare(f"{name}, timed draw", ours, "the untimed draw", draw)
    compare(f"{name}, all stages and the timed draw", whole + ours, "all stages", whole)


def danish_fires() -> None:
    if "LOSSWEAVE_PUBLIC_DATA" not in os.environ:
        print("  Danish fires: not run, as LOSSWEAVE_PUBLIC_DATA is not set")
        return
    path = Path(os.environ["LOSSWEAVE_PUBLIC_DATA"], "danish_fire.csv")
    data = {"path": str(path), "date": "Date", "amounts": ["Building", "Contents", "Profits"], "threshold": 1}
    ours = seconds({"data": data, "aggregation": {"years": YEARS, "keep_years": False}}, 2)
    compare("Danish fires under a vine, fit included", ours, "Counts", seconds(book("counts")))


def main() -> None:
    danish_fires()
    for name, document in _books().items():
        _compare(name, document)
