"""The `[dependence]` section."""

import math
from typing import Annotated, Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from lossweave._calibration.plan import AUTO, Period
from lossweave._dependence import Measure
from lossweave._model.families import AmountChoice, CountChoice
from lossweave._model.section import Section
from lossweave._portfolio import TOTAL
from lossweave._portfolio.group import On
from lossweave.copulas import COPULAS
from lossweave.count_models import COUNT_MODELS
from lossweave.errors import suggestion
from lossweave.processes.blocks import MOST_BLOCKS

Matrix = float | list[list[float]] | str | dict[str, dict[str, float]]


class Dependence(Section):
    model: str = Field(AUTO, description="A copula, a count model, or `auto` to select.")
    measure: Measure | None = Field(
        None,
        description="`pearson`, `kendall`, `spearman` or `covariance_coefficient`; by default "
        "`pearson` for a given `matrix` and for a count model or given `parameters` on counts, else "
        "`kendall`.",
    )
    matrix: Matrix | None = Field(
        None,
        description="The target: one number, rows in the order of the lines, a table of tables by name, or "
        "a labelled file.",
    )
    parameters: dict[str, Any] = Field(
        {}, description="Fixes the model's own parameters, such as theta, rho or df."
    )
    reflect: list[str] = Field([], description="Lines whose ranks the copula turns upside down.")
    if_inadmissible: Literal["stop", "repair", "allow"] | None = Field(
        None,
        description="For a target out of reach; by default `stop` if it is given and `repair` if estimated.",
    )
    period: Literal["auto"] | Period = Field(
        "auto", description="The `year`, `quarter` or `month` by which counts and totals are measured."
    )
    fit: Literal["target", "likelihood"] | None = Field(
        None,
        description="Whether a copula is calibrated to the estimated `target` or fitted by "
        "`likelihood`, which is the default where events have censored amounts.",
    )
    note: str | None = Field(None, description="The reason for a judgement, shown in the report.")

    @field_validator("model")
    @classmethod
    def _known_model(cls, model: str) -> str:
        if model not in (known := [AUTO, *COPULAS, *COUNT_MODELS]):
            raise ValueError(f"{model!r} is not a copula or a count model. {suggestion(model, known)}")
        return model

    @model_validator(mode="after")
    def _keys_fit_the_model(self) -> Self:
        if self.model == AUTO and (self.parameters.keys() - {"rho"} or self.reflect):
            raise ValueError('`parameters` and `reflect` belong to a model. Name it, as in model = "t".')
        if self.model in COUNT_MODELS and (self.reflect or self.fit == "likelihood"):
            raise ValueError("`reflect` and `fit` are for copulas. Remove them.")
        if self.model in COUNT_MODELS and self.measure in ("kendall", "spearman"):
            raise ValueError(
                "a count model is calibrated to pearson or covariance_coefficient. For ranks use a copula."
            )
        if self.fit == "likelihood" and (self.matrix is not None or self.parameters or self.reflect):
            raise ValueError(
                'fit = "likelihood" estimates all the parameters. Remove `matrix`, `parameters` and '
                "`reflect`."
            )
        return self


class CountDependence(Dependence):
    blocks: int = Field(
        1,
        ge=1,
        le=MOST_BLOCKS,
        description="Counts depend on each other within each of so many parts of the year.",
    )

    @model_validator(mode="after")
    def _blocks_keep_the_target(self) -> Self:
        if self.blocks > 1 and self.measure not in (None, "pearson"):
            raise ValueError(
                'only Pearson\'s correlation is the same in a block and a year. Use measure = "pearson".'
            )
        if self.blocks > 1 and self.model in ("common_shock", "single_negative_binomial"):
            raise ValueError(
                f"the {self.model} model cannot be drawn in `blocks`. Remove the key, or use a copula."
            )
        return self


class GivenCopula(Section):
    model: str = Field(description="A copula.")
    parameters: dict[str, Any] = Field({}, description="All of its parameters.")
    reflect: list[str] = Field([], description="Lines whose ranks it turns upside down.")


class Hit(Section):
    lines: Annotated[list[str], Field(min_length=1)]
    probability: float = Field(gt=0, le=1)


