"""The user's table of parameters, read with messages that name the place and the cure."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from lossweave._arrays import Floats, floats
from lossweave.count_models.lines import Lines
from lossweave.distributions.parameters import Range
from lossweave.errors import InputError, suggestion


@dataclass(frozen=True, eq=False)
class Given:
    table: Mapping[str, Any]
    keys: Sequence[str]
    place: str
    lines: Lines

    def __post_init__(self) -> None:
        for key in self.table:
            if key not in self.keys:
                hint = suggestion(key, self.keys) if self.keys else "Remove it."
                raise InputError(f"There is no parameter {key!r} of {self.place}. {hint}")

    def __contains__(self, key: str) -> bool:
        return key in self.table

    def refusal(self, key: str, expected: str) -> InputError:
        if key not in self:
            return InputError(f"`{key}` of {self.place} is missing. It must be {expected}.")
        return InputError(f"`{key}` of {self.place} must be {expected}, not {self.table[key]!r}.")

    def number(self, key: str, within: Range) -> float:
        if self.table.get(key) not in within:
            raise self.refusal(key, str(within))
        return float(self.table[key])

    def choice(self, key: str, choices: Sequence[str]) -> str:
        """The first choice is the default."""
        value = self.table.get(key, choices[0])
        if value not in choices:
            raise InputError(
                f"`{key}` of {self.place} cannot be {value!r}. {suggestion(str(value), choices)}"
            )
        return str(value)

    def numbers(self, key: str, within: Range, size: int) -> Floats:
        """From a list, or one number for all."""
        return self._array(key, within, (size,), f"a list of {size} such numbers")

    def per_line(self, key: str, within: Range) -> Floats:
        """A value for each varying line, from one number or a list over all lines."""
        return self.numbers(key, within, len(self.lines.all_names))[self.lines.places]

    def matrix(self, key: str, within: Range) -> Floats:
        """The varying lines' matrix, with a diagonal of 0, from one number or rows over all lines."""
        size = len(self.lines.all_names)
        matrix = self._array(key, within, (size, size), f"{size} rows of {size} such numbers")
        if not np.allclose(matrix, matrix.T, rtol=1e-9, atol=1e-12):
            raise self.refusal(key, "symmetric")
        return self.lines.symmetric(self.lines.selected(matrix)[self.lines.pairs])

    def tables(self, key: str, keys: Sequence[str]) -> list["Given"]:
        entries = self.table.get(key)
        if not isinstance(entries, list | tuple) or not all(isinstance(each, Mapping) for each in entries):
            raise self.refusal(key, f"a list of tables with the keys {', '.join(keys)}")
        return [
            Given(entry, keys, f"entry {number} of `{key}` of {self.place}", self.lines)
            for number, entry in enumerate(entries, 1)
        ]

    def members(self, key: str) -> tuple[int, ...]:
        """The varying lines that a list names."""
        names = self.table.get(key)
        if not isinstance(names, list | tuple) or len(set(map(str, names))) < len(names):
            raise self.refusal(key, "a list of different lines' names")
        for name in names:
            if name not in self.lines.all_names:
                hint = suggestion(str(name), self.lines.all_names)
                raise InputError(f"`{key}` of {self.place}: there is no line {name!r}. {hint}")
            if name not in self.lines.names:
                raise InputError(f"`{key}` of {self.place}: the count of {name!r} is constant. Leave it out.")
        return tuple(map(self.lines.names.index, names))

    def _array(self, key: str, within: Range, shape: tuple[int, ...], or_else: str) -> Floats:
        values = np.array(self.table.get(key), dtype=object)
        if values.shape not in ((), shape) or not all(value in within for value in values.flat):
            raise self.refusal(key, f"{within}, or {or_else} in the order of the lines")
        return floats(np.broadcast_to(values, shape))
