"""The stages' values as JSON and plain arrays.

Reading one back runs no code that it names: it only fills in the fields of this package's own records.
"""

import datetime
import functools
import hashlib
import json
from collections.abc import Iterable
from enum import Enum
from importlib import import_module
from itertools import groupby
from typing import Any

import numpy as np
from pydantic import BaseModel

_PACKAGE = __name__.partition(".")[0] + "."
_COLLECTIONS: dict[str, type] = {kind.__name__: kind for kind in (list, tuple, set, frozenset)}
_PLAIN = {type(None), bool, int, float, str}
_LONG = 64


class UnencodableError(Exception):
    """A value holds something foreign, such as a distribution that was passed from Python."""


class Encoder:
    """Gives a tree of lists, each of which starts with its kind. Its arrays are gathered apart."""

    def __init__(self) -> None:
        self.arrays: list[Any] = []
        self._numbers: dict[int, int] = {}
        self._met: dict[int, tuple[Any, Any]] = {}

    def tree(self, value: Any) -> Any:
        kind = type(value)
        if kind in _PLAIN:
            return value
        if isinstance(value, np.ndarray | np.generic) and not value.dtype.hasobject:
            is_number = isinstance(value, np.number | np.bool_)
            return ["scalar", value.dtype.str, value.item()] if is_number else self._once(value)
        if kind in (list, tuple) and len(value) > _LONG and set(map(type, value)) == {float}:
            return ["floats", kind.__name__, self._array(np.array(value))]
        if kind in (list, tuple) and len(value) > _LONG and set(map(type, value)) == {dict}:
            return ["rows", kind.__name__, *(self._rows(keys, run) for keys, run in groupby(value, tuple))]
        if kind in (list, tuple) and set(map(type, value)) <= _PLAIN:
            return [kind.__name__, *value]
        if kind in _COLLECTIONS.values():
            return [kind.__name__, *map(self.tree, value if kind in (list, tuple) else sorted(value))]
        if kind is dict:
            return ["dict", *(self.tree(part) for item in value.items() for part in item)]
        if kind is datetime.date:
            return ["date", value.isoformat()]
        return self._record(value)

    def _rows(self, keys: tuple[Any, ...], run: Iterable[dict[Any, Any]]) -> Any:
        """Rows with the same keys go by column, whose numbers make an array."""
        rows = list(run)
        return self.tree((keys, len(rows), [[row[key] for row in rows] for key in keys]))

    def _once(self, array: Any) -> Any:
        """Many records share a line's claims. The array is held, so that no other gets its id."""
        if id(array) not in self._met:
            self._met[id(array)] = array, self._array(array)
        return self._met[id(array)][1]

    def _array(self, value: Any) -> Any:
        self.arrays.append(value)
        return ["array", len(self.arrays) - 1]

    def _record(self, value: Any) -> Any:
        """One that was met before is referred to by its number, so that it stays the same object."""
        if id(value) in self._numbers:
            return ["same", self._numbers[id(value)]]
        tree = self._whole_record(value)
        self._numbers[id(value)] = len(self._numbers)
        return tree

    def _whole_record(self, value: Any) -> Any:
        kind = type(value)
        if not _is_record(kind):
            raise UnencodableError(kind)
        fields = {name: self.tree(getattr(value, name)) for name in _fields(value)}
        fields |= {"text": str(value)} if isinstance(value, str) else {}
        return [
            "record",
            kind.__module__,
            kind.__name__,
            fields,
            sorted(getattr(value, "model_fields_set", ())),
        ]


class _Fingerprinter(Encoder):
    def _array(self, value: Any) -> Any:
        content = np.ascontiguousarray(value).reshape(-1).view(np.uint8)
        return [value.dtype.str, value.shape, hashlib.sha256(content.data).hexdigest()]

    def _record(self, value: Any) -> Any:
        return self._whole_record(value)


def fingerprint(value: Any) -> str:
    """Equal for values with equal contents."""
    return hashlib.sha256(json.dumps(_Fingerprinter().tree(value)).encode()).hexdigest()


class Decoder:
    def __init__(self, arrays: list[Any]) -> None:
        self._arrays, self._records = arrays, list[Any]()

    def value(self, tree: Any) -> Any:
        match tree:
            case ["scalar", kind, number]:
                return np.dtype(kind).type(number)
            case ["array", place]:
                return self._arrays[place][()] if self._arrays[place].ndim == 0 else self._arrays[place]
            case ["floats", kind, array]:
                return _COLLECTIONS[kind](self.value(array).tolist())
            case ["rows", kind, *runs]:
                return _COLLECTIONS[kind](
                    {key: column[row] for key, column in zip(keys, columns, strict=True)}
                    for keys, size, columns in map(self.value, runs)
                    for row in range(size)
                )
            case ["dict", *parts]:
                values = list(map(self.value, parts))
                return dict(zip(values[::2], values[1::2], strict=True))
            case ["date", text]:
                return datetime.date.fromisoformat(text)
            case ["same", number]:
                return self._records[number]
            case ["record", module, name, fields, given]:
                values_of = {key: self.value(part) for key, part in fields.items()}
                self._records.append(_built(module, name, values_of, given))
                return self._records[-1]
            case [kind, *parts]:
                return _COLLECTIONS[kind](map(self.value, parts))
        return tree


def _is_record(kind: Any) -> bool:
    return isinstance(kind, type) and kind.__module__.startswith(_PACKAGE) and not issubclass(kind, Enum)


def _fields(value: Any) -> list[str]:
    if isinstance(value, tuple):
        return list(getattr(value, "_fields"))  # noqa: B009
    kind, names = type(value), list(vars(value))  # Another thread may be adding a cached property.
    return [name for name in names if not isinstance(getattr(kind, name, None), functools.cached_property)]


def _built(module: str, name: str, fields: dict[str, Any], given: list[str]) -> Any:
    kind: Any = getattr(import_module(module), name) if module.startswith(_PACKAGE) else None
    if not _is_record(kind):
        raise ValueError(f"{module}.{name} is not a record")
    if issubclass(kind, BaseModel):
        return kind.model_construct(set(given), **fields)
    if issubclass(kind, tuple | str):
        return kind(**fields)
    record = object.__new__(kind)
    vars(record).update(fields)
    return record
