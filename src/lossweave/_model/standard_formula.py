"""The `[company.standard_formula]` section: what the formula needs and the model cannot know."""

from dataclasses import replace
from typing import Annotated, Self

from pydantic import Field, NonNegativeFloat, PositiveFloat, field_validator, model_validator

from lossweave._model.section import Section
from lossweave._solvency import Exposures, Rules
from lossweave._solvency.parameters import parameters_of
from lossweave.errors import InputError

_MOST_REGIONS = 18


class SegmentSection(Section):
    """Amounts are net of reinsurance."""

    last_premium: NonNegativeFloat | None = Field(
        default=None,
        description="Earned in the last 12 months. It counts where it is above the coming year's.",
    )
    written_premium: NonNegativeFloat | None = Field(
        default=None,
        description="Written in the last 12 months, for the MCR; by default `last_premium`, or else the "
        "coming year's premium.",
    )
    future_premium: NonNegativeFloat | None = Field(
        default=None,
        description="The present value of premium earned after the next 12 months, as Art. 116 counts it.",
    )
    regions: Annotated[list[PositiveFloat], Field(min_length=1, max_length=_MOST_REGIONS)] | None = Field(
        default=None, description="The premium and reserve volume, or the share, of each region of Annex III."
    )


class StandardFormulaSection(Section):
    rules: Rules = Field(
        default="current", description='`"current"`, or `"2027"` for those that apply from 30 January 2027.'
    )
    catastrophe: NonNegativeFloat | None = Field(
        default=None, description="The non-life catastrophe charge, net of reinsurance."
    )
    lapse: NonNegativeFloat | None = Field(default=None, description="The non-life lapse charge.")
    health: NonNegativeFloat | None = Field(
        default=None,
        description="The whole health module; by default the premium and reserve risk of segments 13 to 16.",
    )
    concentration: NonNegativeFloat | None = Field(
        default=None, description="The market concentration charge."
    )
    currency: NonNegativeFloat | None = Field(default=None, description="The currency charge.")
    symmetric_adjustment: float | None = Field(
        default=None, description="What is added to the fall in equities, such as -0.03."
    )
    overdue_receivables: NonNegativeFloat | None = Field(
        default=None, description="What intermediaries have owed for over three months."
    )
    other_receivables: NonNegativeFloat | None = Field(
        default=None, description="All other type 2 exposures, such as policyholders' debts."
    )
    last_gross_premium: NonNegativeFloat | None = Field(
        default=None,
        description="Earned in the last 12 months, for operational risk; by default the coming year's.",
    )
    previous_gross_premium: NonNegativeFloat | None = Field(
        default=None, description="Earned in the 12 months before those. Growth of over 20% is charged."
    )
    recoverable_tax: NonNegativeFloat | None = Field(
        default=None, description="The most by which deferred tax can lower the SCR."
    )
    mcr_floor: NonNegativeFloat | None = Field(
        default=None, description="The MCR's absolute floor, in the model's currency and units."
    )
    segments: dict[str, SegmentSection] = Field(
        default={}, description="Further facts of a segment, by its number."
    )

    @field_validator("rules", mode="before")
    @classmethod
    def _year_as_text(cls, rules: object) -> object:
        return str(rules) if type(rules) is int else rules

    @field_validator("segments", mode="before")
    @classmethod
    def _numbers_as_text(cls, segments: object) -> object:
        return {str(key): own for key, own in segments.items()} if isinstance(segments, dict) else segments

    @model_validator(mode="after")
    def _keys_fit_together(self) -> Self:
        bound = parameters_of(self.rules)["symmetric_adjustment"].value
        if abs(self.symmetric_adjustment or 0.0) > bound:
            raise ValueError(
                f"these rules keep `symmetric_adjustment` within ±{bound:g}. Write 3 points as 0.03."
            )
        if self.previous_gross_premium is not None and self.last_gross_premium is None:
            raise ValueError("`previous_gross_premium` is compared with `last_gross_premium`. Give that too.")
        return self

    def applied_to(self, exposures: Exposures) -> Exposures:
        """Each key that is given replaces what the model gave."""
        segments, numbers = dict(exposures.segments), {str(own): own for own in sorted(exposures.segments)}
        for key, facts in self.segments.items():
            if key not in numbers:
                raise InputError(
                    f"company.standard_formula.segments.{key}: no line or reserve is in this segment. The "
                    f"model has {', '.join(numbers) or 'none'}. Correct the number, or a line's `segment`."
                )
            segments[numbers[key]] = replace(segments[numbers[key]], **facts.model_dump(exclude_none=True))
        given = self.model_dump(exclude_none=True, exclude={"rules", "segments"})
        return replace(exposures, segments=segments, **given)
