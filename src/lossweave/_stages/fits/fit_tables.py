"""The rows that describe a line's fit."""

import datetime
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from lossweave._arrays import Floats, floats
from lossweave._fitting import Sample, Selection
from lossweave._fitting.sample import JUST_UNDER, product_limit
from lossweave._intake import ALL_LINES
from lossweave._model.families import describe
from lossweave._stages.fits.fit_claims import Parts
from lossweave._stages.fits.lines import History, Line
from lossweave._store.tables import Rows
from lossweave.distributions import Amount

Row = dict[str, Any]
OBSERVED = "observed"
_LONGEST_LIST = 20
_CURVE_POINTS = 150
_RIVALS = 3


def describe_fit(line: Line, parts: Parts, paid: Floats | None) -> dict[str, Rows]:
    """`paid` holds the claims' amounts before restatement."""
    selections: dict[str, Selection[Any]] = {"total": parts.severity}
    if parts.frequency is not None:
        selections = {"frequency": parts.frequency, "severity": parts.severity}
    written = line.resolved()
    described = {
        part: written[key]
        for part, key in (("frequency", "waiting"), ("severity", "exchangeable"))
        if key in written
    }
    tables = {
        "fits": [row | {"part": part} for part, found in selections.items() for row in _fits(found)],
        "marginals": [
            row | {"part": part}
            for part, found in selections.items()
            for row in _marginals(found, described.get(part))
        ],
        "history": list(_history(line, line.history, paid)) if line.history and paid is not None else [],
        "severity_tails": list(_tails(parts.severity, parts.sample)) if parts.sample else [],
    }
    return {name: [{"line": line.name} | row for row in rows] for name, rows in tables.items()}


def describe_events(frequency: Selection[Any]) -> dict[str, Rows]:
    place = {"line": ALL_LINES, "part": "events"}
    return {
        "fits": [place | row for row in _fits(frequency)],
        "marginals": [place | row for row in _marginals(frequency)],
    }


def _fits(selection: Selection[Any]) -> Iterator[Row]:
    for fit in selection.tried:
        row = {key: getattr(fit, key) for key in ("family", "n", "log_likelihood", "aic", "status")}
        row["selected"] = fit is selection.chosen
        if isinstance(fit.law, Amount):
            row["tail_index"] = fit.law.tail_index
        if fit.goodness:
            row |= {key: getattr(fit.goodness, key) for key in ("ks", "anderson_darling", "tail_p")}
        yield row


def _marginals(selection: Selection[Any], written: Mapping[str, Any] | None = None) -> Iterator[Row]:
    """`written` is the table of a law that the selected one only follows from."""
    table, errors = written or describe(selection.law), selection.chosen.std_errors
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


def _history(line: Line, history: History, paid: Floats) -> Iterator[Row]:
    calendar, month = history.calendar, history.month
    weights = calendar.by_period(history.weights)
    claims, amounts, restated, covered = (
        calendar.by_period(calendar.by_month(month, values))
        for values in (None, paid, history.amounts, line.layer.payment(history.amounts))
    )
    for year, weight in enumerate(weights):
        months = calendar.months[calendar.periods(12) == year]
        following = (months[-1] + 1).astype("datetime64[D]").item()
        yield {
            "start": max(months[0].astype("datetime64[D]").item(), calendar.start),
            "end": min(following - datetime.timedelta(days=1), calendar.end),
            "claims": int(claims[year]),
            "expected_claims": weight * line.compound.expected_claims if line.has_claim_counts else None,
            "amount": amounts[year],
            "restated": restated[year],
            "on_level": covered[year] / weight
            if weight and line.has_claim_counts
            else _level_total(line, restated[year], weight),
        }


def _level_total(line: Line, restated: float, weight: float) -> float | None:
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
    for family, (x, y) in curves.items():
        yield from ({"family": family, "amount": a, "exceedance": p} for a, p in zip(x, y, strict=True))
