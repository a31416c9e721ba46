"""How well a severity fits: over the whole range, and in the tail that capital depends on.

Each claim is turned into the model's chance of exceeding it, given its threshold. Under a right
model those chances are uniform, and the Kaplan-Meier estimate allows for censored claims.
"""

import math
from dataclasses import dataclass

import numpy as np

from lossweave._arrays import Floats, floats
from lossweave._fitting.sample import JUST_UNDER, Sample, product_limit
from lossweave._scipy import stats
from lossweave.distributions import Amount

MOST_CLAIMS = 100_000
"""Larger samples are judged on this many evenly spaced order statistics."""
_GOLDEN_RATIO = (1 + math.sqrt(5)) / 2


@dataclass(frozen=True)
class Goodness:
    n: int
    ks: float
    anderson_darling: float
    tail_p: float
    """The p-value of the numbers of claims beyond the model's high quantiles."""

    @property
    def misses_body(self) -> bool:
        """The largest gap between the distribution functions is both significant and large."""
        return self.ks > max(1.36 / math.sqrt(self.n), 0.03)

    @property
    def misses_tail(self) -> bool:
        return self.tail_p < 0.01


def goodness_of_fit(law: Amount, sample: Sample) -> Goodness:
    with np.errstate(all="ignore"):
        hazards = np.nan_to_num(
            law.log_sf(sample.thresholds * JUST_UNDER) - _log_tails(law, sample), nan=np.inf
        )
    hazards = hazards.clip(0.01 / sample.size, 700.0)
    distinct, after = product_limit(Sample(hazards, np.zeros(sample.size), sample.censored))
    before = np.append(1.0, after[:-1])
    modelled = np.exp(-distinct)
    ks = float(np.maximum(before - modelled, modelled - after).max(initial=0.0))
    squared_gap = _weighted_squared_gap(distinct, after)
    return Goodness(sample.size, ks, sample.size * squared_gap, _tail_p(hazards, sample))


def _log_tails(law: Amount, sample: Sample) -> Floats:
    """Claims on a point mass are spread evenly over it, or a right model would seem to miss them all."""
    if not law.atoms().values.size:
        return law.log_sf(sample.amounts)
    after, before = law.sf(sample.amounts), law.sf(sample.amounts * JUST_UNDER)
    within = np.where(sample.censored, 1.0, np.arange(1, sample.size + 1) * _GOLDEN_RATIO % 1)
    return floats(np.log(after + within * (before - after)))


def _weighted_squared_gap(hazards: Floats, observed: Floats) -> float:
    """The integral of (observed - s)² / (s (1 - s)) over the model's tail s, to the last settled claim."""
    if not hazards.size:
        return math.nan
    log_tail, log_cdf = -hazards, np.log(-np.expm1(-hazards))
    level = observed[:-1]
    between = (1 - level) ** 2 * np.diff(log_cdf) - level**2 * np.diff(log_tail) + np.diff(np.exp(log_tail))
    first = hazards[0] + math.expm1(-hazards[0])
    last = -log_cdf[-1] - math.exp(log_tail[-1]) if observed[-1] == 0 else 0.0
    return float(first + between.sum() + last)


def _tail_p(hazards: Floats, sample: Sample) -> float:
    """Two-sided Poisson tests of the claims beyond several high levels, with Bonferroni's correction."""
    expected = floats([claims for claims in (0.02, 0.2, 1, 5, 25, 125) if claims <= sample.size / 5])
    levels = np.log(sample.size / expected)
    observed = (hazards > levels[:, None]).sum(axis=1)
    # A claim censored under a level counts by its chance of lying beyond it.
    stopped = hazards[sample.censored, None]
    observed = np.round(
        observed + np.where(stopped > levels, 0.0, np.exp(np.minimum(stopped - levels, 0))).sum(0)
    )
    one_sided = np.minimum(stats.poisson.cdf(observed, expected), stats.poisson.sf(observed - 1, expected))
    return float(min(1.0, 2 * expected.size * one_sided.min(initial=1.0)))
