"""Out of sample: the model fitted to each earlier window, and the year that followed it."""

import datetime
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy import special

from lossweave._arrays import floats
from lossweave._blas import one_blas_thread
from lossweave._cache import using_cache
from lossweave._evaluation import Position, evaluate
from lossweave._experience.backtest import Curve, Year
from lossweave._findings import Row
from lossweave._fitting import Calendar
from lossweave._fitting.calendar import calendar_years
from lossweave._model.adjustments import Development
from lossweave._model.load import Model
from lossweave._model.schema import headline_level
from lossweave._portfolio import TOTAL, CompoundRisk
from lossweave._progress import announce, watched_by
from lossweave._stages.aggregate import effort_of
from lossweave._stages.opening import ModelSource, open_model
from lossweave._stages.preparation import Preparation
from lossweave._stages.prepared import Prepared
from lossweave._stages.read import rows_of
from lossweave._wording import rounded
from lossweave._workers import Workers, thread_count
from lossweave.errors import InputError, LossweaveError

FEWEST_YEARS = 3
_YEARS, _TOLERANCE = 2**15, 1e-3
_OUTSIDE = 0.1
_SCORED = (np.arange(200) + 0.5) / 200


@dataclass(frozen=True, eq=False)
class Backtest:
    """A row of `forecasts` for each year: its gross loss, and the forecast from the years before it."""

    forecasts: pd.DataFrame
    level: float
    """The confidence level of the column `var`."""
    warnings: tuple[str, ...]

    @property
    def outside(self) -> float:
        """The share of the years that lie outside their central 90%."""
        return float((~self.forecasts["percentile"].between(_OUTSIDE / 2, 1 - _OUTSIDE / 2)).mean())

    @property
    def summary(self) -> str:
        """The outcome of the back-test, in words."""
        rows, count = self.forecasts, len(self.forecasts)
        outside, beyond = round(self.outside * count), int((rows["actual"] > rows["var"]).sum())
        p_value = float(special.bdtrc(outside - 1, count, _OUTSIDE))
        verdict = (
            "The forecasts are too narrow, or off their level"
            if p_value < 0.05
            else "That may well be chance"
        )
        return (
            f"Of {count} year(s), {outside} lay outside the central 90%, where {_OUTSIDE * count:.1f} are "
            f"expected, and {beyond} beyond VaR at {self.level:g}. "
            + f"{verdict} (p = {p_value:.2g}). " * (outside > _OUTSIDE * count)
            + f"The mean percentile is {rows['percentile'].mean():.2f}, "
            + f"and the mean CRPS {rounded(rows['crps'].mean())}."
        )


def backtest(
    model: ModelSource,
    *,
    claims: object = None,
    overrides: Sequence[str] | None = None,
    fewest_years: int = FEWEST_YEARS,
    workers: int | None = None,
    cache: bool = True,
) -> Backtest:
    """Refit the model on each earlier year's claims, and score its forecast of the next year's gross loss.

    The first forecast rests on `fewest_years` of claims. The other arguments are those of `run`.
    """
    if fewest_years < 1:
        raise InputError(f"The first forecast needs 1 year of claims or more, not {fewest_years}.")
    opened, rows, warnings = open_model(model, overrides or ()), [], []
    with using_cache(cache):
        whole = Preparation.of(opened, frame := rows_of(opened, claims)).prepared
        calendar = _calendar(whole, fewest_years)
        years = list(_years(calendar, fewest_years))
        for done, (start, end) in enumerate(years):
            announce("Forecasting years", done, len(years))
            try:
                with watched_by(lambda *_: None):
                    earlier = Preparation.of(_until(opened, whole, calendar, start), frame).prepared
                    rows.append({"start": start, "end": end} | _scored(earlier, whole, start, end, workers))
            except LossweaveError as error:
                warnings.append(f"No forecast for {start} to {end}: {str(error).splitlines()[0]}")
    if not rows:
        raise InputError(f"No year could be forecast. {warnings[-1]}")
    if unseen := [own.name for own in whole.inputs.lines if not own.claims]:
        warnings.append(f"The forecasts leave out what has no claims: {', '.join(map(repr, unseen))}.")
    return Backtest(pd.DataFrame(rows), headline_level(opened.file.risk.levels), tuple(warnings))


