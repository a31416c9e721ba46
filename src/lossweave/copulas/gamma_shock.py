"""The gamma common shock: the copula of G₀ + Gⱼ, for independent gamma parts of scale 1.

Line j's sum has the shape `shape[j]`, and G₀ has θ times the smallest of them. Given G₀ the lines are
independent, so each probability is one integral over it.
It is a component model in the sense of Wang, Aggregation of Correlated Risk Portfolios, section 11.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from lossweave._arrays import Bools, Floats, floats
from lossweave.copulas.base import Streams
from lossweave.copulas.checks import check_dimension, number
from lossweave.copulas.gamma_rules import beta_rule, gamma_rule, gamma_rule_below, gamma_rule_between
from lossweave.copulas.numerics import TINY, comonotone_excess
from lossweave.copulas.one_parameter import OneParameterCopula
from lossweave.errors import InputError

_SHAPE_RANGE = (0.05, 1e4)
"""Below it ordinary quantiles underflow; above it the integrals need too many nodes."""
_LEAST_AMOUNT = 1e-280
_TAIL_SCORE = 2.5
_NODES_AT_ONCE = 200_000


@dataclass(frozen=True)
class GammaShock(OneParameterCopula):
    family = "gamma_shock"
    parameter_names = ("theta", "shape")
    has_density = False
    shape: float | tuple[float, ...] = 1.0

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "shape", _checked_shape(self.shape, self.dimension))

    @classmethod
    def theta_range(cls, dimension: int = 2) -> tuple[float, float]:
        return 0.0, 1.0

    @classmethod
    def kendall_range(cls, dimension: int = 2) -> tuple[float, float]:
        """For equal shapes. A pair that has a larger shape than the smallest stays below 1."""
        check_dimension(cls.family, dimension)
        return 0.0, 1.0

    @classmethod
    def _theta_at(cls, strength: float) -> float:
        return strength

    def parameters(self) -> dict[str, Any]:
        shape = list(self.shape) if isinstance(self.shape, tuple) else self.shape
        return {"theta": self.theta, "shape": shape}

    def sample_logs(self, own: Streams, shared: np.random.Generator, size: int) -> Floats:
        shock = shared.standard_gamma(self._shared_shape, size)
        logs = np.empty((self.dimension, size))
        for row, rng, shape, own_shape in zip(logs, own, self._shapes, self._own_shapes, strict=True):
            amounts = shock + rng.standard_gamma(own_shape, size)
            high = amounts > shape + 1
            row[high] = np.log1p(-special.gammaincc(shape, amounts[high]))
            row[~high] = np.log(np.maximum(special.gammainc(shape, amounts[~high]), TINY))
        return logs

    def cdf_at(self, scores: Floats) -> Floats:
        if self._is_independence:
            return floats(special.ndtr(scores).prod(axis=1))
        return self._in_batches(self._cdf_at_amounts, *map(_quantiles, self._shapes, scores.T))

    def excess_at(self, first: Floats, second: Floats) -> Floats:
        if self._is_independence:
            return np.zeros(np.broadcast(first, second).shape)
        most = comonotone_excess(first, second)
        if self._pair_is_comonotone:
            return most
        x, y, a, b = np.broadcast_arrays(*map(_quantiles, self._shapes, (first, second)), first, second)
        excess, ordered = np.empty(x.shape), x <= y
        excess[ordered] = self._in_batches(self._ordered_excess, *(v[ordered] for v in (x, y, a, b)))
        swapped = self._pair(1, 0)._ordered_excess
        excess[~ordered] = self._in_batches(swapped, *(v[~ordered] for v in (y, x, b, a)))
        return np.clip(excess, 0.0, most)

    def kendall(self) -> float:
        """The mean of 2 asin(r) / π, for r = G₀ / √((G₀ + G₁)(G₀ + G₂)).

        The difference of two draws of a gamma part is normal with a gamma variance, so r is the
        correlation of the lines' differences. It is a function of two independent beta variables.
        """
        if self._is_independence or self._pair_is_comonotone:
            return float(self._pair_is_comonotone)
        shock_odds, across = beta_rule(self._shared_shape, self._own_shapes[0])  # G₀ : G₁
        other_odds, down = beta_rule(self._own_shapes[1], self._shapes[0])  # G₂ : G₀ + G₁
        log_share = special.log_expit(shock_odds)[:, None]
        correlation = np.exp((log_share + special.log_expit(log_share - other_odds)) / 2)
        return min(2 / math.pi * float(across @ np.arcsin(correlation) @ down), 1.0)

    def spearman(self) -> float:
        """12 times the covariance of the lines' mean ranks given G₀."""
        if self._is_independence or self._pair_is_comonotone:
            return float(self._pair_is_comonotone)
        shocks, products = gamma_rule(self._shared_shape)
        for shape, own_shape in zip(self._shapes[:2], self._own_shapes, strict=False):
            nodes, weights = gamma_rule(own_shape)
            products = products * (special.gammainc(shape, shocks[:, None] + nodes) @ weights - 0.5)
        return min(12 * float(products.sum()), 1.0)

    def corners(self) -> Floats:
        # Otherwise the limit is 0, though the upper tail nears it only as a power of the amount.
        return np.eye(2) * self._pair_is_comonotone

    @property
    def _shapes(self) -> tuple[float, ...]:
        return self.shape if isinstance(self.shape, tuple) else (self.shape,) * self.dimension

    @property
    def _shared_shape(self) -> float:
        return self.theta * min(self._shapes)

    @property
    def _own_shapes(self) -> list[float]:
        shared = self._shared_shape
        return [shape - shared for shape in self._shapes]

    @property
    def _is_independence(self) -> bool:
        return self.theta < 1e-16

    @property
    def _pair_is_comonotone(self) -> bool:
        return not any(self._own_shapes[:2])

    @property
    def _fineness(self) -> int:
        """A gamma density's peak narrows, against its mean, with the root of the shape."""
        return 8 + math.ceil(2 * math.sqrt(max(self._shapes)))

    def _cdf_at_amounts(self, *amounts: Floats) -> Floats:
        least = np.min(amounts, axis=0)
        distances, masses = gamma_rule_below(self._shared_shape, least, self._fineness)
        for own_shape, amount in zip(self._own_shapes, amounts, strict=True):
            masses *= special.gammainc(own_shape, (amount - least)[:, None] + distances)
        return floats(masses.sum(axis=1))

    def _ordered_excess(self, x: Floats, y: Floats, first: Floats, second: Floats) -> Floats:
        """The covariance over G₀ of the lines' chances to stay below x and y, for x ≤ y."""
        shared, (own_first, own_second) = self._shared_shape, self._own_shapes[:2]
        # The first line's chance is 0 once G₀ passes x, which ends the integral. In the upper tail it is
        # taken less 1: the covariance is the same and keeps its digits, but G₀ beyond x then counts.
        far = first > _TAIL_SCORE
        _, one_each, rows = np.unique(first, return_index=True, return_inverse=True)
        distances, masses = gamma_rule_below(shared, x[one_each], self._fineness)
        masses *= _cdf_less_one_where(far[one_each], own_first, distances)
        change = _change_of_cdf(own_second, (y - x)[:, None] + distances[rows], second)
        excess = (masses[rows] * change).sum(axis=1)

        distances, masses = gamma_rule_between(shared, x[far], y[far], self._fineness)
        between = (masses * _change_of_cdf(own_second, distances, second[far])).sum(axis=1)
        excess[far] += special.gammaincc(shared, y[far]) * special.ndtr(second[far]) - between
        return floats(excess)

    def _in_batches(self, integral: Callable[..., Floats], *columns: Floats) -> Floats:
        count = 1 + len(columns[0]) * 6 * self._fineness // _NODES_AT_ONCE
        return np.concatenate(list(map(integral, *(np.array_split(column, count) for column in columns))))

    def _pair(self, i: int, j: int) -> "GammaShock":
        if not isinstance(self.shape, tuple):
            return GammaShock(self.theta, 2, self.shape)
        shapes = self.shape[i], self.shape[j]
        return GammaShock(self.theta * (min(self.shape) / min(shapes)), 2, shapes)

    def _no_density(self) -> InputError:
        return InputError(
            "no density is computed for the gamma_shock copula. Use its cdf, and fit it by Kendall's tau."
        )


