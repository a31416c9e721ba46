"""The tables within a `[[treaties]]` section."""

from itertools import pairwise
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, NonNegativeFloat, PositiveFloat, model_validator

from lossweave._model.section import Section

_HIGHEST_RATIO = 20


def _not_a_percentage(part: float) -> float:
    if part > 1:
        raise ValueError(f"{part:g} is over 1. Write 30% as 0.3.")
    return part


def _not_a_percentage_of_premium(ratio: float) -> float:
    if ratio > _HIGHEST_RATIO:
        raise ValueError(f"{ratio:g} is {100 * ratio:,.0f}% of the premium. Write 75% as 0.75.")
    return ratio


Part = Annotated[NonNegativeFloat, AfterValidator(_not_a_percentage)]
Ratio = Annotated[NonNegativeFloat, AfterValidator(_not_a_percentage_of_premium)]


class QuoteSection(Section):
    attachment: PositiveFloat = Field(description="The quoted layer's attachment.")
    limit: PositiveFloat = Field(description="Its width.")
    premium: PositiveFloat | None = Field(None, description="Its premium at 100%.")
    rate_on_line: PositiveFloat | None = Field(None, description="Its rate on line, instead of `premium`.")

    @model_validator(mode="after")
    def _has_one_price(self) -> Self:
        if (self.premium is None) == (self.rate_on_line is None):
            raise ValueError("a quote needs either `premium` or `rate_on_line`.")
        return self


class SlidingScaleSection(Section):
    loss_ratios: list[Ratio] = Field(min_length=2, description="The treaty's loss ratios, in rising order.")
    commissions: list[Part] = Field(
        description="The commission at each; linear between them, and flat beyond."
    )

    @property
    def points(self) -> list[tuple[float, float]]:
        return list(zip(self.loss_ratios, self.commissions, strict=True))

    @model_validator(mode="after")
    def _slides_down(self) -> Self:
        if len(self.commissions) != len(self.loss_ratios):
            raise ValueError("give one of `commissions` for each of `loss_ratios`.")
        if any(low >= high or best < worst for (low, best), (high, worst) in pairwise(self.points)):
            raise ValueError("`loss_ratios` must rise, and `commissions` must not. Start with the best case.")
        return self


class ProfitCommissionSection(Section):
    share: Part = Field(description="The share of the reinsurer's profit that is returned.")
    expenses: Part = Field(0.0, description="The reinsurer's expenses, as a fraction of the premium.")


class SwingSection(Section):
    minimum: Ratio = Field(description="The minimum premium, as a multiple of the upfront premium.")
    maximum: Ratio = Field(description="The maximum premium, as the same multiple.")
    factor: PositiveFloat = Field(
        1.0, le=5, description="The loading factor on the year's recovery, such as 1.25."
    )

    @model_validator(mode="after")
    def _holds_the_upfront_premium(self) -> Self:
        if not (self.minimum <= 1 <= self.maximum and self.minimum < self.maximum):
            raise ValueError(
                "`minimum` and `maximum` are multiples of the upfront premium, which lies between them. "
                "Write them as in { minimum = 0.5, maximum = 2 }."
            )
        return self


class CorridorSection(Section):
    lower: Ratio = Field(description="The treaty's loss ratio at which the corridor starts.")
    upper: Ratio = Field(description="The loss ratio at which it ends.")
    share: Part = Field(1.0, description="The insurer's share of the corridor.")

    @model_validator(mode="after")
    def _has_a_width(self) -> Self:
        if self.lower >= self.upper:
            raise ValueError("`upper` must be above `lower`.")
        return self


class IndexClauseSection(Section):
    inflation: Part = Field(description="The index's yearly growth from the start of the year.")
    margin: Part = Field(0.0, description="The rise in the index up to which a payment is not adjusted.")
    type: Literal["franchise", "severe_inflation"] = Field(
        "franchise",
        description="Beyond the margin, `franchise` counts the whole rise and `severe_inflation` the rest.",
    )


class ProfileSection(Section):
    sums_insured: list[PositiveFloat] = Field(
        min_length=1, description="Each band's sum insured, in rising order."
    )
    weights: list[PositiveFloat] = Field(description="Each band's relative number of claims or risks.")

    @model_validator(mode="after")
    def _is_in_order(self) -> Self:
        if len(self.weights) != len(self.sums_insured):
            raise ValueError("give one of `weights` for each of `sums_insured`.")
        if any(low >= high for low, high in pairwise(self.sums_insured)):
            raise ValueError("`sums_insured` must rise. Start with the smallest band.")
        return self
