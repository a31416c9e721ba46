"""The Fréchet and Mardia families: mixtures of independence and the two Fréchet bounds.

Source: Pfeifer and Nešlehová, Modeling and Generating Dependent Risk Processes for IRM and DFA,
example 2.8. Mardia's weight θ²(1 + θ)/2 belongs to the comonotone copula.
"""

from abc import abstractmethod
from dataclasses import dataclass, field

from lossweave._lazy import cached_property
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


@dataclass(frozen=True, init=False)
class Frechet(_MixtureOfBounds):
    """As in the model file, it takes the weights `comonotone` and `countermonotone`, or else `theta`.

    `theta` is the first weight if it is positive, and minus the second if it is negative.
    """

    family = "frechet"
    parameter_names = ("comonotone", "countermonotone")
    comonotone: float = field(init=False)
    countermonotone: float = field(init=False)

    def __init__(
        self,
        theta: float | None = None,
        dimension: int = 2,
        *,
        comonotone: float | None = None,
        countermonotone: float | None = None,
    ) -> None:
        given = comonotone, countermonotone
        if (theta is None) == (given == (None, None)):
            raise InputError("the frechet copula takes either theta, or comonotone and countermonotone.")
        if theta is None:
            together, opposed = (
                number(0.0 if weight is None else weight, f"the {name} weight of the frechet copula")
                for name, weight in zip(self.parameter_names, given, strict=True)
            )
            _check_weights(together, opposed, dimension)
            super().__init__(together if together >= opposed else -opposed, dimension)
        else:
            super().__init__(theta, dimension)
            together, opposed = max(0.0, self.theta), max(0.0, -self.theta)
        object.__setattr__(self, "comonotone", together)
        object.__setattr__(self, "countermonotone", opposed)

    @property
    def weights(self) -> tuple[float, float]:
        return self.comonotone, self.countermonotone

    def _pair(self, i: int, j: int) -> Copula:
        return self.from_parameters(self.parameters(), 2)


def _check_weights(together: float, opposed: float, dimension: int) -> None:
    if min(together, opposed) < 0 or together + opposed > 1 + 1e-12:
        raise InputError(
            "the weights of the frechet copula must be at least 0 and add up to at most 1,"
            f" not {together:g} and {opposed:g}."
        )
    if opposed and dimension > 2:
        raise InputError(f"{dimension} lines cannot all be opposed. Set the countermonotone weight to 0.")
