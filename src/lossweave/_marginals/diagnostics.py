"""What the fit of dated claims has to say about their season, growth and latest months."""

import math
from collections.abc import Iterable

import numpy as np

from lossweave._arrays import Floats, Ints
from lossweave._findings import Check, Findings
from lossweave._fitting import Calendar, Intensity, maturity
from lossweave._fitting.calendar import calendar_years
from lossweave._marginals.restatement import Notes, Past
from lossweave._marginals.written import written_shares
from lossweave._scipy import stats
from lossweave._wording import rounded

_NOTICEABLY_MISPLACED, _NOTICEABLE_CHANGE, _NOTICEABLE_DRIFT = 0.05, 0.1, 0.005
_FEW_YEARS = 5
_YEARS_DIFFER = 0.2
"""As much as one year may well lie off its line's level."""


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


def note_trend(intensity: Intensity, past: Past, counts: Floats, notes: Notes) -> None:
    calendar, years = past.calendar, past.calendar.observed.sum() / 12
    seen = calendar.observed * written_shares(calendar, past.settings.exposure, past.since)
    average = 12 * counts.sum() / np.sum(seen * (past.developed.reported if past.developed else 1.0))
    if intensity.growth or intensity.drift is not None:
        notes.rate("trend", intensity.growth, intensity.growth_error)
    if intensity.drift is not None and np.ptp(intensity.drift) > _NOTICEABLE_DRIFT:
        distinct, place = np.unique(calendar_years(calendar.months), return_inverse=True)
        notes.by_period("drift", distinct, np.bincount(place, intensity.drift) / np.bincount(place), "fitted")
    # Against the same exposure with no trend or drift.
    steady = np.average(np.exp(intensity.growth * calendar.time_from_middle), weights=intensity.weights)
    if (
        intensity.drift is not None
        and abs(change := steady * np.average(intensity.drift, weights=intensity.weights) - 1)
        > _NOTICEABLE_CHANGE
    ):
        notes.warn(
            change,
            f"the frequency trend is {math.expm1(intensity.growth):+.1%} a year, and the model expects "
            f"{rounded(intensity.mean)} claims in the coming year against a historical average of "
            f"{rounded(average)}.",
        )
    if years < _FEW_YEARS - 1:
        notes.warn(
            _YEARS_DIFFER / max(years, 1),
            f"{years:.3g} year(s) of claims are too few to estimate a trend or the year-to-year variance, so "
            "volatility is likely understated. `exposure`, `trend` and a given `frequency` can add what you "
            "know.",
        )
    if maturity.began_late(calendar, counts, intensity.expected):
        notes.warn(
            float(
                1 / (1 - intensity.weights[: np.flatnonzero(counts)[0]].sum() / intensity.weights.sum()) - 1
            ),
            f"there are no claims before {calendar.months[np.flatnonzero(counts)[0]]}, where many are "
            "expected. If the line began later, give its first day as `since`, or its frequency is wrong.",
        )


def note_drift(calendar: Calendar, amounts: Floats, weights: Floats, notes: Notes) -> None:
    """Growth can be too weak to prove in claim numbers or in amounts, and yet be plain in their product."""
    totals, sizes = calendar.by_period(amounts), calendar.by_period(weights)
    years = np.flatnonzero(sizes > 0)
    if years.size < _FEW_YEARS or not totals[years].all():
        return
    drift = stats.linregress(years, np.log(totals[years] / sizes[years]))
    shortfall = math.expm1(drift.slope * (sizes.size - years.mean()))
    if drift.pvalue < 0.1 and shortfall > 0.2:
        notes.warn(
            shortfall,
            f"on-levelled annual losses still grow by {math.expm1(drift.slope):.1%} a year. If that residual "
            f"trend continues, the coming year is {shortfall:.0%} above the model. Give `inflation` or "
            "`trend` if you know the cause.",
        )


def note_immaturity(
    past: Past, exposure: Floats, season: Floats | None, month: Ints, amounts: Floats, notes: Notes
) -> bool:
    """Whether the latest claims are too few. Estimated development can only have missed a slow settlement."""
    calendar, logs = past.calendar, np.log(amounts)
    counts, sums = calendar.by_month(month), calendar.by_month(month, logs)
    cure = "Name the `transaction_date` or `snapshot`, or give `development` factors or an earlier `end`."
    if shrinking := maturity.shrinking_amounts(calendar, counts, sums):
        years, size = shrinking
        oldest = calendar.periods(12)[month] == calendar.periods(12)[-1] - years + 1
        notes.warn(
            max(float(amounts[oldest].mean() / amounts.mean()) - 1, 0.01),
            f"CHECK THE DEVELOPMENT. Claims get smaller over the last {years} years, to {size:.0%} of their "
            f"size, so the larger ones may not be settled. {cure}",
        )
    if past.developed:
        return False
    if few := maturity.immature_counts(calendar, counts, exposure, season):
        notes.warn(
            (1 / max(few[1], 0.01) - 1) * max(counts[-few[0] :].sum(), 1) / counts.sum(),
            f"the last {few[0]} months hold {few[1]:.0%} of the claims expected, and may not be fully "
            "reported. They are left out of the trend, but lower the frequency. Name the `report_date`, or "
            "give `development` factors or an earlier `end`.",
        )
    if not shrinking and (small := maturity.immature_amounts(calendar, counts, sums, float(logs.std()))):
        notes.warn(
            (1 / small[1] - 1) * amounts[month >= counts.size - small[0]].sum() / amounts.sum(),
            f"claims of the last {small[0]} months are {small[1]:.0%} of the usual size, and may not be "
            f"settled. {cure}",
        )
    return bool(few)


def immaturity(warnings: Iterable[str]) -> Findings:
    """A run on claims that are far from their ultimate must not show only checks that passed."""
    found = (Check("development", "warn", str(own)) for own in warnings if "CHECK THE DEVELOPMENT" in own)
    return Findings({"checks": [own._asdict() for own in found]})
