"""Users' own stresses: the model with some keys changed, read, fitted and calibrated again."""

import json
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import Any, NamedTuple, get_args

from lossweave._intake.labels import fold
from lossweave._model.dependence import On
from lossweave._model.load import Model
from lossweave._model.messages import dotted
from lossweave._model.treaties import TreatySection
from lossweave._stages.baseline import Baseline
from lossweave._stages.findings import Findings
from lossweave._stages.joining.joint import Joint
from lossweave._stages.joining.programme import programme_of
from lossweave._stages.prepared import Prepared
from lossweave._stages.progress import announce
from lossweave._stages.read_events import is_summed_for_treaties, layers_on
from lossweave._stages.sensitivity.stress_moves import (
    holding_families,
    is_in_a_fit,
    moves_a_fit,
    refuse_other_units,
    resolved_with_sections,
    start_for,
)
from lossweave._stages.sensitivity.stress_scenarios import Scenario
from lossweave.errors import InputError, LossweaveError, suggestion

_OPEN_TO_STRESS = ("data", "lines", "dependence", "drivers", "treaties")
_PLACES = (*get_args(On), "waiting")


def check_stresses(model: Model) -> None:
    """Refuses keys and values that are wrong, as far as that shows before the fit. This takes no time."""
    for name, changes in model.file.sensitivity.stresses.items() if model.file.sensitivity else ():
        with _blaming(name):
            overrides = list(_overrides(changes))
            _stressed(model, [own for own in overrides if not is_in_a_fit(own, model)])


class NamedStress(NamedTuple):
    scenario: Scenario
    warnings: list[str]
    """Those that the model itself does not have."""
    resolved: dict[str, Any] | None
    """The same stress on the resolved model, where it can be written."""


def named_stresses(baseline: Baseline) -> Iterator[NamedStress]:
    base, section = baseline.prepared, baseline.model.file.sensitivity
    assert section is not None
    for done, (name, written) in enumerate(section.stresses.items()):
        announce("Preparing stresses", done, len(section.stresses))
        with _blaming(name):
            overrides = list(_overrides(written))
            prepared = _applied(baseline, overrides)
        new = [text for text in prepared.findings.warnings if text not in base.findings.warnings]
        changes = _resolved_changes(base, prepared)
        warnings = [f"Stress {name!r}: {text}" for text in new + ["It changes nothing."] * (changes == {})]
        detail = written.get("note") or "; ".join(overrides)
        joint = _sharing_lines(prepared.calibrated.joint, baseline.joint)
        scenario = Scenario(name, "stress", joint, detail, keeps_marginals=False)
        yield NamedStress(scenario, warnings, {"note": detail} | changes if changes else None)


def _stressed(model: Model, overrides: Sequence[str]) -> Model:
    stressed = _with_room_for(overrides, model).overridden(overrides)
    return replace(stressed, file=stressed.file.model_copy(update={"sensitivity": None}))


def _applied(baseline: Baseline, overrides: Sequence[str]) -> Prepared:
    """Fitted parameters are set last, on the resolved model: a new fit would move the others to undo them."""
    moves = [own for own in overrides if moves_a_fit(own, baseline.model)]
    others = [own for own in overrides if own not in moves]
    fitted = base = baseline.prepared
    if others:
        # Treaties alone ask for no new fit, and so cannot change a family.
        held = (
            holding_families(overrides, base) if any(not own.startswith("treaties") for own in others) else []
        )
        fitted = _prepared(baseline, _in_order(_stressed(baseline.model, held + others), base.fitted.names))
    if not moves:
        return fitted
    refuse_other_units(moves, base, fitted)
    moved = baseline.prepare(start_for(moves, others, fitted).overridden(moves))
    # The resolved model does not say how the claims fell into events, which the treaties must know.
    joint, pairs = moved.calibrated.joint, zip(moved.fitted.lines, fitted.fitted.lines, strict=True)
    lines = tuple(replace(line, in_events=own.in_events) for line, own in pairs)
    moved = replace(
        moved,
        calibrated=replace(moved.calibrated, joint=replace(joint, fitted_lines=lines)),
        findings=Findings.merged([Findings(warnings=fitted.findings.warnings), moved.findings]),
    )
    return _with_treaties(moved, fitted.model.file.treaties)


def _in_order(model: Model, names: Sequence[str]) -> Model:
    """A stress can make the file name every line, whose order would then change an inline matrix."""
    sections, places = model.document.get("lines", {}), {fold(name): row for row, name in enumerate(names)}
    if not places.keys() <= set(map(fold, sections)):
        return model
    ordered = sorted(sections, key=lambda name: places.get(fold(name), len(places)))
    document = {**model.document, "lines": {name: sections[name] for name in ordered}}
    return replace(
        model,
        document=document,
        file=model.file.model_copy(update={"lines": {name: model.file.lines[name] for name in ordered}}),
    )


