"""Past years brought to the coming year's volume, prices and state of settlement."""

import datetime
import math
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from lossweave._arrays import Floats, Ints, floats
from lossweave._experience.fits import Restatement
from lossweave._fitting import Calendar, Sample
from lossweave._fitting.calendar import calendar_years
from lossweave._fitting.inflation import apparent_growth, estimate_inflation
from lossweave._fitting.intensity import EVIDENCE, FEWEST_YEARS_FOR_TREND
from lossweave._fitting.plausible_rate import PlausibleRate
from lossweave._marginals.unit_slips import doubts_of_count_factors, doubts_of_index
from lossweave._marginals.written import written_shares
from lossweave._model.adjustments import Adjustments, Development
from lossweave.errors import InputError


@dataclass(eq=False)
class Notes:
    """What a line's fit has to report, gathered as it goes."""

    warnings: list[str] = field(default_factory=list)
    adjustments: list[dict[str, object]] = field(default_factory=list)

    def rate(self, kind: str, continuous: float, error: float = math.nan) -> None:
        source = "given" if math.isnan(error) else "fitted"
        value, std_error = math.expm1(continuous), math.exp(continuous) * error
        self.adjustments.append({"kind": kind, "value": value, "std_error": std_error, "source": source})

    def by_period(self, kind: str, periods: Ints, values: Floats, source: str = "given") -> None:
        for period, value in dict(zip(periods.tolist(), values.tolist(), strict=True)).items():
            self.adjustments.append({"kind": kind, "period": period, "value": value, "source": source})


def restate(
    calendar: Calendar,
    settings: Adjustments,
    since: datetime.date | None,
    valuation: datetime.date,
    sample: Sample,
    month: Ints,
    notes: Notes,
    growth_of_totals: float | None = None,
) -> Restatement:
    """`month` is each amount's place in the calendar. With `growth_of_totals`, they are annual totals."""
    years = calendar_years(calendar.months)
    development = settings.development or Development()
    notes.warnings += doubts_of_count_factors(development.counts)
    reported = 1 / _developed(development.counts, "count_development", years, valuation, notes)
    settled = _developed(development.amounts, "amount_development", years, valuation, notes)
    exposure = _volume(settings.exposure, since, calendar, notes) * reported
    # Growth of a total that more business explains is not inflation.
    explained = (
        1.0 if growth_of_totals is None else exposure[month] * np.exp(growth_of_totals * calendar.time[month])
    )
    comparable = sample.scaled(settled[month] / explained)
    prices, doubt = _prices(settings, calendar, comparable, years[month], notes)
    # Factors on claim numbers already hold the claims that will grow past the threshold.
    return Restatement(exposure, settled * prices, prices if development.counts else settled * prices, doubt)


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


def _prices(
    settings: Adjustments, calendar: Calendar, sample: Sample, claim_years: Ints, notes: Notes
) -> tuple[Floats, PlausibleRate | None]:
    inflation = settings.inflation
    if inflation is None:
        inflation = "none" if settings.trend == "none" else "auto"
    if isinstance(inflation, dict):
        notes.warnings += doubts_of_index(inflation, calendar.start.year)
        last = max(inflation)
        growth = inflation[last] / inflation.get(last - 1, inflation[last])
        past, coming = _levels(inflation, "inflation", growth, calendar, notes)
        return floats(coming / past), None

    rate, doubt = 0.0, None
    if isinstance(inflation, float):
        notes.rate("inflation", rate := math.log1p(inflation))
    elif inflation != "none":
        rate, doubt = _estimated_rate(sample, claim_years, inflation == "estimate", notes)
    coming_years = calendar_years(calendar.coming_months)
    years = calendar_years(calendar.months)
    return floats(
        np.exp(rate * (coming_years - years[-1])).mean() * np.exp(rate * (years[-1] - years))
    ), doubt


def _estimated_rate(
    sample: Sample, claim_years: Ints, demanded: bool, notes: Notes
) -> tuple[float, PlausibleRate | None]:
    weak = apparent_growth(sample, floats(claim_years))
    growth = estimate_inflation(sample, floats(claim_years), weak, 1.0 if demanded else EVIDENCE)
    if growth is None and demanded:
        raise InputError("the claims are too few, or of too few years, to estimate `inflation`. Give a rate.")
    years = np.unique(claim_years).size
    if growth is None:
        if weak is None or years < FEWEST_YEARS_FOR_TREND:
            return 0.0, None
        return 0.0, PlausibleRate.unproven(weak.rate, weak.std_error)
    if growth.rate < 0 and not demanded:
        notes.warnings.append(
            f"amounts fall by {-math.expm1(growth.rate):.1%} a year. That is more often a change in what "
            "is recorded "
            'than in prices, so they are not restated; inflation = "estimate" would.'
        )
        return 0.0, None
    notes.rate("inflation", growth.rate, growth.std_error)
    if not demanded:
        notes.warnings.append(
            f"amounts change by {math.expm1(growth.rate):+.1%} a year, and are restated for the coming year. "
            'Set `inflation` to a rate, an index or "none" to decide this yourself.'
        )
    return growth.rate, PlausibleRate(0.0, growth.std_error, max(years - 2, 2))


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
