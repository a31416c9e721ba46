"""Stresses of one fitted parameter, which start from the model with all its parameters filled in."""

import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from lossweave._assembly.catastrophes import CATASTROPHE
from lossweave._assembly.resolving import group_table, resolved
from lossweave._calibration.request import Request
from lossweave._calibration.solutions import family_to_solve
from lossweave._fitting.sample import JUST_UNDER
from lossweave._intake.labels import fold
from lossweave._model.families import FROM_PYTHON, count_choice, describe, total_choice
from lossweave._model.load import Model, split_override
from lossweave._model.messages import dotted
from lossweave._portfolio import JoinedGroup
from lossweave._portfolio.growth import grown_count
from lossweave._stages.prepared import Prepared
from lossweave.distributions.counts.poisson import Poisson
from lossweave.errors import InputError, suggestion

_FITTED_PARTS = ("frequency", "event_frequency", "severity", "total")
_AVERAGE = "piecewise_pareto"
_SETTINGS = ("threshold", "minimum", "body", "tail", "family")


def is_in_a_fit(override: str, model: Model) -> bool:
    """Whether it sets one key of a distribution that the claims decide."""
    if model.file.data is None or not (path := _distribution(override)):
        return False
    is_object = path[0] == "lines" and fold(path[1]) in map(fold, model.risks)
    return not is_object and getattr(_at(model.file, path), "law", None) is None


def moves_a_fit(override: str, model: Model) -> bool:
    """Whether that key is one that the fit estimates, and not one that tells it what to fit."""
    return is_in_a_fit(override, model) and split_override(override)[0][-1] not in _SETTINGS


def holding_families(overrides: Sequence[str], base: Prepared) -> list[str]:
    """Overrides that keep a new fit to the families whose keys are set. Another's `shape` is not the same."""
    held, document = {}, resolved_with_sections(base)
    for path in (_distribution(own) for own in overrides if is_in_a_fit(own, base.model)):
        table = _at(document, path)
        # Observed amounts, and an average, are no family to be fitted.
        if (
            table
            and table["family"] not in ("discrete", _AVERAGE)
            and not getattr(_at(base.model.file, path), "given", None)
        ):
            held[dotted(path)] = table["family"]
    return [f'{place} = {{ family = "{family}" }}' for place, family in held.items()]


def resolved_with_sections(prepared: Prepared) -> dict[str, Any]:
    portfolio = prepared.calibrated.whole.portfolio
    return resolved(portfolio, prepared.model, prepared.inputs) | dict(prepared.findings.sections)


def with_moves(moves: Sequence[str], others: Sequence[str], fitted: Prepared) -> Model:
    """The resolved model without its treaties. `fitted` has the stress's other changes already."""
    model, overrides = fitted.model, list[str]()
    document = {key: own for key, own in resolved_with_sections(fitted).items() if own and key != "treaties"}
    for move in moves:
        _refuse_absent_part(path := _distribution(move), document)
        _refuse_parameter_of_average(move, path, document)
        # Scaling keeps the other parameters' shape, so it cannot go with a move of one of them.
        keys = {split_override(own)[0][len(path)] for own in moves if _distribution(own) == path}
        if keys == {"mean"} and _is_made_by_growth(move, path, document, model):
            continue
        if not (keys <= {"mean", "cv"} and _is_made_by_scaling(move, path, document)):
            overrides.append(move)
    for group in fitted.calibrated.whole.portfolio.groups:
        table, request = (
            group_table(document, group.name, group.on),
            fitted.calibrated.requests.get(group.name),
        )
        if table and request and any(_reaches(own, group) for own in others):
            table |= _target(group, request, table["model"])
    objects = {fold(name): risk for name, risk in model.risks.items()}
    document["lines"] = {name: objects.get(fold(name), own) for name, own in document["lines"].items()}
    _restore_objects(document, model.document)
    settings = {
        key: table for key, table in model.document.items() if key in ("aggregation", "risk", "projection")
    }
    return replace(model, document=settings | document, listed=tuple(document["lines"])).overridden(overrides)


def _distribution(override: str) -> list[str]:
    """The keys of the distribution in which it sets one key, if it may be a fitted one."""
    match keys := split_override(override)[0]:
        case ["lines", _, "components", _, part, key, *_] if part in _FITTED_PARTS:
            depth = 5
        case ["lines", _, part, key, *_] if part in _FITTED_PARTS:
            depth = 3
        case ["dependence", "groups", _, "frequency", key, *_]:
            depth = 4
        case ["dependence", "events", "frequency", key, *_]:
            depth = 3
        case _:
            return []
    return [] if key in ("family", "loss_ratio") else keys[:depth]


def _at(holder: Any, keys: Sequence[str]) -> Any:
    """In a document or in its sections; None if it is not there. Case and spacing do not matter in names."""
    for key in keys:
        if isinstance(holder, list):
            holder = {_at(own, ["name"]) or "": own for own in holder}
        if isinstance(holder, Mapping):
            holder = next((own for name, own in holder.items() if fold(str(name)) == fold(key)), None)
        else:
            holder = getattr(holder, key, None)
    return holder


def _restore_objects(table: dict[str, Any], written: Any) -> None:
    """A resolved model only marks the place of a distribution that was passed from Python."""
    for key, own in table.items():
        if own == {"family": FROM_PYTHON}:
            table[key] = _at(written, [key])
        elif isinstance(own, dict):
            _restore_objects(own, _at(written, [key]))
        elif key == "groups":
            for group in own:
                _restore_objects(group, _at(written, [key, group["name"]]))


