"""The law of a claim amount.

A family gives its density, tails and quantiles. Moments and layer means then follow by quadrature,
and a closed form overrides that where the family has one.
"""

import dataclasses
import math
from abc import abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from lossweave._arrays import Floats, floats
from lossweave._lazy import cached_property
from lossweave.distributions import quadrature
from lossweave.distributions.base import Distribution, Moments
from lossweave.distributions.parameters import Family
from lossweave.errors import InputError


class Amount(Distribution):
    @abstractmethod
    def log_pdf(self, x: ArrayLike) -> Floats:
        """The log density of the continuous part; -inf where there is none."""

    def log_sf(self, x: ArrayLike) -> Floats:
        """log P(X > x)."""
        with np.errstate(divide="ignore"):
            return floats(np.log(self.sf(x)))

    @property
    def tail_index(self) -> float:
        """Moments exist for orders below this one."""
        return math.inf

    def kinks(self) -> Floats:
        """Where the survival function is not smooth, apart from the ends of the support."""
        return self.atoms().values

    def moment(self, order: int) -> float:
        """E[X^order]."""
        return self.layer_moment(order, 0.0, math.inf)

    def moments(self) -> Moments:
        return Moments.from_raw(self.moment(1), self.moment(2), self.moment(3))

    def layer_moment(self, order: int, attachment: float, limit: float) -> float:
        """E[min(max(X - attachment, 0), limit)^order]."""
        return quadrature.layer_moment(self.log_sf, self.knots, self.tail_index, order, attachment, limit)

    def limited_mean(self, x: ArrayLike) -> Floats:
        """E[min(X, x)], for finite x ≥ 0."""
        return quadrature.integral_up_to(self.sf, self.knots, floats(x))

    def stop_loss(self, x: ArrayLike) -> Floats:
        """E[max(X - x, 0)], for finite x ≥ 0."""
        at = floats(x)
        beyond = self.layer_moment(1, float(at.max(initial=0.0)), math.inf)
        return beyond + quadrature.integral_down_to(self.sf, self.knots, at)

    def layer_means(self, edges: Floats) -> Floats:
        """The mean loss in each layer between neighbouring edges, which are finite and do not decrease."""
        # Each part takes differences of the smaller of the two functions, so that few digits cancel.
        places = np.minimum(2 ** np.arange(edges.size.bit_length() + 1) - 1, edges.size - 1)
        beyond_half = places[self.limited_mean(edges[places]) > self._half_mean]
        split = int(beyond_half[0]) if beyond_half.size else edges.size
        means = np.diff(self.limited_mean(edges[: split + 1]))
        if split < edges.size - 1:
            means = np.append(means, -np.diff(self.stop_loss(edges[split:])))
        return np.maximum(means, 0.0)

    def scaled(self, factor: float) -> Self:
        """The law of factor × X."""
        raise InputError(f"{type(self).__name__} cannot be rescaled. Give the severity as a named family.")

    @property
    def has_quick_quantiles(self) -> bool:
        """Whether a quantile costs about as little as a draw."""
        return True

    @cached_property
    def knots(self) -> Floats:
        """Points from 0 far into the tail, so close that a short quadrature rule is exact between them."""
        return quadrature.smooth_pieces(self.ppf, self.isf, self.kinks())

    @cached_property
    def _half_mean(self) -> float:
        return self.moment(1) / 2


@dataclass(frozen=True)
class AmountFamily(Family, Amount):
    """An amount that the model file can name."""

    def __post_init__(self) -> None:
        for name, declared in self.declared().items():
            if declared.kind in ("amount", "amounts"):
                _check_amounts(
                    getattr(self, name), declared.kind == "amounts", f"{name} of the {self.family} family"
                )
        super().__post_init__()

    @classmethod
    def guesses(cls, log_mean: float, log_std: float) -> Iterator[dict[str, float]]:
        """Starting points for a fit to claims whose logarithms have this mean and deviation.

        A family that gives none is not fitted by maximum likelihood. A parameter that a guess leaves
        out is the lower end of the support, which the fit holds at the threshold.
        """
        return iter(())

    def scaled(self, factor: float) -> Self:
        """The law of factor × X, in the same family."""
        changes = {}
        for name, declared in self.declared().items():
            value = getattr(self, name)
            if declared.kind == "amount":
                changes[name] = value.scaled(factor)
            elif declared.kind == "amounts":
                changes[name] = [part.scaled(factor) for part in value]
            elif declared.currency:
                changes[name] = (floats(value) * factor**declared.currency).tolist()
        return dataclasses.replace(self, **changes)


def _check_amounts(value: object, several: bool, label: str) -> None:
    for part in value if several and isinstance(value, list | tuple) else [value]:
        if not isinstance(part, Amount):
            wanted = "a list of distributions" if several else "a distribution"
            raise InputError(f"{label} must be {wanted} of amounts, such as a lognormal, not {part!r}.")
