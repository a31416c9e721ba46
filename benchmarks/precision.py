"""The time to ±0.5% on 99.5% capital, net of an excess of loss, against blocked NumPy.

Each side is timed on the years that it needs, which for NumPy are those of our plain simulation. It is
told the mean.
"""

import math
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import peer_simulation as peer
from simulation import book, seconds
from threadpoolctl import threadpool_limits
from timing import best_of, compare

from lossweave._capital import Figure
from lossweave._stages.aggregate import aggregate
from lossweave._stages.opening import open_model
from lossweave._stages.preparation import prepare
from lossweave._workers import Workers, usable_cores

PRECISIONS, LEVEL, _SEEDS = (0.005, 0.002), 0.995, 10
LAYER = {"type": "excess_of_loss", "attachment": peer.ATTACHMENT, "limit": peer.LIMIT}


def model(years: float, sampling: str, seed: int = 1) -> dict[str, Any]:
    settings = {"years": math.ceil(years), "sampling": sampling, "seed": seed, "keep_years": False}
    return book("counts") | {"treaties": [LAYER], "aggregation": settings}


def capital(document: dict[str, Any]) -> Figure:
    """From the model, with no other figure."""
    opened = open_model(document)
    with threadpool_limits(1, user_api="blas"):
        results = aggregate(opened, prepare(opened).calibrated, Path("run"), Workers(usable_cores()))
        return results.book("net").var(LEVEL).less(results.means["net", "total"])


def years_for(precision: float, sampling: str, tried: int) -> float:
    """Over several seeds, because the width of one interval is itself uncertain."""
    found = [capital(model(tried, sampling, seed)) for seed in range(_SEEDS)]
    return tried * float(
        np.mean([((own.upper - own.lower) / 2 / own.value / precision) ** 2 for own in found])
    )


def main() -> None:
    plain = years_for(PRECISIONS[0], "random", 2**20)
    for precision in PRECISIONS:
        needed = int(plain * (PRECISIONS[0] / precision) ** 2)
        theirs = best_of(2, lambda years=needed: np.quantile(peer.numpy_net(years), LEVEL))[0]
        for sampling, years in (("random", needed), ("tail", years_for(precision, "tail", needed // 20))):
            document, what = model(years, sampling), f"±{precision:.1%}, {sampling}, {years:,.0f} years"
            compare(what, best_of(3, partial(capital, document))[0], f"NumPy on {needed:,}", theirs)
            compare("  with every figure and check", seconds(document, 3), "the same", theirs)
