"""A model, from the text of its file or from a dictionary."""

import hashlib
import tomllib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from lossweave._model.messages import dotted, explain
from lossweave._model.schema import ModelFile
from lossweave.errors import InputError, suggestion


@dataclass(frozen=True, eq=False)
class Model:
    file: ModelFile
    name: str
    folder: Path
    """What the paths in the file are relative to."""
    document: Mapping[str, Any]
    """As it was written, with the overrides."""
    digest: str | None = None
    overrides: tuple[str, ...] = ()

    def overridden(self, overrides: Sequence[str]) -> "Model":
        document = _as_toml_types(self.document)
        file = _validated(document, overrides, "")
        return replace(self, file=file, document=document, overrides=(*self.overrides, *overrides))


def model_from_text(text: str, path: Path, overrides: Sequence[str] = ()) -> Model:
    try:
        document = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        hint = " Write a Windows path in single quotes." if "\\" in text else ""
        raise InputError(f"{path} is not valid TOML: {error}.{hint}") from None
    file = _validated(document, overrides, f"{path}: ")
    digest = hashlib.sha256(text.encode()).hexdigest()
    return Model(file, file.name or path.stem, path.parent, document, digest, tuple(overrides))


def model_from_mapping(document: Mapping[str, Any], overrides: Sequence[str] = ()) -> Model:
    document = _as_toml_types(document)
    file = _validated(document, overrides, "")
    return Model(file, file.name or "model", Path(), document, overrides=tuple(overrides))


def _validated(document: dict[str, Any], overrides: Sequence[str], prefix: str) -> ModelFile:
    if isinstance(overrides, str | Mapping):
        raise InputError('`overrides` must be a list of texts, such as ["aggregation.seed=2"].')
    for override in overrides:
        _apply(override, document)
    try:
        return ModelFile.model_validate(document)
    except ValidationError as error:
        raise InputError("\n".join(prefix + line for line in explain(error, document, ModelFile))) from None


def _as_toml_types(value: Any) -> Any:
    """A copy in which paths, tuples and NumPy values are what a TOML file would give."""
    if isinstance(value, Mapping):
        return {key: _as_toml_types(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_as_toml_types(item) for item in value]
    if type(value).__module__ == "numpy":
        return value.tolist()
    return str(value) if isinstance(value, Path) else value


def _apply(override: str, document: dict[str, Any]) -> None:
    keys, text = split_override(override)
    try:
        value = tomllib.loads(f"value = {text}")["value"]
    except tomllib.TOMLDecodeError:
        # Shells strip quotes, so text arrives bare.
        value = text
    holder: Any = document
    place: Any = keys[0]
    for depth, key in enumerate(keys[1:], start=1):
        if keys[:depth] == ["treaties"] and isinstance(treaties := document.get("treaties", []), list):
            holder, place = treaties, _treaty_named(key, treaties, override)
            continue
        if keys[:depth] == ["lines"] and isinstance(lines := document.get("lines"), dict):
            key = next((name for name in lines if _squeezed(name) == _squeezed(key)), key)
        holder, place = holder[place] if isinstance(holder, list) else holder.setdefault(place, {}), key
        if not isinstance(holder, dict):
            raise InputError(f"--set {override}: {dotted(keys[:depth])} is not a table.")
    holder[place] = value


def _squeezed(name: str) -> str:
    return "".join(name.casefold().split())


def _treaty_named(name: str, treaties: list[Any], override: str) -> int:
    """Its place in the list. Case and spacing do not matter."""
    names = [
        str((isinstance(treaty, dict) and treaty.get("name")) or f"treaty {number}")
        for number, treaty in enumerate(treaties, start=1)
    ]
    for place, own in enumerate(names):
        if _squeezed(own) == _squeezed(name):
            return place
    cure = (
        suggestion(name, names)
        if names
        else "The model has none: give the whole list, as treaties = [{...}]."
    )
    raise InputError(f"--set {override}: there is no treaty {name!r}. {cure}")


def split_override(override: str) -> tuple[list[str], str]:
    """The keys before the first = that is outside quotes, and the text after it."""
    for place in (place for place, character in enumerate(override) if character == "="):
        try:
            nested: Any = tomllib.loads(f"{override[:place]} = 0")
        except tomllib.TOMLDecodeError:
            continue
        keys = []
        while nested:
            ((key, nested),) = nested.items()
            keys.append(key)
        if keys:
            return keys, override[place + 1 :].strip()
    raise InputError(
        f"--set {override}: write KEY=VALUE, such as aggregation.seed=2 or 'lines.\"My line\".limit=1e6'."
    )
