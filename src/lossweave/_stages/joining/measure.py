"""Measure: how the lines moved together, in their counts, their totals and within events."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np

from lossweave._arrays import Floats
from lossweave._dependence import FEWEST_OBSERVATIONS, Estimate, Periods, estimate_rows, index_pairs
from lossweave._fitting.copula_selection import RankSample
from lossweave._model.dependence import On, Period
from lossweave._stages.findings import Findings, listed
from lossweave._stages.fits.fit import Fitted
from lossweave._stages.fits.fit_events import ObservedEvents
from lossweave._stages.fits.lines import Line
from lossweave._stages.joining.periods import automatic_period, cut_into_periods, exposed_periods
from lossweave._stages.progress import announce
from lossweave._stages.read import Inputs
from lossweave._stages.read_dependence import Plan
from lossweave.errors import InputError

Row = dict[str, Any]
_YEARS_TO_STAND_ALONE = 8
_YEARS_FOR_SELECTION = 1500
_BLANK_WIDTH = 1.5
_MOST_EVENTS = 100_000


@dataclass(frozen=True, eq=False)
class Evidence:
    """What the claims say about the dependence in one place, between the lines that it joins."""

    matrices: Mapping[str, Floats]
    """By measure. NaN for a pair that the claims say too little about; 0 for one that never meets."""
    ranks: RankSample | None = None
    """For choosing or fitting a copula; None where some line has no claims, or only a short history."""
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


class _Stretch(NamedTuple):
    """What some lines did in the periods that they all have."""

    periods: Periods
    annual: Mapping[str, Estimate]
    rows: list[Row]
    warnings: list[str]


def _by_period(fitted: Fitted, on: Any, plan: Plan, inputs: Inputs) -> Measured:
    """Each pair over the periods that both its lines have, so that a new line costs the others nothing."""
    known = {
        row: line
        for row, line in enumerate(fitted.lines)
        if line.history and (on == "totals" or line.has_claim_counts)
    }
    if len(known) < 2:
        return Measured(None, Findings())
    period, size = _period(list(known.values()), plan, inputs), len(fitted.lines)
    exposed = {row: exposed_periods(line, period) for row, line in known.items()}
    alike: dict[bytes, list[tuple[int, int]]] = {}
    for i, j in combinations(known, 2):
        alike.setdefault((exposed[i] & exposed[j]).tobytes(), []).append((i, j))

    longest = max(key.count(1) for key in alike)
    estimates, rows, warnings = dict[str, Floats](), list[Row](), list[str]()
    ranks: tuple[RankSample | None, float] = (None, 1.0)
    for key, pairs in alike.items():
        places = [row for row in known if exposed[row][np.frombuffer(key, bool)].all()]
        if not key.count(1) or not (stretch := _stretch([known[row] for row in places], on, period, plan)):
            continue
        named = {(fitted.names[i], fitted.names[j]) for i, j in pairs}
        rows += [row for row in stretch.rows if (row["line_a"], row["line_b"]) in named]
        warnings += stretch.warnings
        first, second = np.array(pairs).T
        own = np.searchsorted(places, first), np.searchsorted(places, second)
        for name, estimate in stretch.annual.items():
            matrix = estimates.setdefault(name, np.full((3, size, size), np.nan))
            matrix[:, places, places] = np.diag(estimate.value)
            matrix[:, first, second] = matrix[:, second, first] = [part[own] for part in estimate]
        if len(places) == size and 2 * key.count(1) >= longest:
            ranks = _ranks(stretch.periods)
    if not estimates:
        return Measured(None, Findings())
    # No relief is taken from an estimate whose interval spans most of the range, as one claim's does.
    tau = Estimate(*estimates["kendall"])
    is_blank = (tau.value < 0) & (tau.upper - tau.lower > _BLANK_WIDTH)
    warnings += _doubtful_relief(tau._replace(value=np.where(is_blank, np.nan, tau.value)), fitted.names)
    matrices = {name: np.where(is_blank, np.nan, own[0]) for name, own in estimates.items()}
    return Measured(
        Evidence(matrices, *ranks), Findings({"dependence": rows}, tuple(dict.fromkeys(warnings)))
    )


def _stretch(lines: list[Line], on: On, period: Period, plan: Plan) -> _Stretch | None:
    if (periods := cut_into_periods(lines, on, period)) is None:
        return None
    names, observed, warnings = [line.name for line in lines], periods.observed(), []
    rows = list(_rows(on, period, "observed", names, observed, periods.years.size))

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
    return _Stretch(periods, annual, rows, warnings)


def _doubtful_relief(tau: Estimate, names: list[str]) -> list[str]:
    is_doubtful = ((tau.value < -0.2) & (tau.upper > 0)) | ((tau.value < -0.1) & (tau.upper > 0.3))
    doubtful = np.where(is_doubtful, tau.value, 0.0)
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
