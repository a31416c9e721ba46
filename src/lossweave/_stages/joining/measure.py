"""Measure: how the lines moved together, in their counts, their totals and within events."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from lossweave._arrays import Floats
from lossweave._dependence import FEWEST_OBSERVATIONS, Estimate, Periods, estimate_rows, index_pairs
from lossweave._fitting.copula_selection import RankSample
from lossweave._model.dependence import On, Period
from lossweave._stages.findings import Findings, listed
from lossweave._stages.fits.fit import Fitted
from lossweave._stages.fits.fit_events import ObservedEvents
from lossweave._stages.fits.lines import Line
from lossweave._stages.joining.periods import automatic_period, cut_into_periods
from lossweave._stages.progress import announce
from lossweave._stages.read import Inputs
from lossweave._stages.read_dependence import Plan
from lossweave.errors import InputError

Row = dict[str, Any]
_YEARS_TO_STAND_ALONE = 8
_YEARS_FOR_SELECTION = 1500
_MOST_EVENTS = 100_000


@dataclass(frozen=True, eq=False)
class Evidence:
    """What the claims say about the dependence in one place, between the lines that it joins."""

    matrices: Mapping[str, Floats]
    """By measure. NaN for a pair that the claims say too little about; 0 for one that never meets."""
    ranks: RankSample | None = None
    """For choosing or fitting a copula; None where some line has no claims."""
    weight: float = 1.0
    """How many independent observations each row of `ranks` is worth."""
    censored: bool = False


@dataclass(frozen=True, eq=False)
class Measured:
    evidence: Evidence | None
    """For the place where the model's dependence acts."""
    findings: Findings


def measure(inputs: Inputs, fitted: Fitted) -> Measured:
    announce("Measuring dependence")
    plan = inputs.plan
    if plan is None:
        return Measured(None, Findings())
    found = {on: _by_period(fitted, on, plan, inputs) for on in ("counts", "totals")}
    if fitted.events and fitted.events.observed:
        found["events"] = _within_events(fitted.events.observed, [fitted.names[row] for row in plan.rows])
    rows = [row for measured in found.values() for row in measured.findings.tables.get("dependence", ())]
    own = found.get(plan.on, Measured(None, Findings()))
    used = plan.target is None and plan.is_left_to_solve
    return Measured(own.evidence, Findings({"dependence": rows}, own.findings.warnings if used else ()))


def _by_period(fitted: Fitted, on: Any, plan: Plan, inputs: Inputs) -> Measured:
    places = [
        row
        for row, line in enumerate(fitted.lines)
        if line.history and (on == "totals" or line.has_claim_counts)
    ]
    lines, names = [fitted.lines[row] for row in places], [fitted.names[row] for row in places]
    period = _period(lines, plan, inputs) if len(lines) > 1 else "year"
    periods = cut_into_periods(lines, on, period) if len(lines) > 1 else None
    if periods is None:
        return Measured(None, Findings())
    observed = periods.observed()
    rows = list(_rows(on, period, "observed", names, observed, periods.years.size))
    warnings = []

    if period != "year" and (lasting := periods.lines_with_year_effects()):
        subject = f"The {period}s of {listed(names[line] for line in lasting)} move together within a year"
        years = cut_into_periods(lines, on, "year")
        if plan.section.period == "auto" and years and years.years.size >= _YEARS_TO_STAND_ALONE:
            period, periods, observed = "year", years, years.observed()
            rows += _rows(on, period, "observed", names, observed, periods.years.size)
            warnings.append(f"{subject}, so dependence is measured on only {periods.years.size} whole years.")
        else:
            warnings.append(f"{subject}. Dependence between whole years may be stronger than that measured.")

    annual = observed if period == "year" else periods.annual()
    if period != "year":
        rows += _rows(on, "year", f"resampled {period}s", names, annual, periods.years.size)
    warnings += _doubtful_relief(annual["kendall"], names)
    matrices = {
        name: _embedded(estimate.value, places, len(fitted.lines)) for name, estimate in annual.items()
    }
    evidence = (
        Evidence(matrices, *_ranks(periods)) if len(places) == len(fitted.lines) else Evidence(matrices)
    )
    return Measured(evidence, Findings({"dependence": rows}, tuple(warnings)))


