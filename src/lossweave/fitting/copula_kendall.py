"""Fitting a copula by Kendall's tau.

Heavy ties change tau. There the sample's concordance is matched with the copula's on the same bins.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import optimize

from lossweave.arrays import Floats
from lossweave.copulas import Copula, EllipticalCopula, OneParameterCopula, Student
from lossweave.copulas.numerics import concordance, normal_scores, table_cdf
from lossweave.errors import InputError
from lossweave.fitting.copula_elliptical import NORMAL, best_df, elliptical_fit, within_reach
from lossweave.fitting.copula_fit import CopulaFit
from lossweave.fitting.copula_one_parameter import at_end_of_range, one_parameter_fit
from lossweave.fitting.copula_pairs import LinePair, Pairs

_BINS = 30


@dataclass(frozen=True, eq=False)
class _Concordance:
    observed: float
    rows: int
    edges: tuple[Floats, Floats] | None
    """The edges of the two lines' bins, where there are heavy ties."""

    def miss(self, copula: Copula) -> float:
        if self.edges is None:
            return (copula.kendall() or 0.0) - self.observed
        cdf = np.outer(*self.edges) + copula.excess(*map(normal_scores, self.edges))
        return concordance(cdf, cdf) - self.observed


def match_one_parameter(family: type[OneParameterCopula], pairs: Pairs) -> CopulaFit:
    """Matches the mean tau of the pairs, weighted by their rows."""
    measured, dimension = [_measure(pairs, pair) for pair in pairs.chosen], pairs.sample.dimension

    def miss(strength: float) -> float:
        copula = family.at_strength(strength)
        return float(np.average([pair.miss(copula) for pair in measured], weights=[m.rows for m in measured]))

    strength = _root(miss, *family.kendall_range(dimension))
    copula = family.at_strength(strength, dimension)
    if abs(miss(strength)) > 1e-10 or abs(strength) == 1:
        return at_end_of_range(copula, pairs, strength <= 0)
    return one_parameter_fit(copula, pairs)


def match_elliptical(with_df: bool, pairs: Pairs) -> CopulaFit:
    """Matches the tau of each pair. Tau says nothing of df, which comes from the likelihood."""
    measured = [_measure(pairs, pair) for pair in pairs.chosen]
    family: EllipticalCopula = NORMAL
    rhos = [_correlation(family, pair) for pair in measured]

    def log_likelihood(family: EllipticalCopula, rhos: Sequence[float]) -> float:
        copulas = map(family.pair_with, rhos)
        return sum(pair.cells.log_likelihood(c) for pair, c in zip(pairs.chosen, copulas, strict=True))

    if with_df:
        family = Student(np.eye(2), best_df(partial(log_likelihood, rhos=rhos)).df)
        rhos = [_correlation(family, pair) for pair in measured]
    return elliptical_fit(family, pairs, rhos, log_likelihood(family, rhos))


def _correlation(family: EllipticalCopula, pair: _Concordance) -> float:
    angle = _root(lambda angle: pair.miss(family.pair_with(math.sin(angle))), -math.pi / 2, math.pi / 2)
    return within_reach(math.sin(angle))


def _root(miss: Callable[[float], float], low: float, high: float) -> float:
    """Where a rising function is 0, or the end nearest to that."""
    if miss(low) >= 0:
        return low
    return high if miss(high) <= 0 else float(optimize.brentq(miss, low, high, xtol=1e-13))


def _measure(pairs: Pairs, pair: LinePair) -> _Concordance:
    from scipy import stats  # Slow to import, and needed for nothing else.

    part, rows = pairs.sample.part(pair.rows, pair.lines), pair.rows.size
    if (part.lower == part.upper).all():
        return _Concordance(float(stats.kendalltau(*part.lower.T).statistic), rows, None)
    if ((part.upper == 1) & (part.lower < part.lower.max(axis=0))).any():
        raise InputError("censored values cannot be ordered, so tau is not known. Fit by likelihood.")
    cdf = table_cdf(part.bins(0, _BINS), part.bins(1, _BINS))
    return _Concordance(concordance(cdf, cdf) * rows / (rows - 1), rows, (cdf[:, -1], cdf[-1]))
