"""Points that only the report's plots need: quantiles, ranks, and the figures of shorter simulations."""

import math
from collections.abc import Iterator, Mapping, Sequence
from itertools import chain, combinations
from typing import Any

import numpy as np

from lossweave._aggregation import BLOCK_YEARS, Years, simulate
from lossweave._arrays import Floats, floats
from lossweave._calibration.plan import Period
from lossweave._capital import SimulatedBook
from lossweave._capital.simulated import UNKNOWN
from lossweave._dependence import LinePeriods
from lossweave._experience.fits import FittedEvents
from lossweave._experience.periods import Observed, cut_into_periods
from lossweave._findings import Findings, Row
from lossweave._portfolio import TOTAL, Portfolio
from lossweave._portfolio.group import JoinedGroup
from lossweave._portfolio.lines import CompoundRisk
from lossweave._stages.baseline import Baseline
from lossweave._tables.catastrophe_curves import curve_rows
from lossweave._tables.fits import OBSERVED
from lossweave._workers import Workers

Cloud = tuple[str, str, Floats]
"""A period, a source, and a row of two lines' values for each point."""

MODELLED = "model"
_PAIRS, _POINTS = 3, 500
_DENSE = 5
"""Claims in a period, from which few periods are empty."""
_HALVINGS, _FEWEST_BEYOND, _FEWEST_BLOCKS = 6, 10, 4


def plots(baseline: Baseline) -> Findings:
    tabled = [own.name for own in baseline.prepared.inputs.lines if own.table]
    periods = baseline.model.file.risk.return_periods
    return Findings(
        {
            "severity_quantiles": list(_quantiles(baseline)),
            "ranks": list(_ranks(baseline)),
            "convergence": list(_convergence(baseline)),
            "catastrophe_curves": list(curve_rows(baseline.portfolio, tabled, periods)),
        }
    )


def _quantiles(baseline: Baseline) -> Iterator[Row]:
    """For each claim of the tail plot, the amount that the selected family exceeds as often."""
    tails: dict[str, list[Mapping[str, Any]]] = {}
    for row in baseline.prepared.findings.tables.get("severity_tails", ()):
        tails.setdefault(row["line"], []).append(row)
    leaves = (own.central for own in baseline.portfolio.marginals)
    for line in (own for own in leaves if own.name in tails and isinstance(own, CompoundRisk)):
        observed = [row for row in tails[line.name] if row["family"] == OBSERVED]
        start = next((row for row in tails[line.name] if row["family"] != OBSERVED), None)
        if start is None or not start["exceedance"] > 0:
            continue
        # The curves are given that a claim was large enough to be recorded, which has this chance.
        seen = float(line.severity.sf(start["amount"])) / start["exceedance"]
        fitted = line.severity.isf(seen * floats([row["exceedance"] for row in observed]))
        for row, amount in zip(observed, fitted.tolist(), strict=True):
            yield {
                "line": line.name,
                "exceedance": row["exceedance"],
                "observed": row["amount"],
                "fitted": amount,
            }


def _ranks(baseline: Baseline) -> Iterator[Row]:
    """Of the pairs with the strongest Kendall's tau in the claims, where the model's dependence acts."""
    inputs, fitted = baseline.prepared.inputs, baseline.prepared.fitted
    plans = {
        (own.plan.on, pair): own.plan for own in inputs.groups for pair in combinations(own.plan.members, 2)
    }
    taus = [
        (key, row)
        for row in baseline.prepared.findings.tables.get("dependence", ())
        if (key := (row["on"], (row["line_a"], row["line_b"]))) in plans
        and row["measure"] == "kendall"
        and not math.isnan(row["estimate"])
    ]
    # A pair's last row is the annual one, and its last observed row is for the period that was settled on.
    strength = {key: abs(row["estimate"]) for key, row in taus}
    observed = {key: row for key, row in taus if row["source"] == OBSERVED}
    strongest = sorted(observed, key=lambda key: -strength[key])[:_PAIRS]
    years = _modelled_years(baseline) if any(on != "events" for on, _ in strongest) else None
    groups, rng = (
        {own.name: own for own in baseline.portfolio.groups},
        baseline.streams.generator(0, "rank plots"),
    )
    for key in strongest:
        row, plan = observed[key], plans[key]
        group, pair = groups[plan.name], [plan.members.index(name) for name in key[1]]
        if plan.on == "events":
            clouds = _of_events(fitted.events[plan.name], group, pair, baseline.streams.seed)
        else:
            members = [Observed.of(group.members[place], fitted.fits) for place in pair]
            clouds = chain(
                _of_periods(list(filter(None, members)), plan.on, row["period"], rng),
                _of_model(baseline.portfolio, group, pair, years),
            )
        for period, source, values in clouds:
            shared = {key: row[key] for key in ("on", "line_a", "line_b")} | {
                "period": period,
                "source": source,
            }
            yield from (shared | {"rank_a": a, "rank_b": b} for a, b in _ranked(values, rng).tolist())


