"""One exchangeable line's unknown level, and rules for integrating over it.

Ruin is certain on one side of the level at which the premium is just used up. On the other side it falls
away within a distance that shrinks with the capital, so the rule is cut there and its panels close in on it.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import special

from lossweave._arrays import Floats, floats
from lossweave._lazy import cached_property
from lossweave._scipy import optimize
from lossweave.distributions import Amount
from lossweave.exchangeable import Exchangeable, Normal, PhaseTypeDirichlet
from lossweave.exchangeable.dirichlet import dirichlet_rule
from lossweave.exchangeable.one_level import REACH, OneLevel, at_scores, is_discrete, rule_over

_SCORES = np.linspace(-REACH, REACH, 33)
_NARROWEST_PANEL = 1e-4


@dataclass(frozen=True, eq=False)
class Level:
    model: Exchangeable
    paid: Callable[[Amount], Amount] | None = None
    """What the book keeps of a claim, if not all of it."""

    def claim(self, level: Floats) -> Amount:
        return self._kept(self.model.given(level))

    @property
    def marginal(self) -> Amount:
        return self._kept(self.model.marginal)

    def means(self, levels: Floats) -> Floats:
        if self.paid is None:
            return self.model.conditional_means(levels)
        if isinstance(self.model, PhaseTypeDirichlet):
            return floats(levels @ self._phase_means)
        return floats([self.claim(level).moment(1) for level in levels])

    def drawn(self, rng: np.random.Generator, size: int) -> tuple[Floats, Floats]:
        """Levels, and their means to about five digits."""
        levels = self.model.draw_levels(rng, size)
        if isinstance(self.model, PhaseTypeDirichlet):
            return levels, self.means(levels)
        known = np.unique(self.model.nodes(16)[0], axis=0)
        return levels, floats(np.interp(levels[:, 0], known[:, 0], np.minimum(self.means(known), 1e300)))

    @property
    def covariance(self) -> float:
        """Of two of the line's claims."""
        whole = self.model.covariance
        if self.paid is None or (math.isinf(whole) and math.isinf(self.marginal.moment(2))):
            return whole
        levels, weights = self.model.nodes(4)
        means = self.means(levels)
        return float(weights @ (means - weights @ means) ** 2)

    @property
    def is_continuous(self) -> bool:
        if isinstance(self.model, PhaseTypeDirichlet):
            return len(self.model.concentration) > 1
        return isinstance(self.model, OneLevel) and not is_discrete(self.model.level_law)

    def nodes(self, affordable: float, fineness: int, gentle: float = 0.0) -> tuple[Floats, Floats]:
        """Of a continuous level, for an integrand that is constant where the mean claim is not affordable.

        One panel is enough for a stretch of the mean claim as long as `gentle`.
        """
        paths = self.paths(affordable, fineness)
        found = [(share, *path.nodes(affordable, fineness, gentle)) for share, path in paths]
        weights = np.concatenate([share * chances for share, _, chances in found])
        return np.concatenate([levels for _, levels, _ in found]), weights

    def paths(self, affordable: float, fineness: int) -> list[tuple[float, "Path"]]:
        """Weighted paths that sweep out a continuous level."""
        if not isinstance(self.model, PhaseTypeDirichlet):
            return [(1.0, self._only_path)]
        # A path shares between the two phases whose means differ most what the others leave.
        means, concentration = self._phase_means, floats(self.model.concentration)
        low, *others, high = np.argsort(means, kind="stable").tolist()
        pair = concentration[[high, low]]
        # The rule over paths is cut too, where one of a path's ends is just affordable.
        end = high if not others or affordable > means[others].mean() else low
        outer, weights = dirichlet_rule(
            np.append(concentration[others], pair.sum()), means[[*others, end]], fineness, affordable
        )
        along = partial(_shared_out, others, (high, low), pair)
        rows = zip(weights, outer, strict=True)
        return [(weight, Path(self, Normal(0, 1), partial(along, row))) for weight, row in rows]

    @cached_property
    def _only_path(self) -> "Path":
        assert isinstance(self.model, OneLevel)
        return Path(self, self.model.level_law, _column)

    @cached_property
    def _phase_means(self) -> Floats:
        size = self.model.nodes()[0].shape[1]
        return floats([self.claim(start).moment(1) for start in np.eye(size)])

    def _kept(self, claim: Amount) -> Amount:
        return self.paid(claim) if self.paid else claim


@dataclass(frozen=True, eq=False)
class Path:
    """Levels that are a function of one number with a continuous law."""

    level: Level
    law: Amount | Normal
    levels_of: Callable[[Floats], Floats]

    def nodes(self, affordable: float, fineness: int, gentle: float) -> tuple[Floats, Floats]:
        ratio = 2 + 2 / fineness
        widths = ratio ** -np.arange(math.ceil(-math.log(_NARROWEST_PANEL, ratio)) + 1)
        is_under, cuts = self._known_means < affordable, []
        for k in np.flatnonzero(np.diff(is_under)).tolist():
            crossing = self._crossing(affordable, *_SCORES[k : k + 2])
            edges = crossing + (-widths if is_under[k] else widths)
            needed = np.abs(self._means(edges) - affordable) > gentle / fineness
            cuts += [crossing, edges[0], *edges[1:][needed[:-1]]]
        values, weights = rule_over(self.law, 1 + 1 / fineness, REACH, cuts)
        return self.levels_of(values), weights

    @cached_property
    def _known_means(self) -> Floats:
        return self._means(_SCORES)

    def _means(self, scores: Floats) -> Floats:
        return self.level.means(self.levels_of(at_scores(self.law, scores)))

    def _crossing(self, mean: float, low: float, high: float) -> float:
        def excess(score: float) -> float:
            return min(float(self._means(floats([score]))[0]) / mean - 1, 10.0)

        return float(optimize.brentq(excess, low, high, xtol=1e-11))


def _column(values: Floats) -> Floats:
    return values[:, None]


def _shared_out(
    others: list[int], ends: tuple[int, int], pair: Floats, outer: Floats, scores: Floats
) -> Floats:
    shares = special.betaincinv(pair[0], pair[1], special.ndtr(scores))
    levels = np.empty((scores.size, outer.size + 1))
    levels[:, others] = outer[:-1]
    levels[:, ends] = outer[-1] * np.column_stack([shares, 1 - shares])
    return levels
