"""The sections of a model file."""

import datetime
from collections.abc import Collection
from typing import Annotated, Literal, Self

from pydantic import Field, NonNegativeFloat, NonNegativeInt, PositiveFloat, field_validator, model_validator

from lossweave import _limits
from lossweave._aggregation import TOLERANCE, Discretization
from lossweave._model.adjustments import Adjustments
from lossweave._model.company import AssetSection, CompanySection, ReinsurerSection
from lossweave._model.dependence import DependenceSection
from lossweave._model.drivers import DriverSection
from lossweave._model.gates import GatesSection
from lossweave._model.lines import LineSection
from lossweave._model.optimisation import OptimisationSection
from lossweave._model.projection import ProjectionSection
from lossweave._model.reserves import ReserveSection
from lossweave._model.ruin import RuinSection
from lossweave._model.section import Many, Section
from lossweave._model.sensitivity import SensitivitySection
from lossweave._model.source import ClaimsSource
from lossweave._model.treaties import TreatySection
from lossweave._model.uncertainty import TailPriorSection, UncertaintySection


class DataSection(ClaimsSource, Adjustments):
    large_loss: PositiveFloat | None = Field(
        None,
        description="Splits each line into the components `attritional` and, from this amount at the coming "
        "year's prices, `large`.",
    )
    catastrophes: Literal["auto", "none"] | Annotated[int, Field(ge=2)] = Field(
        "auto",
        description="Whether events with very many claims are modelled apart, or from how many claims on.",
    )
    tail_prior: TailPriorSection | None = Field(
        None, description="The automatic severity's prior on the tail."
    )

    @property
    def explains_thin_periods(self) -> bool:
        return self.period_totals or self.development not in (None, "none") or self.exposure is not None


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
    points: Many | None = Field(
        None, ge=2, le=_limits.MAX_LATTICE_POINTS, description="The number of lattice points, with `step`."
    )
    discretization: Discretization = Field("mean", description="How claims move onto the lattice of `step`.")
    tolerance: float = Field(
        TOLERANCE,
        ge=1e-9,
        le=0.1,
        description="The relative error in VaR and TVaR that the automatic grid seeks.",
    )
    years: Many | None = Field(
        None,
        ge=1,
        le=_limits.MAX_SIFTED_YEARS,
        description="Years to simulate; by default a million, or fewer where each has many claims.",
    )
    full_years: Many | None = Field(
        None,
        ge=1,
        le=_limits.MAX_YEARS,
        description="The first years, which are held and stored in full. Of the others only the tail is "
        "kept.",
    )
    precision: float | None = Field(
        None,
        gt=0,
        lt=1,
        description=(
            "Simulate until the total's VaR and TVaR are within this share; `years` is then the most."
        ),
    )
    sampling: Literal["random", "sobol", "tail"] = Field(
        "random",
        description="`random`; `sobol` for randomised Sobol points; or `tail` for importance sampling.",
    )
    seed: NonNegativeInt = Field(1, description="The seed of all random draws.")
    keep_years: bool = Field(True, description="Whether simulated years are stored.")
    keep_events: bool = Field(
        False, description="Whether every simulated claim is stored, with its time and event."
    )
    draw_claims: bool = Field(
        False,
        description=(
            "Draw every claim: with dependence on totals, for their number and the largest event; and for a "
            "line with many, in place of bundles."
        ),
    )

    @model_validator(mode="after")
    def _grid_needs_step(self) -> Self:
        if self.step is None and (self.points is not None or self.discretization != "mean"):
            raise ValueError("`points` and `discretization` describe the lattice of `step`. Give `step` too.")
        if self.step is not None and self.method == "simulation":
            raise ValueError("`step` has no effect on simulation. Remove it, or change `method`.")
        if self.full_years and not (self.years or self.sampling == "tail"):
            raise ValueError("`full_years` are the first of `years`. Give those too.")
        return self


