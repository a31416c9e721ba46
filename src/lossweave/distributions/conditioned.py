"""An amount given that it lies on one side of a threshold."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from lossweave._arrays import Bools, Floats, floats
from lossweave._lazy import cached_property
from lossweave.distributions import quadrature
from lossweave.distributions.amount import Amount
from lossweave.distributions.base import Atoms
from lossweave.distributions.parameters import NON_NEGATIVE
from lossweave.distributions.steps import ROUNDING
from lossweave.errors import InputError

LEAST_KEPT = 1e-250
_LARGEST_BATCH = 2**20


@dataclass(frozen=True)
class Truncated(Amount):
    """X given that X ≥ threshold."""

    base: Amount
    threshold: float

    def __post_init__(self) -> None:
        if self.threshold not in NON_NEGATIVE:
            raise InputError(f"the threshold must be {NON_NEGATIVE}, not {self.threshold!r}.")
        if not self._kept > LEAST_KEPT:
            raise InputError(
                f"the severity has no claims at or above the threshold {self.threshold:g}. "
                "Lower the threshold, or check that both are in the same unit."
            )

    @cached_property
    def _at_threshold(self) -> float:
        values, probabilities = self.base.atoms()
        return float(probabilities[values == self.threshold].sum())

    @cached_property
    def _kept(self) -> float:
        return min(float(self.base.sf(self.threshold)) + self._at_threshold, 1.0)

    @cached_property
    def _dropped(self) -> float:
        return max(float(self.base.cdf(self.threshold)) - self._at_threshold, 0.0)

    @cached_property
    def _least(self) -> float:
        """The lower end of the support, which is above the threshold if the base has a gap there."""
        if self._at_threshold or self.base.log_pdf(self.threshold) > -math.inf:
            return float(self.threshold)
        first = self.base.isf(self._kept * (1 - 10 * ROUNDING)) if self._dropped else self.base.ppf(0.0)
        kinks = self.base.kinks()
        return max(float(kinks[kinks >= self.threshold].min(initial=float(first))), self.threshold)

    @property
    def tail_index(self) -> float:
        return self.base.tail_index

    @property
    def has_quick_quantiles(self) -> bool:
        return self.base.has_quick_quantiles

    def scaled(self, factor: float) -> Self:
        return replace(self, base=self.base.scaled(factor), threshold=self.threshold * factor)

    def log_pdf(self, x: ArrayLike) -> Floats:
        return np.where(floats(x) < self.threshold, -np.inf, self.base.log_pdf(x) - math.log(self._kept))

    def sf(self, x: ArrayLike) -> Floats:
        return np.where(floats(x) < self.threshold, 1.0, np.minimum(self.base.sf(x) / self._kept, 1.0))

    def log_sf(self, x: ArrayLike) -> Floats:
        above = np.minimum(self.base.log_sf(x) - math.log(self._kept), 0.0)
        return np.where(floats(x) < self.threshold, 0.0, above)

    def cdf(self, x: ArrayLike) -> Floats:
        result = np.array(1.0 - self.sf(x))
        if self._dropped < 0.5:
            small = (result < 0.1) & (floats(x) >= self.threshold)
            result[small] = np.maximum(self.base.cdf(floats(x)[small]) - self._dropped, 0.0) / self._kept
        return result

    def isf(self, q: ArrayLike) -> Floats:
        found = np.maximum(self.base.isf(floats(q) * self._kept), self._least)
        return np.where(floats(q) == 1, self._least, found)

    def ppf(self, p: ArrayLike) -> Floats:
        level = floats(p)
        small = (level > 0) & (level < 0.5) & (self._dropped < 0.5)
        result = np.empty(level.shape)
        result[small] = np.maximum(self.base.ppf(self._dropped + level[small] * self._kept), self._least)
        result[~small] = self.isf(1.0 - level[~small])
        return result

    def sample(self, rng: np.random.Generator, size: int) -> Floats:
        if not _rejection_pays(self.base, self._kept):
            return super().sample(rng, size)
        return _draws_that_pass(self.base, rng, size, lambda draws: draws >= self.threshold, self._kept)

    def atoms(self) -> Atoms:
        values, probabilities = self.base.atoms()
        kept = values >= self.threshold
        return Atoms(values[kept], probabilities[kept] / self._kept)

    def kinks(self) -> Floats:
        kinks = self.base.kinks()
        return np.append(self.threshold, kinks[kinks > self.threshold])

    @cached_property
    def knots(self) -> Floats:
        return np.union1d([0.0, self.threshold], self.base.knots[self.base.knots > self.threshold])

    def layer_moment(self, order: int, attachment: float, limit: float) -> float:
        certain = min(max(self.threshold - attachment, 0.0), limit)
        if certain == limit:
            return float(limit**order)
        # Every claim pays the part of the layer under the threshold: expand (certain + the rest)^order.
        start, total = max(attachment, self.threshold), certain**order
        for k in range(1 if certain else order, order + 1):
            rest = self.base.layer_moment(k, start, limit - certain) / self._kept
            total += math.comb(order, k) * certain ** (order - k) * rest
        return float(total)

    def stop_loss(self, x: ArrayLike) -> Floats:
        above = floats(np.maximum(x, self.threshold))
        return above - floats(x) + self.base.stop_loss(above) / self._kept

    def layer_means(self, edges: Floats) -> Floats:
        if self._kept < 0.03 and self.base.moment(1) > 2 * self.base.limited_mean(self.threshold):
            # The base would take differences of limited means, which cancel when few claims are kept.
            return super().layer_means(edges)
        below = np.diff(np.minimum(edges, self.threshold))
        return floats(below + self.base.layer_means(np.maximum(edges, self.threshold)) / self._kept)


@dataclass(frozen=True)
class AtMost(Amount):
    """X given that X ≤ threshold: the body of a spliced law, which checks that there are such claims."""

    base: Amount
    threshold: float

    @cached_property
    def _kept(self) -> float:
        return float(self.base.cdf(self.threshold))

    @cached_property
    def _dropped(self) -> float:
        return float(self.base.sf(self.threshold))

    def _capped(self, x: ArrayLike) -> Floats:
        return floats(np.minimum(x, self.threshold))

    def log_pdf(self, x: ArrayLike) -> Floats:
        return np.where(floats(x) > self.threshold, -np.inf, self.base.log_pdf(x) - math.log(self._kept))

    def cdf(self, x: ArrayLike) -> Floats:
        return np.where(floats(x) >= self.threshold, 1.0, self.base.cdf(self._capped(x)) / self._kept)

    def sf(self, x: ArrayLike) -> Floats:
        if self._kept < 0.5:
            return floats(np.maximum(1 - self.cdf(x), 0.0))
        between = np.maximum(self.base.sf(self._capped(x)) - self._dropped, 0.0)
        return np.where(floats(x) >= self.threshold, 0.0, between / (1 - self._dropped))

    def ppf(self, p: ArrayLike) -> Floats:
        return self._capped(self.base.ppf(floats(p) * self._kept))

    def isf(self, q: ArrayLike) -> Floats:
        return self.ppf(1 - floats(q))

    def sample(self, rng: np.random.Generator, size: int) -> Floats:
        if not _rejection_pays(self.base, self._kept):
            return super().sample(rng, size)
        return _draws_that_pass(self.base, rng, size, lambda draws: draws <= self.threshold, self._kept)

    def atoms(self) -> Atoms:
        values, probabilities = self.base.atoms()
        kept = values <= self.threshold
        return Atoms(values[kept], probabilities[kept] / self._kept)

    def kinks(self) -> Floats:
        return np.unique(self._capped(self.base.kinks()))

    @cached_property
    def knots(self) -> Floats:
        own = quadrature.smooth_pieces(self.ppf, self.isf, self.kinks())
        return np.union1d(own, self._capped(self.base.knots))

    def limited_mean(self, x: ArrayLike) -> Floats:
        capped = self._capped(x)
        if self._kept < 0.1:  # The difference below would cancel.
            return super().limited_mean(capped)
        return (self.base.limited_mean(capped) - self._dropped * capped) / self._kept

    def layer_means(self, edges: Floats) -> Floats:
        inside = int(np.searchsorted(edges, self.threshold)) + 1
        means = np.maximum(np.diff(self.limited_mean(edges[:inside])), 0.0)
        return np.pad(means, (0, max(edges.size - inside, 0)))


def _rejection_pays(base: Amount, kept: float) -> bool:
    return kept > (0.5 if base.has_quick_quantiles else 0.02)


def _draws_that_pass(
    base: Amount, rng: np.random.Generator, size: int, passes: Callable[[Floats], Bools], share: float
) -> Floats:
    """Draws from the base that pass a test, as about this share of them do."""
    result, filled = np.empty(size), 0
    while filled < size:
        draws = base.sample(rng, min(math.ceil(1.02 * (size - filled + 10) / share), _LARGEST_BATCH))
        passed = draws[passes(draws)][: size - filled]
        result[filled : filled + passed.size] = passed
        filled += passed.size
    return result
