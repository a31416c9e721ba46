"""Amounts made from another: the claims above a threshold, and what a policy pays on a claim."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from lossweave.arrays import Floats, floats
from lossweave.distributions.amount import Amount
from lossweave.distributions.base import Atoms
from lossweave.errors import InputError


@dataclass(frozen=True)
class Truncated(Amount):
    """X given that X ≥ threshold."""

    base: Amount
    threshold: float

    def __post_init__(self) -> None:
        if not self._kept > 1e-250:
            raise InputError(f"the severity has no claims at or above the threshold {self.threshold:g}.")

    @cached_property
    def _kept(self) -> float:
        return float(self.base.sf(np.nextafter(self.threshold, -math.inf)))

    @property
    def tail_index(self) -> float:
        return self.base.tail_index

    def log_pdf(self, x: ArrayLike) -> Floats:
        return np.where(floats(x) < self.threshold, -np.inf, self.base.log_pdf(x) - math.log(self._kept))

    def sf(self, x: ArrayLike) -> Floats:
        return np.where(floats(x) < self.threshold, 1.0, np.minimum(self.base.sf(x) / self._kept, 1.0))

    def log_sf(self, x: ArrayLike) -> Floats:
        return floats(np.minimum(self.base.log_sf(x) - math.log(self._kept), 0.0))

    def cdf(self, x: ArrayLike) -> Floats:
        return 1.0 - self.sf(x)

    def isf(self, q: ArrayLike) -> Floats:
        # Just under the whole, or a discrete base would give its last value below the threshold.
        share = np.minimum(floats(q) * self._kept, np.nextafter(self._kept, 0.0))
        return floats(np.maximum(self.base.isf(share), self.threshold))

    def ppf(self, p: ArrayLike) -> Floats:
        return self.isf(1.0 - floats(p))

    def atoms(self) -> Atoms:
        values, probabilities = self.base.atoms()
        kept = values >= self.threshold
        return Atoms(values[kept], probabilities[kept] / self._kept)

    def kinks(self) -> Floats:
        return np.append(self.base.kinks(), self.threshold)

    def stop_loss(self, x: ArrayLike) -> Floats:
        above = floats(np.maximum(x, self.threshold))
        return above - floats(x) + self.base.stop_loss(above) / self._kept

    def layer_means(self, edges: Floats) -> Floats:
        if self.tail_index <= 1 and self._kept < 1e-3:
            # The base's limited means would cancel here, and it has no stop-loss function to use instead.
            return super().layer_means(edges)
        below = np.diff(np.minimum(edges, self.threshold))
        return floats(below + self.base.layer_means(np.maximum(edges, self.threshold)) / self._kept)


@dataclass(frozen=True)
class Layer(Amount):
    """min(max(X - deductible, 0), limit)."""

    base: Amount
    deductible: float = 0.0
    limit: float = math.inf

    @property
    def tail_index(self) -> float:
        return self.base.tail_index if math.isinf(self.limit) else math.inf

    def payment(self, claims: ArrayLike) -> Floats:
        return floats(np.clip(floats(claims) - self.deductible, 0.0, self.limit))

    def log_pdf(self, x: ArrayLike) -> Floats:
        paid = floats(x)
        return np.where((paid < 0) | (paid > self.limit), -np.inf, self.base.log_pdf(paid + self.deductible))

    def cdf(self, x: ArrayLike) -> Floats:
        return self._inside(x, self.base.cdf(floats(x) + self.deductible), below=0.0, above=1.0)

    def sf(self, x: ArrayLike) -> Floats:
        return self._inside(x, self.base.sf(floats(x) + self.deductible), below=1.0, above=0.0)

    def log_sf(self, x: ArrayLike) -> Floats:
        return self._inside(x, self.base.log_sf(floats(x) + self.deductible), below=0.0, above=-np.inf)

    def _inside(self, x: ArrayLike, values: Floats, below: float, above: float) -> Floats:
        return np.where(floats(x) < 0, below, np.where(floats(x) >= self.limit, above, values))

    def ppf(self, p: ArrayLike) -> Floats:
        return self.payment(self.base.ppf(p))

    def isf(self, q: ArrayLike) -> Floats:
        return self.payment(self.base.isf(q))

    def sample(self, rng: np.random.Generator, size: int) -> Floats:
        return self.payment(self.base.sample(rng, size))

    def atoms(self) -> Atoms:
        values, probabilities = self.base.atoms()
        top = self.deductible + self.limit
        inside = (values > self.deductible) & (values < top)
        exhausted = float(self.base.sf(top)) + probabilities[values == top].sum() if top < math.inf else 0.0
        paid = np.concatenate([[0.0], values[inside] - self.deductible, [self.limit]])
        masses = np.concatenate([[float(self.base.cdf(self.deductible))], probabilities[inside], [exhausted]])
        return Atoms(paid[masses > 0], masses[masses > 0])

    def kinks(self) -> Floats:
        return np.union1d(self.payment(self.base.kinks()), self.atoms().values)

    def layer_moment(self, order: int, attachment: float, limit: float) -> float:
        width = min(limit, self.limit - attachment)
        return self.base.layer_moment(order, self.deductible + attachment, width) if width > 0 else 0.0

    def layer_means(self, edges: Floats) -> Floats:
        return self.base.layer_means(np.minimum(edges, self.limit) + self.deductible)
