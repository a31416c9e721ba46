"""Stresses of one fitted parameter, which start from the model with all its parameters filled in."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from lossweave._intake.labels import fold
from lossweave._model.families import Choice
from lossweave._model.load import Model, split_override
from lossweave._model.messages import dotted
from lossweave._stages.joining.resolving import resolved
from lossweave._stages.prepared import Prepared
from lossweave._stages.sensitivity.stress_scenarios import family_to_solve
from lossweave.errors import InputError, suggestion

_FITTED_PARTS = ("frequency", "severity", "total")
_SETTINGS = ("threshold", "minimum", "body", "tail", "family")
_EVENT_COUNT = ["dependence", "events", "frequency"]


def is_in_a_fit(override: str, model: Model) -> bool:
    """Whether it sets one key of a distribution that the claims decide."""
    keys = split_override(override)[0]
    is_in_part = keys[:3] == _EVENT_COUNT or (keys[0] == "lines" and "".join(keys[2:3]) in _FITTED_PARTS)
    if model.file.data is None or len(keys) < 4 or keys[3] == "family" or not is_in_part:
        return False
    choice = _choice(keys, model)
    return choice is None or choice.law is None


def moves_a_fit(override: str, model: Model) -> bool:
    """Whether that key is one that the fit estimates, and not one that tells it what to fit."""
    return is_in_a_fit(override, model) and split_override(override)[0][-1] not in _SETTINGS


def holding_families(overrides: Sequence[str], base: Prepared) -> list[str]:
    """Overrides that keep a new fit to the families whose keys are set. Another's `shape` is not the same."""
    held, document = {}, resolved_with_sections(base)
    for keys in (split_override(own)[0] for own in overrides if is_in_a_fit(own, base.model)):
        table: Any = document
        for key in keys[:3]:
            table = {fold(name): own for name, own in table.items()}.get(fold(key), {})
        if table and not ((choice := _choice(keys, base.model)) and choice.given):
            held[dotted(keys[:3])] = table["family"]
    return [f'{place} = {{ family = "{family}" }}' for place, family in held.items()]


def refuse_other_units(moves: Sequence[str], base: Prepared, fitted: Prepared) -> None:
    before, after = ({fold(own.name): own.is_summed for own in each.fitted.lines} for each in (base, fitted))
    for keys in (split_override(move)[0] for move in moves):
        if keys[0] == "lines" and {before.get(fold(keys[1])), after.get(fold(keys[1]))} == {True, False}:
            raise InputError(
                f"its other changes switch line {keys[1]!r} between single claims and events' sums, so "
                f"{dotted(keys)} would mean another thing than in the model. Make them two stresses."
            )


def _choice(keys: list[str], model: Model) -> Choice[Any] | None:
    if keys[:3] == _EVENT_COUNT:
        return model.file.dependence.events.frequency if model.file.dependence.events else None
    sections = {fold(name): own for name, own in model.file.lines.items()}
    return getattr(sections.get(fold(keys[1])), keys[2], None)


def resolved_with_sections(prepared: Prepared) -> dict[str, Any]:
    return resolved(prepared.calibrated.joint) | dict(prepared.findings.sections)


def start_for(moves: Sequence[str], others: Sequence[str], fitted: Prepared) -> Model:
    """The resolved model without its treaties. `fitted` has the stress's other changes already."""
    document = {key: own for key, own in resolved_with_sections(fitted).items() if own and key != "treaties"}
    for move in moves:
        _refuse_absent_part(split_override(move)[0], document)
    on = fitted.calibrated.joint.on
    if on in document.get("dependence", {}) and any(own.startswith(f"dependence.{on}") for own in others):
        document["dependence"][on] |= _target(fitted, document["dependence"][on]["model"])
    settings = {key: table for key, table in fitted.model.document.items() if key in ("aggregation", "risk")}
    return replace(fitted.model, document=settings | document)


def _target(fitted: Prepared, model: str) -> dict[str, Any]:
    """The keys that make a given `matrix` hold between the lines as the stress leaves them."""
    request = fitted.calibrated.request
    if request is None or request.plan.target is None or not request.plan.is_left_to_solve:
        return {}
    family, parameters = family_to_solve(fitted.calibrated.joint.model, request)
    written = request.plan.section.model_dump(include={"matrix", "if_inadmissible"}, exclude_none=True)
    return written | {"measure": request.measure, "parameters": parameters} if family == model else {}


def _refuse_absent_part(keys: list[str], document: dict[str, Any]) -> None:
    if keys[:3] == _EVENT_COUNT:
        if "events" not in document.get("dependence", {}):
            raise InputError(
                "the model has no events whose `frequency` could change. Change a line's `frequency`, or "
                "give the model a [dependence.events] section."
            )
        return
    name, part = keys[1:3]
    line = next((own for known, own in document["lines"].items() if fold(known) == fold(name)), None)
    if line is None:
        raise InputError(f"there is no line {name!r}. {suggestion(name, list(document['lines']))}")
    if part == "frequency" and "severity" in line and not line.keys() & {"frequency", "waiting"}:
        raise InputError(
            f"line {name!r} takes its claim numbers from events. Change dependence.events.frequency, or its "
            "`hits`."
        )
    if part not in line:
        parts = " or ".join(f"`{own}`" for own in (*_FITTED_PARTS, "waiting", "exchangeable") if own in line)
        raise InputError(f"line {name!r} has no `{part}`. Change its {parts}.")
