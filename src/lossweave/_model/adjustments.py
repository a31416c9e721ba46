"""The keys that restate past claims for the coming year. `[data]` sets them for all lines."""

from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Field, NonNegativeFloat, PositiveFloat

from lossweave._model.section import Section


def _year_keys(table: Any) -> Any:
    """TOML keys are always text."""
    if not isinstance(table, dict):
        return table
    for key in table:
        if not (str(key).isascii() and str(key).isdigit()):
            raise ValueError(f"{key!r} is not a year. Write the table as {{ 2023 = 100, 2024 = 104 }}.")
    return {int(key): value for key, value in table.items()}


def _some_claims(weights: list[float]) -> list[float]:
    if len(weights) != 12 or not any(weights):
        raise ValueError("give twelve weights, from January, that are not all 0.")
    return weights


Months = Annotated[list[NonNegativeFloat], AfterValidator(_some_claims)]
Rate = Annotated[float, Field(gt=-1, lt=1)]
Index = Annotated[dict[int, PositiveFloat], Field(min_length=1), BeforeValidator(_year_keys)]
Volumes = Annotated[dict[int, NonNegativeFloat], Field(min_length=1), BeforeValidator(_year_keys)]


class Development(Section):
    """Factors to ultimate: first for the valuation date's calendar year, next for the year before."""

    counts: list[PositiveFloat] = Field([], description="Factors on each year's number of claims.")
    amounts: list[PositiveFloat] = Field([], description="Factors on the size of each year's claims.")


class Adjustments(Section):
    trend: Literal["auto", "none"] | Rate = Field(
        "auto", description="The yearly growth of frequency: a rate, `auto` or `none`."
    )
    season: Literal["auto", "none"] | Months = Field(
        "auto",
        description="The monthly pattern of claims: twelve weights from January, `auto` or `none`.",
    )
    exposure: Volumes | None = Field(
        None, description="The volume of business in each calendar year, the coming one included."
    )
    inflation: Literal["auto", "none", "estimate"] | Rate | Index | None = Field(
        None,
        description='The yearly growth of amounts: a rate, an index by year, "estimate", "none", or "auto", '
        'which is the default unless `trend` is "none".',
    )
    development: Literal["estimate", "none"] | Development | None = Field(
        None,
        description='For recent years that are not fully reported or settled: factors, "none", or '
        '"estimate", which is the default with a `transaction_date`, `snapshot` or `report_date`.',
    )

    @property
    def given_development(self) -> Development:
        return self.development if isinstance(self.development, Development) else Development()

    def overridden_by(self, own: "Adjustments") -> "Adjustments":
        chosen = {
            key: getattr(own if key in own.model_fields_set else self, key)
            for key in Adjustments.model_fields
        }
        return Adjustments.model_construct(**chosen)
