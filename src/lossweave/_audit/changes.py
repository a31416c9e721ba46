"""What differs between two runs' data, models and settings."""

import json
import math
from collections.abc import Collection, Iterator
from typing import Any

import numpy as np
import pandas as pd

from lossweave._audit.resolved import group_sections, leaf_sections, name_of
from lossweave._audit.sides import Side
from lossweave._audit.stored import Document, is_same, is_same_dependence, leaves
from lossweave._model.messages import dotted

AREAS = (
    "data",
    "lines",
    "dependence",
    "treaties",
    "drivers",
    "reserves",
    "assets",
    "reinsurers",
    "company",
    "settings",
    "packages",
)
TABLES = ("intake", "adjustments", "calibration")
_LONGEST_SHOWN = 12

Fact = tuple[tuple[str, str, str], Any]
"""An area, a subject and a key, with the value there."""


def changes(a: Side, b: Side) -> pd.DataFrame:
    shared = {a.respelled.get(name, name) for name in a.names} & set(b.names)
    old, new = (dict([*_of_names(own, shared), *_of_results(own), *_of_model(own.model)]) for own in (a, b))
    subjects = {subject: place for place, subject in enumerate(dict.fromkeys(own[:2] for own in old | new))}
    places = sorted(old | new, key=lambda place: (AREAS.index(place[0]), subjects[place[:2]]))
    pairs = ((place, old.get(place), new.get(place)) for place in places)
    rows = [
        (*place, *_texts(was, now), _change(was, now))
        for place, was, now in pairs
        if not (is_same_dependence if place[0] == "dependence" else is_same)(was, now)
    ]
    return pd.DataFrame(rows, columns=["area", "subject", "key", "a", "b", "change"]).astype(
        {"change": float}
    )


def _of_names(side: Side, shared: Collection[str]) -> Iterator[Fact]:
    groups = {own.name for own in group_sections(side.model)}
    for own in side.names:
        if (name := side.respelled.get(own, own)) in shared:
            yield (("dependence", _group(name), "name") if name in groups else ("lines", name, "name")), own
    leaves_and_lines = (name for place in leaf_sections(side.model) for name in (place[0], name_of(place)))
    order = [name for name in dict.fromkeys(leaves_and_lines) if name in shared]
    yield ("settings", "run", "order of the lines"), order


def _of_results(side: Side) -> Iterator[Fact]:
    def rows(table: str) -> list[Any]:
        return list(side.table(table).itertuples()) if table in side.run.tables else []

    manifest = side.run.manifest
    for name, digest in manifest["inputs"].items():
        yield ("settings" if name == "model" else "data", "digests", name), digest[:12]
    for key, value in (manifest["window"] or {}).items():
        yield ("data", "window", key), value
    for row in rows("intake"):
        subject = row.line if isinstance(row.line, str) else "(no line)"
        yield ("data", subject, f"rows {row.status}"), row.rows
        if row.claims != row.rows:
            yield ("data", subject, f"entries {row.status}"), row.claims
        yield ("data", subject, f"amount {row.status}"), None if math.isnan(row.amount) else row.amount
    for row in (row for row in rows("adjustments") if row.kind in ("trend", "inflation")):
        yield ("lines", row.line, row.kind), row.value
    groups = {(own.on, name): own.name for own in group_sections(side.model) for name in own.members}
    for row in (row for row in rows("calibration") if not math.isnan(row.achieved)):
        within = f" in {_group(name)}" if (name := groups.get((row.on, row.line_a))) else ""
        yield (
            ("dependence", _pair(row.line_a, row.line_b), f"{row.measure} of {row.on}{within}"),
            row.achieved,
        )
    yield ("settings", "run", "method"), manifest["method"]
    yield ("settings", "run", "years simulated"), manifest["years"]
    for name, version in manifest["packages"].items():
        yield ("packages", name, "version"), version


def _of_model(document: Document) -> Iterator[Fact]:
    treaties = document.get("treaties", [])
    named = {
        own["name"]: own | {"name": None, "place": place, "lines": sorted(own["lines"])}
        for place, own in enumerate(treaties, 1)
    }
    lines = {line: own | {"components": {}} for line, own in document.get("lines", {}).items()}
    lines |= {name_of(place): own for place, own in leaf_sections(document).items()}
    dependence = {key: own for key, own in document.get("dependence", {}).items() if key != "groups"}
    groups = {_group(own.name) if own.name else own.on: own for own in group_sections(document)}
    dependence |= {subject: own.section | {"name": None} for subject, own in groups.items()}
    for keys, value in leaves(document | {"lines": lines, "dependence": dependence, "treaties": named}):
        area = str(keys[0])
        if area == "dependence" and keys[2:] == ("parameters", "rho") and np.ndim(value) == 2:
            names = groups[str(keys[1])].members
            for i, j in zip(*np.triu_indices(len(names), 1), strict=True):
                yield (area, _pair(names[i], names[j]), f"rho of {keys[1]}"), value[i][j]
        elif area in AREAS:
            yield (area, str(keys[1]), dotted(keys[2:])), value
        else:
            yield ("settings", area if keys[1:] else "run", dotted(keys[1:] or keys)), value


def _group(name: str) -> str:
    return f"group {name}"


def _pair(*names: str) -> str:
    """The same whatever the order of the lines."""
    return ", ".join(sorted(names))


def _change(was: Any, now: Any) -> float:
    are_numbers = {type(was), type(now)} <= {int, float}
    return (now - was) / abs(was) if are_numbers and was else math.nan


def _texts(was: Any, now: Any) -> tuple[str | None, str | None]:
    """With the digits that it takes to tell them apart."""
    for digits in (6, 10, 17):
        first, second = _text(was, digits), _text(now, digits)
        if first != second:
            return first, second
    return first, f"{second}, with other entries"


def _text(value: Any, digits: int) -> str | None:
    if isinstance(value, list):
        if (size := np.array(value, dtype=object).size) > _LONGEST_SHOWN:
            return f"a list of {size:,}"
        return f"[{', '.join(str(_text(item, min(digits, 4) if digits == 6 else digits)) for item in value)}]"
    if isinstance(value, float):
        return f"{value:.{max(digits, len(f'{abs(value):.0f}')) if abs(value) < 1e15 else digits}g}"
    return value if value is None or isinstance(value, str) else json.dumps(value)
