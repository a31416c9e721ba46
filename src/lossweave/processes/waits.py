"""One line's waiting times."""

import math
from typing import NamedTuple

import numpy as np

from lossweave._arrays import Bools, Floats, Ints
from lossweave._streams import BLOCK_YEARS, Streams
from lossweave.distributions import Amount
from lossweave.distributions.equilibrium import equilibrium
from lossweave.distributions.quantiles import quantile_pieces
from lossweave.errors import InputError
from lossweave.exchangeable import Exchangeable

SLACK = 1e-12
"""An arrival at the year's end counts for that year, even if twelve twelfths add up to a little more."""


class Batch(NamedTuple):
    """So many waits for each of some columns. Batch 0 is the wait for the year's first arrival."""

    streams: Streams
    start: int
    number: int
    columns: Ints
    width: int


class Waits:
    def __init__(self, name: str, law: Amount | Exchangeable, stationary: bool) -> None:
        if not isinstance(law, Amount | Exchangeable):
            raise InputError(f"the waits of line {name!r} must be an amount or exchangeable, not {law!r}.")
        self.name, self.law, self._stationary = name, law, stationary
        one_wait = law if isinstance(law, Amount) else law.marginal
        self.rate = 1 / max(float(one_wait.limited_mean(1.0)), 1e-300)
        """About the arrivals in a year, by Wald's identity for waits cut off at a year."""
        if isinstance(law, Amount):
            if stationary and math.isinf(law.moment(1)):
                raise InputError(
                    f"the waits of line {name!r} have no finite mean, so it has no equilibrium. "
                    "Start it at a renewal."
                )
            self._first, self._table = equilibrium(law) if stationary else law, quantile_pieces(law)
            self._first_table = self._table if self._first is law else quantile_pieces(self._first)

    def levels(self, streams: Streams, first: int, part: slice) -> Floats | None:
        if isinstance(self.law, Amount):
            return None
        return self.law.draw_levels(streams.generator(first, "wait level", self.name), BLOCK_YEARS)[part]

    def at(self, tails: Floats, batch: Batch) -> Floats:
        return (self._table if batch.number else self._first_table).at(tails)

    def alone(self, batch: Batch, levels: Floats | None) -> Floats:
        """From each path's own stream."""
        paths, widths = batch.start + batch.columns, np.full(batch.columns.size, batch.width)

        def uniforms(k: int) -> Floats:
            return batch.streams.uniforms(f"waits {batch.number} {k}", self.name, paths, widths)

        if isinstance(self.law, Amount):
            return self.at(uniforms(0), batch)
        assert levels is not None
        draws = self.law.residual_draws if self._stationary and not batch.number else self.law.draws
        return draws(levels, batch.columns.repeat(batch.width), uniforms)

    def resumed(self, tails: Floats, ages: Floats, begun: Bools) -> Floats:
        """What is left of waits that have lasted so long. A path that has not `begun` is in its first."""
        assert isinstance(self.law, Amount)
        whole = np.empty_like(tails)
        for chosen, law, table in ((begun, self.law, self._table), (~begun, self._first, self._first_table)):
            whole[chosen] = table.at(tails[chosen] * law.sf(ages[chosen].clip(0.0) + SLACK / 2))
        return np.maximum(whole - ages, 0.0)
