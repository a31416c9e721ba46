"""The sections `[company]`, `[assets.NAME]` and `[reinsurers.NAME]`."""

from collections.abc import Mapping
from numbers import Real
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    Field,
    NonNegativeFloat,
    PlainValidator,
    PositiveFloat,
    create_model,
    model_validator,
)

from lossweave._model.curves import Discount
from lossweave._model.families import Choice, total_choice
from lossweave._model.lines import ComponentSection
from lossweave._model.section import Section
from lossweave._model.standard_formula import StandardFormulaSection
from lossweave.distributions import Amount
from lossweave.distributions.piecewise_uniform import constant
from lossweave.distributions.signed import Shifted, Signed
from lossweave.errors import InputError

_LONGEST = 100
_OF_THE_RETURN_ITSELF = ("discrete", "empirical")


def _by_time(table: dict[str, Any]) -> dict[str, Any]:
    for key in table:
        if not (key.replace(".", "", 1).isdecimal() and 0 < float(key) <= _LONGEST):
            raise ValueError(
                f'{key!r} is no time. Write years up to {_LONGEST}, as in {{ 1 = ..., "2.5" = ... }}.'
            )
    if len(set(map(float, table))) < len(table):
        raise ValueError("a time is given twice. Keep one.")
    return table


def _return_choice(value: object) -> Choice[Signed]:
    """A family that is never negative is that of 1 plus the return, though `mean` is the return's."""
    if isinstance(value, Real) and not isinstance(value, bool):
        law: Any = constant(float(value))
    else:
        table: Any = dict(value) if isinstance(value, Mapping) else value
        family = table.get("family") if isinstance(table, dict) else None
        if family not in (None, "normal") and table.keys() & {"mean", "std", "cv"}:
            if (
                table.keys() != {"family", "mean", "std"}
                or not all(isinstance(table[own], Real) for own in ("mean", "std"))
                or table["mean"] <= -1
            ):
                raise InputError("give the return's `mean` and `std`, as in mean = 0.05, std = 0.18.")
            table = {"family": family, "mean": 1 + table["mean"], "cv": table["std"] / (1 + table["mean"])}
        if (law := total_choice(table).law) is None:
            raise InputError("a return is not fitted. Give its `mean` and `std`.")
        if isinstance(law, Amount):
            law = Shifted(law, 0.0 if family in _OF_THE_RETURN_ITSELF else -1.0)
    moments = law.moments()
    if not (abs(moments.mean) < 1 and moments.std < 2):
        raise InputError(
            f"this return has a mean of {moments.mean:.0%} and a standard deviation of {moments.std:.0%}. "
            "Write 5% as 0.05."
        )
    return Choice("", {"return": value}, law)


ReturnChoice = Annotated[Choice[Signed], PlainValidator(_return_choice)]


