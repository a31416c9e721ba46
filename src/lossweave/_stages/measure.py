"""Measure: how the lines moved together, in their counts, their totals and within events."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import combinations
from typing import NamedTuple

import numpy as np

from lossweave._arrays import Floats
from lossweave._assembly.inputs import Inputs
from lossweave._assembly.reserve_dependence import with_reserves
from lossweave._calibration.plan import Period, Plan
from lossweave._calibration.request import Evidence
from lossweave._dependence import FEWEST_OBSERVATIONS, Estimate, Periods, estimate_rows, index_pairs
from lossweave._dependence.estimation import Z95
from lossweave._experience.fits import ObservedEvents
from lossweave._experience.periods import Observed, automatic_period, cut_into_periods, exposed_periods
from lossweave._findings import Findings
from lossweave._fitting.copula_sample import RankSample
from lossweave._intake.threads import side_by_side
from lossweave._lazy import cached_property
from lossweave._portfolio import Risk
from lossweave._portfolio.group import Independent, On
from lossweave._progress import announce
from lossweave._stages.fit import Fitted
from lossweave._tables.estimates import PairEstimates
from lossweave._wording import listed
from lossweave.errors import InputError

_YEARS_TO_STAND_ALONE = 8
_YEARS_FOR_SELECTION = 1500
_BLANK_WIDTH = 1.5
_ENOUGH_PERIODS, _LEAST_SPREAD = 40, 0.2
"""From so many no estimate is shrunk. The pairs' true taus are taken to vary by at least so much."""
_MOST_EVENTS = 100_000


@dataclass(frozen=True, eq=False)
class Measured:
    evidence: Mapping[str, Evidence]
    """By the name of the group, for what it joins."""
    estimates: Sequence[PairEstimates]
    said: Findings

    @cached_property
    def findings(self) -> Findings:
        return replace(
            self.said, tables={"dependence": [row for own in self.estimates for row in own.rows()]}
        )


class _Found(NamedTuple):
    evidence: Evidence | None = None
    tables: Sequence[PairEstimates] = ()
    warnings: Sequence[str] = ()


def measure(inputs: Inputs, fitted: Fitted) -> Measured:
    announce("Measuring dependence")
    fitted = fitted.central
    evidence, tables, warnings = dict[str, Evidence](), list[PairEstimates](), list[str]()
    notes: list[str] = []
    claims = sum(line.claims.amounts.size for line in inputs.lines if line.claims)
    for plan in (group.plan for group in inputs.groups if group.plan.on != "waiting"):
        # A section for all the lines also shows how they move together in the other places.
        places: list[On] = (
            [plan.on] if plan.name else ["counts", "totals", *[plan.on] * (plan.on == "events")]
        )
        each = side_by_side(partial(_of, plan, inputs=inputs, fitted=fitted), places, claims)
        for on, found in zip(places, each, strict=True):
            tables += found.tables
            if on == plan.on and found.evidence:
                evidence[plan.name] = found.evidence
                warnings += found.warnings if plan.target is None and plan.is_left_to_solve else ()
        if plan.name and plan.on == "totals" and plan.target is None and plan.is_left_to_solve:
            members = fitted.tree(inputs, {}).groups[plan.name].members
            own, said = with_reserves(evidence.get(plan.name), members, inputs)
            evidence |= {plan.name: own} if own else {}
            notes += said.notes
    return Measured(evidence, tables, Findings(warnings=tuple(warnings), notes=tuple(notes)))


def observed_members(plan: Plan, on: On, inputs: Inputs, fitted: Fitted) -> list[Observed | None]:
    """The group's own members where it acts; elsewhere, the lines or their components."""
    risks: dict[str, Risk] = {risk.name: risk for risk in fitted.risks}
    members: Sequence[Risk] = fitted.risks
    if on == plan.on:
        group = fitted.tree(inputs, {}).groups.get(plan.name)
        members = group.members if group else ()
    elif on == "totals":
        parts = {line: tuple(risks[leaf.name] for leaf in own) for line, own in inputs.by_line.items()}
        members = [Independent(name=line, members=own) for line, own in parts.items()]
    found = (Observed.of(member, fitted.fits) for member in members)
    return [own if own and (on == "totals" or own.has_claims) else None for own in found]


