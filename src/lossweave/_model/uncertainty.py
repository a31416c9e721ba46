"""The `[uncertainty]` section, and a line's `tail_prior` and `parameter_risk`."""

from itertools import pairwise
from typing import Annotated, Self

from pydantic import Field, NonNegativeFloat, PositiveFloat, model_validator

from lossweave import _limits
from lossweave._model.section import Section

_USUAL_REPLICATES, _UNASKED_REPLICATES = 200, 39


class UncertaintySection(Section):
    include: bool = Field(
        True, description="Whether results include parameter uncertainty, or show the central model."
    )
    replicates: int = Field(
        _USUAL_REPLICATES,
        ge=10,
        le=100_000,
        description=f"Replicates for the intervals; {_UNASKED_REPLICATES} without this section.",
    )
    confidence: float = Field(0.95, ge=0.5, lt=1, description="The intervals' confidence level.")
    years: int | None = Field(
        None,
        ge=100,
        le=_limits.MAX_YEARS,
        description="Years to simulate for each replicate that FFT cannot serve; by default from 1,024 to "
        "16,384, as their cost allows.",
    )

    @property
    def asks_for_intervals(self) -> bool:
        """An empty section does, and `include` alone does not."""
        return self.model_fields_set != {"include"}

    @model_validator(mode="after")
    def _has_replicates_beyond_bounds(self) -> Self:
        if (self.replicates + 1) * (1 - self.confidence) < 2 - 1e-9:
            raise ValueError(
                f"{self.replicates} replicates are too few to bound a {100 * self.confidence:g}% interval. "
                f"Use at least {round(2 / (1 - self.confidence)):,}, or a lower `confidence`."
            )
        return self


UNASKED = UncertaintySection(replicates=_UNASKED_REPLICATES)
"""For the intervals that come with `include`."""


class TailPriorSection(Section):
    xi: float = Field(0.5, ge=0, lt=1, description="The mean of the normal prior on xi.")
    xi_std: float = Field(0.22, ge=0.01, le=10, description="Its standard deviation.")
    xi_max: float = Field(
        0.9,
        ge=0.05,
        le=0.99,
        description="Its upper bound. Under 1 the mean is finite, and under 0.5 the variance.",
    )
    weight: float = Field(
        0.6,
        ge=0,
        le=0.999,
        description="The prior probability that large claims have a separate tail.",
    )


class ParameterRiskSection(Section):
    frequency_factor: float = Field(1.0, gt=0, le=1000, description="A factor on the expected claim count.")
    cv: NonNegativeFloat = Field(
        0.0, le=100, description="The CV of the expected cost, whose error persists across years."
    )
    dispersion: NonNegativeFloat = Field(
        0.0, le=1000, description="The squared CV of a further frequency factor, redrawn each year."
    )
    exceedance: list[Annotated[float, Field(gt=0, le=1)]] = Field(
        [], description="Exceedance probabilities of a claim, in falling order."
    )
    factors: list[PositiveFloat] = Field(
        [], description="Factors on the claims at those probabilities. Rarer ones take the last."
    )

    @model_validator(mode="after")
    def _one_factor_each(self) -> Self:
        if len(self.exceedance) != len(self.factors):
            raise ValueError("give one of `factors` for each chance in `exceedance`.")
        if any(later >= earlier for earlier, later in pairwise(self.exceedance)):
            raise ValueError("the chances in `exceedance` must fall. List them from the smallest claim up.")
        return self
