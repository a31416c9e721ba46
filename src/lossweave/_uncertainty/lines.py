"""One line of a replicate: its severity, the claim numbers that this implies, and the coming prices."""

import math
from dataclasses import dataclass, replace
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.random import Generator
from scipy import special

from lossweave._aggregation.clusters import Cluster
from lossweave._arrays import Floats, floats
from lossweave._experience.event_sizes import EventSizes
from lossweave._experience.fits import Dated, LineFit
from lossweave._experience.history import History
from lossweave._experience.seen import share_seen, undated_share_seen
from lossweave._fitting import Calendar
from lossweave._fitting.plausible_counts import PlausibleCounts
from lossweave._portfolio import CompoundRisk, Leaf
from lossweave._uncertainty.severity import DesignEffect, Scores, SeverityResampler
from lossweave.distributions import Amount, Count
from lossweave.distributions.counts.binomial import Binomial


class Estimated(NamedTuple):
    """A leaf's fit, and how it came about."""

    fit: LineFit
    side: Literal["attritional", "large"] | None = None
    """Of its line's large-loss threshold, at which the claims were split after they were restated."""
    has_given_sizes: bool = False
    """Whether the number of claims in an event is given."""
    sizes: EventSizes | None = None


@dataclass(frozen=True, eq=False)
class LineResampler:
    """It holds summaries of the claims and not the claims, so that a draw costs the same for any number."""

    line: CompoundRisk
    severity: SeverityResampler | None
    counts: PlausibleCounts | None
    clusters: "_Clusters | None"
    past: "_Past | None"
    thresholds: Floats
    """Of undated claims."""
    years_with_loss: tuple[int, int] | None
    """For an annual total that was 0 in some years: the years with a loss, and all of them."""
    is_large: bool
    sizes: EventSizes | None

    @classmethod
    def of(cls, line: Leaf, estimated: Estimated) -> "LineResampler | None":
        """None where all of it is given."""
        fit, clusters = estimated.fit, _Clusters.of(estimated.fit)
        severity = SeverityResampler.of(fit, DesignEffect.of(clusters.observed if clusters else fit.cluster))
        clusters = None if estimated.has_given_sizes else clusters
        if not (severity or fit.counts or clusters):
            return None
        assert isinstance(line, CompoundRisk)  # As is all that has a fitted frequency or severity.
        past = _Past.of(fit.history, fit.dated) if fit.history and fit.dated else None
        thresholds = fit.sample.thresholds[_some(fit.sample.size)] if fit.sample else np.zeros(1)
        with_loss = None
        if not line.has_claims and fit.sample and fit.frequency:
            with_loss = fit.sample.size, fit.frequency.chosen.n
        is_large = estimated.side == "large"
        return cls(
            line, severity, fit.counts, clusters, past, thresholds, with_loss, is_large, estimated.sizes
        )

    def draw(self, scores: Scores, rng: Generator) -> CompoundRisk:
        severity = self.severity.draw(scores, rng) if self.severity else self.line.severity
        changes: dict[str, Any] = {"cluster": self.clusters.draw(rng)} if self.clusters else {}
        if self.sizes and self.clusters:
            changes["cluster"] = replace(self.sizes.draw(rng), correlation=self.clusters.observed.correlation)
        if self.years_with_loss:
            with_loss, years = self.years_with_loss
            chance = special.betaincinv(with_loss + 0.5, years - with_loss + 0.5, special.ndtr(scores.level))
            changes["frequency"] = Binomial(1, float(chance))
        elif self.counts:
            changes["frequency"] = self._frequency(self.counts, severity, scores)
        factor = math.exp(self.past.dated.restatement.price_error * scores.inflation) if self.past else 1.0
        if factor != 1 and self.severity and not self.severity.has_given_scale:
            severity = severity.scaled(factor)
            # Both sides of a split keep their claims at any prices, or those that crossed would count twice.
            changes["threshold"] = self.line.threshold * (factor if self.is_large else 1.0)
        return replace(self.line, severity=severity, **changes)

    def _frequency(self, counts: PlausibleCounts, severity: Amount, scores: Scores) -> Count:
        dispersion, past, start = counts.dispersion_at(scores.dispersion), self.past, self.line.threshold
        if past is None:
            seen = [undated_share_seen(law, self.thresholds, start) for law in (severity, self.line.severity)]
            exposure = counts.sample.weights.sum() * seen[0] / seen[1]
        else:
            weights = past.weights * math.exp(-past.dated.level_error * scores.trend)
            if not self.is_large and past.dated.thresholds.any():
                fitted = past.seen(self.line.severity, start)
                weights = weights * past.seen(severity, start) / np.where(fitted > 0, fitted, 1.0)
            exposure = weights.sum()
        expected = counts.sample.counts.sum() * counts.level_at(dispersion, scores.level)
        return counts.law_at(float(expected / exposure), dispersion)


class _Clusters(NamedTuple):
    observed: Cluster
    events: int

    @classmethod
    def of(cls, fit: LineFit) -> "_Clusters | None":
        if fit.cluster is None or fit.events is None:
            return None
        sizes, repeats = np.unique(np.unique(fit.events, return_counts=True)[1], return_counts=True)
        chances = tuple((repeats / repeats.sum()).tolist())
        return cls(Cluster(tuple(sizes.tolist()), chances, fit.cluster.correlation), int(repeats.sum()))

    def draw(self, rng: Generator) -> Cluster:
        """The Bayesian bootstrap: each event has a random exponential weight."""
        weights = rng.standard_gamma(self.events * floats(self.observed.probabilities))
        return replace(self.observed, probabilities=tuple((weights / weights.sum()).tolist()))


@dataclass(frozen=True, eq=False)
class _Past:
    """Arrays have a value for each month of the window, except those of `dated`, which has some claims."""

    calendar: Calendar
    dated: Dated
    weights: Floats

    @classmethod
    def of(cls, history: History, dated: Dated) -> "_Past":
        some = _some(dated.month.size)
        fewer = replace(dated, month=dated.month[some], thresholds=dated.thresholds[some])
        return cls(history.calendar, fewer, history.weights)

    def seen(self, severity: Amount, start: float) -> Floats:
        dated = self.dated
        return share_seen(
            severity, dated.thresholds, start, self.calendar, dated.month, dated.restatement.thresholds
        )


def _some(claims: int) -> slice:
    """Enough claims to show how their thresholds are spread."""
    return slice(None, None, math.ceil(claims / 5000))