class EventDependence(Dependence):
    frequency: CountChoice | None = Field(None, description="The number of events in a year.")
    hits: list[Hit] | None = Field(
        None,
        description="The kinds of event, each as `{ lines = [...], probability = ... }`. Without claims, an "
        "event by default hits every line that has a `severity` and no `frequency`.",
    )
    times: GivenCopula | None = Field(
        None,
        description=(
            "A copula of the times at which one event reaches the lines; by default they are the same."
        ),
    )
    delays: dict[str, AmountChoice] = Field(
        {}, description="For a line, the law of the years from an event to its claim."
    )

    @field_validator("delays")
    @classmethod
    def _are_given(cls, delays: dict[str, Any]) -> dict[str, Any]:
        for name in (name for name, choice in delays.items() if choice.law is None):
            raise ValueError(f"the delay of {name!r} is not fitted. Give all its parameters.")
        return delays

    @field_validator("hits")
    @classmethod
    def _add_up_to_one(cls, hits: list[Hit] | None) -> list[Hit] | None:
        if hits is not None and abs((total := math.fsum(hit.probability for hit in hits)) - 1) > 1e-9:
            raise ValueError(f"the probabilities must add up to 1, not {total:.10g}.")
        return hits


class GroupSection(CountDependence, EventDependence):
    name: str = Field(min_length=1, description="Its name, by which another group can have it as a member.")
    on: Literal["counts", "totals", "events"] = Field(
        description="Whether it joins `counts`, `totals` or `events`."
    )
    members: list[str] = Field(
        min_length=1,
        description="Lines and components, as `line/component`. On totals also other groups, "
        "`reserves/NAME`, `assets/NAME`, `company/operational`, and `total` for all the lines. In the order "
        "of a matrix.",
    )

    @model_validator(mode="after")
    def _keys_fit_the_place(self) -> Self:
        for on, section in (("counts", CountDependence), ("events", EventDependence)):
            for key in sorted(
                self.model_fields_set & section.model_fields.keys() - Dependence.model_fields.keys()
            ):
                if on != self.on:
                    raise ValueError(f'`{key}` is for a group with on = "{on}". Remove it.')
        if self.on != "counts" and self.model in COUNT_MODELS:
            raise ValueError(f'{self.model} is a count model. Use a copula, or on = "counts".')
        return self


class MultiplierSection(Section):
    distribution: AmountChoice = Field(
        description="The factor on all of a year's payments; usually with mean 1."
    )
    frequency_power: float = Field(
        0.0, ge=0, le=10, description="Expected claim numbers are in proportion to the factor to this power."
    )

    @model_validator(mode="after")
    def _is_given_and_positive(self) -> Self:
        law = self.distribution.law
        if law is None or law.cdf(0.0) > 0:
            raise ValueError("`distribution` needs all its parameters, and must be above 0.")
        if law.tail_index <= 3 * (1 + self.frequency_power) + 1:
            raise ValueError(
                "`distribution` has too heavy a tail for a factor. Use gamma, lognormal or discrete."
            )
        return self


class DependenceSection(Section):
    counts: CountDependence | None = None
    totals: Dependence | None = None
    events: EventDependence | None = None
    waiting: GivenCopula | None = None
    groups: list[GroupSection] = Field([])
    multiplier: MultiplierSection | None = None

    @model_validator(mode="after")
    def _one_place(self) -> Self:
        if sum(section is not None for section in (self.counts, self.totals, self.events, self.waiting)) > 1:
            raise ValueError(
                "dependence acts in one place, unless it is written as [[dependence.groups]]. Keep one of "
                "`counts`, `totals`, `events` and `waiting`."
            )
        if (other := self.totals or self.events) and other.model in COUNT_MODELS:
            raise ValueError(f"{other.model} is a count model. Put it in [dependence.counts].")
        return self

    @property
    def groups_of_lines(self) -> list[GroupSection]:
        """Those that name a line or a component."""
        known = {TOTAL, *(own.name.casefold() for own in self.groups)}

        def is_line(member: str) -> bool:
            return not (member in known or member.startswith(("reserves/", "assets/", "company/")))

        return [own for own in self.groups if any(is_line(name.casefold()) for name in own.members)]

    def chosen(self) -> tuple[On, Dependence] | None:
        sections: dict[On, Dependence | None] = {
            "counts": self.counts,
            "totals": self.totals,
            "events": self.events,
        }
        return next(((on, section) for on, section in sections.items() if section is not None), None)