class AssetKeys(Section):
    value: NonNegativeFloat | None = Field(
        None, description="Today's market value; by default that of its `cash_flows` on the curve."
    )
    kind: Literal["cash", "bond", "equity", "property"] | None = Field(
        None,
        description="`cash`, `bond`, `equity` or `property`, for the standard formula and management rules;"
        " by default inferred from its keys and name.",
    )
    driver: str | None = Field(None, description="In place of `return`: a series whose index it follows.")
    cash_flows: (
        Annotated[list[NonNegativeFloat], Field(min_length=1, max_length=_LONGEST)]
        | Annotated[dict[str, NonNegativeFloat], Field(min_length=1), AfterValidator(_by_time)]
        | None
    ) = Field(
        None, description="A bond's payments: a list by year, each due at mid-year, or a table by time."
    )
    duration: float | None = Field(
        None,
        gt=0,
        le=_LONGEST,
        description="In place of `cash_flows`: the term in years of a zero-coupon bond.",
    )
    credit_quality: int | None = Field(
        None,
        ge=0,
        le=6,
        description="A bond's credit quality step, for the standard formula; by default it is risk-free.",
    )
    note: str | None = Field(None, description="The reason for a judgement, shown in the report.")

    @property
    def return_law(self) -> Signed | None:
        choice = getattr(self, "return")
        return choice.law if choice else None

    @property
    def is_random(self) -> bool:
        """Whether it has a risk of its own, which a group can join with others."""
        return self.return_law is not None and self.return_law.moments().variance > 0

    @property
    def is_bond(self) -> bool:
        return self.cash_flows is not None or self.duration is not None

    @model_validator(mode="after")
    def _one_description(self) -> Self:
        if self.cash_flows is not None and self.duration is not None:
            raise ValueError("give `cash_flows` or `duration`, not both.")
        if self.driver and (self.return_law or self.is_bond):
            raise ValueError(
                "`driver` gives the whole return. Remove it, or the other keys. Bonds move with `interest` "
                "in [company]."
            )
        if self.value is None and self.cash_flows is None:
            raise ValueError("give its `value`.")
        flows = self.cash_flows.values() if isinstance(self.cash_flows, dict) else self.cash_flows
        if flows is not None and not any(flows):
            raise ValueError("the `cash_flows` are all 0. Give some, or remove the asset.")
        if self.kind not in (None, "bond") and (self.is_bond or self.credit_quality is not None):
            raise ValueError(
                f'`cash_flows`, `duration` and `credit_quality` are for bonds, not "{self.kind}".'
            )
        if (self.kind == "bond" or self.credit_quality is not None) and not self.is_bond:
            raise ValueError("bonds need `cash_flows` or a `duration`.")
        return self


_RETURN: Any = (
    ReturnChoice | None,
    Field(
        None,
        description="The year's return: a rate, or a family with its `mean` and `std`. Of bonds, it comes on "
        "top of what the curve gives.",
    ),
)
if TYPE_CHECKING:
    AssetSection = AssetKeys
else:  # A class statement cannot have a field of that name.
    AssetSection = create_model("AssetSection", __base__=AssetKeys, **{"return": _RETURN})


class ReinsurerSection(Section):
    default_probability: float = Field(ge=0, le=1, description="The probability of default within a year.")
    recovery_rate: float = Field(
        0.5, ge=0, le=1, description="The share of its debt that it still pays after a default."
    )
    recoverables: NonNegativeFloat = Field(0.0, description="What it owes today on earlier years' claims.")
    correlation: float = Field(
        0.0,
        ge=0,
        lt=1,
        description="The Gaussian copula's correlation between its default and the year's gross claims.",
    )
    note: str | None = Field(None, description="The reason for a judgement, shown in the report.")


class CompanySection(Section):
    own_funds: float = Field(description="Assets less liabilities today.")
    fixed_expenses: NonNegativeFloat = Field(0.0, description="The year's expenses beside the lines' own.")
    discount: Discount | None = Field(
        None, description="The risk-free rate or curve. With it, claims are held at their present value."
    )
    interest: str | Annotated[dict[str, str], Field(min_length=1), AfterValidator(_by_time)] | None = Field(
        None,
        description="The driver's series that moves the curve as its short rate, or one for each maturity.",
    )
    risk_margin: NonNegativeFloat = Field(
        0.0, description="Today's risk margin. It moves in proportion to the unpaid claims."
    )
    tax_rate: float = Field(
        0.0, ge=0, lt=1, description="The tax rate on profits, after losses carried forward."
    )
    tax_relief: NonNegativeFloat = Field(
        0.0, description="The most that a loss can save in tax, as a deferred tax asset."
    )
    operational: ComponentSection | None = Field(
        None, description="Operational losses, as a `frequency` and a `severity`, or a `total`."
    )
    cost_of_capital: float | None = Field(
        None, ge=0, lt=1, description="The return required on capital, for each line's economic profit."
    )
    target_ratio: PositiveFloat = Field(
        1.0, le=10, description="The solvency ratio whose breach is measured. Write 150% as 1.5."
    )
    standard_formula: StandardFormulaSection | None = None
    note: str | None = Field(None, description="A remark, shown in the report.")

    @model_validator(mode="after")
    def _keys_have_effect(self) -> Self:
        if self.tax_relief and not self.tax_rate:
            raise ValueError("`tax_relief` needs a `tax_rate`.")
        return self
