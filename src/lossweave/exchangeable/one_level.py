"""Models whose level is one number with a law of its own."""

import math
from abc import abstractmethod
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from lossweave._arrays import Floats, floats
from lossweave.distributions import Amount
from lossweave.distributions.totals.normal import Normal
from lossweave.exchangeable.base import Exchangeable

LEAST_LEVEL = 1e-150
"""A positive level is kept between this and its inverse, so that every level has a law."""
REACH = 8.0
"""The normal score beyond which levels have no node."""
_RULE = np.polynomial.legendre.leggauss(8)


@dataclass(frozen=True)
class OneLevel(Exchangeable):
    @property
    @abstractmethod
    def level_law(self) -> Amount | Normal: ...

    def levels_at(self, scores: ArrayLike) -> Floats:
        """The levels that have these normal scores."""
        return at_scores(self.level_law, floats(scores))[:, None]

    def draw_levels(self, rng: np.random.Generator, size: int) -> Floats:
        return self.levels_at(rng.standard_normal(size))

    def nodes(self, fineness: int = 1, split: float = math.inf) -> tuple[Floats, Floats]:
        cuts = self._scores_with_mean(split) if math.isfinite(split) else np.empty(0)
        values, weights = rule_over(self.level_law, 2 / fineness, REACH, cuts)
        return values[:, None], weights

    def _scores_with_mean(self, mean: float) -> Floats:
        def is_under(scores: Floats) -> Floats:
            return floats(self.conditional_means(self.levels_at(scores)) < mean)

        grid = np.linspace(-REACH, REACH, 65)
        sides = is_under(grid)
        crossed = np.flatnonzero(np.diff(sides))
        low, high = grid[crossed], grid[crossed + 1]
        for _ in range(45 if crossed.size else 0):
            middle = (low + high) / 2
            is_before = is_under(middle) == sides[crossed]
            low, high = np.where(is_before, middle, low), np.where(is_before, high, middle)
        return floats(high)


def is_discrete(law: Amount | Normal) -> bool:
    return isinstance(law, Amount) and law.atoms().probabilities.sum() > 1 - 1e-12


def at_scores(law: Amount | Normal, scores: Floats) -> Floats:
    """Quantiles, each from the tail that keeps its digits."""
    if isinstance(law, Normal):
        return law.mean + law.std * scores
    values, tails = np.empty(scores.shape), special.ndtr(-np.abs(scores))
    values[scores < 0], values[scores >= 0] = law.ppf(tails[scores < 0]), law.isf(tails[scores >= 0])
    return values.clip(LEAST_LEVEL, 1 / LEAST_LEVEL)


def rule_over(
    law: Amount | Normal, width: float, reach: float, cuts: ArrayLike = ()
) -> tuple[Floats, Floats]:
    """Values and weights: Gauss's rule on panels of normal scores, which end at cuts and at kinks."""
    edges = np.append(np.linspace(-reach, reach, math.ceil(2 * reach / width) + 1), cuts)
    if isinstance(law, Amount):
        if is_discrete(law):
            return law.atoms()
        kinks = np.append(law.kinks(), np.nextafter(law.atoms().values, -np.inf))
        edges = np.append(edges, -special.ndtri(law.sf(kinks)).clip(-reach, reach))
    scores, weights = normal_rule(np.unique(edges))
    return at_scores(law, scores), weights


def normal_rule(edges: Floats) -> tuple[Floats, Floats]:
    """Scores and their probabilities, between edges that rise along the last axis."""
    halves = np.diff(edges)[..., None] / 2
    scores = edges[..., :-1, None] + halves * (1 + _RULE[0])
    weights = (halves * _RULE[1] * np.exp(-(scores**2) / 2)).reshape(*edges.shape[:-1], -1)
    return scores.reshape(weights.shape), weights / weights.sum(axis=-1, keepdims=True)