def headline_level(levels: Collection[float]) -> float:
    """That of Solvency II if it is among them, and else the highest."""
    return 0.995 if 0.995 in levels else max(levels)


class RiskSection(Section):
    levels: Annotated[list[float], Field(min_length=1, max_length=100)] = Field(
        [0.99, 0.995], description="The probabilities at which VaR and TVaR are given."
    )
    return_periods: Annotated[list[Annotated[float, Field(gt=1, le=1e6)]], Field(max_length=100)] = Field(
        [2, 5, 10, 25, 50, 100, 200, 250, 500, 1000],
        description="The return periods of the AEP and OEP curves, in years.",
    )
    retentions: list[NonNegativeFloat] = Field(
        [], description="Retentions for the portfolio's stop-loss premiums."
    )
    wang: list[Annotated[float, Field(gt=0, le=4)]] = Field([], description="Shifts of Wang's transform.")
    proportional_hazard: list[Annotated[float, Field(ge=0.1, lt=1)]] = Field(
        [], description="Powers of the proportional-hazard transform."
    )
    correlation: float | list[list[float]] | None = Field(
        None,
        description="The variance-covariance formula's matrix, or one number; by default the model's own.",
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
    first_month: int | None = Field(
        None,
        ge=1,
        le=12,
        description=(
            "The month in which the modelled year starts; by default the one after the claims' window, or "
            "January."
        ),
    )
    as_of: datetime.date | None = Field(
        None, description="The day as of which the run is made: later claims and payments are left out."
    )
    runs: str | None = Field(
        None,
        description="The folder or URL under which runs go, relative to the model file; by default `runs` in "
        "the current folder.",
    )
    data: DataSection | None = None
    lines: dict[str, LineSection] = Field({}, max_length=_limits.MAX_LINES)
    reserves: dict[str, ReserveSection] = Field({}, max_length=_limits.MAX_LINES)
    assets: dict[str, AssetSection] = Field({}, max_length=_limits.MAX_LINES)
    reinsurers: dict[str, ReinsurerSection] = Field({}, max_length=_limits.MAX_LINES)
    company: CompanySection | None = None
    dependence: DependenceSection = DependenceSection()
    aggregation: AggregationSection = AggregationSection()
    risk: RiskSection = RiskSection()
    drivers: dict[str, DriverSection] = Field({})
    treaties: list[TreatySection] = Field([])
    optimisation: OptimisationSection | None = None
    sensitivity: SensitivitySection | None = None
    uncertainty: UncertaintySection | None = None
    ruin: RuinSection | None = None
    projection: ProjectionSection | None = None
    gates: GatesSection | None = None

    @property
    def includes_parameter_risk(self) -> bool:
        return self.uncertainty is None or self.uncertainty.include

    @property
    def has_balance_sheet(self) -> bool:
        """Whether more is at risk than the coming year's claims."""
        return bool(self.reserves or self.assets or self.reinsurers or self.company)

    @model_validator(mode="after")
    def _has_what_it_needs(self) -> Self:
        if self.data is None and not (self.lines or self.reserves):
            raise ValueError(
                "a model needs a [data] section or a [lines.NAME] section, or a [reserves.NAME]."
            )
        if self.ruin and self.data is None and not self.lines:
            raise ValueError(
                "[ruin] is about the lines' claims. For the run-off of reserves, use [projection]."
            )
        if self.company is None:
            if self.projection and self.projection.capital is None:
                raise ValueError("projection.capital: this key is required.")
            keys = {
                "gates.ratio_below": self.gates and self.gates.ratio_below,
                "optimisation.limits.solvency_ratio": self.optimisation
                and self.optimisation.limits.solvency_ratio,
                "projection.rules": self.projection and self.projection.rules,
                "sensitivity.reverse": self.sensitivity and self.sensitivity.reverse,
            }
            for key in filter(keys.get, keys):
                raise ValueError(f"{key} needs a solvency ratio. Add [company] with its `own_funds`.")
        return self
