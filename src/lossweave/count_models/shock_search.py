"""Shocks for more lines than allow a look at every subset, by a local search.

It moves the rates and chances of a few broad shocks, and the rates of the shocks on pairs.
"""

from dataclasses import dataclass

import numpy as np

from lossweave._arrays import Floats, floats
from lossweave._lazy import cached_property
from lossweave._scipy import optimize
from lossweave.count_models.lines import Lines
from lossweave.count_models.shock import Shock, pair_shocks

_BROAD_SHOCKS = 40
_STIFFNESSES = (1.0, 1e3)
"""The weight of overdrawing a line's rate, beside that of a miss. The soft one converges faster."""
_MOST_STEPS = 2000


def searched_shocks(lines: Lines, capacities: Floats, per_rate: Floats, wanted: Floats) -> list[Shock]:
    """`per_rate` is the correlation that a rate of 1 gives each pair, and `wanted` the target's."""
    search = _Search(lines, capacities, per_rate, wanted)
    point, bounds = search.start()
    for stiffness in _STIFFNESSES:
        point = optimize.minimize(
            search.miss_and_gradient,
            point,
            args=(stiffness,),
            jac=True,
            method="L-BFGS-B",
            bounds=bounds,
            options={"ftol": 0.0, "gtol": 1e-10, "maxiter": _MOST_STEPS},
        ).x
    rates, chances, pairs = search.unpacked(point)
    broad = [Shock.by_chances(row, rate) for row, rate in zip(chances.clip(0, 1), rates, strict=True)]
    return [shock for shock in broad if shock.rate > 0 and len(shock.members) > 1] + pair_shocks(pairs)


@dataclass(frozen=True, eq=False)
class _Search:
    """A point holds the broad shocks' rates, their chances and the pairs' rates, each in its own scale."""

    lines: Lines
    capacities: Floats
    per_rate: Floats
    wanted: Floats

    @cached_property
    def _scales(self) -> Floats:
        levels = np.quantile(self.capacities, np.linspace(0, 1, _BROAD_SHOCKS))[:, None]
        chances = np.minimum(np.sqrt(self.capacities / levels), 1.0)
        smaller = np.minimum.outer(self.capacities, self.capacities)[self.lines.pairs]
        return np.concatenate([levels.ravel() / len(self.lines), chances.ravel(), smaller / 10])

    @property
    def _ends(self) -> list[int]:
        return [_BROAD_SHOCKS, _BROAD_SHOCKS * (1 + len(self.lines))]

    def start(self) -> tuple[Floats, "optimize.Bounds"]:
        point, highest = np.zeros_like(self._scales), np.full_like(self._scales, np.inf)
        chances = slice(*self._ends)
        point[:_BROAD_SHOCKS] = len(self.lines) / _BROAD_SHOCKS
        # Any uneven start would do. This one is the same in every run.
        point[chances] = np.random.default_rng(0).random(point[chances].size)
        highest[chances] = 1 / self._scales[chances]
        return point, optimize.Bounds(np.zeros_like(point), highest)

    def unpacked(self, point: Floats) -> tuple[Floats, Floats, Floats]:
        rates, chances, pairs = np.split(point * self._scales, self._ends)
        return rates, chances.reshape(_BROAD_SHOCKS, -1), self.lines.symmetric(pairs)

    def miss_and_gradient(self, point: Floats, stiffness: float) -> tuple[float, Floats]:
        rates, chances, pairs = self.unpacked(point)
        miss = ((chances.T * rates) @ chances + pairs)[self.lines.pairs] * self.per_rate - self.wanted
        overdraft = np.maximum((rates @ chances + pairs.sum(axis=1)) / self.capacities - 1, 0.0)
        by_pair = self.lines.symmetric(2 * miss * self.per_rate)
        by_line = 2 * stiffness * overdraft / self.capacities
        pull = chances @ by_pair
        gradients = [
            (chances * (pull / 2 + by_line)).sum(axis=1),
            (rates[:, None] * (pull + by_line)).ravel(),
            (by_pair + np.add.outer(by_line, by_line))[self.lines.pairs],
        ]
        value = float(miss @ miss + stiffness * overdraft @ overdraft)
        return value, floats(np.concatenate(gradients) * self._scales)