def _calendar(whole: Prepared, fewest_years: int) -> Calendar:
    claims = whole.inputs.claims
    if claims is None or claims.window.start is None or claims.window.end is None:
        raise InputError("A back-test needs dated claims. Name their `date` column in [data].")
    calendar = Calendar(claims.window.start, claims.window.end, claims.shows_months)
    if not any(_years(calendar, fewest_years)):
        raise InputError(
            f"A back-test needs a whole year after the first {fewest_years}, and the claims cover "
            f"{claims.window.years:.3g}. Lower --fewest-years, or add years."
        )
    return calendar


def _years(calendar: Calendar, fewest_years: int) -> Iterator[tuple[datetime.date, datetime.date]]:
    shares = calendar.by_period(calendar.observed) / 12
    for span, share, before in zip(calendar.year_spans, shares, np.cumsum(shares) - shares, strict=True):
        if share > 0.999 and before > fewest_years - 0.01:
            yield span


def _until(model: Model, whole: Prepared, calendar: Calendar, start: datetime.date) -> Model:
    """The claims keep their valuation, and so their development."""
    data = model.file.data
    assert data is not None
    keys = [f"data.start = {calendar.start}", f"data.end = {start - datetime.timedelta(days=1)}"]
    sections = (data, *(own.section for own in whole.inputs.lines))
    if any(isinstance(own.development, Development) for own in sections):
        keys.append(f"data.valuation_date = {data.valuation_date or calendar.end}")
    return model.overridden(keys)


def _scored(
    earlier: Prepared, whole: Prepared, start: datetime.date, end: datetime.date, workers: int | None
) -> Row:
    level = headline_level(earlier.model.file.risk.levels)
    with one_blas_thread():
        curve, mean = _forecast(earlier, level, Workers(thread_count(workers)))
    actual = _actual(whole, start, end)
    quantiles = floats([curve.loss_at(own) for own in _SCORED.tolist()])
    # The continuous ranked probability score is twice the mean quantile loss.
    crps = 2 * float(np.mean((actual - quantiles) * (_SCORED - (actual < quantiles))))
    return {
        "actual": actual,
        "mean": mean,
        "lower": curve.loss_at(_OUTSIDE / 2),
        "upper": curve.loss_at(1 - _OUTSIDE / 2),
        "var": curve.loss_at(level),
        "percentile": Year.on(curve, actual).percentile,
        "crps": crps,
    }


def _forecast(prepared: Prepared, level: float, workers: Workers) -> tuple[Curve, float]:
    """With its mean. It is of the risks that have claims, since the others' outcome is not known."""
    portfolio, effort = prepared.calibrated.position.portfolio, effort_of(prepared.model)
    effort = replace(
        effort, tolerance=_TOLERANCE, years=effort.years or _YEARS, precision=None, bases=["gross"]
    )
    rows = [portfolio.parts[own.name][0] for own in prepared.inputs.lines if own.claims]
    if len(rows) == len(portfolio.leaves):
        results = evaluate(Position(portfolio), effort, workers)
        return Curve(*results.measures("gross").curve([level])), results.means["gross", TOTAL].value
    results = evaluate(Position(portfolio), replace(effort, method="simulation", lattice=None), workers)
    years = results.simulated.losses("gross", rows)
    losses, repeats = np.unique(years, return_counts=True)
    return Curve(losses, np.cumsum(repeats) / years.size), float(years.mean())


def _actual(whole: Prepared, start: datetime.date, end: datetime.date) -> float:
    """What all the lines paid in the year, at its own prices, and developed as the model file says."""
    costs, rows = [], whole.findings.tables.get("adjustments", ())
    for leaf in whole.calibrated.position.portfolio.marginals:
        fit = whole.fitted.fits.get(leaf.name)
        if not (fit and fit.history and fit.recorded is not None and isinstance(leaf, CompoundRisk)):
            continue
        months = fit.history.calendar.months[fit.history.month]
        within = (months >= np.datetime64(start, "M")) & (months <= np.datetime64(end, "M"))
        years, factors = calendar_years(months[within]).tolist(), {}
        for kind in ("count_development", "amount_development"):
            given = {
                row["period"]: row["value"] for row in rows if (row["line"], row["kind"]) == (leaf.name, kind)
            }
            factors[kind] = floats([given.get(year, 1.0) for year in years])
        amounts, numbers = fit.recorded[within] * factors["amount_development"], factors["count_development"]
        paid = (
            leaf.layer.payment(amounts) @ numbers
            if leaf.has_claims
            else leaf.layer.payment(amounts @ numbers)
        )
        costs.append(float(paid))
    return math.fsum(costs)
