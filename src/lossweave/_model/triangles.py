"""The keys that say where a development triangle is and how to read it."""

import datetime
from typing import Annotated, Literal, Self

from pydantic import Field, PositiveInt, model_validator

from lossweave._model.source import YEARS, DateOrder, RowSelection

Amounts = str | PositiveInt | None
"""A column; or a grid, by its title, its sheet or its number."""
Valuation = datetime.date | int | None
Unit = Literal["years", "half_years", "quarters", "months"]


class TriangleSource(RowSelection):
    """A file with a row for each origin and age (with `development`), or with grids of origins by ages."""

    path: str | Annotated[list[str], Field(min_length=1)] = Field(
        description="The triangle's file, relative to the model file; or a list."
    )
    origin: str | None = Field(
        default=None, description="The column of origin periods. In a grid it is found without this."
    )
    development: str | None = Field(
        default=None, description="The column of lags, ages in months or valuation dates. A grid has none."
    )
    paid: Amounts = Field(
        default=None, description="The column of paid amounts; or their grid's title, sheet or number from 1."
    )
    incurred: Amounts = Field(default=None, description="Likewise for paid plus case reserves.")
    ibnr: Amounts = Field(default=None, description="Likewise for bulk and IBNR, to take off `incurred`.")
    premium: str | None = Field(default=None, description="The column with each origin's premium.")
    incremental: bool | list[Literal["paid", "incurred"]] = Field(
        default=False,
        description='Whether the amounts are incremental; or a list of those that are, as ["paid"].',
    )
    development_unit: Unit | None = Field(
        default=None, description="The unit of the ages, where the file does not show it."
    )
    valuation: Valuation = Field(
        default=None, description="The day or year of the latest diagonal. Later cells are left out."
    )
    first_valuation: Valuation = Field(
        default=None,
        description="The day or year of the first recorded diagonal. Earlier cells are missing, not zero.",
    )
    gaps: Literal["unchanged", "unknown"] | None = Field(
        default=None, description='What an empty cell within the triangle means: "unchanged" or "unknown".'
    )
    sum_over: list[str] = Field(
        default=[], description="The columns, such as the company, whose triangles are added up."
    )
    date_order: DateOrder | None = Field(
        default=None, description="The order within a date such as 01/04/2024, where no cell shows it."
    )
    accept: list[Literal["pattern"]] = Field(  # type: ignore[assignment]
        default=[],
        description='["pattern"] skips the check that amounts look as `incremental` says.',
    )

    @property
    def amounts(self) -> dict[str, str | int]:
        """Those of `paid`, `incurred` and `ibnr` that are given."""
        return {key: own for key in ("paid", "incurred", "ibnr") if (own := getattr(self, key)) is not None}

    def is_incremental(self, key: str) -> bool:
        return key in self.incremental if isinstance(self.incremental, list) else self.incremental

    @model_validator(mode="after")
    def _names_its_amounts(self) -> Self:
        if self.paid is None and self.incurred is None:
            raise ValueError("Give `paid` or `incurred`, or both: a column, or a grid's title or number.")
        if self.ibnr is not None and self.incurred is None:
            raise ValueError("`ibnr` is taken off `incurred`. Name that too.")
        if len(set(self.amounts.values())) < len(self.amounts):
            raise ValueError("`paid`, `incurred` and `ibnr` must differ. Remove the one that the file lacks.")
        if self.development is not None and self.origin is None:
            raise ValueError("`development` needs `origin`. Name that column.")
        if self.development is not None and any(isinstance(own, int) for own in self.amounts.values()):
            raise ValueError("With `development`, the amounts are columns. Give their names.")
        return self

    @model_validator(mode="after")
    def _valued_in_the_calendar(self) -> Self:
        for key in ("valuation", "first_valuation"):
            if (own := getattr(self, key)) is not None and getattr(own, "year", own) not in YEARS:
                raise ValueError(f"`{key}` is {own}. Give a day such as 2024-12-31, or a year.")
        return self