def _prepared(baseline: Baseline, model: Model) -> Prepared:
    """A stress of treaties alone is spared the fit, unless they need claims added up or taken apart."""
    base = baseline.prepared
    is_of_treaties = {**model.document, "treaties": None} == {**base.model.document, "treaties": None}
    needs_other_claims = any(
        is_summed_for_treaties(line.name, line.section, model.file.treaties) != line.in_events.is_summed
        for line in base.inputs.lines
        if line.in_events and line.in_events.has_several and layers_on(line.name, model.file.treaties)
    )
    if not is_of_treaties or (needs_other_claims and base.fitted.events is None):
        return baseline.prepare(model)
    return _with_treaties(replace(base, model=model), model.file.treaties)


def _with_treaties(prepared: Prepared, treaties: Sequence[TreatySection]) -> Prepared:
    joint = prepared.calibrated.joint
    programme, found = programme_of(treaties, joint.lines, joint.shares_events)
    calibrated = replace(prepared.calibrated, joint=replace(joint, programme=programme))
    findings = Findings.merged([prepared.findings, Findings(sections={"treaties": []}), found])
    return replace(prepared, calibrated=calibrated, findings=findings)


def _resolved_changes(base: Prepared, stressed: Prepared) -> dict[str, Any] | None:
    """The tables of the resolved model that differ. These mean the same without the claims.

    None where no stress could say it: a line or driver is gone, or the lines' order or the year has moved.
    """
    old, new = _written(base), _written(stressed)
    places = {f"dependence.{place}" for place in _PLACES}
    if places & old.keys() and not places & new.keys():
        new["dependence.totals"] = {"model": "independence"}
    changes = {key: value for key, value in new.items() if old.get(key) != value}
    names = base.fitted.names
    is_whole = old.keys() - places <= new.keys() and stressed.fitted.names[: len(names)] == names
    return changes if is_whole and "first_month" not in changes else None


def _written(prepared: Prepared) -> dict[str, Any]:
    """The resolved model, as the keys of a stress that would set each of its tables."""
    written: dict[str, Any] = {"treaties": []}
    for section, content in resolved_with_sections(prepared).items():
        if isinstance(content, Mapping):
            written |= {dotted([section, name]): table for name, table in content.items()}
        else:
            written[section] = content
    return written


def _sharing_lines(joint: Joint, base: Joint) -> Joint:
    """With the base's own objects for unchanged lines, whose distributions are computed already."""
    known = {line.name: line for line in base.fitted_lines}
    lines = [
        old if (old := known.get(line.name)) and old.resolved() == line.resolved() else line
        for line in joint.fitted_lines
    ]
    return replace(joint, fitted_lines=tuple(lines))


@contextmanager
def _blaming(name: str) -> Iterator[None]:
    try:
        yield
    except LossweaveError as error:
        place = dotted(["sensitivity", "stresses", name])
        raise type(error)(f"{place}: {str(error).removeprefix('--set ')}") from None


def _overrides(changes: Mapping[str, Any]) -> Iterator[str]:
    """As `--set` takes them. A whole path in quotes replaces what is there; nested keys change their part."""
    for key, value in changes.items():
        if key == "note":
            continue
        if (section := key.partition(".")[0]) not in _OPEN_TO_STRESS:
            raise InputError(f"a stress cannot change `{section}`. {suggestion(section, _OPEN_TO_STRESS)}")
        yield from _leaves([key], value) if key == section else [f"{key} = {_inline(value)}"]


def _leaves(keys: list[str], value: Any) -> Iterator[str]:
    # Another family has other parameters, so a table that names one replaces the old.
    if isinstance(value, Mapping) and value and "family" not in value:
        for key, item in value.items():
            yield from _leaves([*keys, str(key)], item)
    else:
        yield f"{dotted(keys)} = {_inline(value)}"


def _inline(value: Any) -> str:
    """The value in TOML, on one line."""
    if isinstance(value, Mapping):
        return (
            "{ " + ", ".join(f"{dotted([str(key)])} = {_inline(item)}" for key, item in value.items()) + " }"
        )
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_inline, value))}]"
    return json.dumps(value, ensure_ascii=False) if isinstance(value, str | bool) else str(value)


def _with_room_for(overrides: Sequence[str], model: Model) -> Model:
    """Dependence acts in one place, so a stress that puts it elsewhere takes the model's own away."""
    named = {on for on in _PLACES if any(text.startswith(f"dependence.{on}") for text in overrides)}
    if not named:
        return model
    others = set(_PLACES) - named
    kept = {key: table for key, table in model.document.get("dependence", {}).items() if key not in others}
    return replace(model, document={**model.document, "dependence": kept})
