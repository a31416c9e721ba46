"""Families in which one number, theta, sets the same dependence for every pair of lines."""

import math
from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import ClassVar, Self

from lossweave._scipy import optimize
from lossweave.copulas.base import Copula
from lossweave.copulas.checks import check_dimension, number
from lossweave.errors import InputError

STRONGEST = 1 - 1e-9
"""Where a Fréchet bound is only a limit of the family, this strength stands for it."""


@dataclass(frozen=True)
class OneParameterCopula(Copula):
    parameter_names: ClassVar[tuple[str, ...]] = ("theta",)
    only_pairs: ClassVar[bool] = False
    has_density: ClassVar[bool] = True
    theta: float
    dimension: int = 2

    def __post_init__(self) -> None:
        check_dimension(self.family, self.dimension, self.only_pairs)
        object.__setattr__(self, "theta", number(self.theta, f"theta of the {self.family} copula"))
        low, high = self.theta_range(self.dimension)
        if not low <= self.theta <= high:
            span = f"at least {low:g}" if math.isinf(high) else f"between {low:g} and {high:g}"
            raise InputError(
                f"theta of the {self.family} copula on {self.dimension} lines must be {span},"
                f" not {self.theta:g}.{self._cure(self.theta < low, self.dimension)}"
            )

    @classmethod
    @abstractmethod
    def theta_range(cls, dimension: int = 2) -> tuple[float, float]:
        """The least and the greatest theta."""

    @classmethod
    def kendall_range(cls, dimension: int = 2) -> tuple[float, float]:
        """The least and the greatest tau of a pair, limits included."""
        check_dimension(cls.family, dimension, cls.only_pairs)
        return (-1.0 if dimension == 2 else 0.0), 1.0

    @classmethod
    def at_strength(cls, strength: float, dimension: int = 2) -> Self:
        """The family along a scale that is cheap to compute, close to tau, and has the range of tau."""
        low, high = cls.theta_range(dimension)
        return cls(min(max(cls._theta_at(strength), low), high), dimension)

    @classmethod
    def from_kendall(cls, tau: float, dimension: int = 2) -> Self:
        return cls._solve("Kendall's tau", tau, dimension, lambda copula: copula.kendall() or 0.0)

    @classmethod
    def from_spearman(cls, rho: float, dimension: int = 2) -> Self:
        return cls._solve("Spearman's rho", rho, dimension, lambda copula: copula.spearman())

    @classmethod
    @abstractmethod
    def _theta_at(cls, strength: float) -> float:
        """Rises with the strength, and gives independence at 0."""

    @classmethod
    def _solve(cls, name: str, target: float, dimension: int, measure: Callable[[Copula], float]) -> Self:
        target = number(target, name)
        end = cls.kendall_range(dimension)[target > 0]

        def reached(strength: float) -> float:
            return measure(cls.at_strength(strength, dimension)) if strength else 0.0

        if target == 0:
            return cls.at_strength(0.0, dimension)
        furthest = reached(end)
        if abs(target) > (1.0 if abs(end) == 1 else abs(furthest)) + 1e-12:
            raise InputError(
                f"{name} of the {cls.family} copula on {dimension} lines cannot be"
                f" {'above' if target > 0 else 'below'} {furthest:.6g}, so not {target:g}."
                f"{cls._cure(target < 0, dimension) if abs(target) <= 1 else ''}"
            )
        if abs(target) >= abs(furthest):
            return cls.at_strength(end, dimension)
        strength = optimize.brentq(lambda s: reached(s) - target, 0.0, end, xtol=1e-17, maxiter=500)
        return cls.at_strength(strength, dimension)

    @classmethod
    def _cure(cls, too_low: bool, dimension: int) -> str:
        low, high = cls.kendall_range(dimension)
        if too_low and low == 0:
            return " Its dependence cannot be negative: reflect a line, or use gaussian or t."
        return " For stronger dependence use gaussian or t." if high < 1 else ""

    def _pair(self, i: int, j: int) -> Copula:
        return replace(self, dimension=2)