def _of(plan: Plan, on: On, inputs: Inputs, fitted: Fitted) -> _Found:
    if on != "events":
        return _by_period(observed_members(plan, on, inputs, fitted), on, plan, inputs)
    observed = fitted.events[plan.name].observed
    return _within_events(observed, list(plan.members)) if observed else _Found()


class _Stretch(NamedTuple):
    """What some lines did in the periods that they all have."""

    periods: Periods
    annual: Mapping[str, Estimate]
    tables: list[PairEstimates]
    warnings: list[str]


def _by_period(members: Sequence[Observed | None], on: On, plan: Plan, inputs: Inputs) -> _Found:
    """Each pair over the periods that both its lines have, so that a new line costs the others nothing."""
    known, names = (
        {row: own for row, own in enumerate(members) if own},
        [own.name if own else "" for own in members],
    )
    if len(known) < 2:
        return _Found()
    period, size = _period(list(known.values()), plan, inputs), len(members)
    exposed = {row: exposed_periods(line, period) for row, line in known.items()}
    alike: dict[bytes, list[tuple[int, int]]] = {}
    for i, j in combinations(known, 2):
        alike.setdefault((exposed[i] & exposed[j]).tobytes(), []).append((i, j))

    longest = max(key.count(1) for key in alike)
    estimates, tables, warnings = dict[str, Floats](), list[PairEstimates](), list[str]()
    ranks: tuple[RankSample | None, float] = (None, 1.0)
    for key, pairs in alike.items():
        places = [row for row in known if exposed[row][np.frombuffer(key, bool)].all()]
        if not key.count(1) or not (stretch := _stretch([known[row] for row in places], on, period, plan)):
            continue
        warnings += stretch.warnings
        first, second = np.array(pairs).T
        own = tuple(np.searchsorted(places, [first, second]))
        tables += [table.of_pairs(*own) for table in stretch.tables]
        for name, estimate in stretch.annual.items():
            matrix = estimates.setdefault(name, np.full((3, size, size), np.nan))
            matrix[:, places, places] = np.diag(estimate.value)
            matrix[:, first, second] = matrix[:, second, first] = [part[own] for part in estimate]
        if len(places) == size and 2 * key.count(1) >= longest:
            ranks = _ranks(stretch.periods)
    if not estimates:
        return _Found()
    # No relief is taken from an estimate whose interval spans most of the range, as one claim's does.
    tau = Estimate(*estimates["kendall"])
    is_blank = (tau.value < 0) & (tau.upper - tau.lower > _BLANK_WIDTH)
    warnings += _doubtful_relief(tau._replace(value=np.where(is_blank, np.nan, tau.value)), names)
    matrices = {name: own[0] for name, own in estimates.items()}
    if longest < _ENOUGH_PERIODS:
        matrices, said = _shrunk(matrices, tau, longest, period)
        warnings += said
    is_blank &= matrices["kendall"] <= 0
    matrices = {name: np.where(is_blank, np.nan, own) for name, own in matrices.items()}
    return _Found(Evidence(matrices, *ranks), tables, tuple(dict.fromkeys(warnings)))


def _shrunk(
    matrices: Mapping[str, Floats], tau: Estimate, periods: int, period: Period
) -> tuple[dict[str, Floats], list[str]]:
    """Each pair drawn towards the mean of all, or 0 if that is negative, by empirical Bayes on its tau."""
    pairs = np.triu(np.isfinite(matrices["kendall"]), 1)
    if not pairs.any():
        return dict(matrices), []
    errors = np.nan_to_num((tau.upper - tau.lower) / (2 * Z95)) ** 2
    spread = max(float(tau.value[pairs].var() - errors[pairs].mean()), _LEAST_SPREAD**2)
    # It fades out, so that one more period brings no jump.
    pull = errors / (errors + spread) * min(2 - 2 * periods / _ENOUGH_PERIODS, 1.0)
    np.fill_diagonal(pull, 0.0)
    means = {name: max(float(np.nan_to_num(own[pairs]).mean()), 0.0) for name, own in matrices.items()}
    shrunk = {name: own + pull * (means[name] - own) for name, own in matrices.items()}
    moved = float(np.abs(shrunk["kendall"] - matrices["kendall"])[pairs].max())
    warning = (
        f"Only {periods} {period}s show the dependence, so each pair's is shrunk towards a Kendall's tau of "
        f"{means['kendall']:.2f}, by up to {moved:.2f}. Give a `matrix` if you know better."
    )
    return shrunk, [warning] * (moved >= 0.005)


