"""The rows that describe a line's fit."""

import datetime
import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from lossweave._aggregation.clusters import Cluster
from lossweave._arrays import Floats, floats
from lossweave._assembly.resolving import written
from lossweave._experience.fits import LineFit
from lossweave._experience.history import History
from lossweave._experience.layers import Experience
from lossweave._findings import Row, Rows
from lossweave._fitting import Sample, Selection
from lossweave._fitting.doubts import start_of_tail
from lossweave._fitting.likelihood import fit_family
from lossweave._fitting.sample import JUST_UNDER, product_limit
from lossweave._intake import ALL_LINES
from lossweave._model.families import describe
from lossweave._model.lines import ComponentSection
from lossweave._portfolio import Leaf
from lossweave._portfolio.lines import CompoundRisk
from lossweave.distributions import Amount
from lossweave.distributions.amounts.generalized_pareto import GeneralizedPareto

OBSERVED, UNCAPPED = "observed", "uncapped_generalized_pareto"
_LONGEST_LIST = 20
_CURVE_POINTS = 150
_RIVALS = 3


def describe_fit(risk: Leaf, fit: LineFit, section: ComponentSection) -> dict[str, Rows]:
    selections: dict[str, Selection[Any]] = {"total": fit.severity}
    if fit.frequency is not None:
        selections = {
            "event_frequency" if fit.cluster else "frequency": fit.frequency,
            "severity": fit.severity,
        }
    table, amount = written(risk), section.total or section.severity
    others = {"frequency": table.get("waiting"), "severity": table.get("exchangeable")}
    marginals = [
        row | {"part": part} for part, own in selections.items() for row in _marginals(own, others.get(part))
    ]
    if amount and amount.written:
        marginals = list(_with_targets(marginals, list(selections)[-1], amount.written))
    history = []
    if isinstance(risk, CompoundRisk) and fit.history and fit.recorded is not None:
        history = list(_history(risk, fit, fit.history, fit.recorded))
    tables = {
        "fits": [row | {"part": part} for part, found in selections.items() for row in _fits(found)],
        "marginals": [*marginals, *(_of_cluster(fit.cluster, section) if fit.cluster else ())],
        "history": history,
        "severity_tails": list(_tails(fit.severity, fit.sample)) if fit.sample else [],
    }
    return {name: [{"line": risk.name} | row for row in rows] for name, rows in tables.items()}


def describe_events(group: str, frequency: Selection[Any]) -> dict[str, Rows]:
    place = {"line": group or ALL_LINES, "part": "events"}
    return {
        "fits": [place | row for row in _fits(frequency)],
        "marginals": [place | row for row in _marginals(frequency)],
    }


def _with_targets(rows: list[Row], part: str, table: Mapping[str, Any]) -> Iterator[Row]:
    """A mean, a CV or return periods come first, and the parameters that follow from them are derived."""
    given = dict(_flattened(table, ""))
    yield from (row for row in rows if row["part"] != part)
    shared = {"part": part, "family": table["family"], "std_error": None, "source": "given"}
    yield from (shared | {"parameter": name, "value": value} for name, value in given.items())
    yield from (
        row | {"source": "derived"} for row in rows if row["part"] == part and row["parameter"] not in given
    )


def _of_cluster(cluster: Cluster, section: ComponentSection) -> Iterator[Row]:
    sizes = "given" if section.claims_per_event else "fitted"
    has_correlation = section.correlation_in_event is not None or (
        sizes == "given" and not cluster.correlation
    )
    for name, value, source in (
        ("mean", cluster.moments().mean, sizes),
        ("largest", max(cluster.sizes), sizes),
        ("correlation", cluster.correlation, "given" if has_correlation else "fitted"),
    ):
        yield {
            "part": "claims_per_event",
            "family": "discrete",
            "parameter": name,
            "value": value,
            "source": source,
        }


def _fits(selection: Selection[Any]) -> Iterator[Row]:
    for fit in selection.tried:
        row = {key: getattr(fit, key) for key in ("family", "n", "log_likelihood", "aic", "status", "weight")}
        row["selected"] = fit is selection.chosen
        if isinstance(fit.law, Amount):
            row["tail_index"] = fit.law.tail_index
        if fit.goodness:
            row |= {key: getattr(fit.goodness, key) for key in ("ks", "anderson_darling", "tail_p")}
        yield row
    for own in selection.average.members if selection.average else ():
        if own.threshold:
            yield {"family": own.family, "n": own.claims, "status": "converged", "selected": False} | {
                "weight": own.weight,
                "threshold": own.threshold,
                "tail_index": math.inf if math.isnan(own.xi) else 1 / own.xi,
            }


