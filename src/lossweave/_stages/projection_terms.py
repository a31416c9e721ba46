"""The terms of each line and component in the projection: its own, the book's, or the rates of its fit."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from lossweave._assembly.first_year import OF_THE_LINES, check_first_year, first_year_terms
from lossweave._assembly.lines import LineInput
from lossweave._findings import Findings
from lossweave._fitting.calendar import calendar_years
from lossweave._fitting.level import DAMPING
from lossweave._intake.labels import fold
from lossweave._model.projection import ProjectedLine, ProjectionSection
from lossweave._portfolio import TOTAL, Portfolio
from lossweave._stages.baseline import Baseline
from lossweave._stages.lasting import on_paths
from lossweave._surplus.plan import ClaimTerms, Plan, Price
from lossweave._wording import listed
from lossweave.errors import InputError, suggestion

Keys = dict[str, Any]

_PRICE = {"premium", "loading"}
_SHARED = set(ProjectedLine.model_fields) - {"premium"}


def plan_of(section: ProjectionSection, baseline: Baseline) -> tuple[Plan, Findings]:
    portfolio = baseline.portfolio
    of_lines = first_year_terms(baseline.model, baseline.prepared.inputs)
    own = {name: _over(of_lines.get(name, {}), keys) for name, keys in _by_part(section, portfolio).items()}
    if section.premium is not None and any("premium" in keys for keys in of_lines.values()):
        raise InputError("projection.premium is the whole book's, and some lines have their own. Remove it.")
    shared = section.model_dump(include=_SHARED, exclude_unset=True, exclude_none=True)
    prices = {line: _only(Price._fields, _over(shared, own[line])) for line in portfolio.lines}
    if section.premium is None and (
        unpriced := [line for line in prices if not _PRICE & prices[line].keys()]
    ):
        raise InputError(
            f"projection: there is no premium for {listed(unpriced)}. Give `premium` or `loading` in "
            "[projection], or in each [projection.lines.NAME]."
        )
    claims, warnings = _claim_terms(section, baseline, shared, own)
    check_first_year(baseline.model, of_lines, prices, claims)
    plan = Plan(
        portfolio=portfolio,
        on_paths=on_paths(baseline.prepared),
        claims={name: ClaimTerms(**keys) for name, keys in claims.items()},
        prices={line: Price(**keys) for line, keys in prices.items()},
        fixed_expenses=section.fixed_expenses or baseline.prepared.calibrated.insurer.sheet.fixed_expenses,
        **section.model_dump(include={"years", "premium", "expense_growth", "reinsurance_growth"}),
    )
    rest = section.model_dump(exclude=_SHARED, exclude_none=True)
    terms = {name: prices.get(name, {}) | claims.get(name, {}) for name in own}
    if baseline.model.file.company:  # The lines keep these, where a stress can change them.
        terms = {name: _only(keys.keys() - OF_THE_LINES.keys(), keys) for name, keys in terms.items()}
    resolved = {key: value for key, value in rest.items() if value != {}} | {"lines": terms}
    return plan, Findings(warnings=tuple(warnings), sections={"projection": resolved})


def _by_part(section: ProjectionSection, portfolio: Portfolio) -> dict[str, Keys]:
    """What is written for each line and component."""
    names = [name for name in portfolio.parts if name != TOTAL]
    known, found = {fold(name): name for name in names}, dict[str, Keys]()
    for written, own in section.lines.items():
        if (name := known.get(fold(written))) is None:
            raise InputError(f"projection.lines: there is no line {written!r}. {suggestion(written, names)}")
        if name in found:
            raise InputError(f"projection.lines names {written!r} twice. Remove one.")
        found[name] = own.model_dump(exclude_unset=True, exclude_none=True)
        for key in _only(Price._fields, found[name]) if name in portfolio.components else ():
            raise InputError(
                f"projection.lines: {name!r} is a component, and a line is priced as a whole. Move `{key}` "
                f"to the table of {portfolio.components[name][0]!r}."
            )
    return {name: found.get(name, {}) for name in names}


def _only(fields: Iterable[str], keys: Keys) -> Keys:
    return {key: keys[key] for key in keys if key in set(fields)}


def _over(usual: Keys, own: Keys) -> Keys:
    """A price of either kind replaces one of the other."""
    return {key: value for key, value in usual.items() if not (key in _PRICE and _PRICE & own.keys())} | own


def _claim_terms(
    section: ProjectionSection, baseline: Baseline, shared: Keys, own: Mapping[str, Keys]
) -> tuple[dict[str, Keys], list[str]]:
    """By leaf, with `trend` and `inflation` filled in."""
    portfolio, given = baseline.portfolio, {line.name: line for line in baseline.prepared.inputs.lines}
    if not given:
        return {name: {} for name in portfolio.names}, []
    indexed = {leaf.name for leaf in portfolio.leaves if leaf.indexed_by}
    terms, warnings, assumed = {}, [], []
    for line, name in ((line, name) for line, leaves in portfolio.lines.items() for name in leaves):
        # An index takes the place of past inflation, and of any that is also meant for risks without one.
        index = {"inflation": 0.0} if name in indexed else {}
        of_line = index | own[line] if indexed >= set(portfolio.lines[line]) else own[line] | index
        terms[name] = keys = _only(ClaimTerms._fields, shared | of_line | own[name])
        if name in indexed and keys["inflation"]:
            warnings.append(f"Line {name!r} inflates by {keys['inflation']:+.1%} a year on top of its index.")
        if "trend" not in keys and (last := _planned_exposure(baseline, given[name], section.years)):
            warnings.append(
                f"The projection keeps {name!r} at the coming year's volume, though its `exposure` "
                f"changes by {last}. Give that growth as its `trend` in [projection]."
            )
        past = _own_rates(baseline, given[name], section.years)
        for kind in (kind for kind in ("trend", "inflation") if kind not in keys):
            keys[kind] = past.get(kind, 0.0)
            assumed += [f"{kind} of {keys[kind]:+.1%} for {name!r}"] if abs(keys[kind]) >= 0.0005 else []
    if assumed:
        warnings.append(
            f"The projection takes the lines' own yearly rates: {', '.join(assumed)}. Set "
            "`trend` and `inflation` in [projection] to decide this yourself."
        )
    if section.inflation and len(indexed) == len(terms):
        warnings.append("projection.inflation has no effect, because every line is `indexed_by` a driver.")
    return terms, warnings


def _own_rates(baseline: Baseline, line: LineInput, years: int) -> dict[str, float]:
    """A price index grows as it does over the projection, or else goes on as in its last year."""
    rows = baseline.prepared.findings.tables.get("adjustments", ())
    rows = [row for row in rows if row["line"] == line.name]
    # An estimate fades, and this is the steady rate that leads to the same last year.
    left = float(np.mean(DAMPING ** np.arange(2, max(years, 2) + 1)))
    rates = {
        row["kind"]: (1 + float(row["value"])) ** left - 1
        if row["source"] == "fitted"
        else float(row["value"])
        for row in rows
        if row["kind"] in ("trend", "inflation")
    }
    used = {row["period"]: row["value"] for row in rows if row["kind"] == "price_index"}
    ahead = _ahead(baseline, line, "inflation", years)
    index = sorted(ahead.items()) if len(ahead) > 1 else sorted(used.items())[-2:]
    if len(index) < 2:
        return rates
    (first, low), (last, high) = index[0], index[-1]
    return rates | {"inflation": (high / low) ** (1 / (last - first)) - 1}


def _planned_exposure(baseline: Baseline, line: LineInput, years: int) -> int | None:
    """The last projected year for which another volume is given than the coming year's."""
    volumes = sorted(_ahead(baseline, line, "exposure", years).items())
    return max((year for year, volume in volumes if volume != volumes[0][1]), default=None)


def _ahead(baseline: Baseline, line: LineInput, key: str, years: int) -> dict[int, float]:
    """What a line's table by calendar year gives for the projected years."""
    data, fit = baseline.model.file.data, baseline.prepared.fitted.fits.get(line.name)
    if data is None or fit is None or fit.history is None or years < 2:
        return {}
    table, coming = getattr(data.overridden_by(line.section), key), fit.history.calendar.coming_months
    first, last = calendar_years(coming)[[0, -1]].tolist()
    given = table.items() if isinstance(table, dict) else ()
    return {year: value for year, value in given if first <= year < last + years}
