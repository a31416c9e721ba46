"""Claim amounts, each possibly truncated on the left and censored on the right."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from lossweave._arrays import Bools, Floats, Ints, floats
from lossweave._lazy import cached_property
from lossweave.distributions import Amount

JUST_UNDER = 1 - 1e-12
"""An amount times this has the claims equal to it in its tail, as a threshold does."""
_BINS = 600
_BATCH = 2**16


class Summary(NamedTuple):
    """Weighted points for the likelihood's terms of the density, and for those of the survival function."""

    settled: Floats
    at_settled: Floats
    tails: Floats
    at_tails: Floats

    def log_likelihood(self, law: Amount) -> float:
        of_tails = self.at_tails @ law.log_sf(self.tails) if self.tails.size else 0.0
        return float(self.at_settled @ law.log_pdf(self.settled) + of_tails)


@dataclass(frozen=True, eq=False)
class Sample:
    amounts: Floats
    thresholds: Floats
    """Each claim is in the sample only because it reached its threshold."""
    censored: Bools

    @classmethod
    def of(cls, amounts: Floats, threshold: float = 0.0) -> "Sample":
        return cls(amounts, np.full(amounts.size, threshold), np.zeros(amounts.size, dtype=bool))

    @property
    def size(self) -> int:
        return self.amounts.size

    def scaled(self, factors: Floats) -> "Sample":
        thresholds = self.thresholds * factors if self.thresholds.any() else self.thresholds
        return Sample(self.amounts * factors, thresholds, self.censored)

    def above(self, threshold: float) -> "Sample":
        kept = self.amounts > threshold
        return Sample(self.amounts[kept], np.maximum(self.thresholds[kept], threshold), self.censored[kept])

    def thinned(self, most: int) -> "Sample":
        """At most so many claims, evenly spaced by rank, in increasing order."""
        ranks = ((np.arange(most) + 0.5) * self.size / most).astype(np.int64)
        if self.size > most and not (self.censored.any() or np.ptp(self.thresholds)):
            return Sample.of(self.ordered[ranks], float(self.thresholds[0]))
        kept = np.argsort(self.amounts)[ranks if self.size > most else slice(None)]
        return Sample(self.amounts[kept], self.thresholds[kept], self.censored[kept])

    def log_likelihood(self, law: Amount) -> float:
        settled = self.settled
        total = sum(law.log_pdf(settled[i : i + _BATCH]).sum() for i in range(0, settled.size, _BATCH))
        total += law.log_sf(self.amounts[self.censored]).sum()
        thresholds, claims = self.distinct_thresholds
        return float(total - claims @ law.log_sf(thresholds))

    def quick_log_likelihood(self, law: Amount) -> float:
        """The log-likelihood, at a cost that does not grow with the number of claims."""
        return self.summary.log_likelihood(law)

    @cached_property
    def ordered(self) -> Floats:
        return np.sort(self.amounts)

    @cached_property
    def settled(self) -> Floats:
        """The amounts that are not censored, in increasing order."""
        return np.sort(self.amounts[~self.censored]) if self.censored.any() else self.ordered

    @cached_property
    def log_moments(self) -> tuple[float, float]:
        """The mean and standard deviation of the amounts' logarithms."""
        logs = np.log(self.amounts)
        return float(logs.mean()), float(logs.std())

    @cached_property
    def distinct_thresholds(self) -> tuple[Floats, Floats]:
        thresholds, claims = np.unique(self.thresholds[self.thresholds > 0], return_counts=True)
        return thresholds, floats(claims)

    @cached_property
    def summary(self) -> Summary:
        limits, at_limits = _condensed(np.sort(self.amounts[self.censored]))
        thresholds, at_thresholds = self.distinct_thresholds
        if thresholds.size > 2 * _BINS:
            thresholds, at_thresholds = _condensed(np.sort(self.thresholds[self.thresholds > 0]))
        tails = np.append(limits, thresholds), np.append(at_limits, -at_thresholds)
        return Summary(*_condensed(self.settled), *tails)


def runs_of(ordered: Floats) -> tuple[Ints, Ints]:
    """Where each run of equal values starts, and its length."""
    starts = np.flatnonzero(np.append(ordered.size > 0, ordered[1:] != ordered[:-1]))
    return starts, np.diff(starts, append=ordered.size)


def _condensed(values: Floats) -> tuple[Floats, Floats]:
    """Weighted points over which a smooth function has the same sum as over these rising values.

    Each narrow bin of logarithms becomes two points with the bin's mean and variance.
    """
    if values.size <= 2 * _BINS:
        return values, np.ones(values.size)
    smallest, largest = values[0], values[-1]
    width = max(np.log(largest / smallest), 1e-9) / _BINS
    places = np.log(values / smallest) / width
    edges = np.searchsorted(places, np.arange(_BINS + 2))
    used = np.flatnonzero(np.diff(edges))
    starts, counts = edges[used], np.diff(edges)[used]
    places -= np.floor(places)
    mean = np.add.reduceat(places, starts) / counts
    spread = np.sqrt(np.maximum(np.add.reduceat(places**2, starts) / counts - mean**2, 0.0))
    points = smallest * np.exp(width * np.append(used + mean - spread, used + mean + spread))
    return floats(points.clip(smallest, largest)), floats(np.tile(counts / 2, 2))


def product_limit(sample: Sample) -> tuple[Floats, Floats]:
    """The distinct settled amounts, and the Kaplan-Meier estimate of the chance of exceeding each."""
    smaller, ended = runs_of(sample.settled)
    values = sample.settled[smaller]
    at_risk = floats(sample.size - smaller)
    if sample.censored.any():
        at_risk -= np.searchsorted(np.sort(sample.amounts[sample.censored]), values)
    if (higher := np.sort(sample.thresholds[sample.thresholds > values.min(initial=np.inf)])).size:
        not_yet_visible = higher.size - np.searchsorted(higher, values, side="right")
        # A handful of claims at the lowest thresholds must not decide the whole curve.
        at_risk = np.maximum(at_risk - not_yet_visible, np.minimum(at_risk, np.sqrt(sample.size)))
    return values, floats(np.cumprod(1 - ended / at_risk))
