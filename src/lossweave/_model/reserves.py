"""A `[reserves.NAME]` section."""

from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field, NonNegativeFloat, PositiveFloat, PositiveInt, model_validator

from lossweave._model.families import total_choice
from lossweave._model.section import Section, Shares
from lossweave._model.triangles import TriangleSource
from lossweave.reserving.forecast import Basis, Method

DEVIATION_SCORES = np.linspace(-5, 5, 41)
OF_THE_METHOD = ("method", "basis", "tail", "selected", "excluded", "last", "loss_ratio")
_OF_THE_SPREAD = ("cv", "family", "deviations", "emergence")


def _age_keys(table: Any) -> Any:
    """TOML keys are always text."""
    if not isinstance(table, dict):
        return table
    for key in (key for key in table if not (str(key).isascii() and str(key).isdigit())):
        raise ValueError(f"{key!r} is not an age, counted from 1. Write the table as {{ 1 = 2.5, 2 = 1.3 }}.")
    return {int(key): value for key, value in table.items()}


class Ratio(Section):
    origin: str | int
    age: PositiveInt


class ReserveSection(Section):
    triangle: TriangleSource | Literal["claims"] | None = Field(
        None, description="The triangle's file, or \"claims\" to build it from the line's claims in `[data]`."
    )
    period: Literal["year", "quarter"] = Field(
        "year", description="The period of a triangle that is built from claims."
    )
    line: str | None = Field(None, description="The reserve's line; by default the line of the same name.")
    method: Method = Field("auto", description="`auto`, `mack`, `odp`, `bornhuetter_ferguson` or `cape_cod`.")
    basis: Basis | None = Field(
        None,
        description="The triangle to develop: `paid` (the default, if given) or `incurred`. `tail`, "
        "`selected`, `excluded` and `last` apply to it.",
    )
    tail: PositiveFloat | Literal["auto"] = Field(
        1.0, description='The tail factor; "auto" extrapolates the decay of the development factors.'
    )
    selected: Annotated[dict[int, PositiveFloat], BeforeValidator(_age_keys)] = Field(
        {}, description="Selected development factors by starting age, counted from 1, as `{ 1 = 2.5 }`."
    )
    excluded: list[Ratio] = Field(
        [], description="Link ratios to leave out, as `{ origin = 2019, age = 1 }`."
    )
    last: PositiveInt | None = Field(
        None, description="The number of latest link ratios to average at each age."
    )
    loss_ratio: NonNegativeFloat | list[NonNegativeFloat] | None = Field(
        None, description="Bornhuetter-Ferguson's expected loss ratio, for all origins or for each."
    )
    best_estimate: float | None = Field(
        None,
        description="The undiscounted best estimate. With a triangle it replaces the method's, whose CV is "
        "kept.",
    )
    cv: NonNegativeFloat | None = Field(
        None, description="Without a triangle: the coefficient of variation of the one-year view."
    )
    family: str = Field("lognormal", description="The distribution to use with `cv`.")
    deviations: Annotated[list[float], Field(min_length=41, max_length=41)] | None = Field(
        None,
        description="In place of `cv`: the one-year view's quantiles less the best estimate, at the normal "
        "scores -5, -4.75 and so on to 5.",
    )
    payments: Shares | None = Field(
        None,
        description="The shares paid in each coming year; by default the triangle's, or all in the first.",
    )
    emergence: Shares | None = Field(
        None,
        description="Without a triangle: each year's share of the variance; by default proportional to the "
        "square of its opening unpaid amount.",
    )
    booked: float | None = Field(
        None, description="The undiscounted amount held; by default the best estimate."
    )
    scale: PositiveFloat = Field(
        1.0, description="For a stress: a factor on all future payments and on `booked`."
    )
    confidence: float = Field(
        0.75, gt=0, le=0.9995, description="The confidence level of the risk adjustment."
    )
    indexed_by: str | None = Field(
        None, description="A driver's series whose unexpected changes inflate the payments."
    )
    segment: int | None = Field(
        None, ge=1, le=16, description="The standard formula's segment; by default that of its line."
    )
    note: str | None = Field(None, description="The reason for a judgement, shown in the report.")

    @model_validator(mode="after")
    def _one_description(self) -> Self:
        given = self.model_fields_set
        if "period" in given and self.triangle != "claims":
            raise ValueError('`period` is for triangle = "claims". Remove it.')
        if self.triangle is not None:
            for key in (key for key in _OF_THE_SPREAD if key in given):
                raise ValueError(f"the triangle gives the spread. Remove `{key}`, or `triangle`.")
            return self
        if self.best_estimate is None or (self.cv is None) == (self.deviations is None):
            raise ValueError("give a `triangle`, or `best_estimate` and `cv`.")
        for key in (key for key in OF_THE_METHOD if key in given):
            raise ValueError(f"`{key}` is for a reserve with a `triangle`. Remove it.")
        if self.emergence and not self.emergence[0]:
            raise ValueError("the first year's share in `emergence` must be above 0.")
        if self.deviations and (np.diff(self.deviations) < 0).any():
            raise ValueError("`deviations` are quantiles, and must not fall.")
        if self.cv:
            if self.cv > 2 or self.best_estimate <= 0:
                raise ValueError("`cv` is at most 2, and of a `best_estimate` above 0. Write 10% as 0.1.")
            total_choice({"family": self.family, "mean": self.best_estimate, "cv": self.cv})
        return self
