"""The chance that an event's claim, after its delay, falls in a window. Time wraps round the year's end."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from lossweave._arrays import Floats, floats
from lossweave.copulas import Copula
from lossweave.distributions import Amount
from lossweave.processes.season import Season
from lossweave.processes.windows import Window

_MOST_TURNS = 256
_NODES = 6
_LEVELS = np.union1d(special.ndtr(np.linspace(-6, 6, 25)), np.linspace(0, 1, 101)[1:-1])
_GRID = np.linspace(0, 1, 33)


@dataclass(frozen=True)
class Landing:
    window: Window
    delay: Amount | None

    def chance(self, times: Floats) -> Floats:
        """For events at these times."""
        start, end = self.window
        if self.delay is None:
            return floats((times >= start) & (times < end))
        sf, turns = self.delay.sf, math.ceil(min(float(self.delay.isf(1e-12)), _MOST_TURNS)) + 2
        near = sum(sf(turn + start - times) - sf(turn + end - times) for turn in range(turns))
        # Still longer delays are spread evenly over the year.
        return floats(near + (end - start) * sf(turns + (start + end - 1) / 2 - times))

    def cuts(self) -> Floats:
        """Times from 0 to 1, between which the chance moves little. Without a delay it does not move."""
        edges = np.union1d([0.0, 1.0], self.window)
        if self.delay is None:
            return edges
        return np.unique(np.concatenate([edges, _GRID, self._before_ends(self.delay.ppf(_LEVELS))]))

    def corners(self) -> Floats:
        """The cuts, and all other times at which the chance is not smooth."""
        if self.delay is None:
            return self.cuts()
        return np.union1d(self.cuts(), self._before_ends(self.delay.kinks()))

    def _before_ends(self, delays: Floats) -> Floats:
        return floats(np.subtract.outer(self.window, delays).ravel() % 1)


def chance_of_all(season: Season, landings: Sequence[Landing]) -> float:
    """That the claims of an event all land, if its one time follows the season."""
    times, weights = _rule(season, landings)
    return float(weights @ np.prod([landing.chance(times) for landing in landings], axis=0))


def chance_of_both(copula: Copula, seasons: Sequence[Season], landings: Sequence[Landing]) -> float:
    """That two claims land, if the copula joins their times. It is Hoeffding's formula on cells."""
    means, steps, scores = [], [], []
    for season, landing in zip(seasons, landings, strict=True):
        times, weights = _rule(season, [landing])
        cells = np.searchsorted(landing.cuts(), times)
        mass, landed = np.bincount(cells, weights), np.bincount(cells, weights * landing.chance(times))
        live = mass > 1e-14
        means.append(landed.sum())
        steps.append(np.diff(landed[live] / mass[live]))
        scores.append(special.ndtri(np.cumsum(mass[live])[:-1].clip(max=1.0)))
    if not (steps[0].size and steps[1].size):
        return float(means[0] * means[1])
    return float(means[0] * means[1] + steps[0] @ copula.excess(scores[0], scores[1]) @ steps[1])


def _rule(season: Season, landings: Sequence[Landing]) -> tuple[Floats, Floats]:
    """Gauss-Legendre nodes and weights for the mean over an event's time."""
    cuts = np.unique(np.concatenate([season.edges, *(landing.corners() for landing in landings)]))
    nodes, weights = np.polynomial.legendre.leggauss(_NODES)
    times = cuts[:-1, None] + np.diff(cuts)[:, None] * (nodes + 1) / 2
    return times.ravel(), np.outer(np.diff(season.operational(cuts)), weights / 2).ravel()
