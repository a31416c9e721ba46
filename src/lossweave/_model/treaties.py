"""A `[[treaties]]` section."""

import math
from itertools import pairwise
from typing import Annotated, Literal, Self

from pydantic import Field, NonNegativeFloat, NonNegativeInt, PositiveFloat, model_validator

from lossweave._model.section import Section
from lossweave._model.treaty_terms import (
    CorridorSection,
    IndexClauseSection,
    Part,
    ProfileSection,
    ProfitCommissionSection,
    QuoteSection,
    SlidingScaleSection,
    SwingSection,
)

_KNOWN_PRICES = ("premium", "rate_on_line", "rate", "quotes")
PRICES = (*_KNOWN_PRICES, "loading", "std_loading", "cost_of_capital", "wang", "proportional_hazard")
"""A treaty has at most one."""
CLAUSES = ("sliding_scale", "profit_commission", "swing", "loss_corridor")
_LAYER = {"attachment", "limit", "rate_on_line"}
_ON_CLAIMS = {"profit_commission", "loss_corridor", *PRICES} - {"premium", "rate_on_line", "quotes"}
_OWN_KEYS = {
    "excess_of_loss": _LAYER
    | _ON_CLAIMS
    | {"per", "annual_deductible", "annual_limit", "reinstatements", "reinstatement_rate", "quotes", "swing"}
    | {"franchise", "event_limit", "hours", "index_clause"},
    "quota_share": _ON_CLAIMS | {"commission", "sliding_scale", "event_limit", "hours"},
    "stop_loss": _LAYER | _ON_CLAIMS | {"quotes", "swing"},
    "surplus": _ON_CLAIMS | {"commission", "sliding_scale", "retention", "surplus_lines", "profile"},
    "adverse_development": _LAYER,
}
_NEEDED = {"quota_share": ("share",), "surplus": ("retention", "surplus_lines", "profile")}
_HIGHEST_RATE = 10


