"""Families in which a claim comes from one of several laws, each with its own probability."""

import math
from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import reduce

import numpy as np
from numpy.typing import ArrayLike

from lossweave._arrays import Floats, floats
from lossweave._lazy import cached_property
from lossweave.distributions.amount import Amount, AmountFamily
from lossweave.distributions.base import Atoms


@dataclass(frozen=True)
class Blend(AmountFamily):
    """A family gives its parts and its quantiles. Everything else is an average over the parts."""

    @abstractmethod
    def _weighted_parts(self) -> list[tuple[float, Amount]]:
        """Weights that are above 0 and add up to 1, each with its law."""

    @cached_property
    def _parts(self) -> list[tuple[float, Amount]]:
        return self._weighted_parts()

    def _average(self, of: Callable[[Amount], ArrayLike]) -> Floats:
        # Dividing by the sum as it rounds keeps a certainty at exactly 1.
        total = sum(weight for weight, _ in self._parts)
        return floats(sum(weight * floats(of(part)) for weight, part in self._parts) / total)

    def _log_average(self, of: Callable[[Amount], Floats]) -> Floats:
        with np.errstate(invalid="ignore"):
            return floats(reduce(np.logaddexp, (math.log(weight) + of(part) for weight, part in self._parts)))

    @property
    def tail_index(self) -> float:
        return min(part.tail_index for _, part in self._parts)

    def log_pdf(self, x: ArrayLike) -> Floats:
        return self._log_average(lambda part: part.log_pdf(x))

    def log_sf(self, x: ArrayLike) -> Floats:
        return floats(np.minimum(self._log_average(lambda part: part.log_sf(x)), 0.0))

    def cdf(self, x: ArrayLike) -> Floats:
        return floats(np.minimum(self._average(lambda part: part.cdf(x)), 1.0))

    def sf(self, x: ArrayLike) -> Floats:
        return floats(np.minimum(self._average(lambda part: part.sf(x)), 1.0))

    def moment(self, order: int) -> float:
        return float(self._average(lambda part: part.moment(order)))

    def layer_moment(self, order: int, attachment: float, limit: float) -> float:
        return float(self._average(lambda part: part.layer_moment(order, attachment, limit)))

    def limited_mean(self, x: ArrayLike) -> Floats:
        return self._average(lambda part: part.limited_mean(x))

    def stop_loss(self, x: ArrayLike) -> Floats:
        return self._average(lambda part: part.stop_loss(x))

    def layer_means(self, edges: Floats) -> Floats:
        return self._average(lambda part: part.layer_means(edges))

    def atoms(self) -> Atoms:
        weighted = [(weight, part.atoms()) for weight, part in self._parts]
        values, places = np.unique(
            np.concatenate([atoms.values for _, atoms in weighted]), return_inverse=True
        )
        masses = np.concatenate([weight * atoms.probabilities for weight, atoms in weighted])
        return Atoms(values, floats(np.bincount(places, weights=masses)))

    def kinks(self) -> Floats:
        points = np.concatenate([np.append(part.kinks(), part.ppf([0.0, 1.0])) for _, part in self._parts])
        return np.unique(points[np.isfinite(points)])

    @cached_property
    def knots(self) -> Floats:
        # The blend's own quantiles would step over a narrow part of little weight.
        return np.unique(np.concatenate([part.knots for _, part in self._parts]))

    def sample(self, rng: np.random.Generator, size: int) -> Floats:
        bounds = np.cumsum([weight for weight, _ in self._parts])[:-1]
        labels = np.searchsorted(bounds, rng.random(size), side="right")
        draws = np.empty(size)
        for label, (_, part) in enumerate(self._parts):
            chosen = np.flatnonzero(labels == label)
            draws[chosen] = part.sample(rng, chosen.size)
        return draws
