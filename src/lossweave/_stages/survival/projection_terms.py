"""Each line's terms in the projection: its own, the book's, or the rates of its fit."""

from collections.abc import Mapping
from typing import Any

from lossweave._fitting.calendar import calendar_years
from lossweave._intake.labels import fold
from lossweave._model.projection import ProjectedLine, ProjectionSection
from lossweave._stages.baseline import Baseline
from lossweave._stages.findings import Findings, listed
from lossweave._stages.fits.lines import Line
from lossweave.errors import InputError, suggestion

_PRICE = {"premium", "loading"}


def line_terms(section: ProjectionSection, baseline: Baseline) -> tuple[list[ProjectedLine], Findings]:
    """In the order of the lines, with `trend` and `inflation` filled in."""
    lines = baseline.joint.lines
    own = _by_line(section, baseline.joint.names)
    shared = section.model_dump(include=set(ProjectedLine.model_fields) - {"premium"}, exclude_unset=True)
    terms, warnings, assumed = {}, [], []
    for line in lines:
        keys = _overridden(shared, own.get(line.name, {}), line)
        if line.indexed_by and keys["inflation"]:
            warnings.append(
                f"Line {line.name!r} inflates by {keys['inflation']:+.1%} a year on top of its index."
            )
        past = _own_rates(baseline, line, section.years)
        if keys.get("trend") is None and (last := _planned_exposure(baseline, line, section.years)):
            warnings.append(
                f"The projection keeps {line.name!r} at the coming year's volume, though its `exposure` "
                f"changes by {last}. Give that growth as its `trend` in [projection]."
            )
        for kind in ("trend", "inflation"):
            if keys.get(kind) is None:
                keys[kind] = past.get(kind, 0.0)
                assumed += [f"{kind} of {keys[kind]:+.1%} for {line.name!r}"] if keys[kind] else []
        terms[line.name] = keys
    if assumed:
        warnings.append(
            f"The projection takes the lines' own yearly rates: {', '.join(assumed)}. Set "
            "`trend` and `inflation` in [projection] to decide this yourself."
        )
    if section.inflation and all(line.indexed_by for line in lines):
        warnings.append("projection.inflation has no effect, because every line is `indexed_by` a driver.")
    unpriced = [name for name, keys in terms.items() if not _PRICE & keys.keys()]
    if unpriced and section.premium is None:
        raise InputError(
            f"projection: there is no premium for {listed(unpriced)}. Give `premium` or `loading` in "
            "[projection], or in each [projection.lines.NAME]."
        )
    rest = section.model_dump(exclude=set(ProjectedLine.model_fields) - {"premium"}, exclude_none=True)
    resolved = {key: value for key, value in rest.items() if value != {}} | {"lines": terms}
    found = [ProjectedLine.model_construct(**keys) for keys in terms.values()]
    return found, Findings(warnings=tuple(warnings), sections={"projection": resolved})


def _by_line(section: ProjectionSection, names: list[str]) -> dict[str, dict[str, Any]]:
    known, found = {fold(name): name for name in names}, {}
    for name, own in section.lines.items():
        if fold(name) not in known:
            raise InputError(f"projection.lines: there is no line {name!r}. {suggestion(name, names)}")
        if known[fold(name)] in found:
            raise InputError(f"projection.lines names {name!r} twice. Remove one.")
        found[known[fold(name)]] = own.model_dump(exclude_unset=True)
    return found


def _overridden(shared: Mapping[str, Any], own: Mapping[str, Any], line: Line) -> dict[str, Any]:
    shared, own = ({key: value for key, value in keys.items() if value is not None} for keys in (shared, own))
    kept = {key: value for key, value in shared.items() if not (key in _PRICE and _PRICE & own.keys())}
    # An index takes the place of the book's inflation, and of the line's past one.
    return kept | ({"inflation": 0.0} if line.indexed_by else {}) | dict(own)


def _own_rates(baseline: Baseline, line: Line, years: int) -> dict[str, float]:
    """A price index grows as it does over the projection, or else goes on as in its last year."""
    rows = baseline.prepared.findings.tables.get("adjustments", ())
    rows = [row for row in rows if row["line"] == line.name]
    rates = {row["kind"]: float(row["value"]) for row in rows if row["kind"] in ("trend", "inflation")}
    used = {row["period"]: row["value"] for row in rows if row["kind"] == "price_index"}
    ahead = _ahead(baseline, line, "inflation", years)
    index = sorted(ahead.items()) if len(ahead) > 1 else sorted(used.items())[-2:]
    if len(index) < 2:
        return rates
    (first, low), (last, high) = index[0], index[-1]
    return rates | {"inflation": (high / low) ** (1 / (last - first)) - 1}


def _planned_exposure(baseline: Baseline, line: Line, years: int) -> int | None:
    """The last projected year for which another volume is given than the coming year's."""
    volumes = sorted(_ahead(baseline, line, "exposure", years).items())
    return max((year for year, volume in volumes if volume != volumes[0][1]), default=None)


def _ahead(baseline: Baseline, line: Line, key: str, years: int) -> dict[int, float]:
    """What a line's table by calendar year gives for the projected years."""
    data = baseline.model.file.data
    if data is None or line.history is None or years < 2:
        return {}
    table, coming = getattr(data.overridden_by(line.section), key), line.history.calendar.coming_months
    first, last = calendar_years(coming)[[0, -1]].tolist()
    given = table.items() if isinstance(table, dict) else ()
    return {year: value for year, value in given if first <= year < last + years}
