"""What every copula offers.

Inside the package a point is given by its normal scores, and a draw by its logarithm. Both keep their
digits near 0 and near 1, so that a reflected copula is as accurate as the original.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from lossweave._arrays import Floats, floats
from lossweave.copulas.numerics import (
    FARTHEST_SCORE,
    log_complement,
    normal_scores,
    over_square,
    tail_from_log,
)
from lossweave.errors import InputError

Streams = Sequence[np.random.Generator]
_MOST_REFLECTED_IN_CDF = 14


class Copula(ABC):
    """A joint law of uniforms. What is defined for two lines refers to the first two."""

    family: ClassVar[str]
    parameter_names: ClassVar[tuple[str, ...]] = ()

    @property
    @abstractmethod
    def dimension(self) -> int:
        """The number of lines."""

    @property
    def accuracy(self) -> float:
        """The error to expect in the tau and rho of a pair: 0 unless they come from a simulation."""
        return 0.0

    @classmethod
    def from_parameters(cls, parameters: Mapping[str, Any], dimension: int) -> Self:
        """The copula with these `parameter_names` and values, which come from a user."""
        arguments = {**parameters, "dimension": dimension}
        return cls(**arguments)

    def parameters(self) -> dict[str, Any]:
        """Plain numbers and lists from which `from_parameters` gives this copula again."""
        return {name: getattr(self, name) for name in self.parameter_names}

    def sample_tails(self, own: Streams, shared: np.random.Generator, size: int) -> Floats:
        """Draws of 1 - U, with a row for each line; never 0.

        Large losses come from values near 0, where floating point has digits to spare. Each line draws
        from its `own` generator, so that its draws do not depend on how many other lines there are.
        """
        return self._tails_reflecting(frozenset(), own, shared, size)

    def _tails_reflecting(
        self, lines: frozenset[int], own: Streams, shared: np.random.Generator, size: int
    ) -> Floats:
        """As `sample_tails`, with U itself for these lines."""
        self._check_streams(own)
        logs = self.sample_logs(own, shared, size)
        return floats([tail_from_log(row, line in lines) for line, row in enumerate(logs)])

    def sample(self, size: int, seed: int) -> Floats:
        """Draws of U, with a column for each line."""
        shared, *own = np.random.default_rng(seed).spawn(self.dimension + 1)
        return np.exp(self.sample_logs(own, shared, size)).T

    def cdf(self, u: ArrayLike) -> Floats:
        """C(u) for each row of u."""
        points = self._points(u)
        least = np.maximum(points.sum(axis=1) - (self.dimension - 1), 0.0)
        return floats(np.clip(self.cdf_at(normal_scores(points)), least, points.min(axis=1)))

    def log_pdf(self, u: ArrayLike) -> Floats:
        """The logarithm of the density for each row of u; -inf outside the support."""
        return self.log_pdf_at(normal_scores(self._points(u)))

    def excess(self, first: Floats, second: Floats) -> Floats:
        """C(u, v) - uv on the grid of the u and v with these normal scores."""
        a, b = (np.clip(scores, -FARTHEST_SCORE, FARTHEST_SCORE) for scores in (first, second))
        return self.excess_at(a[:, None], b[None, :])

    def kendall(self) -> float | None:
        """Kendall's tau without ties, or None where it cannot be had accurately."""
        return None

    def spearman(self) -> float:
        """Spearman's rho without ties."""
        return min(max(12 * over_square(self.excess_at), -1.0), 1.0)

    def tail_coefficients(self) -> tuple[float, float]:
        """The limiting chance that one line is extreme given that the other is: both low, and both high."""
        corners = self.corners()
        return float(corners[0, 0]), float(corners[1, 1])

    def pair(self, i: int, j: int) -> "Copula":
        """The copula of lines i and j, in that order."""
        self._check_lines([i, j])
        return self._pair(i, j)

    def survival(self) -> "Copula":
        """The copula of 1 - U."""
        return self.reflected(range(self.dimension))

    def reflected(self, lines: Iterable[int]) -> "Copula":
        """The copula in which these lines have 1 - U in place of U."""
        chosen = list(lines)
        self._check_lines(chosen)
        return self._reflected(frozenset(chosen)) if chosen else self

    @abstractmethod
    def sample_logs(self, own: Streams, shared: np.random.Generator, size: int) -> Floats:
        """Draws of log U, with a row for each line. A smaller `size` gives the first of the same draws."""

    @abstractmethod
    def excess_at(self, first: Floats, second: Floats) -> Floats:
        """C(u, v) - uv at normal scores that broadcast, with relative accuracy in all four corners."""

    def cdf_at(self, scores: Floats) -> Floats:
        """C at rows of normal scores. A family that exists above two dimensions overrides this."""
        return floats(special.ndtr(scores).prod(axis=1) + self.excess_at(scores[:, 0], scores[:, 1]))

    def log_pdf_at(self, scores: Floats) -> Floats:
        """The logarithm of the density at rows of normal scores."""
        raise self._no_density()

    def conditional_at(self, first: Floats, second: Floats) -> Floats:
        """P(V ≤ v | U = u) at normal scores that broadcast, in the families that can be fitted."""
        raise self._no_density()

    def corners(self) -> Floats:
        """The tail coefficients in the four corners, indexed by each line's side: 0 low, 1 high."""
        return np.zeros((2, 2))

    @abstractmethod
    def _pair(self, i: int, j: int) -> "Copula": ...

    def _reflected(self, lines: frozenset[int]) -> "Copula":
        return Reflected(self, lines)

    def _no_density(self) -> InputError:
        return InputError(
            f"this {self.family} copula has no density: it makes one line a function of others"
            " with positive probability. Use its cdf, and fit it by Kendall's tau."
        )

    def _points(self, u: ArrayLike) -> Floats:
        points = np.atleast_2d(floats(u))
        if points.ndim != 2 or points.shape[1] != self.dimension:
            raise InputError(f"give rows of {self.dimension} numbers, not an array of shape {np.shape(u)}.")
        if not ((points >= 0) & (points <= 1)).all():
            raise InputError("the arguments of a copula must lie between 0 and 1.")
        return points

    def _check_lines(self, lines: Sequence[int]) -> None:
        if len(set(lines)) < len(lines) or not set(lines) <= set(range(self.dimension)):
            raise InputError(f"give different lines from 0 to {self.dimension - 1}, not {list(lines)}.")

    def _check_streams(self, own: Streams) -> None:
        if len(own) != self.dimension:
            raise InputError(f"this {self.family} copula joins {self.dimension} lines, not {len(own)}.")


