"""The CPU time of 10,000 ODP resamples of a 10 × 10 triangle, and of its forecast."""

import json
import time
import timeit
from collections.abc import Callable

import numpy as np
from peers import run_peer
from timing import compare

from lossweave.reserving import ChainLadder, Triangle, forecast, odp_bootstrap


def cpu_time(work: Callable[[], object]) -> float:
    return min(timeit.repeat(work, timer=time.process_time, number=1, repeat=3))


def main() -> None:
    increments = np.random.default_rng(1).gamma(200 * 0.7 ** np.arange(10), 1000, (10, 10))
    triangle = Triangle.of_increments(np.where(np.add.outer(range(10), range(10)) < 10, increments, np.nan))
    theirs = run_peer("chainladder", "peer_resamples.py", json.dumps(triangle.cumulative.tolist()))
    peer = "chainladder's resamples"
    compare("10,000 resamples", cpu_time(lambda: odp_bootstrap(ChainLadder(triangle))), peer, theirs)
    compare("a forecast", cpu_time(lambda: forecast(triangle, triangle)), peer, theirs)