def _is_made_by_growth(move: str, path: list[str], document: dict[str, Any], model: Model) -> bool:
    """An automatic count keeps its contagion, so that a new mean suits whichever family the claims gave."""
    if not path[-1].endswith("frequency") or _at(model.file, path):
        return False
    (keys, text), table = split_override(move), _at(document, path)
    law = count_choice(table).law
    if law is None or isinstance(law, Poisson):
        return False
    table |= describe(grown_count(law, _amount(text, keys) / law.moments().mean, dotted(path)))
    return True


def _is_made_by_scaling(move: str, path: list[str], document: dict[str, Any]) -> bool:
    """Readies a fitted amount for a `mean` or `cv` that is no parameter of its own. The other one stays."""
    (keys, text), table = split_override(move), _at(document, path)
    if (
        keys[len(path) :] not in (["mean"], ["cv"])
        or path[-1] not in ("severity", "total")
        or keys[-1] in table
    ):
        return False
    parameters, law = sorted(table.keys() - {"family"}), total_choice(table).law
    assert law is not None
    mean, threshold = law.moments().mean, _at(document, [*path[:-1], "threshold"]) or 0.0
    is_scaled = keys[-1] == "mean" and math.isfinite(mean)
    moved = law.scaled(_amount(text, keys) / mean) if is_scaled else law
    if max(law.cdf(threshold * JUST_UNDER), moved.cdf(threshold * JUST_UNDER)) > 0 and threshold:
        raise InputError(
            f"{dotted(keys)}: the {table['family']} family would count claims under the threshold of "
            f"{threshold:g}, which the line leaves out. Change its {' or '.join(parameters)}."
        )
    if is_scaled:
        table |= describe(moved)
    elif len(parameters) == 2 and {"values", *_SETTINGS}.isdisjoint(parameters) and math.isfinite(mean):
        for key in parameters:
            del table[key]
        table |= {"mean": mean, "cv": law.moments().std / mean}
    return is_scaled


def _amount(text: str, keys: list[str]) -> float:
    with suppress(ValueError):
        if 0 < (amount := float(text)) < math.inf:
            return amount
    raise InputError(f"{dotted(keys)} must be a number above 0, not {text.strip()}.")


def _reaches(override: str, group: JoinedGroup) -> bool:
    place = ["dependence", "groups", group.name] if group.name else ["dependence", group.on]
    return all(fold(key) == fold(own) for key, own in zip(split_override(override)[0], place, strict=False))


def _target(group: JoinedGroup, request: Request, model: str) -> dict[str, Any]:
    """The keys that make a given `matrix` hold between the members as the stress leaves them."""
    plan = request.plan
    if plan.target is None or not plan.is_left_to_solve:
        return {}
    family, parameters = family_to_solve(group.model, request)
    # One number leaves the diagonal NaN.
    matrix = float(plan.target[0, 1]) if np.isnan(plan.target[0, 0]) else plan.target.tolist()
    keys = {"matrix": matrix, "measure": request.measure, "parameters": parameters}
    keys |= {"if_inadmissible": plan.if_inadmissible} if plan.if_inadmissible else {}
    return keys if family == model else {}


def _refuse_parameter_of_average(move: str, path: list[str], document: dict[str, Any]) -> None:
    table, keys = _at(document, path), split_override(move)[0]
    if table["family"] == _AVERAGE and keys[len(path)] not in {*table, "mean"}:
        raise InputError(
            f"{dotted(keys)}: the automatic severity averages several families, and has no such parameter. "
            f'Stress its `mean`, or name one in the model, as in {dotted(path)} = "lognormal".'
        )


def _refuse_absent_part(path: list[str], document: dict[str, Any]) -> None:
    if _at(document, path):
        return
    if path[0] == "dependence":
        groups = [
            own["name"] for own in _at(document, ["dependence", "groups"]) or () if own["on"] == "events"
        ]
        places = [["groups", name] for name in groups] + [["events"]] * bool(
            _at(document, ["dependence", "events"])
        )
        cure = (
            " or ".join(dotted(["dependence", *own, "frequency"]) for own in places) or "a line's `frequency`"
        )
        raise InputError(f"the model has no events in {dotted(path[:-1])}. Change {cure}.")
    owner, name = document, "/".join(path[1:-1:2])
    for key, given in zip(path[:-1:2], path[1::2], strict=True):
        known = owner.get(key, {})
        if (owner := _at(known, [given])) is None:
            hint = suggestion(given, known) if known else f"Line {path[1]!r} has none."
            raise InputError(f"there is no {key.removesuffix('s')} {given!r}. {hint}")
    if "components" in owner:
        example = dotted([*path[:2], "components", next(iter(owner["components"])), path[-1]])
        whole = ' catastrophes = "none" in [data] keeps it whole.' * (CATASTROPHE in owner["components"])
        raise InputError(
            f"line {name!r} is the sum of its components. Change one of them, as in {example}.{whole}"
        )
    parts = [f"`{own}`" for own in (*_FITTED_PARTS, "waiting", "exchangeable") if own in owner]
    if path[-1].endswith("frequency") and parts == ["`severity`"]:
        raise InputError(
            f"line {name!r} takes its claim numbers from events. Change their `frequency` or `hits`, in "
            "dependence.events or dependence.groups.NAME."
        )
    raise InputError(f"line {name!r} has no `{path[-1]}`. Change its {' or '.join(parts)}.")
