"""A Gaussian process whose year's end is drawn jointly with the lines' claim counts.

A count N is a rising function of a normal score Z. A normal variable with correlation r to Z has
correlation r·E[NZ]/sd(N) to N, and E[NZ] is the sum of φ(Φ⁻¹(P(N ≤ k))) over k ≥ 0: Kreinin, Correlated
Poisson Processes and Their Applications in Financial Modeling, proposition 9.6.
"""

import math
from dataclasses import dataclass

import numpy as np

from lossweave._arrays import Floats, Ints, floats
from lossweave._dependence.margin import normal_scores_at
from lossweave.distributions import Count
from lossweave.drivers.base import GaussianProcess, Year
from lossweave.drivers.completion import completed
from lossweave.drivers.stacks import applied, power

_SINGULAR = 1e-7
"""Well above the slack with which a matrix counts as semi-definite, which an inverse would magnify."""


def poisson_wiener_bound(count: Count) -> float:
    """The greatest correlation between the count and a normal variable; the least is its negative.

    >>> from lossweave.distributions.counts.poisson import Poisson
    >>> round(poisson_wiener_bound(Poisson(1.0)), 6)
    0.912754
    """
    if (std := count.moments().std) == 0:
        return 0.0
    values = count.atoms().values
    densities = np.exp(-(normal_scores_at(count, values[:-1]) ** 2) / 2) / math.sqrt(2 * math.pi)
    return min(float((np.diff(values) * densities).sum()) / std, 1.0)


def shock_share(process: GaussianProcess) -> Floats:
    """Each series' correlation with its first year's shock, which is all of it that the year can move."""
    shock, whole = np.diag(process.shock_covariance), process.first_year_variance
    return floats(np.sqrt(np.divide(shock, whole, out=np.zeros_like(whole), where=whole > 0)))


@dataclass(frozen=True, eq=False)
class Tie:
    """The shock is `loadings` times the scores of `lines`, plus `own` times the shock drawn without them."""

    process: GaussianProcess
    lines: Ints
    loadings: Floats
    own: Floats

    @classmethod
    def of(cls, process: GaussianProcess, wanted: Floats, latent: Floats) -> "Tie | None":
        """None if the correlations cannot hold together.

        `wanted` has the correlation of each series' shock with each line's score, or NaN where none is
        asked for; such a pair is independent given the rest. `latent` has those among the scores.
        """
        lines = np.flatnonzero(~np.isnan(wanted).all(axis=0))
        covariance, size = process.shock_covariance, process.dimension
        spread = np.sqrt(np.diag(covariance))
        unit = np.where(spread > 0, spread, 1.0)
        shocks = np.where(np.eye(size), 1.0, covariance / np.outer(unit, unit))
        scores, cross = latent[np.ix_(lines, lines)], wanted[:, lines]
        if (joint := completed(np.block([[shocks, cross], [cross.T, scores]]))) is None:
            return None
        shared = spread[:, None] * joint[:size, size:]
        loadings = shared @ np.linalg.pinv(scores, rtol=_SINGULAR, hermitian=True)
        own = power(covariance - loadings @ shared.T, 0.5) @ power(covariance, -0.5)
        return cls(process, lines, loadings, own)

    def correlations(self, latent: Floats) -> Floats:
        """Of each series' shock with the score of every line, tied or not."""
        spread = np.sqrt(np.diag(self.process.shock_covariance))
        return floats(self.loadings @ latent[self.lines] / np.where(spread > 0, spread, np.inf)[:, None])

    def joined(self, state: Floats, year: Year, scores: Floats) -> Year:
        """A path's bridge is independent of its shock, so it serves any other shock as well."""
        shock = self.process.shock(state, year)
        tied = applied(self.loadings, scores[self.lines]) + applied(self.own, shock)
        return self.process.bridged(year, tied - shock)
