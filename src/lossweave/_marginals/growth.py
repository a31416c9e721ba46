"""A line's trend and inflation, estimated together and with what the other lines show."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from lossweave._arrays import Floats, Ints, floats
from lossweave._experience.seen import share_seen
from lossweave._fitting import Calendar, Sample
from lossweave._fitting.calendar import calendar_years
from lossweave._fitting.inflation import Prices, prices_of
from lossweave._fitting.level import ANY_RATE, INFLATION, TREND, Rates, known, levels_of_counts
from lossweave._lazy import cached_property
from lossweave._model.adjustments import Adjustments


class Shown(NamedTuple):
    """What one line's claims say of its rates, with no prior of their own; None for one that is given."""

    trend: tuple[float, float] | None = None
    inflation: tuple[float, float] | None = None
    """Each is a mean and a variance."""

    @classmethod
    def of(cls, trend: Rates | None, inflation: Rates | None = None) -> "Shown":
        return cls(*((own.mean, own.variance) if own else None for own in (trend, inflation)))


class Peers(NamedTuple):
    """What the other lines show, with a row for each that shows something."""

    trends: Floats
    inflations: Floats

    @classmethod
    def of(cls, others: Sequence[Shown] = ()) -> "Peers":
        trends = floats([own.trend for own in others if own.trend])
        return cls(trends, floats([own.inflation for own in others if own.inflation]))


def inflation_of(settings: Adjustments) -> str | float | dict[int, float]:
    if settings.inflation is None:
        return "none" if settings.trend == "none" else "auto"
    return settings.inflation


def trend_prior(settings: Adjustments, peers: Peers) -> Rates:
    if settings.trend == "auto":
        return TREND.borrowing(peers.trends)
    return known(0.0 if settings.trend == "none" else math.log1p(settings.trend))


@dataclass(frozen=True, eq=False)
class Growth:
    """Of claims that are restated in all but what is to be estimated."""

    calendar: Calendar
    settings: Adjustments
    sample: Sample
    month: Ints
    exposure: Floats
    are_totals: bool = False

    @cached_property
    def prices(self) -> Prices:
        times = calendar_years(self.calendar.months) - calendar_years(self.calendar.coming_months).mean()
        return prices_of(self.sample, floats(times), self.month, self.are_totals)

    def inflation_prior(self, peers: Peers) -> Rates:
        """Before the amounts are seen. Under a threshold, more claims can be higher prices."""
        prior = INFLATION.borrowing(peers.inflations)
        if inflation_of(self.settings) == "estimate":
            prior = ANY_RATE
        if self.prices.lift < 0.01 or self._of_counts is None:
            return prior
        return prior.given(self._of_counts.less(trend_prior(self.settings, peers), self.prices.lift))

    @property
    def shown(self) -> Shown:
        levels, trend = self.prices.levels, self._of_counts if self.settings.trend == "auto" else None
        if levels is None or inflation_of(self.settings) not in ("auto", "estimate"):
            return Shown.of(None if self.prices.lift and inflation_of(self.settings) != "none" else trend)
        own = self.inflation_prior(Peers.of()).given(levels.slope)
        lifted = Rates.of((1.0, self.prices.lift * own.mean, self.prices.lift * math.sqrt(own.variance)))
        return Shown.of(trend and trend.less(lifted), levels.slope)

    @cached_property
    def _of_counts(self) -> Rates | None:
        """The evidence on the growth of their number, in whole years and under one threshold."""
        calendar, thresholds, law = self.calendar, self.sample.thresholds, self.prices.law
        exposure = self.exposure * calendar.observed
        if law is not None:
            start, level = float(thresholds.min()), np.ones(exposure.size)
            exposure = exposure * share_seen(law, thresholds, start, calendar, self.month, level)
        whole = calendar.by_period(floats(exposure > 0) * calendar.observed) > 11.99
        counts, sizes, times = (
            calendar.by_period(own)[whole]
            for own in (calendar.by_month(self.month), exposure, calendar.time_from_middle / 12)
        )
        if whole.sum() < 2 or not counts.any():
            return None
        return levels_of_counts(times, counts, sizes, TREND).slope
