"""Validation errors in the model file's own terms."""

import json
import re
from collections.abc import Iterable, Mapping
from typing import Any, get_args

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from lossweave.errors import suggestion


def dotted(keys: Iterable[str | int]) -> str:
    """A key as the model file and `--set` write it."""
    text = ""
    for key in keys:
        if isinstance(key, int):
            text += f"[{key + 1}]"
        else:
            text += "." + (
                key if re.fullmatch(r"[A-Za-z0-9_-]+", key) else json.dumps(key, ensure_ascii=False)
            )
    return text.removeprefix(".")


def explain(error: ValidationError, document: Mapping[str, Any], root: type[BaseModel]) -> list[str]:
    """One sentence for each place that is wrong."""
    by_place: dict[tuple[str | int, ...], list[ErrorDetails]] = {}
    for detail in error.errors():
        by_place.setdefault(_place(detail, document), []).append(detail)
    # Of a union's alternatives, the one that got furthest into the value is the one that was meant.
    deepest = [p for p in by_place if not any(other[: len(p)] == p and other != p for other in by_place)]
    return [f"{dotted(p) + ': ' if p else ''}{_sentence(by_place[p], p, root)}" for p in deepest]


def _place(detail: ErrorDetails, document: Any) -> tuple[str | int, ...]:
    """The location without the names that pydantic gives to a union's alternatives."""
    place: list[str | int] = []
    for key in detail["loc"]:
        if isinstance(document, Mapping) and (key in document or str(key) in document):
            document = document[key if key in document else str(key)]
            place.append(str(key))
        elif isinstance(document, list) and isinstance(key, int):
            document = document[key]
            place.append(key)
    return (*place, detail["loc"][-1]) if detail["type"] == "missing" else tuple(place)


def _sentence(details: list[ErrorDetails], place: tuple[str | int, ...], root: type[BaseModel]) -> str:
    kinds = {detail["type"]: detail for detail in details}
    if "extra_forbidden" in kinds:
        return f"unknown key. {suggestion(str(place[-1]), _section_at(root, place[:-1]).model_fields)}"
    if "missing" in kinds:
        return "this key is required."
    if "value_error" in kinds:
        return kinds["value_error"]["msg"].removeprefix("Value error, ")
    wanted = " or ".join(dict.fromkeys(map(_wanted, details)))
    return f"must be {wanted}, not {repr(details[0]['input'])[:60]}."


def _wanted(detail: ErrorDetails) -> str:
    bounds = detail.get("ctx", {})
    plain = {
        "model_type": "a table",
        "dict_type": "a table",
        "date_type": "a date without quotes, such as 2024-12-31",
        "int_type": "a whole number",
        "float_type": "a number",
        "string_type": "text in quotes",
        "bool_type": "true or false",
        "list_type": "a list",
        "string_too_short": "text that is not empty",
        "too_short": "a list or table that is not empty",
        "too_long": f"at most {bounds.get('max_length')} entries long",
    }
    return plain.get(detail["type"]) or detail["msg"].removeprefix("Input should be ")


def _section_at(section: type[BaseModel], place: tuple[str | int, ...]) -> type[BaseModel]:
    keys = iter(place)
    for key in keys:
        annotation = section.model_fields[str(key)].annotation
        if getattr(annotation, "__origin__", None) in (dict, list):
            next(keys, None)
        options = (annotation, *get_args(annotation))
        section = next(
            option for option in options if isinstance(option, type) and issubclass(option, BaseModel)
        )
    return section
