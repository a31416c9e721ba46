"""A model, from the text of its file or from a dictionary."""

import hashlib
import json
import tomllib
import traceback
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import pandas as pd
from pydantic import ValidationError

from lossweave import _limits
from lossweave._locations import redacted
from lossweave._model.messages import dotted, explain
from lossweave._model.schema import ModelFile
from lossweave._portfolio import Leaf
from lossweave.errors import InputError, LossweaveError, suggestion

_NAMED_LISTS = {("treaties",): "treaty", ("dependence", "groups"): "group"}
_NAMED_TABLES = (["lines"], ["lines", "components"], ["reserves"], ["assets"], ["reinsurers"])
_TOO_DEEP = f"tables and lists are nested over {_limits.MAX_NESTING} deep. Write them side by side."
_TOO_LONG = f"a whole number has over {_limits.MAX_DIGITS} digits. Write a smaller one."
_LEAST_TOO_LONG = 10**_limits.MAX_DIGITS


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
    listed: tuple[str, ...] = ()
    """The lines that were written, before any override. Only they decide the order of the lines."""
    left_out: tuple[str, ...] = ()
    """Lines of the claims that a program has dropped."""
    replaced: tuple[str, ...] = ()
    """Those for which it has a marginal of its own. Their claims show only the dependence."""

    @property
    def risks(self) -> dict[str, Leaf]:
        """The lines that were passed from Python as objects."""
        return _objects(self.document)

    def rewritten(self, document: Mapping[str, Any]) -> "Model":
        document = _as_toml_types(document)
        return replace(self, file=_validated(document, (), ""), document=document)

    def overridden(self, overrides: Sequence[str]) -> "Model":
        document = _as_toml_types(self.document)
        file = _validated(document, overrides, "")
        return replace(self, file=file, document=document, overrides=(*self.overrides, *overrides))


def model_from_text(text: str, path: Path, overrides: Sequence[str] = ()) -> Model:
    try:
        document = _parsed(text, str(path))
    except tomllib.TOMLDecodeError as error:
        hint = " Write a Windows path in single quotes." if "\\" in text else ""
        raise InputError(f"{path} is not valid TOML: {error}.{hint}") from None
    listed = _line_names(document)
    file = _validated(document, overrides, f"{path}: ")
    digest = hashlib.sha256(text.encode()).hexdigest()
    return Model(file, file.name or path.stem, path.parent, document, digest, tuple(overrides), listed)


def model_from_mapping(document: Mapping[str, Any], overrides: Sequence[str] = ()) -> Model:
    document = _as_toml_types(document)
    listed = _line_names(document)
    file = _validated(document, overrides, "")
    return Model(file, file.name or "model", Path(), document, None, tuple(overrides), listed)


