"""The time of 10,000 ODP resamples of a 10 × 10 triangle, and of its forecast."""

import json

import numpy as np
from peers import run_peer
from timing import best_of, compare

from lossweave.reserving import ChainLadder, Triangle, forecast, odp_bootstrap


def main() -> None:
    increments = np.random.default_rng(1).gamma(200 * 0.7 ** np.arange(10), 1000, (10, 10))
    triangle = Triangle.of_increments(np.where(np.add.outer(range(10), range(10)) < 10, increments, np.nan))
    theirs = run_peer("chainladder", "peer_resamples.py", json.dumps(triangle.cumulative.tolist()))
    peer = "chainladder's resamples"
    compare("10,000 resamples", best_of(5, lambda: odp_bootstrap(ChainLadder(triangle)))[0], peer, theirs)
    compare("a forecast", best_of(3, lambda: forecast(triangle))[0], peer, theirs)
