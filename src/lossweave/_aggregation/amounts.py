"""The amounts of one line's simulated claims."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lossweave import _kernels
from lossweave._arrays import Floats, Ints, floats
from lossweave._pieces import Pieces
from lossweave._streams import BLOCK_YEARS, Streams, place_in_block, years_in_part
from lossweave._workers import stop_if_abandoned
from lossweave.distributions import Amount, Layer
from lossweave.distributions.quantiles import quantile_pieces
from lossweave.exchangeable import Exchangeable

_CLAIMS_AT_ONCE = 2**18


@dataclass(frozen=True, eq=False)
class LineAmounts:
    name: str
    layer: Layer
    exchangeable: Exchangeable | None = None
    """Then the layer's base is its marginal law."""
    series: int | None = None
    """The driver's series whose index inflates the claims."""
    price: float = 1.0
    """A factor on the claims, before the deductible and the limit."""
    is_total: bool = False
    """Whether its one claim is a whole year's loss, which takes the year's mean index."""

    @property
    def is_plain(self) -> bool:
        """Whether its payments are independent draws of one law."""
        return self.exchangeable is None and self.series is None and self.price == 1

    @property
    def has_terms(self) -> bool:
        """Whether it has a deductible or a limit."""
        return self.layer != Layer(self.layer.base)

    @cached_property
    def table(self) -> Pieces:
        """Of the payments if it is plain, and else of the claims."""
        law: Amount = self.layer.base
        return quantile_pieces(self.layer if self.is_plain and self.has_terms else law)

    def levels(self, streams: Streams, start: int, size: int) -> Floats | None:
        """A row for each path."""
        if self.exchangeable is None:
            return None
        block, part = place_in_block(start, size)
        return self.exchangeable.draw_levels(streams.generator(block, "level", self.name), BLOCK_YEARS)[part]

    def drawn(self, streams: Streams, years: Ints, counts: Ints, levels: Floats | None) -> Floats:
        """For `paid`, year by year. `levels` has a row for each of the years."""
        if self.exchangeable is None or levels is None:
            return _kernels.claim_amounts(*self.table, streams.key(self.name), years, counts)
        owner = np.repeat(np.arange(years.size), counts)
        return self.exchangeable.draws(
            levels, owner, lambda k: streams.uniforms(f"claims {k}", self.name, years, counts)
        )

    def paid(self, drawn: Floats, index: Floats | float = 1.0) -> Floats:
        return drawn if self.is_plain else self.layer.payment(drawn * (self.price * index))

    def sums(self, streams: Streams, years: Ints, counts: Ints, levels: Floats | None) -> Floats:
        """Each year's payments with no index, added up; and in a second row its largest."""
        found = np.zeros((2, years.size))
        step = years_in_part(float(counts.mean()), _CLAIMS_AT_ONCE * (128 if self.is_plain else 1))
        for part in (slice(first, first + step) for first in range(0, years.size, step)):
            stop_if_abandoned()
            own = years[part], counts[part]
            if self.is_plain:
                found[:, part] = _kernels.claim_sums(*self.table, streams.key(self.name), *own)
            else:
                paid = self.paid(self.drawn(streams, *own, None if levels is None else levels[part]))
                found[:, part] = [by_year(np.add, paid, own[1]), by_year(np.maximum, paid, own[1])]
        return found


def by_year(operation: np.ufunc, values: Floats, counts: Ints) -> Floats:
    """Each year's values reduced to one; 0 for a year with none."""
    found, some = np.zeros(counts.size), counts > 0
    found[some] = operation.reduceat(values, (np.cumsum(counts) - counts)[some])
    return floats(found)
