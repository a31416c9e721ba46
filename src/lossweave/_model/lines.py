"""A `[lines.NAME]` section, and those of its components."""

import datetime
import math
from itertools import product
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, NonNegativeFloat, PositiveFloat, model_validator

from lossweave._model.adjustments import Adjustments
from lossweave._model.exchangeable import ExchangeableChoice, WaitingChoice
from lossweave._model.families import AmountChoice, CountChoice, TotalChoice
from lossweave._model.section import Shares
from lossweave._model.source import LossTableSource
from lossweave._model.uncertainty import ParameterRiskSection, TailPriorSection
from lossweave.distributions.signed import Signed

_OF_EVENTS = ("claims_per_event", "event_frequency", "correlation_in_event")
_MOST_CLAIMS_IN_EVENT = 1_000_000
OF_THE_PRICE = ("premium", "expense_ratio", "commission", "segment")
OF_THE_ACCOUNTS = ("payments", "catastrophe")
"""These two change no claim."""
PASSED_ON = ("season", "indexed_by", *OF_THE_ACCOUNTS)
"""From a line to all its components."""
PASSED_TO_CLAIMS = ("deductible", "limit")
PASSED_TO_FITS = (*Adjustments.model_fields, "since", "threshold", "summed_by_event", "tail_prior")


def _size_keys(table: Any) -> Any:
    """TOML keys are always text."""
    if not isinstance(table, dict):
        return table
    for key in table:
        if not (str(key).isascii() and str(key).isdigit() and 1 <= int(key) <= _MOST_CLAIMS_IN_EVENT):
            raise ValueError(
                f"{key!r} is not a number of claims from 1 to {_MOST_CLAIMS_IN_EVENT:,}. Write the table as "
                "{ 1 = 0.8, 5 = 0.2 }."
            )
    return {int(key): value for key, value in table.items()}


def _add_up_to_one(table: dict[int, float]) -> dict[int, float]:
    if abs((total := math.fsum(table.values())) - 1) > 1e-9:
        raise ValueError(f"the chances must add up to 1, not {total:.10g}.")
    return table


Sizes = Annotated[dict[int, PositiveFloat], BeforeValidator(_size_keys), AfterValidator(_add_up_to_one)]


