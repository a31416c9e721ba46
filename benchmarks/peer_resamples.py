"""chainladder's CPU time for 10,000 resamples of the triangle that is given as JSON, with their reserves."""

import json
import sys
import time
import timeit

import chainladder
import numpy as np
import pandas as pd

cells = pd.DataFrame(np.array(json.loads(sys.argv[1]), float)).stack().dropna().rename("paid").reset_index()
cells = cells.assign(origin=2000 + cells["level_0"], valued=2000 + cells["level_0"] + cells["level_1"])
triangle = chainladder.Triangle(cells, origin="origin", development="valued", columns="paid", cumulative=True)


def reserves() -> object:
    resampled = chainladder.BootstrapODPSample(n_sims=10_000, random_state=1).fit_transform(triangle)
    return chainladder.Chainladder().fit(resampled).ibnr_.sum("origin")


print(json.dumps(min(timeit.repeat(reserves, timer=time.process_time, number=1, repeat=3))))