def _modelled_years(baseline: Baseline) -> Years | None:
    simulated = baseline.results.simulation
    if simulated is not None and simulated.years >= _POINTS:
        return simulated.first_years
    if not baseline.portfolio.can_be_drawn:
        return None
    parts = simulate(
        baseline.position.sampler(), baseline.streams, range(_POINTS), Workers(), lambda _, part: part
    )
    return Years.joined(list(parts))


def _of_periods(
    members: Sequence[Observed], on: str, period: Period, rng: np.random.Generator
) -> Iterator[Cloud]:
    if periods := cut_into_periods(members, on, period):
        yield period, OBSERVED, np.column_stack([_levelled(line, rng) for line in periods.lines])
        if period != "year":
            yield "year", f"resampled {period}s", periods.synthetic_years(_POINTS)


def _of_model(
    portfolio: Portfolio, group: JoinedGroup, pair: list[int], years: Years | None
) -> Iterator[Cloud]:
    if years is not None and (modelled := years.counts if group.on == "counts" else years.losses) is not None:
        rows = (portfolio.rows_of(group.members[place]) for place in pair)
        yield "year", MODELLED, floats([modelled[own, :_POINTS].sum(axis=0) for own in rows]).T


def _levelled(line: LinePeriods, rng: np.random.Generator) -> Floats:
    """Without trend or season. Scaling is quick, but cannot tell one empty period from another."""
    if line.counts is None or line.counts.mean() >= _DENSE:
        return line.at_weights(line.weights.mean())
    lower, upper = line.places
    return floats(lower + (upper - lower) * rng.random(lower.size))


def _of_events(fitted: FittedEvents, group: JoinedGroup, pair: list[int], seed: int) -> Iterator[Cloud]:
    if fitted.observed is not None:
        amounts = fitted.observed.amounts[:, pair]
        yield "event", OBSERVED, amounts[~np.isnan(amounts).any(axis=1)]
        yield "event", MODELLED, group.copula.sample(_POINTS, seed)[:, pair]


def _ranked(values: Floats, rng: np.random.Generator) -> Floats:
    """From 0 to 1, for at most so many rows. Ties fall in a random order, lest they look like dependence."""
    ranks = [np.lexsort((rng.random(len(values)), column)).argsort() for column in values.T]
    kept = np.sort(rng.permutation(len(values))[:_POINTS])
    return floats((np.column_stack(ranks)[kept] + 0.5) / len(values))


def _convergence(baseline: Baseline) -> Iterator[Row]:
    """The plain estimates from the first half of the years, the first quarter, and so on; then the run's."""
    results, levels = baseline.results, baseline.levels
    for basis in baseline.position.retained_bases:
        if results.simulation is None or (basis, TOTAL) in results.computed:
            continue
        simulated = results.simulated
        whole = simulated.book(basis)
        fewest = _FEWEST_BLOCKS * BLOCK_YEARS if whole.by_blocks else 1
        for years in (simulated.years >> halvings for halvings in range(_HALVINGS, -1, -1)):
            book = SimulatedBook(
                whole.totals[:years], UNKNOWN, whole.tail_index, whole.by_blocks, signed=whole.signed
            )
            for level in (own for own in levels if years >= max(_FEWEST_BEYOND / (1 - own), fewest)):
                for measure, plain in (("VaR", book.var), ("TVaR", book.tvar)):
                    is_whole = years == simulated.years
                    figure = baseline.figure(basis, measure, level) if is_whole else plain(level)
                    yield {
                        "basis": basis,
                        "years": max(simulated.all_years, years) if is_whole else years,
                        "measure": measure,
                        "level": level,
                    } | figure._asdict()
