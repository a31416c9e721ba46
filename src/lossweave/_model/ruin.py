"""The `[ruin]` section."""

import math
from typing import Annotated, Self

from pydantic import Field, NonNegativeFloat, PositiveFloat, field_validator, model_validator

from lossweave import _limits
from lossweave._model.section import Many, Section


class RuinSection(Section):
    capital: Annotated[list[NonNegativeFloat], Field(min_length=1, max_length=200)] = Field(
        [0.0], description="The initial capital: a number, or a list of them."
    )
    premium: PositiveFloat | None = Field(
        None, description="A year's premium, net of expenses and of the cost of reinsurance."
    )
    loading: float | None = Field(
        None, gt=-1, description="In place of `premium`: its excess over expected net claims, as a share."
    )
    horizons: Annotated[list[Annotated[PositiveFloat, Field(le=1000)]], Field(max_length=100)] = Field(
        [],
        description="Years within which ruin is simulated. The infinite horizon is added where it can be "
        "computed; where it cannot, these default to 1, 5 and 10.",
    )
    paths: Many | None = Field(
        None,
        ge=1,
        le=_limits.MAX_YEARS,
        description="Paths to simulate for `horizons`; by default 131,072, or fewer if each has many claims.",
    )
    target: float | None = Field(
        None,
        ge=1e-8,
        lt=1,
        description="A probability of ever being ruined, for which the capital and the loading are solved.",
    )
    severity_uncertainty: bool = Field(
        False,
        description="Whether to treat the fitted severities' parameter uncertainty as a latent parameter.",
    )
    replicates: int = Field(
        200, ge=20, le=2000, description="The number of severities that `severity_uncertainty` draws."
    )

    @field_validator("capital", mode="before")
    @classmethod
    def _one_or_several(cls, value: object) -> object:
        return value if isinstance(value, list) else [value]

    @field_validator("horizons", mode="before")
    @classmethod
    def _finite(cls, value: object) -> object:
        """The infinite horizon is always sought, so naming it changes nothing."""
        return [horizon for horizon in (value if isinstance(value, list) else [value]) if horizon != math.inf]

    @field_validator("capital", "horizons")
    @classmethod
    def _in_order(cls, values: list[float]) -> list[float]:
        return sorted(set(values))

    @model_validator(mode="after")
    def _keys_fit_together(self) -> Self:
        if (self.premium is None) == (self.loading is None):
            raise ValueError("give either a year's `premium`, or a `loading` such as 0.1 for 10%.")
        if "replicates" in self.model_fields_set and not self.severity_uncertainty:
            raise ValueError("`replicates` needs `severity_uncertainty = true`. Add that, or remove it.")
        return self
