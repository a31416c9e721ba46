"""A process's claims as a table."""

from typing import TYPE_CHECKING

import numpy as np

from lossweave._arrays import Floats, Ints
from lossweave._claim_list import ClaimList
from lossweave._limits import MAX_YEARS
from lossweave._streams import Streams
from lossweave.processes.base import ArrivalProcess, Arrivals
from lossweave.processes.checks import check_whole

if TYPE_CHECKING:
    import pandas as pd


def sample_arrivals(process: ArrivalProcess, paths: int, years: int = 1, seed: int = 1) -> "pd.DataFrame":
    """A row for each claim, in the order of time: path, year, event, line and time (a share of the year).

    Paths, years and each year's events count from 0. More paths or more years begin with the same rows.
    """
    import pandas as pd

    check_whole("paths", paths, MAX_YEARS)
    check_whole("years", years, MAX_YEARS)
    size, frames = min(process.part_years, 1 << (int(paths) - 1).bit_length()), []
    for start in range(0, paths, size):
        arrivals = None
        for year in range(years):
            arrivals = process.draw(Streams(seed, year=year), start, size, arrivals)
            claims = _listed(arrivals, np.arange(min(size, paths - start)))
            line = pd.Categorical.from_codes(claims.line, pd.Index(process.names))
            columns = {"path": start + claims.year, "year": year, "event": claims.event, "line": line}
            frames.append(pd.DataFrame(columns | {"time": claims.time}))
    return pd.concat(frames).sort_values("path", kind="stable", ignore_index=True)


def _listed(arrivals: Arrivals, columns: Ints) -> ClaimList:
    times: list[Floats] = []
    labels: list[Ints] = []
    for line in range(len(arrivals.counts)):
        times.append(arrivals.times(line, columns))
        own = arrivals.events(line, columns)
        labels.append(np.full(times[-1].size, -1) if own is None else own)
    when = np.concatenate(times)
    return ClaimList.in_order(arrivals.counts[:, columns], when, np.concatenate(labels), np.zeros_like(when))