class ComponentSection(Adjustments):
    frequency: CountChoice | None = Field(None, description="The number of claims in a year.")
    severity: AmountChoice | None = Field(None, description="The amount of one claim.")
    total: TotalChoice | None = Field(None, description="The annual total, in place of the two above.")
    chance_of_loss: float | None = Field(
        None,
        gt=0,
        lt=1,
        description="With a given `total`: the probability that a year has any loss.",
    )
    table: LossTableSource | None = Field(
        None, description="A catastrophe model's event-loss or year-loss table, in place of the three above."
    )
    waiting: WaitingChoice | None = Field(
        None,
        description="The years between claims, in place of `frequency`; they may be exchangeable.",
    )
    start: Literal["stationary", "renewal"] | None = Field(
        None,
        description=(
            "With `waiting`: whether the year starts at a random moment, which is the default, or just "
            "after a claim."
        ),
    )
    exchangeable: ExchangeableChoice | None = Field(
        None, description="Claims that share a latent parameter, in place of `severity`."
    )
    since: datetime.date | None = Field(
        None, description="The first day on which the line was written, if that is after the window's start."
    )
    indexed_by: str | None = Field(None, description="A driver's series, whose index inflates the claims.")
    threshold: NonNegativeFloat | None = Field(
        None, description="The line models only claims from this amount."
    )
    deductible: NonNegativeFloat = Field(0.0, description="The part of each claim that is not paid.")
    limit: PositiveFloat | None = Field(None, description="The most that is paid on one claim.")
    summed_by_event: bool = Field(
        False,
        description="Whether one amount is the sum of an event's claims. No treaty per claim can then apply.",
    )
    claims_per_event: Sizes | None = Field(
        None,
        description="The distribution of an event's claim count, as `{ 1 = 0.8, 5 = 0.2 }`; by default "
        "as the claims' `event` column shows.",
    )
    event_frequency: CountChoice | None = Field(
        None,
        description="Where an event can bring several claims: the events in a year, in place of `frequency`.",
    )
    correlation_in_event: float | None = Field(
        None,
        ge=0,
        lt=1,
        description="The Gaussian copula correlation of one event's claims; by default estimated, or 0.",
    )
    tail_prior: TailPriorSection | None = Field(None, description="As in `[data]`, for this line.")
    parameter_risk: ParameterRiskSection | None = Field(
        None, description="Its parameter uncertainty; by default estimated from its claims."
    )
    payments: Shares | None = Field(
        None, description="The shares of a claim that are paid in its own year and each later one."
    )
    catastrophe: bool | None = Field(
        None,
        description="Whether the company counts it as catastrophe risk; by default if it has a `table` or "
        "is named `cat` or `catastrophe`.",
    )
    note: str | None = Field(None, description="The reason for a judgement, shown in the report.")

    def is_complete(self, needs_frequency: bool) -> bool:
        """Whether the line needs no claims."""
        if self.table or self.total:
            return bool(self.table or (self.total and self.total.law))
        count = self.event_frequency if self.claims_per_event else self.frequency
        has_arrivals = not needs_frequency or self.waiting or (count and count.law)
        return bool(has_arrivals and (self.exchangeable or (self.severity and self.severity.law)))

    @property
    def describes_more_than_a_claim(self) -> bool:
        return bool(
            self.frequency
            or self.event_frequency
            or self.waiting
            or self.exchangeable
            or self.total
            or self.table
        )

    @property
    def own_threshold(self) -> float:
        """`threshold`, or the given start of a severity that is still to be fitted, whichever is higher."""
        severity, starts = self.severity, [self.threshold or 0.0]
        if severity is not None and severity.law is None and severity.family != "spliced":
            starts += [
                float(severity.given[key]) for key in ("threshold", "minimum") if key in severity.given
            ]
        return max(starts)

    @model_validator(mode="after")
    def _one_description(self) -> Self:
        ways = [self.frequency or self.severity or self.waiting or self.exchangeable, self.total, self.table]
        for key, other in (
            ("waiting", "frequency"),
            ("exchangeable", "severity"),
            ("exchangeable", "threshold"),
            ("exchangeable", "parameter_risk"),
            *product(
                _OF_EVENTS, ("frequency", "waiting", "exchangeable", "total", "table", "summed_by_event")
            ),
        ):
            if getattr(self, key) and getattr(self, other):
                counts_events = key in _OF_EVENTS and other == "frequency" and not self.event_frequency
                hint = " Events are counted by `event_frequency`." * counts_events
                raise ValueError(f"give `{key}` or `{other}`, not both.{hint}")
        if self.chance_of_loss and not (self.total and self.total.law):
            raise ValueError("`chance_of_loss` is for a `total` with all its parameters. Remove it.")
        if self.start and not self.waiting:
            raise ValueError("`start` is for a line with `waiting` times. Remove it.")
        if self.threshold and (self.table or (self.total and self.total.law is not None)):
            raise ValueError(
                "`threshold` is for single claims, not for a table or a given total. Use `deductible`."
            )
        if self.total and isinstance(self.total.law, Signed):
            for key in (
                key
                for key in ("chance_of_loss", "deductible", "limit", "parameter_risk")
                if getattr(self, key)
            ):
                raise ValueError(
                    f"`{key}` is for a total that cannot be negative. Remove it, or use another family."
                )
        if sum(way is not None for way in ways) > 1:
            raise ValueError(
                "give `frequency` and `severity`, or `total`, or `table`, but only one of these."
            )
        return self


class LineSection(ComponentSection):
    components: dict[str, ComponentSection] = Field(
        {},
        description="Parts of the line, such as attritional, large and catastrophe. Each takes a line's "
        "keys.",
    )
    large_loss: PositiveFloat | Literal["none"] | None = Field(
        None, description='As in `[data]`, for this line; "none" leaves it whole.'
    )
    premium: NonNegativeFloat | None = Field(None, description="The coming year's gross earned premium.")
    expense_ratio: float = Field(0.0, ge=0, le=1, description="Expenses as a share of premium.")
    commission: float = Field(0.0, ge=0, le=1, description="Commission as a share of premium.")
    segment: int | None = Field(None, ge=1, le=16, description="Its segment in the standard formula.")

    @property
    def own_distributions(self) -> list[str]:
        """The keys that are set and that a line with components leaves to them."""
        shared = {*PASSED_ON, *PASSED_TO_CLAIMS, *PASSED_TO_FITS, *OF_THE_PRICE}
        shared |= {"note", "components", "large_loss"}
        return [
            key for key in type(self).model_fields if key not in shared and getattr(self, key) is not None
        ]
