"""The predictive distribution: next year's loss under a replicate picked at random."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from lossweave._arrays import Floats, Ints, floats
from lossweave._uncertainty.outcomes import CURVE, Outcome

_MOST_KNOTS = 20_000


@dataclass(frozen=True, eq=False)
class Predictive:
    replicates: Sequence[Outcome]
    losses: Floats
    cdf: Floats

    @classmethod
    def of(cls, replicates: Sequence[Outcome]) -> "Predictive":
        knots = np.sort(np.concatenate([own.quantiles for own in replicates]))
        losses = np.unique(knots[:: -math.ceil(knots.size / _MOST_KNOTS)])
        cdf = sum(np.interp(losses, own.quantiles, CURVE, left=0.0) for own in replicates)
        return cls(replicates, losses, floats(cdf) / len(replicates))

    def curve(self, levels: Floats) -> tuple[Floats, Floats]:
        places = np.unique(self._places(np.append(CURVE, levels)))
        return self.losses[places], self.cdf[places]

    def outcome(self, levels: Floats) -> Outcome:
        var = self.losses[self._places(levels)]
        stop_loss = np.mean([_stop_loss(own, levels, var) for own in self.replicates], axis=0)
        mean = float(np.mean([own.mean for own in self.replicates]))
        return Outcome(mean, var, floats(stop_loss / (1 - levels)), self.losses[self._places(CURVE)])

    def _places(self, levels: Floats) -> Ints:
        return np.searchsorted(self.cdf, levels - 1e-12).clip(max=self.cdf.size - 1)


def _stop_loss(own: Outcome, levels: Floats, retentions: Floats) -> Floats:
    """From that at its own VaR, which holds the tail beyond the curve, and the curve between the two."""

    def on_curve(at: Floats) -> Floats:
        return floats(np.trapezoid((own.quantiles - at[:, None]).clip(0), CURVE))

    return floats(np.maximum(own.excess * (1 - levels) + on_curve(retentions) - on_curve(own.var), 0.0))
