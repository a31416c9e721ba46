"""The lines' histories cut into periods, and the choice of the period."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from lossweave._arrays import Bools, Floats, Ints, floats
from lossweave._calibration.plan import Period
from lossweave._dependence import FEWEST_OBSERVATIONS, LinePeriods, Periods
from lossweave._experience.censored import completions, cut_short
from lossweave._experience.fits import LineFit
from lossweave._experience.history import History, firsts_of
from lossweave._fitting.calendar import months_of_year
from lossweave._portfolio import Risk
from lossweave._portfolio.lines import CompoundRisk

MONTHS: dict[Period, int] = {"month": 1, "quarter": 3, "year": 12}
_ENOUGH_YEARS = 20
_THIN = 0.2
"""A period with less than this share of a line's average exposure says too little about it."""


@dataclass(frozen=True, eq=False)
class Observed:
    """A member of a group, as far as it has dated claims."""

    name: str
    parts: Sequence[tuple[CompoundRisk, History]]

    @classmethod
    def of(cls, risk: Risk, fits: Mapping[str, LineFit]) -> "Observed | None":
        leaves = (leaf for leaf in risk.leaves if isinstance(leaf, CompoundRisk) and leaf.name in fits)
        parts = [(leaf, history) for leaf in leaves if (history := fits[leaf.name].history)]
        return cls(risk.name, parts) if parts else None

    @property
    def histories(self) -> list[History]:
        return [history for _, history in self.parts]

    @property
    def has_claims(self) -> bool:
        return all(leaf.has_claims for leaf, _ in self.parts)

    def blended(self, values: Sequence[Floats]) -> Floats:
        """Of each part's shares of its year."""
        if len(values) == 1:
            return values[0]
        sizes = [own.arrival_months.size if self.has_claims else own.amounts.sum() for own in self.histories]
        return floats(np.average(values, axis=0, weights=sizes))


def automatic_period(lines: Sequence[Observed], quarterly: bool) -> Period:
    """The shortest period in which the typical line has a claim; shorter still where the years are few."""
    calendar = lines[0].histories[0].calendar
    if not calendar.monthly:
        return "year"
    years = calendar.observed.sum() / 12
    claims = [
        sum(int(np.count_nonzero(own.amounts[firsts_of(own.events, own.month)])) for own in line.histories)
        for line in lines
    ]
    a_year = float(np.median(floats(claims))) / years
    if a_year >= 12 and not quarterly:
        return "month"
    return "quarter" if a_year >= 4 - 1e-9 or (years < _ENOUGH_YEARS and a_year > 1) else "year"


def exposed_periods(line: Observed, period: Period) -> Bools:
    """Which periods are whole, and say enough about the line."""
    return np.asarray(
        np.logical_and.reduce([_exposed(history, MONTHS[period]) for history in line.histories])
    )


def _exposed(history: History, length: int) -> Bools:
    calendar = history.calendar
    seasonless = calendar.by_period(history.weights / history.season[months_of_year(calendar.months)], length)
    kept = calendar.by_period(calendar.observed, length) > length - 0.01
    if length == 12:  # A year with a part of its months would be far from its level by chance.
        kept &= calendar.by_period(floats(history.weights > 0)) == length
    else:
        kept &= seasonless > _THIN * seasonless[seasonless > 0].mean()
    return kept


def cut_into_periods(lines: Sequence[Observed], on: str, period: Period) -> Periods | None:
    """The whole periods in which all these lines were exposed; None if there are too few."""
    calendar, length = lines[0].histories[0].calendar, MONTHS[period]
    kept = np.logical_and.reduce([exposed_periods(line, period) for line in lines])
    if kept.sum() < FEWEST_OBSERVATIONS:
        return None
    first_months = np.searchsorted(calendar.periods(length), np.flatnonzero(kept))
    seasons = np.round(12 * calendar.time[first_months]).astype(np.int64) % 12 // length
    shares = (line.blended([own.season for own in line.histories]) for line in lines)
    coming = [own[months_of_year(calendar.coming_months)].reshape(-1, length).sum(axis=1) for own in shares]
    own = tuple(_line_periods(line, on, length, kept) for line in lines)
    return Periods(own, calendar.periods(12)[first_months], seasons, floats(coming))


def _line_periods(line: Observed, on: str, length: int, kept: Bools) -> LinePeriods:
    calendar = line.histories[0].calendar
    months, payments, shares = zip(*(_arrivals(*part, on) for part in line.parts), strict=True)
    month, paid = np.concatenate(months), np.concatenate(payments)
    counts, totals = (calendar.by_period(calendar.by_month(month, v), length)[kept] for v in (None, paid))
    weights = calendar.by_period(line.blended(shares), length)[kept]
    if not line.has_claims:
        return LinePeriods(totals, weights)
    if on == "counts":
        return LinePeriods(counts, weights, counts)
    period = calendar.periods(length)[month]
    order = np.argsort(period, kind="stable")
    return LinePeriods(totals, weights, counts, paid[order[kept[period[order]]]])


def _arrivals(line: CompoundRisk, history: History, on: str) -> tuple[Ints, Floats, Floats]:
    """Each one's month and payment, and the months' weights."""
    month, amounts, weights, events = history.month, history.amounts, history.weights, history.events
    if on == "totals":
        if (censored := cut_short(line, history)).size:
            # Limits that changed in several lines at once would pass for dependence.
            amounts = amounts.copy()
            amounts[censored] = completions(line, amounts[censored], 1)[0]
        # Years whose restated threshold is higher have larger claims, which would pass for dependence.
        large = amounts >= history.common_threshold
        month, amounts, weights = month[large], amounts[large], weights / history.seen
        events = None if events is None else events[large]
    paid = line.layer.payment(amounts) if line.has_claims else amounts
    if events is not None:
        month, paid = (
            month[firsts_of(events, month)],
            floats(np.bincount(np.unique(events, return_inverse=True)[1], paid)),
        )
    return month, paid, weights