def _stretch(lines: list[Observed], on: On, period: Period, plan: Plan) -> _Stretch | None:
    if (periods := cut_into_periods(lines, on, period)) is None:
        return None
    names, observed, warnings = [line.name for line in lines], periods.observed(), []
    tables = [PairEstimates.of(on, period, "observed", names, observed, periods.years.size)]

    if period != "year" and (lasting := periods.lines_with_year_effects()):
        subject = f"The {period}s of {listed(names[line] for line in lasting)} move together within a year"
        years = cut_into_periods(lines, on, "year")
        if plan.period == "auto" and years and years.years.size >= _YEARS_TO_STAND_ALONE:
            period, periods, observed = "year", years, years.observed()
            tables.append(PairEstimates.of(on, period, "observed", names, observed, periods.years.size))
            warnings.append(f"{subject}, so dependence is measured on only {periods.years.size} whole years.")
        else:
            warnings.append(f"{subject}. Dependence between whole years may be stronger than that measured.")

    annual = observed if period == "year" else periods.annual()
    if period != "year":
        tables.append(PairEstimates.of(on, "year", f"resampled {period}s", names, annual, periods.years.size))
    return _Stretch(periods, annual, tables, warnings)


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


def _period(lines: Sequence[Observed], plan: Plan, inputs: Inputs) -> Period:
    histories = [history for line in lines for history in line.histories]
    # Totals by quarter are dated to the quarter's first month.
    quarterly = bool(
        inputs.claims and inputs.claims.period_totals and all(np.ptp(h.month % 3) == 0 for h in histories)
    )
    wanted = plan.period
    if wanted == "auto":
        return automatic_period(lines, quarterly)
    if wanted != "year" and (not histories[0].calendar.monthly or (quarterly and wanted == "month")):
        raise InputError(f"{plan.place}.period: the dates do not show the {wanted}. Use a longer period.")
    return wanted


def _ranks(periods: Periods) -> tuple[RankSample, float]:
    if periods.per_year == 1:
        lower, upper = periods.places
        return RankSample(lower.clip(0, 1 - 1e-9), upper.clip(1e-9, 1)), 1.0
    # The shape of the years' dependence rests on the few extreme periods, so these count as a third each.
    return RankSample.of(
        periods.synthetic_years(_YEARS_FOR_SELECTION)
    ), periods.years.size / 3 / _YEARS_FOR_SELECTION


def _within_events(observed: ObservedEvents, names: list[str]) -> _Found:
    hit, tables = ~np.isnan(observed.amounts), list[PairEstimates]()
    matrices: dict[str, Floats] = {}
    meets = hit.T.astype(float) @ hit > 0
    for i, j in index_pairs(len(names)):
        both = observed.amounts[hit[:, i] & hit[:, j]][:, [i, j]]
        if len(both) >= FEWEST_OBSERVATIONS:
            both = both[:: -(-len(both) // _MOST_EVENTS)]
            estimates = estimate_rows(both)
            tables.append(
                PairEstimates.of("events", "event", "observed", [names[i], names[j]], estimates, len(both))
            )
            for name, estimate in estimates.items():
                matrix = matrices.setdefault(name, np.where(meets, np.nan, 0.0))
                matrix[i, j] = matrix[j, i] = estimate.value[0, 1]
    ranks = RankSample.of(observed.amounts, observed.censored) if len(names) > 1 else None
    return _Found(Evidence(matrices, ranks, censored=bool(observed.censored.any())), tables)