@dataclass(frozen=True)
class Reflected(Copula):
    """A copula in which chosen lines have 1 - U in place of U.

    Reflecting all lines gives the survival copula, which swaps the tails. Reflecting one line of a pair
    changes the sign of its dependence.
    """

    family = "reflected"
    original: Copula
    lines: frozenset[int]

    @property
    def dimension(self) -> int:
        return self.original.dimension

    @property
    def accuracy(self) -> float:
        return self.original.accuracy

    def sample_tails(self, own: Streams, shared: np.random.Generator, size: int) -> Floats:
        return self.original._tails_reflecting(self.lines, own, shared, size)

    def sample_logs(self, own: Streams, shared: np.random.Generator, size: int) -> Floats:
        logs = self.original.sample_logs(own, shared, size)
        for line in self.lines:
            logs[line] = log_complement(logs[line])
        return logs

    def excess_at(self, first: Floats, second: Floats) -> Floats:
        a, b = self._signs[:2]
        return floats(a * b * self.original.excess_at(a * first, b * second))

    def cdf_at(self, scores: Floats) -> Floats:
        if self.dimension == 2:
            return super().cdf_at(scores)
        if len(self.lines) > _MOST_REFLECTED_IN_CDF:
            raise InputError(
                f"the cdf with {len(self.lines)} reflected lines has too many terms to be accurate."
                f" It is computed for up to {_MOST_REFLECTED_IN_CDF}; estimate it from a sample."
            )
        total = np.zeros(len(scores))
        for count in range(len(self.lines) + 1):
            for free in combinations(sorted(self.lines), count):
                corner = scores * self._signs
                corner[:, list(free)] = FARTHEST_SCORE
                total += (-1) ** (len(self.lines) - count) * self.original.cdf_at(corner)
        return total

    def log_pdf_at(self, scores: Floats) -> Floats:
        return self.original.log_pdf_at(scores * self._signs)

    def conditional_at(self, first: Floats, second: Floats) -> Floats:
        a, b = self._signs[:2]
        below = self.original.conditional_at(a * first, b * second)
        return below if b > 0 else 1 - below

    def kendall(self) -> float | None:
        tau = self.original.kendall()
        return None if tau is None else float(math.prod(self._signs[:2])) * tau

    def spearman(self) -> float:
        return float(math.prod(self._signs[:2])) * self.original.spearman()

    def corners(self) -> Floats:
        return np.flip(self.original.corners(), tuple(self.lines & {0, 1}))

    @property
    def _signs(self) -> Floats:
        return floats([-1 if line in self.lines else 1 for line in range(self.dimension)])

    def _pair(self, i: int, j: int) -> Copula:
        return self.original.pair(i, j).reflected(k for k, line in enumerate((i, j)) if line in self.lines)

    def _reflected(self, lines: frozenset[int]) -> Copula:
        return self.original.reflected(self.lines ^ lines)
