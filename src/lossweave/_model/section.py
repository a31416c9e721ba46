"""What every section of a model file has in common."""

import math
from collections.abc import Iterator
from typing import Annotated

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    NonNegativeFloat,
    ValidationInfo,
    field_validator,
)

from lossweave._limits import MAX_MAGNITUDE, MIN_MAGNITUDE

_FACTORS = {"volatility", "std", "start", "step", "exposure", "inflation", "counts", "amounts", "factors"}
"""Keys of any section by which figures are multiplied or divided."""
_NEVER_HUGE = {*_FACTORS, "premium", "loading", "fixed_expenses", "capital", "parameters"}
_NEVER_HUGE |= {"own_funds", "value", "best_estimate", "booked", "scale", "deviations", "cash_flows"}
_NEVER_HUGE |= {"recoverables", "risk_margin"}
"""A huge limit or attachment is harmless, and can stand for one without end."""
_NEVER_TINY = {*_FACTORS, "limit", "annual_limit", "share", "capital"}


def _whole_float(value: object) -> object:
    return int(value) if isinstance(value, float) and value.is_integer() else value


Many = Annotated[int, BeforeValidator(_whole_float)]
"""A large whole number. TOML reads 1e6 as a float."""


def _whole(shares: list[float]) -> list[float]:
    if abs((total := math.fsum(shares)) - 1) > 1e-9:
        raise ValueError(
            f"the shares add up to {total:.10g}, not 1. Give each year its own, as in [0.6, 0.3, 0.1]."
        )
    return shares


Shares = Annotated[list[NonNegativeFloat], Field(min_length=1, max_length=100), AfterValidator(_whole)]
"""One for each year."""


def _rising(ends: list[float]) -> list[float]:
    if ends[0] >= ends[1]:
        raise ValueError("give the lower value first.")
    return ends


Ends = Annotated[list[float], Field(min_length=2, max_length=2), AfterValidator(_rising)]


class Section(BaseModel):
    """An immutable table of a model file, in which an unknown key is an error.

    Strict, so that `true` is never read as 1 nor "5" as 5.
    """

    # A section's own validator is built only if it is used apart from the model file's.
    model_config = ConfigDict(extra="forbid", frozen=True, strict=True, allow_inf_nan=False, defer_build=True)

    @field_validator("*")
    @classmethod
    def _of_moderate_size(cls, value: object, info: ValidationInfo) -> object:
        least = MIN_MAGNITUDE if info.field_name in _NEVER_TINY else 0.0
        most = MAX_MAGNITUDE if info.field_name in _NEVER_HUGE else math.inf
        for own in _numbers(value) if least or most < math.inf else ():
            if 0 < abs(own) < least or most < abs(own) < math.inf:
                bound = f"at most {most:g}" if abs(own) > most else f"at least {least:g}"
                raise ValueError(f"{own:g} is too extreme to compute with. Write a size of {bound}.")
        return value


def _numbers(value: object) -> Iterator[float]:
    if isinstance(value, dict | list):
        for item in value.values() if isinstance(value, dict) else value:
            yield from _numbers(item)
    elif isinstance(value, int | float):
        yield value
