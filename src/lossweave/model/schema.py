"""The sections of a model file."""

import datetime
from typing import Annotated, Literal, Self

from pydantic import Field, NonNegativeFloat, NonNegativeInt, PositiveFloat, field_validator, model_validator

from lossweave import limits
from lossweave.aggregation import TOLERANCE, Discretization
from lossweave.model.adjustments import Adjustments
from lossweave.model.dependence import DependenceSection
from lossweave.model.drivers import DriverSection
from lossweave.model.families import AmountChoice, CountChoice
from lossweave.model.projection import ProjectionSection
from lossweave.model.ruin import RuinSection
from lossweave.model.section import Section
from lossweave.model.sensitivity import SensitivitySection
from lossweave.model.source import ClaimsSource, LossTableSource
from lossweave.model.treaties import TreatySection
from lossweave.model.uncertainty import UncertaintySection

TOTAL = "total"
"""The name of the whole book in the result tables."""


class DataSection(ClaimsSource, Adjustments):
    valuation_date: datetime.date | None = Field(
        None, description="The day on which the claims were valued; by default the window's end."
    )

    @property
    def explains_thin_periods(self) -> bool:
        return self.period_totals or self.development is not None or self.exposure is not None


class LineSection(Adjustments):
    frequency: CountChoice | None = Field(None, description="The number of claims in a year.")
    severity: AmountChoice | None = Field(None, description="The amount of one claim.")
    total: AmountChoice | None = Field(None, description="The annual total, in place of the two above.")
    table: LossTableSource | None = Field(
        None, description="A catastrophe model's event-loss or year-loss table, in place of the three above."
    )
    threshold: NonNegativeFloat | None = Field(
        None, description="The line models only claims from this amount."
    )
    deductible: NonNegativeFloat = Field(0.0, description="The part of each claim that is not paid.")
    limit: PositiveFloat | None = Field(None, description="The most that is paid on one claim.")
    note: str | None = Field(None, description="The reason for a judgement, shown in the report.")

    def is_complete(self, needs_frequency: bool) -> bool:
        """Whether the line needs no claims."""
        parts = [self.total] if self.total else [self.severity, *[self.frequency] * needs_frequency]
        return self.table is not None or all(part is not None and part.law is not None for part in parts)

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
        ways = [self.frequency or self.severity, self.total, self.table]
        if self.threshold and (self.table or (self.total and self.total.law is not None)):
            raise ValueError(
                "`threshold` is for single claims, not for a table or a given total. Use `deductible`."
            )
        if sum(way is not None for way in ways) > 1:
            raise ValueError(
                "give `frequency` and `severity`, or `total`, or `table`, but only one of these."
            )
        return self


class AggregationSection(Section):
    method: Literal["auto", "fft", "panjer", "simulation"] = Field(
        "auto",
        description=(
            "`fft`, `panjer`, `simulation`, or `auto`: FFT where that is exact, and otherwise simulation."
        ),
    )
    step: PositiveFloat | None = Field(
        None, description="The lattice's step, in place of the automatic grid."
    )
    points: int | None = Field(
        None, ge=2, le=limits.MAX_LATTICE_POINTS, description="The number of lattice points, with `step`."
    )
    discretization: Discretization = Field("mean", description="How claims move onto the lattice of `step`.")
    tolerance: float = Field(
        TOLERANCE,
        ge=1e-9,
        le=0.1,
        description="The relative error in VaR and TVaR that the automatic grid seeks.",
    )
    years: int | None = Field(
        None,
        ge=1,
        le=limits.MAX_YEARS,
        description="Years to simulate; by default a million, or fewer where each has many claims.",
    )
    precision: float | None = Field(
        None,
        gt=0,
        lt=1,
        description=(
            "Simulate until the total's VaR and TVaR are within this share; `years` is then the most."
        ),
    )
    sampling: Literal["random", "sobol"] = Field(
        "random", description="`random`, or `sobol` for randomised Sobol points."
    )
    seed: NonNegativeInt = Field(1, description="The seed of all random draws.")
    keep_years: bool = Field(True, description="Whether simulated years are stored.")

    @field_validator("years", "points", mode="before")
    @classmethod
    def _whole_float(cls, value: object) -> object:
        """TOML reads 1e6 as a float."""
        return int(value) if isinstance(value, float) and value.is_integer() else value

    @model_validator(mode="after")
    def _grid_needs_step(self) -> Self:
        if self.step is None and (self.points is not None or self.discretization != "mean"):
            raise ValueError("`points` and `discretization` describe the lattice of `step`. Give `step` too.")
        if self.step is not None and self.method == "simulation":
            raise ValueError("`step` has no effect on simulation. Remove it, or change `method`.")
        return self


class RiskSection(Section):
    levels: Annotated[list[float], Field(min_length=1, max_length=100)] = Field(
        [0.99, 0.995], description="The probabilities at which VaR and TVaR are given."
    )

    @field_validator("levels")
    @classmethod
    def _probabilities(cls, levels: list[float]) -> list[float]:
        for level in levels:
            if not 0.0001 <= level <= 0.999999:
                raise ValueError(f"{level:g} is not a level from 0.0001 to 0.999999. Write 99.5% as 0.995.")
        return sorted(set(levels))


class ModelFile(Section):
    name: str | None = Field(None, description="The model's name; by default that of its file.")
    currency: str | None = Field(None, description='The unit of the amounts, such as "USD million".')
    data: DataSection | None = None
    lines: dict[str, LineSection] = Field({}, max_length=limits.MAX_LINES)
    dependence: DependenceSection = DependenceSection()
    aggregation: AggregationSection = AggregationSection()
    risk: RiskSection = RiskSection()
    drivers: dict[str, DriverSection] = {}
    treaties: list[TreatySection] = []
    sensitivity: SensitivitySection | None = None
    uncertainty: UncertaintySection | None = None
    ruin: RuinSection | None = None
    projection: ProjectionSection | None = None

    @model_validator(mode="after")
    def _has_lines(self) -> Self:
        if self.data is None and not self.lines:
            raise ValueError("a model needs a [data] section or a [lines.NAME] section.")
        return self
