"""The `[uncertainty]` section."""

from typing import Self

from pydantic import Field, model_validator

from lossweave import _limits
from lossweave._model.section import Section


class UncertaintySection(Section):
    replicates: int = Field(200, ge=10, le=100_000, description="How many times the fit is drawn anew.")
    confidence: float = Field(
        0.95, ge=0.5, lt=1, description="The chance that an interval holds the true figure."
    )
    years: int | None = Field(
        None,
        ge=100,
        le=_limits.MAX_YEARS,
        description="Years to simulate for each replicate that FFT cannot serve; by default from 1,024 to "
        "16,384, as their cost allows.",
    )

    @model_validator(mode="after")
    def _has_replicates_beyond_bounds(self) -> Self:
        if (self.replicates + 1) * (1 - self.confidence) < 2 - 1e-9:
            raise ValueError(
                f"{self.replicates} replicates are too few to bound a {100 * self.confidence:g}% interval. "
                f"Use at least {round(2 / (1 - self.confidence)):,}, or a lower `confidence`."
            )
        return self
