"""The `[projection]` section."""

import math
from typing import Annotated, Self

from pydantic import Field, NonNegativeFloat, model_validator

from lossweave import _limits
from lossweave._model.adjustments import Rate
from lossweave._model.section import Many, Section, Shares

MOST_YEARS = 100
Ratio = Annotated[float, Field(gt=0, le=10)]


class ProjectedLine(Section):
    """`[projection]` sets these for all lines, and `[projection.lines.NAME]` for one, or for a component."""

    premium: NonNegativeFloat | None = Field(
        None,
        description="The first year's gross premium. In `[projection]` it is the whole book's, shared in "
        "proportion to expected claims.",
    )
    loading: float | None = Field(
        None, ge=-1, description="In place of `premium`: its excess over expected gross claims, as a share."
    )
    premium_growth: Rate | None = Field(
        None,
        description="The premium's yearly growth; by default a `premium` stays as it is, and a `loading` is "
        "on each year's expected claims.",
    )
    expense_ratio: float = Field(0.0, ge=0, le=1, description="Expenses as a share of gross premium.")
    trend: Rate | None = Field(
        None, description="The yearly growth of frequency; by default the line's own rate, or 0."
    )
    inflation: Rate | None = Field(
        None,
        description="The yearly growth of severity; by default the line's own rate, or 0. A line that is "
        "`indexed_by` a driver takes it only from its own table, on top of the index.",
    )
    payments: Shares = Field(
        [1.0], description="The shares of a claim that are paid in its own year, in the next, and so on."
    )

    @property
    def is_priced(self) -> bool:
        return self.premium is not None or self.loading is not None

    @model_validator(mode="after")
    def _one_price(self) -> Self:
        if self.premium is not None and self.loading is not None:
            raise ValueError("give `premium` or `loading`, not both.")
        return self


class DividendSection(Section):
    share: float = Field(0.0, ge=0, le=1, description="The share of a year's profit that is paid out.")
    floor: NonNegativeFloat = Field(0.0, description="No dividend takes the surplus below this amount.")
    ceiling: NonNegativeFloat | None = Field(None, description="All surplus above this amount is paid out.")

    @model_validator(mode="after")
    def _pays_something(self) -> Self:
        if not self.share and (self.ceiling is None or self.floor):
            raise ValueError("give the `share` of profit that is paid, or a `ceiling` without a `floor`.")
        if self.ceiling is not None and self.ceiling < self.floor:
            raise ValueError("`ceiling` is below `floor`. Raise it.")
        return self


class CycleSection(Section):
    std: float = Field(ge=0, le=0.5, description="The long-run standard deviation of the log premium rate.")
    period: float = Field(7.0, gt=2, le=50, description="The years from one hard market to the next.")
    damping: float = Field(0.8, ge=0, lt=1, description="The share of a swing that is left after a year.")
    start: float = Field(
        0.0, gt=-0.5, lt=0.5, description="How far the coming year's rates lie above their long-run level."
    )


class RulesSection(Section):
    """Each acts at a year's end."""

    dividend_above: Ratio | None = Field(None, description="All own funds above this ratio are paid out.")
    raise_below: Ratio | None = Field(None, description="Under this ratio the owners pay capital in.")
    raise_to: Ratio | None = Field(None, description="The ratio that they restore; by default `raise_below`.")
    derisk_below: Ratio | None = Field(
        None, description="Under this ratio, equities and property are held as cash for the next year."
    )

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.raise_to and not self.raise_below:
            raise ValueError("`raise_to` needs `raise_below`.")
        ratios = [own for own in (self.raise_below, self.raise_to, self.dividend_above) if own]
        if ratios != sorted(ratios):
            raise ValueError("`raise_below`, `raise_to` and `dividend_above` must not fall in that order.")
        return self


class ProjectionSection(ProjectedLine):
    years: int = Field(5, ge=1, le=MOST_YEARS, description="The years to project.")
    paths: Many | None = Field(
        None,
        ge=1,
        le=_limits.MAX_YEARS,
        description="Paths to simulate; by default 131,072, or fewer where each has many claims.",
    )
    capital: NonNegativeFloat | None = Field(
        None, description="The opening surplus; required unless `[company]` gives its own funds."
    )
    fixed_expenses: NonNegativeFloat = Field(
        0.0, description="The first year's expenses beside `expense_ratio`."
    )
    expense_growth: Rate = Field(0.0, description="The yearly growth of `fixed_expenses`.")
    reinsurance_growth: Rate | None = Field(
        None,
        description="The yearly growth of treaty premiums; by default each follows the expected gross "
        "claims of its lines.",
    )
    investment_return: Rate = Field(0.0, description="The yearly return on assets outside `investments`.")
    investments: dict[str, Annotated[float, Field(ge=0, le=1)]] = Field(
        {}, description="The share of the assets that follows each driver's series, rebalanced monthly."
    )
    dividend: DividendSection | None = Field(None, description="What is paid out at each year's end.")
    cycle: CycleSection | None = Field(None, description="An underwriting cycle in the premium rates.")
    rules: RulesSection | None = Field(
        None, description="With `[company]`: management actions, triggered by the solvency ratio."
    )
    lines: dict[str, ProjectedLine] = Field(
        {}, description="A line's own terms. A `line/component` takes `trend`, `inflation` and `payments`."
    )

    @model_validator(mode="after")
    def _keys_have_effect(self) -> Self:
        if self.premium is not None and any(line.is_priced for line in self.lines.values()):
            raise ValueError("`premium` is the whole book's. Remove it, or the lines' own prices.")
        if self.expense_growth and not self.fixed_expenses:
            raise ValueError("`expense_growth` is the growth of `fixed_expenses`. Give them, or remove it.")
        invested = math.fsum(self.investments.values())
        if invested > 1 + 1e-9:
            raise ValueError(f"`investments` add up to {invested:.10g}. The shares cannot exceed 1 in all.")
        if invested > 1 - 1e-9 and self.investment_return:
            raise ValueError("`investments` leave no assets to earn `investment_return`. Remove it.")
        return self
