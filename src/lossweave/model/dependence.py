"""The `[dependence]` section."""

from typing import Literal, Self

from pydantic import Field, model_validator

from lossweave.dependence import Measure
from lossweave.model.section import Section

On = Literal["counts", "totals"]
Matrix = float | list[list[float]] | str


class CopulaParameters(Section):
    rho: Matrix | None = Field(None, description="The latent correlation, in place of calibration.")
    df: float | None = Field(None, ge=1, le=1000, description="The t copula's degrees of freedom.")


class Dependence(Section):
    model: Literal["auto", "gaussian", "t", "independence"] = Field("auto", description="The copula.")
    measure: Measure | None = Field(
        None, description="What `matrix` holds; pearson for a given matrix and kendall for an estimated one."
    )
    matrix: Matrix | None = Field(
        None, description="The target: one number, rows in the order of the lines, or a labelled file."
    )
    parameters: CopulaParameters = Field(CopulaParameters(), description="Fixes the model's own parameters.")
    if_inadmissible: Literal["stop", "repair", "allow"] | None = Field(
        None, description="What to do with a target out of reach; stop if it is given, repair if estimated."
    )
    note: str | None = Field(None, description="The reason for a judgement, shown in the report.")

    @model_validator(mode="after")
    def _parameters_belong_to_model(self) -> Self:
        if self.parameters.df is not None and self.model != "t":
            raise ValueError('`df` belongs to the t copula. Set model = "t", or remove it.')
        if self.model == "independence" and (self.matrix not in (None, 0) or self.parameters.rho is not None):
            raise ValueError("independence takes no `matrix` or `rho`. Remove it, or choose a copula.")
        return self


class DependenceSection(Section):
    counts: Dependence | None = Field(None, description="Dependence between the annual claim numbers.")
    totals: Dependence | None = Field(None, description="Dependence between the annual loss totals.")

    @model_validator(mode="after")
    def _one_place(self) -> Self:
        if self.counts is not None and self.totals is not None:
            raise ValueError("dependence acts in one place. Keep either `counts` or `totals`.")
        return self

    def chosen(self) -> tuple[On, Dependence] | None:
        if self.counts is not None:
            return "counts", self.counts
        return None if self.totals is None else ("totals", self.totals)
