"""What every section of a model file has in common."""

from pydantic import BaseModel, ConfigDict


class Section(BaseModel):
    """An immutable table of a model file, in which an unknown key is an error.

    Strict, so that `true` is never read as 1 nor "5" as 5.
    """

    model_config = ConfigDict(extra="forbid", frozen=True, strict=True, allow_inf_nan=False)
