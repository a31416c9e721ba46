"""The schema of every stored table. docs/reference/results.md says what the columns mean."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pyarrow as pa

from lossweave._findings import Rows
from lossweave.errors import InputError

_TEXT, _NUMBER, _WHOLE, _FLAG, _DATE = pa.string(), pa.float64(), pa.int64(), pa.bool_(), pa.date32()
_PAIR = {"line_a": _TEXT, "line_b": _TEXT, "measure": _TEXT}
_BOUNDS = {"lower": _NUMBER, "upper": _NUMBER}
_MEASURE = {"measure": _TEXT, "level": _NUMBER}
_FIGURE = {"value": _NUMBER, **_BOUNDS, "method": _TEXT}
_FIGURES = ("value", "probability", "loss", "cdf", "gross", "net", "index")
_MAY_BE_UNDEFINED = {"skewness", "adjustment_coefficient", "capital", "wang", "proportional_hazard"}
"""Of a constant, of a heavy tail, beyond an infinite mean, and the last two from a handful of years."""


def _schema(**columns: Any) -> Any:
    return pa.schema(columns.items())


SCHEMAS = {
    "intake": _schema(line=_TEXT, status=_TEXT, rows=_WHOLE, amount=_NUMBER, claims=_WHOLE),
    "history": _schema(
        line=_TEXT,
        start=_DATE,
        end=_DATE,
        claims=_WHOLE,
        expected_claims=_NUMBER,
        amount=_NUMBER,
        restated=_NUMBER,
        on_level=_NUMBER,
    ),
    "adjustments": _schema(
        line=_TEXT, kind=_TEXT, period=_WHOLE, value=_NUMBER, std_error=_NUMBER, source=_TEXT
    ),
    "fits": _schema(
        line=_TEXT,
        part=_TEXT,
        family=_TEXT,
        selected=_FLAG,
        n=_WHOLE,
        log_likelihood=_NUMBER,
        aic=_NUMBER,
        status=_TEXT,
        tail_index=_NUMBER,
        ks=_NUMBER,
        anderson_darling=_NUMBER,
        tail_p=_NUMBER,
        weight=_NUMBER,
        threshold=_NUMBER,
    ),
    "severity_tails": _schema(line=_TEXT, family=_TEXT, amount=_NUMBER, exceedance=_NUMBER),
    "marginals": _schema(
        line=_TEXT, part=_TEXT, family=_TEXT, parameter=_TEXT, value=_NUMBER, std_error=_NUMBER, source=_TEXT
    ),
    "dependence": _schema(
        on=_TEXT, period=_TEXT, **_PAIR, estimate=_NUMBER, **_BOUNDS, n=_WHOLE, source=_TEXT
    ),
    "admissibility": _schema(on=_TEXT, **_PAIR, target=_NUMBER, **_BOUNDS, admissible=_FLAG, used=_NUMBER),
    "calibration": _schema(
        on=_TEXT, model=_TEXT, **_PAIR, target=_NUMBER, achieved=_NUMBER, parameter=_NUMBER
    ),
    "distribution": _schema(basis=_TEXT, line=_TEXT, loss=_NUMBER, cdf=_NUMBER),
    "risk": _schema(
        basis=_TEXT, line=_TEXT, measure=_TEXT, level=_NUMBER, value=_NUMBER, **_BOUNDS, method=_TEXT
    ),
    "components": _schema(basis=_TEXT, line=_TEXT, component=_TEXT, **_MEASURE, **_FIGURE),
    "years": _schema(year=_WHOLE, line=_TEXT, count=_WHOLE, gross=_NUMBER, net=_NUMBER),
    "component_years": _schema(year=_WHOLE, line=_TEXT, component=_TEXT, gross=_NUMBER, net=_NUMBER),
    "events": _schema(year=_WHOLE, event=_WHOLE, line=_TEXT, time=_NUMBER, gross=_NUMBER, net=_NUMBER),
    "drivers": _schema(year=_WHOLE, series=_TEXT, value=_NUMBER, index=_NUMBER),
    "capital": _schema(basis=_TEXT, line=_TEXT, kind=_TEXT, **_MEASURE, value=_NUMBER, **_BOUNDS),
    "premiums": _schema(basis=_TEXT, line=_TEXT, measure=_TEXT, parameter=_NUMBER, **_FIGURE),
    "exceedance": _schema(basis=_TEXT, line=_TEXT, kind=_TEXT, return_period=_NUMBER, **_FIGURE),
    "treaties": _schema(treaty=_TEXT, **_MEASURE, **_FIGURE),
    "allocation": _schema(
        basis=_TEXT, line=_TEXT, method=_TEXT, **_MEASURE, value=_NUMBER, **_BOUNDS, capital=_NUMBER
    ),
    "worst_years": _schema(basis=_TEXT, return_period=_NUMBER, year=_WHOLE, line=_TEXT, loss=_NUMBER),
    "programmes": _schema(
        programme=_TEXT,
        settings=_TEXT,
        cost=_NUMBER,
        capital=_NUMBER,
        **_BOUNDS,
        **dict.fromkeys(("efficient", "best", "current", "feasible"), _FLAG),
        **dict.fromkeys(("cost_error", "premium", "total_cost", "loss_1_in_10", "solvency_ratio"), _NUMBER),
        behind=_NUMBER,
        behind_error=_NUMBER,
        within_noise=_FLAG,
        **dict.fromkeys(("fresh_cost", "fresh_capital", "fresh_behind", "fresh_behind_error"), _NUMBER),
        treaties=_TEXT,
    ),
    "sensitivity": _schema(
        scenario=_TEXT,
        kind=_TEXT,
        basis=_TEXT,
        **_MEASURE,
        **_FIGURE,
        change_error=_NUMBER,
        years=_WHOLE,
        detail=_TEXT,
        reinsurance_cost=_NUMBER,
        reinsurance_cost_error=_NUMBER,
    ),
    "uncertainty": _schema(
        basis=_TEXT,
        **_MEASURE,
        value=_NUMBER,
        **_BOUNDS,
        predictive=_NUMBER,
        confidence=_NUMBER,
        replicates=_WHOLE,
    ),
    "predictive": _schema(basis=_TEXT, loss=_NUMBER, cdf=_NUMBER),
    "experience": _schema(
        line=_TEXT, attachment=_NUMBER, limit=_NUMBER, observed=_NUMBER, modelled=_NUMBER, claims=_WHOLE
    ),
    "catastrophes": _schema(event=_WHOLE, line=_TEXT, start=_DATE, claims=_WHOLE, amount=_NUMBER),
    "catastrophe_curves": _schema(line=_TEXT, return_period=_NUMBER, aal=_NUMBER, oep=_NUMBER, aep=_NUMBER),
    "loss_tables": _schema(
        digest=_TEXT,
        year=_WHOLE,
        event=_WHOLE,
        **dict.fromkeys(("loss", "chance", "time", "std", "exposure"), _NUMBER),
    ),
    "economic_scenarios": _schema(
        digest=_TEXT, series=_WHOLE, year=_WHOLE, scenario=_WHOLE, value=_NUMBER, weight=_NUMBER
    ),
    "backtest": _schema(line=_TEXT, start=_DATE, end=_DATE, loss=_NUMBER, percentile=_NUMBER),
    "ruin": _schema(
        assumption=_TEXT, capital=_NUMBER, horizon=_NUMBER, probability=_NUMBER, **_BOUNDS, method=_TEXT
    ),
    "ruin_measures": _schema(
        assumption=_TEXT, measure=_TEXT, capital=_NUMBER, horizon=_NUMBER, value=_NUMBER, **_BOUNDS
    ),
    "projection": _schema(year=_WHOLE, item=_TEXT, **_MEASURE, value=_NUMBER, **_BOUNDS),
    "reserves": _schema(name=_TEXT, method=_TEXT, origin=_TEXT, measure=_TEXT, value=_NUMBER),
    "reserve_distribution": _schema(name=_TEXT, view=_TEXT, amount=_NUMBER, cdf=_NUMBER),
    "reserve_payments": _schema(name=_TEXT, year=_WHOLE, amount=_NUMBER),
    "reserve_methods": _schema(name=_TEXT, method=_TEXT, basis=_TEXT, measure=_TEXT, value=_NUMBER),
    "reserve_diagnostics": _schema(name=_TEXT, diagnostic=_TEXT, value=_NUMBER, **_BOUNDS),
    "triangles": _schema(
        name=_TEXT, basis=_TEXT, origin=_TEXT, age=_WHOLE, amount=_NUMBER, known=_FLAG, residual=_NUMBER
    ),
    "development_factors": _schema(name=_TEXT, basis=_TEXT, age=_WHOLE, estimated=_NUMBER, selected=_NUMBER),
    "company": _schema(category=_TEXT, line=_TEXT, **_MEASURE, value=_NUMBER, **_BOUNDS),
    "solvency": _schema(method=_TEXT, year=_WHOLE, item=_TEXT, value=_NUMBER, **_BOUNDS),
    "balance_sheet": _schema(side=_TEXT, item=_TEXT, value=_NUMBER),
    "company_distribution": _schema(loss=_NUMBER, cdf=_NUMBER),
    "company_years": _schema(return_period=_NUMBER, year=_WHOLE, category=_TEXT, loss=_NUMBER),
    "company_stresses": _schema(
        scenario=_TEXT, kind=_TEXT, item=_TEXT, value=_NUMBER, **_BOUNDS, change_error=_NUMBER, detail=_TEXT
    ),
    "severity_quantiles": _schema(line=_TEXT, exceedance=_NUMBER, observed=_NUMBER, fitted=_NUMBER),
    "ranks": _schema(
        on=_TEXT, period=_TEXT, source=_TEXT, line_a=_TEXT, line_b=_TEXT, rank_a=_NUMBER, rank_b=_NUMBER
    ),
    "convergence": _schema(basis=_TEXT, years=_WHOLE, **_MEASURE, value=_NUMBER, **_BOUNDS),
    "checks": _schema(check=_TEXT, status=_TEXT, detail=_TEXT),
}


def from_columns(name: str, columns: Mapping[str, Any]) -> Any:
    """An Arrow table with the declared schema. A column may be one value for all rows, or None."""
    schema = SCHEMAS[name]
    if unknown := columns.keys() - set(schema.names):
        raise KeyError(f"the table {name} has no column {sorted(unknown)}")
    size = max(len(column) for column in columns.values() if _is_sequence(column))
    arrays = [_array(columns.get(field.name), field.type, size) for field in schema]
    table = pa.Table.from_arrays(arrays, schema=schema)
    for key in (key for key in _FIGURES if key in columns and table[key].null_count):
        _refuse_lost_figures(name, table, key, columns[key])
    return table


def _refuse_lost_figures(name: str, table: Any, key: str, given: Any) -> None:
    """NaN is stored as an empty cell, and must not pass for one that is meant to be empty."""
    for place in np.flatnonzero(np.not_equal(given, given)):
        row = table.slice(place, 1).to_pylist()[0]
        if row.get("measure") not in _MAY_BE_UNDEFINED:
            where = ", ".join(f"{column} = {own}" for column, own in row.items() if isinstance(own, str))
            raise InputError(
                f"The `{key}` of the table {name} is not a number ({where}). Some amount, parameter or rate "
                "is too extreme to compute with. Check the model's largest and smallest numbers."
            )


def from_rows(name: str, rows: Rows) -> Any:
    keys = {key for row in rows for key in row} or SCHEMAS[name].names
    return from_columns(name, {key: [row.get(key) for row in rows] for key in keys})


def _is_sequence(column: Any) -> bool:
    return hasattr(column, "__len__") and not isinstance(column, str)


def _array(column: Any, kind: Any, size: int) -> Any:
    if isinstance(column, pa.Array):
        return column.cast(kind)
    if kind == _NUMBER and isinstance(column, list):  # Arrow refuses a whole number that would be rounded.
        column = [own if own is None else float(own) for own in column]
    if _is_sequence(column):
        return pa.array(column, kind, from_pandas=True)
    return pa.repeat(pa.scalar(column, kind, from_pandas=True), size)