def _parsed(text: str, source: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError:
        raise
    except (RecursionError, ValueError) as error:
        # Python gives up without saying where, but the parser's frames know the keys.
        frames = (frame for frame, _ in traceback.walk_tb(error.__traceback__))
        held = (frame.f_locals.get(name) for frame in frames for name in ("header", "key"))
        paths = dict.fromkeys(own for own in held if isinstance(own, tuple) and own != ("value",))
        keys = [key for path in paths for key in path]
        fault = _TOO_DEEP if isinstance(error, RecursionError) else _TOO_LONG
        raise InputError(": ".join(filter(None, [source, dotted(keys[:4]), fault]))) from None


def _line_names(document: Mapping[str, Any]) -> tuple[str, ...]:
    return tuple(lines) if isinstance(lines := document.get("lines"), dict) else ()


def _objects(document: Mapping[str, Any]) -> dict[str, Leaf]:
    lines = ((name, document["lines"][name]) for name in _line_names(document))
    return {name: line for name, line in lines if isinstance(line, Leaf)}


def _validated(document: dict[str, Any], overrides: Sequence[str], prefix: str) -> ModelFile:
    if isinstance(overrides, str | Mapping):
        raise InputError('`overrides` must be a list of texts, such as ["aggregation.seed=2"].')
    for override in overrides:
        _apply(override, document)
    try:
        _as_toml_types(document)
    except InputError as error:
        raise InputError(f"{prefix}{error}") from None
    if objects := _objects(document):
        document = document | {"lines": document["lines"] | {name: {} for name in objects}}
    try:
        return ModelFile.model_validate(document)
    except ValidationError as error:
        said = "\n".join(prefix + line for line in explain(error, document, ModelFile))
        raise InputError(redacted(said)) from None


def _as_toml_types(value: Any, place: tuple[str | int, ...] = ()) -> Any:
    """A copy in which paths, tuples and NumPy values are what a TOML file would give, within the limits."""
    if len(place) > _limits.MAX_NESTING:
        raise InputError(f"{dotted(place[:3])}: {_TOO_DEEP}")
    if isinstance(value, int) and abs(value) >= _LEAST_TOO_LONG:
        raise InputError(f"{dotted(place)}: {_TOO_LONG}")
    if isinstance(value, Mapping):
        return {
            key: _as_toml_types(item, (*place, str(_as_toml_types(key, place))))
            for key, item in value.items()
        }
    if isinstance(value, list | tuple):
        return [_as_toml_types(item, (*place, number)) for number, item in enumerate(value)]
    if isinstance(value, pd.DataFrame):  # A labelled matrix.
        if not (value.index.is_unique and value.columns.is_unique):
            raise InputError("A labelled matrix has a name twice. Keep one row and column for each line.")
        return {
            str(name): _as_toml_types(row.rename(str).dropna().to_dict()) for name, row in value.iterrows()
        }
    if type(value).__module__ == "numpy":
        return value.tolist()
    return str(value) if isinstance(value, Path) else value


def _apply(override: str, document: dict[str, Any]) -> None:
    keys, text = split_override(override)
    try:
        value = _parsed(f"value = {text}", f"--set {dotted(keys)}")["value"]
    except tomllib.TOMLDecodeError:
        # Shells strip quotes, so text arrives bare.
        value = text
    holder: Any = document
    place: Any = keys[0]
    for depth, key in enumerate(keys[1:], start=1):
        table = holder[place] if isinstance(holder, list) else holder.get(place)
        if (kind := _NAMED_LISTS.get(tuple(keys[:depth]))) and isinstance(table or [], list):
            holder, place = table or [], _place_of(key, table or [], kind, override)
            continue
        if keys[:depth:2] in _NAMED_TABLES and depth % 2 and isinstance(table, dict):
            key = next((name for name in table if squeezed(name) == squeezed(key)), key)
        holder, place = holder[place] if isinstance(holder, list) else holder.setdefault(place, {}), key
        if not isinstance(holder, dict):
            raise InputError(f"--set {override}: {dotted(keys[:depth])} is not a table.")
    holder[place] = value


def squeezed(name: str) -> str:
    return "".join(name.casefold().split())


def _place_of(name: str, tables: list[Any], kind: str, override: str) -> int:
    """In a list of named tables. Case and spacing do not matter."""
    names = [
        str((isinstance(table, dict) and table.get("name")) or f"{kind} {number}")
        for number, table in enumerate(tables, start=1)
    ]
    for place, own in enumerate(names):
        if squeezed(own) == squeezed(name):
            return place
    key = next(".".join(keys) for keys, own in _NAMED_LISTS.items() if own == kind)
    cure = (
        suggestion(name, names)
        if names
        else f"The model has none: give the whole list, as {key} = [{{...}}]."
    )
    raise InputError(f"--set {override}: there is no {kind} {name!r}. {cure}")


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
        f"--set {redacted(override)}: write KEY=VALUE, such as aggregation.seed=2 or "
        "'lines.\"My line\".limit=1e6'."
    )


@contextmanager
def blaming(*keys: str) -> Iterator[None]:
    """A fault in a changed model is put down to the key that changed it."""
    try:
        yield
    except LossweaveError as error:
        raise type(error)(f"{dotted(keys)}: {str(error).removeprefix('--set ')}") from None


def as_override(key: str, value: Any) -> str:
    return f"{key} = {_inline(value)}"


def _inline(value: Any) -> str:
    """The value in TOML, on one line."""
    if isinstance(value, Mapping):
        return (
            "{ " + ", ".join(f"{dotted([str(key)])} = {_inline(item)}" for key, item in value.items()) + " }"
        )
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_inline, value))}]"
    return json.dumps(value, ensure_ascii=False) if isinstance(value, str | bool) else str(value)
