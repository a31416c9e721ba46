"""One line of a replicate: its prices, then its severity, and then the claim numbers that these imply."""

import math
from dataclasses import dataclass, replace
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.random import Generator
from scipy import special

from lossweave._aggregation.clusters import Cluster
from lossweave._arrays import Floats, floats
from lossweave._experience.fits import Dated, LineFit
from lossweave._experience.history import History
from lossweave._experience.seen import share_seen, undated_share_seen
from lossweave._fitting import Calendar
from lossweave._fitting.calendar import calendar_years
from lossweave._fitting.plausible_counts import PlausibleCounts
from lossweave._fitting.plausible_rate import PlausibleRate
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
        return cls(line, severity, fit.counts, clusters, past, thresholds, with_loss, is_large)

    def with_severity(self, scores: Scores, rng: Generator) -> CompoundRisk:
        line = self.line
        if self.severity is None:
            return line
        factor = math.exp(self._inflation(scores) * self.past.mean_age) if self.past else 1.0
        # Both sides of a split keep their claims at any prices, or those that crossed would count twice.
        moves = self.is_large and not self.severity.has_given_scale
        threshold = line.threshold * factor if moves else line.threshold
        return replace(line, severity=self.severity.draw(scores, rng, factor), threshold=threshold)

    def draw(self, scores: Scores, rng: Generator) -> Leaf:
        line = self.with_severity(scores, rng)
        changes: dict[str, Any] = {"cluster": self.clusters.draw(rng)} if self.clusters else {}
        if self.years_with_loss:
            with_loss, years = self.years_with_loss
            chance = special.betaincinv(with_loss + 0.5, years - with_loss + 0.5, special.ndtr(scores.level))
            changes["frequency"] = Binomial(1, float(chance))
        elif self.counts:
            changes["frequency"] = self._frequency(self.counts, line.severity, scores)
        return replace(line, **changes)

    def _inflation(self, scores: Scores) -> float:
        """Beyond the model's own."""
        return self.past.inflation.at(scores.inflation) if self.past and self.past.inflation else 0.0

    def _frequency(self, counts: PlausibleCounts, severity: Amount, scores: Scores) -> Count:
        dispersion, past, start = counts.dispersion_at(scores.dispersion), self.past, self.line.threshold
        if past is None:
            seen = [undated_share_seen(law, self.thresholds, start) for law in (severity, self.line.severity)]
            exposure = counts.sample.weights.sum() * seen[0] / seen[1]
        else:
            weights = past.weights
            if not self.is_large:
                fitted = past.seen(self.line.severity, start, 0.0)
                weights = weights * past.seen(severity, start, self._inflation(scores))
                weights /= np.where(fitted > 0, fitted, 1.0)
            exposure = weights @ np.exp(past.trend(counts, weights, dispersion, scores.trend) * past.times)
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
    counts: Floats
    weights: Floats
    ages: Floats
    """The years of inflation up to the coming year."""
    mean_age: float

    @classmethod
    def of(cls, history: History, dated: Dated) -> "_Past":
        calendar = history.calendar
        ages = floats(calendar_years(calendar.coming_months).mean() - calendar_years(calendar.months))
        some = _some(dated.month.size)
        fewer = replace(dated, month=dated.month[some], thresholds=dated.thresholds[some])
        counts = calendar.by_month(history.arrival_months)
        return cls(calendar, fewer, counts, history.weights, ages, float(ages[dated.month].mean()))

    @property
    def inflation(self) -> PlausibleRate | None:
        return self.dated.restatement.inflation

    @property
    def times(self) -> Floats:
        return self.calendar.time_from_middle

    def seen(self, severity: Amount, start: float, inflation: float) -> Floats:
        lift = self.dated.restatement.thresholds * np.exp(inflation * self.ages)
        return share_seen(severity, self.dated.thresholds, start, self.calendar, self.dated.month, lift)

    def trend(self, counts: PlausibleCounts, weights: Floats, dispersion: float, score: float) -> float:
        """Beyond what these weights hold."""
        if self.dated.trend == "fixed":
            return 0.0
        yearly = floats([self.calendar.by_period(v) for v in (self.counts, weights, weights * self.times)])
        claims, sizes, moments = yearly[:, yearly[1] > 0]
        rate = counts.further_trend(claims, sizes, moments / sizes, dispersion)
        if self.dated.trend == "unproven":
            rate = PlausibleRate.unproven(rate.centre, rate.error)
        return rate.at(score)


def _some(claims: int) -> slice:
    """Enough claims to show how their thresholds are spread."""
    return slice(None, None, math.ceil(claims / 5000))
