"""The Fréchet and Mardia families: mixtures of independence and the two Fréchet bounds.

Source: Pfeifer and Nešlehová, Modeling and Generating Dependent Risk Processes for IRM and DFA,
example 2.8. Mardia's weight θ²(1 + θ)/2 belongs to the comonotone copula.
"""

from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

from lossweave.copulas.base import Copula
from lossweave.copulas.bounds import Comonotone, Countermonotone
from lossweave.copulas.checks import number
from lossweave.copulas.delegate import Delegate
from lossweave.copulas.independence import Independence
from lossweave.copulas.mixture import Mixture
from lossweave.copulas.one_parameter import OneParameterCopula
from lossweave.errors import InputError


@dataclass(frozen=True)
class _MixtureOfBounds(Delegate, OneParameterCopula):
    has_density = False

    @property
    @abstractmethod
    def weights(self) -> tuple[float, float]:
        """The weights of the comonotone and of the countermonotone copula."""

    @classmethod
    def theta_range(cls, dimension: int = 2) -> tuple[float, float]:
        return cls.kendall_range(dimension)

    @classmethod
    def _theta_at(cls, strength: float) -> float:
        return strength

    def kendall(self) -> float:
        return self.spearman() * (sum(self.weights) + 2) / 3

    @cached_property
    def _delegate(self) -> Copula:
        together, opposed = self.weights
        parts = [Independence(self.dimension), Comonotone(self.dimension), Countermonotone()]
        weights = [max(1 - together - opposed, 0.0), together, opposed]
        count = 3 if opposed else 2
        return Mixture(parts[:count], weights[:count])


@dataclass(frozen=True)
class Mardia(_MixtureOfBounds):
    family = "mardia"
    only_pairs = True

    @property
    def weights(self) -> tuple[float, float]:
        return self.theta**2 * (1 + self.theta) / 2, self.theta**2 * (1 - self.theta) / 2

    def spearman(self) -> float:
        return self.theta**3


@dataclass(frozen=True)
class Frechet(_MixtureOfBounds):
    """`theta` is the weight of the comonotone copula or, if negative, minus that of the countermonotone."""

    family = "frechet"
    parameter_names = ("comonotone", "countermonotone")
    other: float = 0.0
    """The weight of the other bound."""

    def __post_init__(self) -> None:
        super().__post_init__()
        _check_weights(*self.weights, self.dimension)

    @classmethod
    def from_weights(cls, comonotone: float, countermonotone: float, dimension: int = 2) -> Self:
        together = number(comonotone, "the comonotone weight of the frechet copula")
        opposed = number(countermonotone, "the countermonotone weight of the frechet copula")
        _check_weights(together, opposed, dimension)
        return (
            cls(together, dimension, opposed) if together >= opposed else cls(-opposed, dimension, together)
        )

    @classmethod
    def from_parameters(cls, parameters: Mapping[str, Any], dimension: int) -> Self:
        return cls.from_weights(parameters["comonotone"], parameters["countermonotone"], dimension)

    def parameters(self) -> dict[str, Any]:
        return dict(zip(self.parameter_names, self.weights, strict=True))

    @property
    def weights(self) -> tuple[float, float]:
        return (self.theta, self.other) if self.theta >= 0 else (self.other, -self.theta)


def _check_weights(together: float, opposed: float, dimension: int) -> None:
    if min(together, opposed) < 0 or together + opposed > 1 + 1e-12:
        raise InputError(
            "the weights of the frechet copula must be at least 0 and add up to at most 1,"
            f" not {together:g} and {opposed:g}."
        )
    if opposed and dimension > 2:
        raise InputError(f"{dimension} lines cannot all be opposed. Set the countermonotone weight to 0.")