def _marginals(selection: Selection[Any], table: Mapping[str, Any] | None = None) -> Iterator[Row]:
    """`table` is that of a law that the selected one only follows from."""
    table, errors = table or describe(selection.law), selection.chosen.std_errors
    for name, value in _flattened(table, ""):
        fitted = bool(selection.tried) and name not in selection.given
        source = "fitted" if fitted else "derived" if selection.derived else "given"
        yield {
            "family": table.get("model") or table["family"],
            "parameter": name,
            "value": value,
            "std_error": errors.get(name),
            "source": source,
        }


def _flattened(value: Any, name: str) -> Iterator[tuple[str, float]]:
    """Each number under its dotted name. A long list is only counted: model.toml holds it."""
    if isinstance(value, Mapping):
        for key in value:
            yield from _flattened(value[key], f"{name}.{key}".removeprefix("."))
    elif isinstance(value, list) and len(value) > _LONGEST_LIST:
        yield f"{name}.count", len(value)
    elif isinstance(value, list):
        for place, item in enumerate(value, start=1):
            yield from _flattened(item, f"{name}[{place}]")
    elif not isinstance(value, str):
        yield name, value


def _history(line: CompoundRisk, fit: LineFit, history: History, paid: Floats) -> Iterator[Row]:
    calendar, month = history.calendar, history.month
    weights = calendar.by_period(history.weights)
    claims, amounts, restated = (
        calendar.by_period(calendar.by_month(month, values)) for values in (None, paid, history.amounts)
    )
    past = Experience.of(line, fit, 0.0)
    costs, volumes = map(calendar.by_period, (past.costs(), past.volumes)) if past else (restated, weights)
    for year, weight in enumerate(weights):
        months = calendar.months[calendar.periods(12) == year]
        following = (months[-1] + 1).astype("datetime64[D]").item()
        yield {
            "start": max(months[0].astype("datetime64[D]").item(), calendar.start),
            "end": min(following - datetime.timedelta(days=1), calendar.end),
            "claims": int(claims[year]),
            "expected_claims": weight * line.expected_claims if line.has_claims else None,
            "amount": amounts[year],
            "restated": restated[year],
            "on_level": costs[year] / volumes[year]
            if weight and past
            else _level_total(line, restated[year], weight),
        }


def _level_total(line: CompoundRisk, restated: float, weight: float) -> float | None:
    return float(line.layer.payment(restated / weight)) if weight else None


def _tails(severity: Selection[Amount], sample: Sample) -> Iterator[Row]:
    """The claims' chance of exceeding an amount, beside the chosen family's and its nearest rivals'."""
    values, after = product_limit(sample)
    if not values.size:
        return
    from_top = np.geomspace(1, values.size, _CURVE_POINTS // 2) - 1
    evenly = np.linspace(0, values.size - 1, _CURVE_POINTS // 2)
    kept = np.unique(np.append(values.size - 1 - from_top, evenly).round().astype(np.int64))
    middle = (after + np.append(1.0, after[:-1])) / 2
    curves = {OBSERVED: (values[kept], middle[kept])}

    rivals = [fit for fit in severity.tried if fit.status == "converged" and fit is not severity.chosen]
    rivals = sorted((fit for fit in rivals if np.isfinite(fit.aicc)), key=lambda fit: fit.aicc)[:_RIVALS]
    amounts = floats(np.geomspace(values[0], 3 * values[-1], _CURVE_POINTS))
    for fit in (severity.chosen, *rivals):
        if fit.law is not None:
            seen = max(float(fit.law.sf(sample.thresholds.min() * JUST_UNDER)), 1e-300)
            curves[fit.family] = amounts, fit.law.sf(amounts) / seen
    if uncapped := _uncapped_tail(severity, sample):
        start, law = uncapped
        above = amounts[amounts >= start]
        curves[UNCAPPED] = (
            above,
            law.sf(above) * np.append(1.0, after)[np.searchsorted(values, start, "right")],
        )
    for family, (x, y) in curves.items():
        yield from ({"family": family, "amount": a, "exceedance": p} for a, p in zip(x, y, strict=True))


def _uncapped_tail(severity: Selection[Amount], sample: Sample) -> tuple[float, Amount] | None:
    """The threshold and the fit that `doubts_of_average` has warned of, if it has."""
    if not severity.average or not any("generalized Pareto fit" in own for own in severity.warnings):
        return None
    start = start_of_tail(severity.average, sample)
    law = fit_family(GeneralizedPareto, sample.above(start), floor=start).law
    return (start, law) if law else None
