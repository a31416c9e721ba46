"""Points that only the report's plots need: quantiles, ranks, and the figures of shorter simulations."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from lossweave._aggregation import BLOCK_YEARS, Years, simulate
from lossweave._arrays import Floats, floats
from lossweave._capital import SimulatedBook
from lossweave._capital.simulated import UNKNOWN
from lossweave._dependence import LinePeriods
from lossweave._model.schema import TOTAL
from lossweave._stages.baseline import Baseline
from lossweave._stages.findings import Findings
from lossweave._stages.fits.fit_tables import OBSERVED
from lossweave._stages.joining.periods import cut_into_periods
from lossweave._workers import Workers
from lossweave.copulas import Copula

Row = dict[str, Any]
Cloud = tuple[str, str, Floats]
"""A period, a source, and a row of two lines' values for each point."""

MODELLED = "model"
_PAIRS, _POINTS = 3, 500
_DENSE = 5
"""Claims in a period, from which few periods are empty."""
_HALVINGS, _FEWEST_BEYOND, _FEWEST_BLOCKS = 6, 10, 4


def plots(baseline: Baseline) -> Findings:
    return Findings(
        {
            "severity_quantiles": list(_quantiles(baseline)),
            "ranks": list(_ranks(baseline)),
            "convergence": list(_convergence(baseline)),
        }
    )


def _quantiles(baseline: Baseline) -> Iterator[Row]:
    """For each claim of the tail plot, the amount that the selected family exceeds as often."""
    tails: dict[str, list[Mapping[str, Any]]] = {}
    for row in baseline.prepared.findings.tables.get("severity_tails", ()):
        tails.setdefault(row["line"], []).append(row)
    for line in (line for line in baseline.prepared.fitted.lines if line.name in tails):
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
    plan, names = baseline.prepared.inputs.plan, baseline.joint.names
    taus = [
        row
        for row in baseline.prepared.findings.tables.get("dependence", ())
        if plan and (row["on"], row["measure"]) == (plan.on, "kendall") and not math.isnan(row["estimate"])
    ]
    # A pair's last row is the annual one, and its last observed row is for the period that was settled on.
    strength = {(row["line_a"], row["line_b"]): abs(row["estimate"]) for row in taus}
    observed = {(row["line_a"], row["line_b"]): row for row in taus if row["source"] == OBSERVED}
    strongest = [observed[pair] for pair in sorted(observed, key=lambda pair: -strength[pair])[:_PAIRS]]
    years = _modelled_years(baseline) if strongest and strongest[0]["on"] != "events" else None
    rng = baseline.streams.generator(0, "rank plots")
    for row in strongest:
        pair = [names.index(row["line_a"]), names.index(row["line_b"])]
        clouds = (
            _of_events(baseline, pair)
            if row["on"] == "events"
            else _of_periods(baseline, pair, row, years, rng)
        )
        for period, source, values in clouds:
            shared = {key: row[key] for key in ("on", "line_a", "line_b")}
            shared |= {"period": period, "source": source}
            yield from (shared | {"rank_a": a, "rank_b": b} for a, b in _ranked(values, rng).tolist())


def _modelled_years(baseline: Baseline) -> Years | None:
    simulated, joint = baseline.aggregated.simulated, baseline.joint
    if simulated is not None and simulated.years >= _POINTS:
        return simulated.first_years
    if not joint.can_be_drawn:
        return None
    parts = simulate(joint.sampler(), baseline.streams, range(_POINTS), Workers(), lambda _, part: part)
    return Years.joined(list(parts))


def _of_periods(
    baseline: Baseline, pair: list[int], row: Mapping[str, Any], years: Years | None, rng: np.random.Generator
) -> Iterator[Cloud]:
    on, period = row["on"], row["period"]
    if periods := cut_into_periods([baseline.prepared.fitted.lines[place] for place in pair], on, period):
        yield period, OBSERVED, np.column_stack([_levelled(line, rng) for line in periods.lines])
        if period != "year":
            yield "year", f"resampled {period}s", periods.synthetic_years(_POINTS)
    if years is not None and (modelled := years.counts if on == "counts" else years.losses) is not None:
        yield "year", MODELLED, floats(modelled[pair, :_POINTS].T)


def _levelled(line: LinePeriods, rng: np.random.Generator) -> Floats:
    """Without trend or season. Scaling is quick, but cannot tell one empty period from another."""
    if line.counts is None or line.counts.mean() >= _DENSE:
        return line.at_weights(line.weights.mean())
    lower, upper = line.places
    return floats(lower + (upper - lower) * rng.random(lower.size))


def _of_events(baseline: Baseline, pair: list[int]) -> Iterator[Cloud]:
    fitted, plan, copula = (
        baseline.prepared.fitted.events,
        baseline.prepared.inputs.plan,
        baseline.joint.model,
    )
    if fitted is None or fitted.observed is None or plan is None:
        return
    amounts = fitted.observed.amounts[:, [plan.rows.index(own) for own in pair]]
    yield "event", OBSERVED, amounts[~np.isnan(amounts).any(axis=1)]
    joined = fitted.events.lines
    if isinstance(copula, Copula) and set(pair) <= set(joined):
        columns = [joined.index(own) for own in pair]
        yield "event", MODELLED, copula.sample(_POINTS, baseline.streams.seed)[:, columns]


def _ranked(values: Floats, rng: np.random.Generator) -> Floats:
    """From 0 to 1, for at most so many rows. Ties fall in a random order, lest they look like dependence."""
    ranks = [np.lexsort((rng.random(len(values)), column)).argsort() for column in values.T]
    kept = np.sort(rng.permutation(len(values))[:_POINTS])
    return floats((np.column_stack(ranks)[kept] + 0.5) / len(values))


def _convergence(baseline: Baseline) -> Iterator[Row]:
    """The plain estimates from the first half of the years, the first quarter, and so on; then the run's."""
    simulated, levels = baseline.aggregated.simulated, baseline.model.file.risk.levels
    for basis in baseline.joint.bases:
        if simulated is None or basis == "ceded" or (basis, TOTAL) in baseline.aggregated.computed:
            continue
        whole = simulated.book(basis)
        fewest = _FEWEST_BLOCKS * BLOCK_YEARS if whole.by_blocks else 1
        for years in (simulated.years >> halvings for halvings in range(_HALVINGS, -1, -1)):
            book = SimulatedBook(whole.totals[:years], UNKNOWN, whole.tail_index, whole.by_blocks)
            for level in (own for own in levels if years >= max(_FEWEST_BEYOND / (1 - own), fewest)):
                for measure, plain in (("VaR", book.var), ("TVaR", book.tvar)):
                    is_whole = years == simulated.years
                    figure = baseline.figure(basis, measure, level) if is_whole else plain(level)
                    yield {
                        "basis": basis,
                        "years": years,
                        "measure": measure,
                        "level": level,
                    } | figure._asdict()
