"""Poisson counts whose mean is itself random, given by their mean and variance."""

from collections.abc import Iterator
from dataclasses import dataclass

from lossweave.distributions.count import Count
from lossweave.distributions.counts.poisson import Poisson
from lossweave.distributions.parameters import POSITIVE, parameter
from lossweave.errors import InputError


@dataclass(frozen=True)
class Overdispersed(Count):
    mean: float = parameter(POSITIVE)
    variance: float = parameter(POSITIVE)

    def _check_together(self) -> None:
        if self.variance <= self.mean:
            raise InputError(
                f"the variance of the {self.family} family ({self.variance:g}) must exceed its mean "
                f"({self.mean:g}). Use poisson where they are equal, and binomial where the variance "
                "is smaller."
            )

    @classmethod
    def guesses(cls, mean: float, variance: float) -> Iterator[dict[str, float]]:
        yield {"mean": mean, "variance": max(variance, 1.1 * mean)}

    @property
    def beta(self) -> float:
        """variance / mean - 1."""
        return (self.variance - self.mean) / self.mean

    def _thinned(self, share: float) -> Count:
        """Thinning scales the random Poisson mean, and so beta too, until that is lost in rounding."""
        mean = share * self.mean
        variance = mean + mean * (share * self.beta)
        return type(self)(mean, variance) if variance > mean else Poisson(mean)
