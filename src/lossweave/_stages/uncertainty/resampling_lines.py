"""One line of a replicate: its prices, then its severity, and then the claim numbers that these imply."""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.random import Generator
from scipy import special

from lossweave._arrays import Floats, floats
from lossweave._fitting import Calendar
from lossweave._fitting.calendar import calendar_years
from lossweave._fitting.plausible_counts import PlausibleCounts
from lossweave._fitting.plausible_rate import PlausibleRate
from lossweave._stages.fits.fit_claims import Dated, Parts, share_seen, undated_share_seen
from lossweave._stages.fits.lines import History, Line
from lossweave._stages.uncertainty.resampling_severity import Scores, SeverityResampler
from lossweave.distributions import Amount, Count
from lossweave.distributions.counts.binomial import Binomial


@dataclass(frozen=True, eq=False)
class LineResampler:
    """It holds summaries of the claims and not the claims, so that a draw costs the same for any number."""

    line: Line
    severity: SeverityResampler | None
    counts: PlausibleCounts | None
    past: "_Past | None"
    thresholds: Floats
    """Of undated claims."""
    years_with_loss: tuple[int, int] | None
    """For an annual total that was 0 in some years: the years with a loss, and all of them."""

    @classmethod
    def of(cls, line: Line, parts: Parts) -> "LineResampler":
        severity = SeverityResampler.of(parts, line.section.total or line.section.severity)
        past = _Past.of(parts.history, parts.dated) if parts.history and parts.dated else None
        thresholds = parts.sample.thresholds[_some(parts.sample.size)] if parts.sample else np.zeros(1)
        with_loss = None
        if not line.has_claim_counts and parts.sample and parts.frequency:
            with_loss = parts.sample.size, parts.frequency.chosen.n
        return cls(replace(line, history=None), severity, parts.counts, past, thresholds, with_loss)

    @property
    def is_fixed(self) -> bool:
        return self.severity is None and self.counts is None

    def with_severity(self, scores: Scores, rng: Generator) -> Line:
        if self.severity is None:
            return self.line
        factor = math.exp(self._inflation(scores) * self.past.mean_age) if self.past else 1.0
        return replace(self.line, severity=self.severity.draw(scores, rng, factor))

    def draw(self, scores: Scores, rng: Generator) -> Line:
        line = self.with_severity(scores, rng)
        if self.years_with_loss:
            with_loss, years = self.years_with_loss
            chance = special.betaincinv(with_loss + 0.5, years - with_loss + 0.5, special.ndtr(scores.level))
            return replace(line, frequency=Binomial(1, float(chance)))
        if self.counts is None:
            return line
        return replace(line, frequency=self._frequency(self.counts, line.severity, scores))

    def _inflation(self, scores: Scores) -> float:
        """Beyond the model's own."""
        return self.past.inflation.at(scores.inflation) if self.past and self.past.inflation else 0.0

    def _frequency(self, counts: PlausibleCounts, severity: Amount, scores: Scores) -> Count:
        dispersion, past, start = counts.dispersion_at(scores.dispersion), self.past, self.line.threshold
        if past is None:
            seen = [undated_share_seen(law, self.thresholds, start) for law in (severity, self.line.severity)]
            exposure = counts.sample.weights.sum() * seen[0] / seen[1]
        else:
            weights = past.weights * past.seen(severity, start, self._inflation(scores))
            weights /= past.seen(self.line.severity, start, 0.0)
            exposure = weights @ np.exp(past.trend(counts, weights, dispersion, scores.trend) * past.times)
        expected = counts.sample.counts.sum() * counts.level_at(dispersion, scores.level)
        return counts.law_at(float(expected / exposure), dispersion)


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
        counts = calendar.by_month(history.month)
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
