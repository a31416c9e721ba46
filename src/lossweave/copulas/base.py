"""What every copula offers.

Inside the package a point is given by its normal scores, and a draw by its logarithm. Both keep their
digits near 0 and near 1, so that a reflected copula is as accurate as the original.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from lossweave._arrays import Floats, floats
from lossweave.copulas.numerics import FARTHEST_SCORE, normal_scores, over_square, tail_from_log
from lossweave.errors import InputError

Streams = Sequence[np.random.Generator]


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
        from lossweave.copulas.reflected import Reflected  # It is a copula itself.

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