class TreatySection(Section):
    name: str | None = Field(
        None, min_length=1, description='The name in the results; by default its position, as "treaty 2".'
    )
    type: Literal["excess_of_loss", "quota_share", "stop_loss", "surplus", "adverse_development"] = Field(
        description="`excess_of_loss`, `quota_share`, `stop_loss`, `surplus` or `adverse_development`."
    )
    lines: Annotated[list[str], Field(min_length=1)] | None = Field(
        None,
        description="The lines, or components as `line/component`, to cover; by default all. Or "
        "reserves, as `reserves/NAME`.",
    )
    attachment: NonNegativeFloat | None = Field(
        None,
        description="Where the layer starts: an amount of one claim or event, of a stop loss's year, or "
        "of all future payments on reserves.",
    )
    limit: PositiveFloat | None = Field(None, description="The layer's width; by default unlimited.")
    per: Literal["claim", "event"] = Field(
        "claim", description="Whether an excess of loss applies to each `claim` or to each `event`'s sum."
    )
    annual_deductible: NonNegativeFloat = Field(0.0, description="The layer's annual aggregate deductible.")
    annual_limit: PositiveFloat | None = Field(
        None, description="The layer's annual aggregate limit, before `share`."
    )
    reinstatements: NonNegativeInt | None = Field(
        None, description="The number of reinstatements a year; by default unlimited."
    )
    reinstatement_rate: NonNegativeFloat | Annotated[list[NonNegativeFloat], Field(min_length=1)] | None = (
        Field(
            None,
            description="The cost of a full reinstatement, as a multiple of the premium: one rate, or "
            "one for each reinstatement. By default they are free.",
        )
    )
    franchise: PositiveFloat | None = Field(
        None,
        description="The amount that a claim or event must exceed to recover anything.",
    )
    event_limit: PositiveFloat | None = Field(
        None,
        description="The limit for one event in a per-claim layer or quota share, before `share`.",
    )
    hours: float | None = Field(
        None, ge=1, description="The hours clause: the longest duration of one event."
    )
    index_clause: IndexClauseSection | None = Field(
        None, description="Raises a layer's amounts with inflation, as the lines' `payments` are made."
    )
    retention: PositiveFloat | None = Field(
        None, description="The sum insured retained under a surplus treaty."
    )
    surplus_lines: PositiveFloat | None = Field(
        None, description="A surplus treaty's capacity, in retentions."
    )
    profile: ProfileSection | None = Field(None, description="A surplus treaty's risk profile.")
    share: Part = Field(
        1.0,
        description="The part of the layer that is placed; 0 if it is not bought. A quota share needs it: "
        "the part ceded.",
    )
    premium: NonNegativeFloat | None = Field(
        None, description="The upfront premium for the placed share; by default priced with `loading`."
    )
    loading: float = Field(0.0, gt=-1, description="Price: a proportional loading on the expected recovery.")
    rate_on_line: NonNegativeFloat | None = Field(
        None, description="Price: the premium divided by the placed `limit`."
    )
    rate: Part | None = Field(
        None,
        description="Price: a rate at 100% on the covered lines' premium; 1 for original terms.",
    )
    quotes: Annotated[list[QuoteSection], Field(min_length=2)] | None = Field(
        None, description="Price: quoted layers, from which the rate on line is interpolated."
    )
    std_loading: float | None = Field(
        None,
        ge=0,
        le=5,
        description="Price: a loading in standard deviations of the recovery.",
    )
    cost_of_capital: Part | None = Field(
        None, description="Price: a charge on the recovery's 99.5% VaR less its mean."
    )
    wang: float | None = Field(None, ge=0, le=4, description="Price: the shift of Wang's transform.")
    proportional_hazard: float | None = Field(
        None,
        ge=0.1,
        le=1,
        description="Price: the power of the proportional-hazard transform.",
    )
    commission: Part = Field(
        0.0,
        description="The ceding commission, as a fraction of the premium.",
    )
    sliding_scale: SlidingScaleSection | None = Field(
        None, description="A commission that falls as the loss ratio rises, instead of `commission`."
    )
    profit_commission: ProfitCommissionSection | None = Field(
        None, description="A share of the reinsurer's profit on the year."
    )
    swing: SwingSection | None = Field(None, description="A final premium that follows the year's recovery.")
    loss_corridor: CorridorSection | None = Field(
        None, description="A range of loss ratios in which the insurer repays recoveries."
    )
    inuring: int | None = Field(None, description="The place in the inuring order, lowest first.")
    same_subject: bool = Field(
        False, description="Whether it has the previous treaty's subject loss, as in a tower."
    )
    reinsurer: str | None = Field(None, description="The `[reinsurers.NAME]` whose default it is exposed to.")
    note: str | None = Field(None, description="A remark, kept in the resolved model.")

    @property
    def reinstatement_rates(self) -> tuple[float, ...]:
        rate = self.reinstatement_rate
        return () if rate is None else tuple(rate) if isinstance(rate, list) else (rate,)

    @property
    def _given(self) -> set[str]:
        return {key for key in self.model_fields_set if getattr(self, key) is not None}

    @model_validator(mode="after")
    def _keys_fit_the_type(self) -> Self:
        for key in sorted(self._given - _OWN_KEYS[self.type]):
            if owners := [f'"{kind}"' for kind, keys in _OWN_KEYS.items() if key in keys]:
                raise ValueError(
                    f'`{key}` is for type = {" or ".join(owners)}, not "{self.type}". Remove it.'
                )
        for needed in _NEEDED.get(self.type, ("attachment",)):
            if needed not in self._given:
                raise ValueError(f'type = "{self.type}" needs `{needed}`.')
        if self.inuring is not None and self.same_subject:
            raise ValueError("give `inuring` or `same_subject`, not both. Equal numbers share a subject.")
        return self

    @model_validator(mode="after")
    def _has_one_price(self) -> Self:
        if len(prices := [key for key in PRICES if key in self._given]) > 1:
            raise ValueError(f"give `{prices[0]}` or `{prices[1]}`, not both.")
        if self.commission and not prices:
            raise ValueError("`commission` is a part of the premium. Give `premium` or `loading` too.")
        if {"rate_on_line", "quotes"} & self._given and self.limit is None:
            raise ValueError(f"`{prices[0]}` gives the premium as a part of the `limit`. Give one.")
        if self.quotes and not self.attachment:
            raise ValueError("`quotes` cannot price a layer from 0. Give its `rate_on_line`.")
        limits = math.inf if self.reinstatements is None else self.reinstatements + 1
        most = min(limits, (self.annual_limit or math.inf) / (self.limit or 1.0))
        if (self.rate_on_line or 0) > (most if self.type == "excess_of_loss" else 1):
            raise ValueError("`rate_on_line` makes it cost more than it can ever pay. Write 12% as 0.12.")
        return self

    @model_validator(mode="after")
    def _clauses_agree(self) -> Self:
        if (clauses := [key for key in CLAUSES if key in self._given]) and not self._given & {*_KNOWN_PRICES}:
            raise ValueError(
                f"`{clauses[0]}` needs a premium that is known beforehand. Give `premium`, `rate`, "
                "`rate_on_line` or `quotes`."
            )
        points = self.sliding_scale.points if self.sliding_scale else []
        if points and self.commission:
            raise ValueError("`sliding_scale` is the whole commission. Remove `commission`.")
        if not (profit := self.profit_commission):
            return self
        if self.swing:
            raise ValueError("give `swing` or `profit_commission`, not both.")
        if profit.expenses + (points[0][1] if points else self.commission) >= 1:
            raise ValueError("commission and `profit_commission.expenses` leave no profit. Lower them.")
        if any(best - worst > high - low + 1e-12 for (low, best), (high, worst) in pairwise(points)):
            raise ValueError(
                "`sliding_scale` falls faster than the loss ratio rises, so losses would raise the "
                "`profit_commission`. Flatten the scale, or remove one of them."
            )
        return self

    @model_validator(mode="after")
    def _claim_terms_have_an_effect(self) -> Self:
        if self.franchise and self.franchise <= (self.attachment or 0):
            raise ValueError("`franchise` has no effect unless it is above `attachment`. Raise or remove it.")
        if self.event_limit and self.per == "event":
            raise ValueError('with per = "event", `limit` is the event limit. Remove `event_limit`.')
        if self.event_limit and self.event_limit < (self.limit or 0):
            raise ValueError("`event_limit` is under the `limit` of one claim. Raise it, or lower `limit`.")
        if self.hours and self.per != "event" and not self.event_limit:
            raise ValueError('`hours` says what one event is. It needs per = "event" or an `event_limit`.')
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
