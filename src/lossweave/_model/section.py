"""What every section of a model file has in common."""

from typing import Annotated

from pydantic import BaseModel, BeforeValidator, ConfigDict


def _whole_float(value: object) -> object:
    return int(value) if isinstance(value, float) and value.is_integer() else value


Many = Annotated[int, BeforeValidator(_whole_float)]
"""A large whole number. TOML reads 1e6 as a float."""


class Section(BaseModel):
    """An immutable table of a model file, in which an unknown key is an error.

    Strict, so that `true` is never read as 1 nor "5" as 5.
    """

    model_config = ConfigDict(extra="forbid", frozen=True, strict=True, allow_inf_nan=False)
