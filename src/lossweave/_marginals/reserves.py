"""A reserve as a risk of the portfolio, and as rows of its tables."""

import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from scipy import special

from lossweave._arrays import Floats, floats
from lossweave._assembly.economy import series_named
from lossweave._assembly.inputs import Inputs
from lossweave._assembly.reserves import ReserveInput
from lossweave._findings import Findings, Row
from lossweave._marginals.reserve_review import review
from lossweave._model.families import total_choice
from lossweave._model.load import Model
from lossweave._model.reserves import DEVIATION_SCORES, ReserveSection
from lossweave._portfolio import TOTAL, Reserve
from lossweave._scipy import interpolate
from lossweave.distributions.piecewise_uniform import by_scores, constant
from lossweave.distributions.signed import Shifted, Signed
from lossweave.errors import InputError
from lossweave.reserving.result import LEVELS, View

_VIEWS: tuple[View, ...] = ("ultimate", "one_year")
_KEPT = {"booked", "scale", "confidence", "indexed_by", "segment", "note", "payments"}
_LARGE_GAP = 0.5


def reserve_of(model: Model, inputs: Inputs, given: ReserveInput) -> tuple[Reserve, Findings]:
    """It is built from its resolved section, so that a stored model gives the same risk again."""
    table = _resolved(given) | ({"line": line} if (line := given.line_among(inputs.by_line)) else {})
    section = ReserveSection.model_validate(table)
    best, payments = (section.best_estimate or 0.0) * section.scale, _shares(floats(section.payments or [1]))
    booked, law = best if section.booked is None else section.booked * section.scale, _law(section, 1.0)
    leaf = Reserve(
        name=given.member,
        law=Shifted(law.above, best - booked - law.above.moments().mean),
        best_estimate=best,
        booked=booked,
        developed=booked - booked / section.scale,
        payments=tuple(payments),
        emergence=tuple(_shares(floats(section.emergence or np.cumsum(payments[::-1])[::-1] ** 2))),
        indexed_by=section.indexed_by
        and series_named(model, f"{given.place}.indexed_by", section.indexed_by),
    )
    described = _of_triangle(given, leaf) if given.triangles else _of_given(given, section, leaf)
    warnings = [_about(given, text) for text in (*described.warnings, *_about_booked(leaf))]
    tables = {
        name: [{"name": given.name} | dict(row) for row in own] for name, own in described.tables.items()
    }
    notes = tuple(_about(given, text) for text in described.notes)
    return leaf, Findings(tables, tuple(warnings), table, notes)


def _about(given: ReserveInput, text: str) -> str:
    return text if text.startswith(given.place) else f"Reserve {given.name!r}: {text}"


def _resolved(given: ReserveInput) -> dict[str, Any]:
    section = given.section
    if given.triangles is None:
        return section.model_dump(exclude_unset=True, exclude_none=True)
    found, factor = given.forecast, _own_factor(given)
    deviations = found.quantiles(special.ndtr(DEVIATION_SCORES), "one_year") - found.best_estimate
    emergence = _shares(found.emergence)
    return {
        "best_estimate": factor * found.best_estimate,
        "deviations": (factor * np.maximum.accumulate(deviations)).tolist(),
        "payments": _shares(found.payments),
        "emergence": emergence if emergence[0] else [1.0],
    } | section.model_dump(include=_KEPT, exclude_unset=True, exclude_none=True)


def _own_factor(given: ReserveInput) -> float:
    """From the method's best estimate to the user's."""
    own, found = given.section.best_estimate, given.forecast.best_estimate
    if own is not None and not (own > 0 and found > 0):
        raise InputError(
            f"{given.place}.best_estimate: it keeps the CV of the triangle's reserve, which is {found:g}, so "
            "both must be above 0. Give `cv` in place of `triangle`."
        )
    return 1.0 if own is None else own / found


def _shares(amounts: Floats) -> list[float]:
    """A year with more recoveries than payments has no share."""
    kept = np.trim_zeros(amounts.clip(0), "b")
    return [float(own) for own in kept / math.fsum(kept)] if kept.size else [1.0]


def _law(section: ReserveSection, widening: float) -> Signed:
    """Of next year's payments plus the closing best estimate, with so many times its spread."""
    best = (section.best_estimate or 0.0) * section.scale
    if section.deviations:
        deviations = section.scale * widening * floats(section.deviations)
        return by_scores(interpolate.PchipInterpolator(DEVIATION_SCORES, best + deviations), best)
    if not section.cv:
        return constant(best)
    law = total_choice({"family": section.family, "mean": best, "cv": section.cv * widening}).law
    assert law is not None
    return law if isinstance(law, Signed) else Shifted(law, 0.0)


def _of_given(given: ReserveInput, section: ReserveSection, leaf: Reserve) -> Findings:
    laws = {"ultimate": _law(section, leaf.emergence[0] ** -0.5), "one_year": _law(section, 1.0)}
    stds = {f"std_{view}": own.moments().std for view, own in laws.items()}
    return Findings(_tables(given, "given", leaf, stds, lambda view, levels: laws[view].ppf(levels)))


def _of_triangle(given: ReserveInput, leaf: Reserve) -> Findings:
    found, factor, triangles = given.forecast, _own_factor(given) * given.section.scale, given.triangles
    assert triangles is not None
    by_origin = {
        "latest": found.latest,
        "best_estimate": factor * found.reserves,
        "ultimate": found.latest + factor * found.reserves,
        "std_ultimate": factor * found.std_ultimate,
        "std_one_year": factor * found.std_one_year,
    } | ({} if triangles.premium is None else {"premium": triangles.premium})
    whole = {key: float(own.sum()) for key, own in by_origin.items()}
    whole |= {f"std_{view}": factor * found.total_std(view) for view in _VIEWS}
    method = given.section.method
    tables = _tables(given, method, leaf, whole, lambda view, levels: factor * found.quantiles(levels, view))
    tables["reserves"][:0] = [
        {"method": method, "origin": origin, "measure": key, "value": own[place]}
        for place, origin in enumerate(triangles.main.origins)
        for key, own in by_origin.items()
    ]
    said = Findings(tables, (*triangles.warnings, *found.warnings), notes=triangles.notes)
    return Findings.merged([said, review(given)])


def _tables(
    given: ReserveInput,
    method: str,
    leaf: Reserve,
    figures: dict[str, float],
    quantiles: Callable[[View, Floats], Floats],
) -> dict[str, list[Row]]:
    enough = float(quantiles("ultimate", floats([given.section.confidence]))[0])
    whole = figures | {"best_estimate": leaf.best_estimate, "booked": leaf.booked}
    whole["risk_adjustment"] = enough - leaf.best_estimate
    return {
        "reserves": [{"method": method, "origin": TOTAL, "measure": k, "value": v} for k, v in whole.items()],
        "reserve_distribution": [
            {"view": view, "amount": amount, "cdf": level}
            for view in _VIEWS
            for amount, level in zip(quantiles(view, LEVELS).tolist(), LEVELS.tolist(), strict=True)
        ],
        "reserve_payments": [
            {"year": year, "amount": share * leaf.best_estimate}
            for year, share in enumerate(leaf.payments, 1)
        ],
    }


def _about_booked(leaf: Reserve) -> Iterator[str]:
    if abs(leaf.booked - leaf.best_estimate) > _LARGE_GAP * abs(leaf.best_estimate):
        yield (
            f"{leaf.booked:,.0f} is booked against a best estimate of {leaf.best_estimate:,.0f}, and the "
            "difference counts in the coming year's result. Check that both are in one unit."
        )
