"""The distribution of a reserve, as its quantiles at evenly spaced normal scores."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import special

from lossweave._arrays import Floats, floats
from lossweave._scipy import interpolate, optimize

SCORES = floats(np.linspace(-8, 8, 1601))
_WEIGHTS = floats(np.exp(-(SCORES**2) / 2) / np.exp(-(SCORES**2) / 2).sum())
_LARGEST_CV = 0.6
"""Real reserves with a larger one often end at 0 or below."""
_DRAWS_BEYOND = 20
"""Draws give no quantile with fewer than these beyond it."""


@dataclass(frozen=True, eq=False)
class Law:
    mean: float
    std: float
    shape: Floats
    """The quantiles at `SCORES`, less the mean and over the standard deviation."""

    @classmethod
    def of_quantiles(cls, values: Floats) -> Self:
        mean = float(_WEIGHTS @ values)
        std = math.sqrt(_WEIGHTS @ (values - mean) ** 2) if np.ptp(values) else 0.0
        return cls(mean, std, floats((values - mean) / std) if std else SCORES)

    @classmethod
    def lognormal(cls, mean: float, std: float, shift: float = 0.0) -> Self:
        """Of the amount plus `shift`, which is raised if the CV would else be above 1."""
        if not std:
            return cls(mean, 0.0, SCORES)
        cv = std / max(mean + shift, std)
        sigma = math.sqrt(math.log1p(cv**2))
        return cls(mean, std, floats(np.expm1(sigma * SCORES - sigma**2 / 2) / cv))

    @classmethod
    def fat_tailed(cls, mean: float, std: float, shift: float = 0.0) -> Self:
        """Like `lognormal`, but its logarithm is much like Student's t with 8 degrees of freedom.

        Far out it is normal again, so that all its moments exist.
        """
        if not std:
            return cls(mean, 0.0, SCORES)
        cv, scores = (
            min(std / max(mean + shift, std), _LARGEST_CV),
            SCORES * (1 + SCORES**2 / (SCORES**2 + 9)),
        )

        def with_sigma(share: float) -> Law:
            return cls.of_quantiles(np.expm1(share * cv * scores))

        share = optimize.brentq(lambda x: (law := with_sigma(x)).std / (1 + law.mean) / cv - 1, 0.1, 1.0)
        return cls(mean, std, with_sigma(share).shape)

    @classmethod
    def of_draws(cls, draws: Floats) -> Self:
        """Beyond the draws each side goes on as a shifted lognormal through its last quantiles."""
        reach = -float(special.ndtri(min(_DRAWS_BEYOND / draws.size, 0.1)))
        knots = np.linspace(-reach, reach, 25)
        known = np.quantile(draws, special.ndtr(knots))
        with np.errstate(over="ignore"):  # Between draws of almost nothing, the slope is rightly 0.
            values = interpolate.PchipInterpolator(knots, known)(SCORES.clip(-reach, reach))
        for side, (middle, inner, outer) in ((-1, known[12::-6]), (1, known[12::6])):
            # The cap keeps a few wild draws from deciding the moments.
            growth = np.clip((outer - inner) / (inner - middle), 0.1, 4.0) if inner != middle else 1.0
            beyond = (side * SCORES - reach).clip(0) / (reach / 2)
            rate = math.log(growth)
            values += (outer - inner) * beyond * special.exprel(rate * beyond) / special.exprel(-rate)
        return cls.of_quantiles(values)

    @property
    def values(self) -> Floats:
        """At `SCORES`."""
        return floats(self.mean + self.std * self.shape)

    def quantiles(self, levels: Floats) -> Floats:
        shape = interpolate.PchipInterpolator(SCORES, self.shape)(special.ndtri(levels))
        return floats(self.mean + self.std * shape)

    def moved(self, mean: float, std: float | None = None) -> "Law":
        return Law(mean, self.std if std is None else std, self.shape)