def _quantiles(shape: float, scores: Floats) -> Floats:
    tail = special.ndtr(-np.abs(scores))
    amounts = np.where(scores > 0, special.gammainccinv(shape, tail), special.gammaincinv(shape, tail))
    return np.maximum(amounts, _LEAST_AMOUNT)


def _cdf_less_one_where(rows: Bools, shape: float, amounts: Floats) -> Floats:
    """The gamma cdf; in the chosen rows, less 1."""
    amounts = np.maximum(amounts, TINY)
    in_tail = rows[:, None] & (amounts > shape + 1.1)  # Nearer to 0 subtracting is as good, and far quicker.
    result = np.zeros(amounts.shape)
    result[~in_tail] = special.gammainc(shape, amounts[~in_tail])
    result -= np.where(rows[:, None], 1.0, 0.0)
    result[in_tail] = -special.gammaincc(shape, amounts[in_tail])
    return result


def _change_of_cdf(own_shape: float, room: Floats, scores: Floats) -> Floats:
    """The chance that a line's own part fits in the room that the shock leaves, less its mean."""
    far = scores > _TAIL_SCORE
    mean = np.where(far, -special.ndtr(-scores), special.ndtr(scores))
    return floats(_cdf_less_one_where(far, own_shape, room) - mean[:, None])


def _checked_shape(given: object, dimension: int) -> float | tuple[float, ...]:
    label, (low, high) = "shape of the gamma_shock copula", _SHAPE_RANGE
    values = given.tolist() if isinstance(given, np.ndarray) else given
    if isinstance(values, list | tuple):
        if len(values) != dimension:
            raise InputError(f"{label} must be one number, or one for each of the {dimension} lines.")
        shapes = tuple(number(value, f"each {label}") for value in values)
    else:
        shapes = (number(values, label),)
    for shape in shapes:
        if not low <= shape <= high:
            raise InputError(f"{label} must be between {low:g} and {high:g}, not {shape:g}.")
    return shapes if len(set(shapes)) > 1 else shapes[0]
