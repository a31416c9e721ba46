"""Events, each of which hits some of the lines."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from lossweave._arrays import Bools, Complexes, Floats, floats
from lossweave._lazy import cached_property
from lossweave.distributions import Count
from lossweave.distributions.counts.binomial import Binomial


@dataclass(frozen=True, eq=False)
class Events:
    frequency: Count
    hits: Bools
    """A row for each kind of event, and a column for each line."""
    probabilities: Floats
    """Of each kind."""
    central: Count | None = None
    """The frequency without the parameter risk that it has."""

    @cached_property
    def chances(self) -> Floats:
        """That an event hits both of two lines; on the diagonal, that it hits the line."""
        return floats((self.hits.T * self.probabilities) @ self.hits).clip(0.0, 1.0)

    def count_of(self, line: int) -> Count:
        chance = float(self.chances[line, line])
        return self.frequency.thinned(chance) if chance else Binomial(1, 0.0)


@dataclass(frozen=True, eq=False)
class EventCounts:
    """The joint law of the lines' claim counts."""

    events: Events
    marginals: Sequence[Count]

    def factorial_cgf(self, ts: Sequence[Complexes]) -> Complexes:
        one_event = np.zeros_like(ts[0])
        for hit, probability in zip(self.events.hits, self.events.probabilities, strict=True):
            # The product of the (1 + t), less one, built so that small t keep their digits.
            joint = np.zeros_like(ts[0])
            for line in np.flatnonzero(hit).tolist():
                joint = joint + ts[line] * (1 + joint)
            one_event = one_event + probability * joint
        return self.events.frequency.factorial_cgf(one_event)

    def covariance(self) -> Floats:
        mean, variance, _ = self.events.frequency.moments()
        chances = self.events.chances
        covariance = mean * chances + (variance - mean) * np.outer(np.diag(chances), np.diag(chances))
        np.fill_diagonal(covariance, [count.moments().variance for count in self.marginals])
        return floats(covariance)


def matching_rates(hits: Bools, observed: Floats, means: Floats) -> Floats:
    """Yearly rates of the kinds of event that give the lines these mean counts, as far as any can.

    Iterative proportional fitting keeps the observed odds between the lines.
    """
    rates = observed * means.sum() / (observed @ hits).sum()
    for _ in range(2000):
        misses = np.log(means / (rates @ hits))
        if np.abs(misses).max() < 1e-10:
            break
        # All lines at once, so that lines which always come together end between their means.
        rates = rates * np.exp(hits @ misses / hits.sum(axis=1).max())
    return floats(rates)
