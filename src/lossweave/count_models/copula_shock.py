"""Two Poisson counts, each the sum of a part joined by a copula, a shared shock and a part of its own.

Source: Pfeifer and Nešlehová, Modeling and Generating Dependent Risk Processes for IRM and DFA, section
3: (X + V + Z, Y + W + Z) has the covariance Cov(X, Y) + E Z. With a negative copula and a shock, lines
can be uncorrelated and yet dependent. The copula is normal, or t where `df` is given.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.random import Generator

from lossweave._arrays import Floats
from lossweave._dependence import Margin, Pair
from lossweave._lazy import cached_property
from lossweave.copulas import Gaussian, Student
from lossweave.count_models.base import ROUNDING, CountModel
from lossweave.count_models.given import Given
from lossweave.distributions.counts.poisson import Poisson
from lossweave.distributions.parameters import NON_NEGATIVE, POSITIVE, Range
from lossweave.errors import InadmissibleError


@dataclass(frozen=True, eq=False)
class CopulaShock(CountModel):
    family = "copula_shock"
    reach = (
        "A copula with a shock joins two poisson lines, and reaches the shock's rate plus any covariance "
        "that the copula's parts can have."
    )
    keys = ("rho", "df", "copula_means", "shock_rate")

    rho: float
    df: float | None
    copula_means: Floats
    shock_rate: float

    @classmethod
    def _built(cls, given: Given, target: Floats | None) -> Self:
        lines = given.lines
        lines.require(lambda count: isinstance(count, Poisson), cls.family, "poisson counts", "gaussian")
        if len(lines) != 2:
            raise InadmissibleError(
                f"The copula_shock model joins two lines whose counts vary, and there are {len(lines)}. "
                "Use gaussian, common_shock or extreme_mixture."
            )
        df = given.number("df", Range(1, 1000, closed=True)) if "df" in given else None
        shock_rate = given.number("shock_rate", NON_NEGATIVE) if "shock_rate" in given else 0.0
        model = cls(lines, 0.0, df, _copula_means(given, shock_rate), shock_rate)
        if target is None:
            return replace(model, rho=given.number("rho", Range(-1, 1, closed=True)))
        wanted = (float(target[0, 1]) - shock_rate) / model._scale
        return replace(model, rho=model._parts.latent_correlation(model._copula, wanted))

    def parameters(self) -> dict[str, Any]:
        means = np.ones(len(self.marginals))
        means[self.lines.places] = self.copula_means
        tail = {} if self.df is None else {"df": self.df}
        return {"rho": self.rho, **tail, "copula_means": means.tolist(), "shock_rate": self.shock_rate}

    @cached_property
    def _copula(self) -> Gaussian | Student:
        latent = np.array([[1.0, self.rho], [self.rho, 1.0]])
        return Gaussian(latent) if self.df is None else Student(latent, self.df)

    @cached_property
    def _part_counts(self) -> list[Poisson]:
        return [Poisson(mean) for mean in self.copula_means.tolist()]

    @cached_property
    def _parts(self) -> Pair:
        first, second = map(Margin.of, self._part_counts)
        return Pair(first, second, "pearson")

    @property
    def _scale(self) -> float:
        """The covariance of the copula's parts at a correlation of 1."""
        return float(np.sqrt(self.copula_means.prod()))

    def _pair_parameters(self) -> float:
        return self.rho

    def _covariances(self) -> Floats:
        return np.full((2, 2), self._scale * self._parts.under(self._copula) + self.shock_rate)

    def _draw(self, own: Sequence[Generator], shared: Generator, size: int) -> Iterator[Floats]:
        tails, shocks = self._copula.sample_tails(own, shared, size), shared.poisson(self.shock_rate, size)
        own_rates = np.maximum(self.lines.means - self.shock_rate - self.copula_means, 0.0)
        for part, tail, rate, rng in zip(self._part_counts, tails, own_rates, own, strict=True):
            yield part.isf(tail) + shocks + rng.poisson(rate, size)


def _copula_means(given: Given, shock_rate: float) -> Floats:
    """Unless given, all that the shock leaves."""
    lines = given.lines
    left = lines.means - shock_rate
    means = given.per_line("copula_means", POSITIVE) if "copula_means" in given else left
    for name, mean, room, whole in zip(lines.names, means, left, lines.means, strict=True):
        if not 0 < mean <= room + ROUNDING * whole:
            raise InadmissibleError(
                f"Line {name!r} has {whole:g} claims a year, too few for a shock of {shock_rate:g} and the "
                "copula's part. Lower `shock_rate` or `copula_means`, or use common_shock."
            )
    return means
