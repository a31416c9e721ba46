"""A `[[treaties]]` section."""

from typing import Annotated, Literal, Self

from pydantic import Field, NonNegativeFloat, NonNegativeInt, PositiveFloat, field_validator, model_validator

from lossweave._model.section import Section

_OWN_KEYS = {
    "excess_of_loss": {
        "attachment",
        "limit",
        "per",
        "annual_deductible",
        "annual_limit",
        "reinstatements",
        "reinstatement_rate",
    },
    "quota_share": {"commission"},
    "stop_loss": {"attachment", "limit"},
}
_HIGHEST_RATE = 10


class TreatySection(Section):
    name: str | None = Field(
        None, min_length=1, description='Its name in the results; by default its place, as in "treaty 2".'
    )
    type: Literal["excess_of_loss", "quota_share", "stop_loss"] = Field(
        description="`excess_of_loss`, `quota_share` or `stop_loss`."
    )
    lines: Annotated[list[str], Field(min_length=1)] | None = Field(
        None,
        description="The lines, or components as `line/component`, that it covers; by default all. Or else "
        "reserves, as `reserves/NAME`.",
    )
    attachment: NonNegativeFloat | None = Field(
        None, description="Where the layer starts: an amount of one claim or event, or of a stop loss's year."
    )
    limit: PositiveFloat | None = Field(None, description="The layer's width; by default it has no end.")
    per: Literal["claim", "event"] = Field(
        "claim", description="Whether an excess of loss applies to each `claim` or to each `event`'s sum."
    )
    annual_deductible: NonNegativeFloat = Field(
        0.0, description="The part of a year's losses to the layer that is not recovered."
    )
    annual_limit: PositiveFloat | None = Field(
        None, description="The most that an excess of loss pays in a year, before `share`."
    )
    reinstatements: NonNegativeInt | None = Field(
        None, description="How often a year the limit is restored; by default without end."
    )
    reinstatement_rate: NonNegativeFloat | Annotated[list[NonNegativeFloat], Field(min_length=1)] | None = (
        Field(
            None,
            description="What restoring the whole limit costs, as a multiple of the premium: one rate, or "
            "one for each reinstatement. By default they are free.",
        )
    )
    share: NonNegativeFloat = Field(
        1.0,
        description="The part of the layer that is placed; 0 if it is not bought. A quota share needs it: "
        "the part ceded.",
    )
    premium: NonNegativeFloat | None = Field(
        None, description="The upfront premium for the placed share; by default priced with `loading`."
    )
    loading: float = Field(
        0.0, gt=-1, description="By how much expected premiums exceed the expected recovery, as a part of it."
    )
    commission: NonNegativeFloat = Field(
        0.0, description="The part of a quota share's premium that the reinsurer hands back."
    )
    same_subject: bool = Field(
        False, description="Whether it sees the same loss as the treaty before it, as a tower's layers do."
    )
    reinsurer: str | None = Field(None, description="The `[reinsurers.NAME]` whose default it is exposed to.")
    note: str | None = Field(None, description="A remark, kept in the resolved model.")

    @property
    def reinstatement_rates(self) -> tuple[float, ...]:
        rate = self.reinstatement_rate
        return () if rate is None else tuple(rate) if isinstance(rate, list) else (rate,)

    @field_validator("share", "commission")
    @classmethod
    def _not_a_percentage(cls, part: float) -> float:
        if part > 1:
            raise ValueError(f"{part:g} is over 1. Write 30% as 0.3.")
        return part

    @model_validator(mode="after")
    def _keys_fit_the_type(self) -> Self:
        given = {key for key in self.model_fields_set if getattr(self, key) is not None}
        for key in sorted(given - _OWN_KEYS[self.type]):
            if owners := [f'"{kind}"' for kind, keys in _OWN_KEYS.items() if key in keys]:
                raise ValueError(
                    f'`{key}` is for type = {" or ".join(owners)}, not "{self.type}". Remove it.'
                )
        needed = "share" if self.type == "quota_share" else "attachment"
        if needed not in given:
            raise ValueError(f'type = "{self.type}" needs `{needed}`.')
        if {"premium", "loading"} <= given:
            raise ValueError("give `premium` or `loading`, not both.")
        if self.commission and not {"premium", "loading"} & given:
            raise ValueError("`commission` is a part of the premium. Give `premium` or `loading` too.")
        return self

    @model_validator(mode="after")
    def _reinstatements_agree(self) -> Self:
        rates, number = self.reinstatement_rates, self.reinstatements
        if self.limit is None and (rates or number is not None):
            raise ValueError("only a `limit` can be reinstated. Give one, or use `annual_limit`.")
        if rates and number == 0:
            raise ValueError("`reinstatement_rate` has no effect with `reinstatements = 0`. Remove it.")
        if isinstance(self.reinstatement_rate, list) and len(rates) != number:
            raise ValueError(
                f"`reinstatement_rate` is a list of {len(rates)}. Write `reinstatements = {len(rates)}`, or "
                "give one number for all of them."
            )
        if max(rates, default=0) > _HIGHEST_RATE:
            raise ValueError(f"`reinstatement_rate` is {max(rates):g} times the premium. Write 100% as 1.")
        return self
