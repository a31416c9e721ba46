"""The time to ±0.5% on 99.5% capital, net of an excess of loss, against blocked NumPy.

Each side is timed on the years that it needs, which a longer run of its own gives. NumPy is told the mean.
"""

import math
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import peer_simulation as peer
from scipy import stats
from simulation import book, seconds
from threadpoolctl import threadpool_limits
from timing import best_of, compare

from lossweave._capital import Figure
from lossweave._stages.aggregate import aggregate
from lossweave._stages.opening import open_model
from lossweave._stages.preparation import prepare
from lossweave._workers import Workers, usable_cores

PRECISIONS, LEVEL = (0.005, 0.002), 0.995
LAYER = {"type": "excess_of_loss", "attachment": peer.ATTACHMENT, "limit": peer.LIMIT}


def model(years: float, sampling: str) -> dict[str, Any]:
    settings = {"years": math.ceil(years), "sampling": sampling, "keep_years": False}
    return book("counts") | {"treaties": [LAYER], "aggregation": settings}


def capital(document: dict[str, Any]) -> Figure:
    """From the model, with no other figure."""
    opened = open_model(document)
    with threadpool_limits(1, user_api="blas"):
        results = aggregate(opened, prepare(opened).calibrated, Path("run"), Workers(usable_cores()))
        return results.book("net").var(LEVEL).less(results.means["net", "total"])


def main() -> None:
    found = {own: capital(model(years, own)) for own, years in (("random", 2**22), ("tail", 2**20))}
    ordered = np.sort(peer.numpy_net(4 * peer.YEARS))
    low, high = (ordered[int(rank)] for rank in stats.binom.interval(0.95, ordered.size, LEVEL))
    for precision in PRECISIONS:
        wanted = precision * found["tail"].value
        needed = ordered.size * ((high - low) / 2 / wanted) ** 2
        theirs = best_of(2, lambda years=needed: np.quantile(peer.numpy_net(int(years)), LEVEL))[0]
        for sampling, drawn in (("random", 2**22), ("tail", 2**20)):
            own = found[sampling]
            years = drawn * ((own.upper - own.lower) / 2 / wanted) ** 2
            ours, reached = best_of(3, partial(capital, model(years, sampling)))
            what = f"±{precision:.1%}, {sampling}, {years:,.0f} years (±{reached.error / reached.value:.2%})"
            compare(what, ours, f"NumPy on {needed:,.0f}", theirs)
            compare("  with every figure and check", seconds(model(years, sampling), 3), "the same", theirs)