def _doubtful_relief(tau: Estimate, names: list[str]) -> list[str]:
    doubtful = np.where((tau.value < -0.2) & (tau.upper > 0), tau.value, 0.0)
    if not doubtful.any():
        return []
    i, j = np.argwhere(doubtful == doubtful.min())[0]
    return [
        f"{names[i]!r} and {names[j]!r} have a Kendall's tau of {tau.value[i, j]:.2f}, which lowers "
        "capital but may be "
        f"chance: its interval reaches {tau.upper[i, j]:.2f}. Consider giving a `matrix`."
    ]


def _period(lines: Sequence[Line], plan: Plan, inputs: Inputs) -> Period:
    histories = [line.history for line in lines if line.history]
    # Totals by quarter are dated to the quarter's first month.
    quarterly = bool(
        inputs.claims and inputs.claims.period_totals and all(np.ptp(h.month % 3) == 0 for h in histories)
    )
    wanted = plan.section.period
    if wanted == "auto":
        return automatic_period(lines, quarterly)
    if wanted != "year" and (not histories[0].calendar.monthly or (quarterly and wanted == "month")):
        raise InputError(f"{plan.place}.period: the dates do not show the {wanted}. Use a longer period.")
    return wanted


def _ranks(periods: Periods) -> tuple[RankSample, float]:
    if periods.per_year == 1:
        lower, upper = (
            np.column_stack(bounds) for bounds in zip(*(line.places for line in periods.lines), strict=True)
        )
        return RankSample(lower.clip(0, 1 - 1e-9), upper.clip(1e-9, 1)), 1.0
    # The shape of the years' dependence rests on the few extreme periods, so these count as a third each.
    return RankSample.of(
        periods.synthetic_years(_YEARS_FOR_SELECTION)
    ), periods.years.size / 3 / _YEARS_FOR_SELECTION


def _within_events(observed: ObservedEvents, names: list[str]) -> Measured:
    hit, rows = ~np.isnan(observed.amounts), list[Row]()
    matrices: dict[str, Floats] = {}
    meets = hit.T.astype(float) @ hit > 0
    for i, j in index_pairs(len(names)):
        both = observed.amounts[hit[:, i] & hit[:, j]][:, [i, j]]
        if len(both) >= FEWEST_OBSERVATIONS:
            both = both[:: -(-len(both) // _MOST_EVENTS)]
            estimates = estimate_rows(both)
            rows += _rows("events", "event", "observed", [names[i], names[j]], estimates, len(both))
            for name, estimate in estimates.items():
                matrix = matrices.setdefault(name, np.where(meets, np.nan, 0.0))
                matrix[i, j] = matrix[j, i] = estimate.value[0, 1]
    ranks = RankSample.of(observed.amounts, observed.censored) if len(names) > 1 else None
    return Measured(
        Evidence(matrices, ranks, censored=bool(observed.censored.any())), Findings({"dependence": rows})
    )


def _rows(
    on: On, period: str, source: str, names: list[str], estimates: Mapping[str, Estimate], n: int
) -> Iterator[Row]:
    for i, j in index_pairs(len(names)):
        shared = {
            "on": on,
            "period": period,
            "source": source,
            "line_a": names[i],
            "line_b": names[j],
            "n": n,
        }
        for name, (value, lower, upper) in estimates.items():
            yield shared | {
                "measure": name,
                "estimate": value[i, j],
                "lower": lower[i, j],
                "upper": upper[i, j],
            }


def _embedded(matrix: Floats, places: list[int], size: int) -> Floats:
    whole = np.full((size, size), np.nan)
    whole[np.ix_(places, places)] = matrix
    return whole
