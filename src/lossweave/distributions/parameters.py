"""Families of distributions, whose parameter ranges are declared once.

The declarations serve validation, the model file, fitting, the reference page and the tests' draws.
"""

import dataclasses
import math
from dataclasses import dataclass
from functools import cache
from numbers import Real
from typing import Any, ClassVar, Literal

import numpy as np

from lossweave.errors import InputError

Kind = Literal["number", "numbers", "matrix", "amount", "amounts"]


def _fits_a_float(value: Any) -> bool:
    return abs(value) < 2**1023 if isinstance(value, int) else math.isfinite(value)


@dataclass(frozen=True)
class Range:
    """An interval of finite numbers. `closed` says whether its finite ends belong to it."""

    low: float = -math.inf
    high: float = math.inf
    closed: bool = False
    whole: bool = False

    def __contains__(self, value: object) -> bool:
        if isinstance(value, bool) or not isinstance(value, (float, Real)) or not _fits_a_float(value):
            return False
        number = float(value)
        inside = self.low <= number <= self.high if self.closed else self.low < number < self.high
        return inside and (number.is_integer() or not self.whole)

    def __str__(self) -> str:
        ends = []
        if math.isfinite(self.low):
            ends.append(f"{'at least' if self.closed else 'above'} {self.low:g}")
        if math.isfinite(self.high):
            ends.append(f"{'at most' if self.closed else 'below'} {self.high:g}")
        return f"a {'whole ' if self.whole else ''}number {' and '.join(ends)}".strip()


REAL = Range()
POSITIVE = Range(low=0)
NON_NEGATIVE = Range(low=0, closed=True)
PROBABILITY = Range(0, 1, closed=True)


@dataclass(frozen=True)
class Parameter:
    range: Range
    kind: Kind
    currency: int
    """The power of the currency unit that the parameter carries: 1 for a scale, -1 for a rate."""
    required: bool


def parameter(
    within: Range = REAL, *, kind: Kind = "number", currency: int = 0, default: Any = dataclasses.MISSING
) -> Any:
    """Declare a dataclass field as a parameter of its family."""
    declared = Parameter(within, kind, currency, required=default is dataclasses.MISSING)
    return dataclasses.field(default=default, metadata={"parameter": declared})


@dataclass(frozen=True)
class Family:
    """A distribution that has a name in the model file. Its fields are its parameters."""

    family: ClassVar[str]

    @classmethod
    def declared(cls) -> dict[str, Parameter]:
        return _declared(cls).copy()  # type: ignore[arg-type]

    def parameters(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in self.declared()}

    def __post_init__(self) -> None:
        for name, declared in self.declared().items():
            label = f"{name} of the {self.family} family"
            object.__setattr__(
                self, name, _checked(getattr(self, name), declared.kind, declared.range, label)
            )
        self._check_together()

    def _check_together(self) -> None:
        """Raise an `InputError` if parameters that are each in range do not fit together."""


@cache
def _declared(family: type) -> dict[str, Parameter]:
    """A fit builds thousands of laws."""
    return {field.name: field.metadata["parameter"] for field in dataclasses.fields(family)}


def _checked(value: Any, kind: Kind, within: Range, label: str) -> Any:
    """The value as plain immutable numbers, if it is in range."""
    if kind == "amount":
        return value
    if kind == "number":
        if value not in within:
            raise InputError(f"{label} must be {within}, not {value!r}.")
        return int(value) if within.whole else float(value)
    if not _is_list(value) or len(value) == 0:
        raise InputError(f"{label} must be a list that is not empty, not {value!r}.")
    if kind == "numbers" and not within.whole and _are_plain_numbers(value):
        # A list of claims can be long, and an interval holds them all if it holds both extremes.
        numbers = np.asarray(value, dtype=np.float64)
        for extreme in (numbers.min(), numbers.max()):
            _checked(float(extreme), "number", within, f"each entry of {label}")
        return tuple(numbers.tolist())
    inner: dict[Kind, Kind] = {"numbers": "number", "matrix": "numbers", "amounts": "amount"}
    return tuple(_checked(item, inner[kind], within, f"each entry of {label}") for item in value)


def _is_list(value: Any) -> bool:
    return np.iterable(value) and hasattr(value, "__len__") and not isinstance(value, str | dict | set)


def _are_plain_numbers(values: Any) -> bool:
    if isinstance(values, np.ndarray):
        return values.ndim == 1 and values.dtype.kind in "fiu"
    return set(map(type, values)) <= {float, int, np.float64}


def check_shares(shares: tuple[float, ...], name: str) -> None:
    """Raise an `InputError` unless the shares add up to 1."""
    if abs(math.fsum(shares) - 1) > 1e-9:
        raise InputError(f"the {name} must add up to 1, not {math.fsum(shares):.10g}.")
