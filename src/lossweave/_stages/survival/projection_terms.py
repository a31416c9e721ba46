"""Each line's terms in the projection: its own, the book's, or the rates that its past claims show."""

from collections.abc import Mapping
from typing import Any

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
        past = _past_rates(baseline, line.name)
        for kind in ("trend", "inflation"):
            if keys.get(kind) is None:
                keys[kind] = past.get(kind, 0.0)
                assumed += [f"{kind} of {keys[kind]:+.1%} for {line.name!r}"] if keys[kind] else []
        if line.frequency is not None and not line.has_claim_counts:
            # Its count only says whether a year has a loss, which model.toml cannot tell from claims.
            growth = keys["trend"] + keys["inflation"] + keys["trend"] * keys["inflation"]
            keys |= {"trend": 0.0, "inflation": growth}
        terms[line.name] = keys
    if assumed:
        warnings.append(
            f"The projection carries on the yearly rates of the past claims: {', '.join(assumed)}. Set "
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


def _past_rates(baseline: Baseline, name: str) -> dict[str, float]:
    """A price index goes on as in its last year."""
    rows = [row for row in baseline.prepared.findings.tables.get("adjustments", ()) if row["line"] == name]
    rates = {row["kind"]: float(row["value"]) for row in rows if row["kind"] in ("trend", "inflation")}
    index = sorted((row["period"], row["value"]) for row in rows if row["kind"] == "price_index")
    return rates | ({"inflation": index[-1][1] / index[-2][1] - 1} if len(index) > 1 else {})
