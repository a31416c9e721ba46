"""Past years brought to the coming year's volume, prices and state of settlement."""

import datetime
import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from lossweave._arrays import Floats, Ints, floats
from lossweave._experience.fits import Restatement
from lossweave._findings import Staked
from lossweave._fitting import Calendar, Sample
from lossweave._fitting.calendar import calendar_years
from lossweave._fitting.level import DAMPING, known
from lossweave._marginals.growth import Growth, Peers, inflation_of
from lossweave._marginals.unit_slips import doubts_of_count_factors, doubts_of_index
from lossweave._marginals.written import written_shares
from lossweave._model.adjustments import Adjustments
from lossweave.errors import InputError

_CLEAR, _NOTICEABLE = 2.5, 0.1


@dataclass(eq=False)
class Notes:
    """What a line's fit has to report, gathered as it goes."""

    warnings: list[str] = field(default_factory=list)
    remarks: list[str] = field(default_factory=list)
    """What was done, where nothing is amiss."""
    adjustments: list[dict[str, object]] = field(default_factory=list)

    def warn(self, share: float, text: str) -> None:
        """Of something that could make the line's losses larger by this share."""
        self.warnings.append(Staked(text, share))

    def rate(self, kind: str, continuous: float, error: float = math.nan) -> None:
        source = "given" if math.isnan(error) else "fitted"
        value, std_error = math.expm1(continuous), math.exp(continuous) * error
        self.adjustments.append({"kind": kind, "value": value, "std_error": std_error, "source": source})

    def by_period(self, kind: str, periods: Ints, values: Floats, source: str = "given") -> None:
        for period, value in dict(zip(periods.tolist(), values.tolist(), strict=True)).items():
            self.adjustments.append({"kind": kind, "period": period, "value": value, "source": source})


class Developed(NamedTuple):
    """What is left to allow for once the amounts are at their estimated ultimate."""

    reported: Floats
    """The share of each month's claims that is in the data."""
    count_error: float
    error: float
    """Of the logarithms of the coming year's number of claims, and of their total."""


class Past(NamedTuple):
    """A line's window, and the keys that restate it."""

    calendar: Calendar
    settings: Adjustments
    since: datetime.date | None
    valuation: datetime.date
    developed: Developed | None = None

    def restate(
        self,
        sample: Sample,
        month: Ints,
        peers: Peers,
        notes: Notes,
        growth_of_totals: float | None = None,
    ) -> Restatement:
        """`month` is each amount's place in the calendar. With `growth_of_totals`, they are annual totals."""
        growth, settled, prices = self.growth(sample, month, notes, growth_of_totals)
        estimated = _estimated_prices(growth, peers, notes)
        prices = prices * estimated.factors
        # Factors on claim numbers already hold the claims that will grow past the threshold.
        lifts = prices if self.settings.given_development.counts else settled * prices
        return Restatement(growth.exposure, settled * prices, lifts, estimated.error, estimated.of_counts)

    def with_development_error(self, restatement: Restatement, of_total: bool) -> Restatement:
        """It counts as one of prices, except for the part that a fitted frequency carries."""
        if not (found := self.developed):
            return restatement
        variance = max(found.error**2 - (0.0 if of_total else found.count_error**2), 0.0)
        return replace(restatement, price_error=math.sqrt(restatement.price_error**2 + variance))

    def growth(
        self, sample: Sample, month: Ints, notes: Notes, growth_of_totals: float | None = None
    ) -> tuple[Growth, Floats, Floats]:
        """With each month's factors for settlement and for the prices that are given."""
        calendar, settings, since, valuation, developed = self
        years, development = calendar_years(calendar.months), settings.given_development
        notes.warnings += doubts_of_count_factors(development.counts)
        reported = 1 / _developed(development.counts, "count_development", years, valuation, notes)
        settled = _developed(development.amounts, "amount_development", years, valuation, notes)
        exposure = _volume(settings.exposure, since, calendar, notes) * reported
        exposure *= developed.reported if developed else 1.0
        prices = _given_prices(settings, calendar, notes)
        factors = (settled * prices)[month]
        if growth_of_totals is not None:  # Growth of a total that more business explains is not inflation.
            factors /= exposure[month] * np.exp(growth_of_totals * calendar.time[month])
        growth = Growth(
            calendar, settings, sample.scaled(factors), month, exposure, growth_of_totals is not None
        )
        return growth, settled, prices


def _developed(
    factors: list[float], kind: str, years: Ints, valuation: datetime.date, notes: Notes
) -> Floats:
    ages = valuation.year - years
    by_month = floats(np.append(factors, 1.0)[np.minimum(ages, len(factors))])
    notes.by_period(kind, years[ages < len(factors)], by_month[ages < len(factors)])
    if factors and ages.min() > 0:
        notes.warnings.append(
            f"the first development factor is for {valuation.year}, the year of `valuation_date`; "
            f"the claims of {years[-1]} take factor number {ages.min() + 1}."
        )
    return by_month


