"""What a policy pays on a claim."""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from lossweave._arrays import Floats, floats
from lossweave._lazy import cached_property
from lossweave.distributions.amount import Amount
from lossweave.distributions.base import Atoms
from lossweave.distributions.parameters import NON_NEGATIVE
from lossweave.errors import InputError


@dataclass(frozen=True)
class Layer(Amount):
    """min(max(X - deductible, 0), limit)."""

    base: Amount
    deductible: float = 0.0
    limit: float = math.inf

    def __post_init__(self) -> None:
        if self.deductible not in NON_NEGATIVE:
            raise InputError(f"the deductible must be {NON_NEGATIVE}, not {self.deductible!r}.")
        if not self.limit >= 0:
            raise InputError(f"the limit must be {NON_NEGATIVE}, or left out, not {self.limit!r}.")

    @property
    def tail_index(self) -> float:
        return self.base.tail_index if math.isinf(self.limit) else math.inf

    @property
    def has_quick_quantiles(self) -> bool:
        return self.base.has_quick_quantiles

    def scaled(self, factor: float) -> Self:
        return replace(
            self,
            base=self.base.scaled(factor),
            deductible=self.deductible * factor,
            limit=self.limit * factor,
        )

    def _claim(self, paid: ArrayLike) -> Floats:
        """The claim that pays this much, such that rounding keeps each atom on its side of the payment."""
        payment = floats(paid)
        claim = payment + self.deductible
        if not self._base_has_atoms:
            return claim
        with np.errstate(over="ignore"):
            above, below = np.nextafter(claim, np.inf), np.nextafter(claim, -np.inf)
        claim = np.where(claim - self.deductible > payment, below, claim)
        return np.where(above - self.deductible <= payment, above, claim)

    @cached_property
    def _base_has_atoms(self) -> bool:
        return self.base.atoms().values.size > 0

    def payment(self, claims: ArrayLike) -> Floats:
        return floats(np.clip(floats(claims) - self.deductible, 0.0, self.limit))

    def log_pdf(self, x: ArrayLike) -> Floats:
        paid = floats(x)
        return np.where((paid < 0) | (paid > self.limit), -np.inf, self.base.log_pdf(paid + self.deductible))

    def cdf(self, x: ArrayLike) -> Floats:
        return self._inside(x, self.base.cdf(self._claim(x)), below=0.0, above=1.0)

    def sf(self, x: ArrayLike) -> Floats:
        return self._inside(x, self.base.sf(self._claim(x)), below=1.0, above=0.0)

    def log_sf(self, x: ArrayLike) -> Floats:
        return self._inside(x, self.base.log_sf(self._claim(x)), below=0.0, above=-np.inf)

    def _inside(self, x: ArrayLike, values: Floats, below: float, above: float) -> Floats:
        return np.where(floats(x) < 0, below, np.where(floats(x) >= self.limit, above, values))

    def ppf(self, p: ArrayLike) -> Floats:
        # The base's quantile can round to just above the deductible, when the payment is exactly 0.
        unpaid = (floats(p) > 0) & (floats(p) <= self.base.cdf(self.deductible))
        return np.where(unpaid, 0.0, self.payment(self.base.ppf(p)))

    def isf(self, q: ArrayLike) -> Floats:
        unpaid = (floats(q) < 1) & (floats(q) >= self.base.sf(self.deductible))
        return np.where(unpaid, 0.0, self.payment(self.base.isf(q)))

    def sample(self, rng: np.random.Generator, size: int) -> Floats:
        return self.payment(self.base.sample(rng, size))

    def atoms(self) -> Atoms:
        values, probabilities = self.base.atoms()
        payments = self.payment(values)
        inside = (values > self.deductible) & (payments < self.limit)
        top = self.deductible + self.limit
        # An atom can round to the limit from either side of the top of the layer.
        at_top = probabilities[(payments == self.limit) & (values > self.deductible) & (values <= top)].sum()
        exhausted = float(self.base.sf(top)) + at_top - probabilities[inside & (values > top)].sum()
        paid, places = np.unique(np.concatenate([[0.0], payments[inside], [self.limit]]), return_inverse=True)
        masses = np.concatenate([[float(self.base.cdf(self.deductible))], probabilities[inside], [exhausted]])
        masses = floats(np.bincount(places, weights=masses))
        return Atoms(paid[masses > 0], masses[masses > 0])

    def kinks(self) -> Floats:
        return np.union1d(self.payment(np.append(self.base.kinks(), self.base.ppf(0.0))), self.atoms().values)

    @cached_property
    def knots(self) -> Floats:
        return np.unique(self.payment(self.base.knots))

    def stop_loss(self, x: ArrayLike) -> Floats:
        if math.isinf(self.limit):
            return self.base.stop_loss(floats(x) + self.deductible)
        return super().stop_loss(x)

    def layer_moment(self, order: int, attachment: float, limit: float) -> float:
        width = min(limit, self.limit - attachment)
        return self.base.layer_moment(order, self.deductible + attachment, width) if width > 0 else 0.0

    def layer_means(self, edges: Floats) -> Floats:
        if self._is_thin:
            return super().layer_means(edges)
        return self.base.layer_means(np.minimum(edges, self.limit) + self.deductible)

    @cached_property
    def _is_thin(self) -> bool:
        """Whether the mean payment is so small beside the losses on both sides that differences cancel."""
        beside = min(
            float(self.base.limited_mean(self.deductible)), float(self.base.stop_loss(self.deductible))
        )
        return self.moment(1) < 0.01 * beside
