"""What the fit of dated claims has to say about their season, growth and latest months."""

import math

import numpy as np
from scipy import stats

from lossweave._arrays import Floats, Ints
from lossweave._fitting import Calendar, Intensity, maturity
from lossweave._fitting.intensity import FEWEST_YEARS_FOR_TREND
from lossweave._marginals.restatement import Notes
from lossweave._wording import rounded

_NOTICEABLY_MISPLACED = 0.05


def note_season(intensity: Intensity, given: Floats | None, notes: Notes) -> None:
    misplaced = 1.0 if given is None else float(np.abs(intensity.season - given / given.sum()).sum() / 2)
    if intensity.is_seasonal:
        notes.by_period(
            "season", np.arange(1, 13), intensity.season, "fitted" if misplaced > 1e-6 else "given"
        )
    if given is not None and misplaced > _NOTICEABLY_MISPLACED:
        notes.warnings.append(
            f"`season` puts {misplaced:.0%} of the claims in other months than their dates do. It times the "
            "coming year's claims, but the fit follows the dates. Check that it starts with January."
        )


def note_trend(intensity: Intensity, calendar: Calendar, counts: Floats, notes: Notes) -> None:
    years = calendar.observed.sum() / 12
    if intensity.growth:
        notes.rate("trend", intensity.growth, intensity.growth_error)
    if not math.isnan(intensity.growth_error):
        notes.warnings.append(
            f"claim numbers change by {math.expm1(intensity.growth):+.1%} a year, so "
            f"{rounded(intensity.mean)} "
            f"are expected in the coming year against a past average of {rounded(counts.sum() / years)}."
        )
    if years < FEWEST_YEARS_FOR_TREND - 1:
        notes.warnings.append(
            f"{years:.3g} year(s) of claims show neither a trend nor how much years differ, so the model is "
            "likely to be too narrow. `exposure`, `trend` and a given `frequency` can add what you know."
        )
    if maturity.began_late(calendar, counts, intensity.expected):
        notes.warnings.append(
            f"there are no claims before {calendar.months[np.flatnonzero(counts)[0]]}, where many are "
            "expected. If the line began later, give its first day as `since`, or its frequency is wrong."
        )


def note_drift(calendar: Calendar, amounts: Floats, weights: Floats, notes: Notes) -> None:
    """Growth can be too weak to prove in claim numbers or in amounts, and yet be plain in their product."""
    totals, sizes = calendar.by_period(amounts), calendar.by_period(weights)
    years = np.flatnonzero(sizes > 0)
    if years.size < FEWEST_YEARS_FOR_TREND or not totals[years].all():
        return
    drift = stats.linregress(years, np.log(totals[years] / sizes[years]))
    shortfall = math.expm1(drift.slope * (sizes.size - years.mean()))
    if drift.pvalue < 0.1 and shortfall > 0.2:
        notes.warnings.append(
            f"restated annual losses still grow by {math.expm1(drift.slope):.1%} a year. If that goes on, "
            "the coming "
            f"year is {shortfall:.0%} above the model. Give `inflation` or `trend` if you know the cause."
        )


def note_immaturity(
    calendar: Calendar, exposure: Floats, season: Floats | None, month: Ints, amounts: Floats, notes: Notes
) -> None:
    counts, logs = calendar.by_month(month), np.log(amounts)
    cure = "Give `development` factors, or an earlier `end`."
    if few := maturity.immature_counts(calendar, counts, exposure, season):
        notes.warnings.append(
            f"the last {few[0]} months hold {few[1]:.0%} of the claims expected, and may not be fully "
            f"reported. {cure}"
        )
    if small := maturity.immature_amounts(
        calendar, counts, calendar.by_month(month, logs), float(logs.std())
    ):
        notes.warnings.append(
            f"claims of the last {small[0]} months are {small[1]:.0%} of the usual size, and may not be "
            f"settled. {cure}"
        )