def _volume(
    exposure: Mapping[int, float] | None, since: datetime.date | None, calendar: Calendar, notes: Notes
) -> Floats:
    written = written_shares(calendar, exposure, since)
    if exposure is None:
        return written
    if since is not None:
        exposure = dict.fromkeys(range(calendar.start.year, since.year), 0.0) | dict(exposure)
    past, coming = _levels(exposure, "exposure", 1.0, calendar, notes)
    if coming == 0:
        raise InputError("`exposure` is 0 in the coming year. Leave the line out with `exclude`.")
    return written * past / coming


def _given_prices(settings: Adjustments, calendar: Calendar, notes: Notes) -> Floats:
    inflation = inflation_of(settings)
    if isinstance(inflation, dict):
        notes.warnings += doubts_of_index(inflation, calendar.start.year)
        last = max(inflation)
        growth = inflation[last] / inflation.get(last - 1, inflation[last])
        past, coming = _levels(inflation, "inflation", growth, calendar, notes)
        return floats(coming / past)
    if isinstance(inflation, str):
        return np.ones(calendar.months.size)
    notes.rate("inflation", rate := math.log1p(inflation))
    return _inflated(calendar, rate, rate)


def _inflated(calendar: Calendar, rate: float, coming_rate: float) -> Floats:
    years, coming = calendar_years(calendar.months), calendar_years(calendar.coming_months)
    return floats(np.exp(coming_rate * (coming - years[-1])).mean() * np.exp(rate * (years[-1] - years)))


class _Estimated(NamedTuple):
    """The last two are those of `Restatement`."""

    factors: Floats | float = 1.0
    error: float = 0.0
    of_counts: float = 0.0


def _estimated_prices(growth: Growth, peers: Peers, notes: Notes) -> _Estimated:
    wanted = inflation_of(growth.settings)
    if wanted == "none" or (levels := growth.prices.levels) is None:
        if wanted == "estimate":
            raise InputError("the claims are of too few years to estimate `inflation`. Give a rate.")
        if wanted != "auto" or not peers.inflations.size:
            return _Estimated()
        # Claims of one year can still have the prices that the other lines show.
        prior, age = (
            growth.inflation_prior(peers),
            -float(growth.calendar.time_from_middle[growth.month].mean()),
        )
        notes.rate("inflation", rate := max(prior.mean, 0.0), error := math.sqrt(prior.variance))
        return _Estimated(_inflated(growth.calendar, rate, DAMPING * rate), age * error)
    found = levels.forecast(growth.inflation_prior(peers) if isinstance(wanted, str) else known(0.0))
    # The law of an annual total holds its years' noise already.
    error = math.hypot(found.error, 0.0 if growth.are_totals else found.noise)
    if not isinstance(wanted, str):
        return _Estimated(error=error)
    rate = found.rate if wanted == "estimate" else max(found.rate, 0.0)
    if rate == 0 and found.rate < -_CLEAR * found.rate_error:
        notes.warn(
            float(_inflated(growth.calendar, found.rate, found.rate)[growth.month].mean()) - 1,
            f"the severity trend is {math.expm1(found.rate):+.1%} a year. A fall more often reflects a "
            "change in recording than in prices, so claims are not on-levelled for it. Set "
            '`inflation = "estimate"` to apply it.',
        )
    notes.rate("inflation", rate, found.rate_error)
    factors = _inflated(growth.calendar, rate, rate if wanted == "estimate" else DAMPING * rate)
    if wanted == "auto" and (rise := float(factors[growth.month].mean()) - 1) > _NOTICEABLE:
        notes.warn(
            1 / (1 + rise) - 1,
            f"the severity trend is estimated at {math.expm1(rate):+.1%} a year, and on-levelling for it "
            f"raises past claims by {rise:.0%} on average. Set `inflation` to a rate, an index or "
            '"none" to decide this yourself.',
        )
    return _Estimated(factors, error, growth.prices.lift * found.rate_error)


def _levels(
    series: Mapping[int, float], key: str, growth: float, calendar: Calendar, notes: Notes
) -> tuple[Floats, float]:
    """A yearly series for each past month, and its mean over the coming year."""
    past, coming, last = calendar_years(calendar.months), calendar_years(calendar.coming_months), max(series)
    if missing := sorted(set(past.tolist()) - series.keys()):
        raise InputError(f"`{key}` has no value for {missing[0]}. Give one for each year from {past[0]}.")
    if coming[-1] not in series:
        how = "the same as" if growth == 1 else f"{growth - 1:+.1%} a year from"
        notes.warnings.append(f"`{key}` has no value for {coming[-1]}, so it is taken as {how} {last}'s.")
    years = np.append(past, coming)
    levels = floats([series.get(year, series[last] * growth ** (year - last)) for year in years.tolist()])
    notes.by_period(key if key == "exposure" else "price_index", years, levels)
    return levels[: past.size], float(levels[past.size :].mean())
