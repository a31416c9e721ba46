"""The company's accounts for simulated years, as a loss for each entry."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from lossweave._aggregation import Years
from lossweave._arrays import Floats, floats
from lossweave._projection.ledger import Balances, Events, Ledger
from lossweave._projection.sheet import Sheet
from lossweave._streams import Streams

Part = tuple[str, str]
"""A category and a line, either of which may be the total."""


@dataclass(frozen=True, eq=False)
class Closing:
    sheet: Sheet
    streams: Streams
    fixed: Sequence[tuple[Part, float]]
    """The losses that are known today."""
    dues: Sequence[tuple[int, float]]
    """For each row of `reinstated_by_line`: the row that pays, and its treaty's premium."""

    def __call__(self, start: int, part: Years) -> Years:
        return Years(floats(list(self.entries(start, part).values())), None)

    def entries(self, start: int, part: Years) -> dict[Part, Floats]:
        sheet, size = self.sheet, part.losses.shape[1]
        net = part.losses if part.net is None else part.net
        events = Events(
            0,
            net,
            part.losses[sheet.claim_rows].sum(axis=0),
            net[:0] if part.recoveries is None else part.recoveries,
            uniforms_of(self.streams, start, size),
            *(() if part.drivers is None else part.drivers),
        )
        entries: dict[Part, Floats] = defaultdict(partial(np.zeros, size))
        for own, loss in self.fixed:
            entries[own] += loss
        for row in sheet.claim_rows:
            entries[sheet.exposures[row][:2]] += net[row]
        for place, (row, premium) in enumerate(self.dues):
            assert part.reinstated_by_line is not None
            entries[sheet.exposures[row][:2]] += premium * part.reinstated_by_line[place]
        for entry in Ledger(sheet, Balances.opening(sheet, size), events).entries:
            entries[entry.category, entry.line] -= entry.gain
        if sheet.tax.rate:
            entries["tax", "tax"] = sheet.tax.on(-floats(sum(entries.values())), 0.0)[0]
        return entries


def uniforms_of(streams: Streams, start: int, size: int) -> Callable[[str], Floats]:
    """For `Events`, on the paths from `start`."""
    paths, ones = np.arange(start, start + size), np.ones(size, np.int64)
    return lambda purpose: streams.uniforms("accounts", purpose, paths, ones)
