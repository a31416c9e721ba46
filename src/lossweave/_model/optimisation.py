"""The `[optimisation]` section."""

import math
from collections.abc import Iterator, Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import Field, NonNegativeFloat, PositiveFloat, field_validator, model_validator

from lossweave import _limits
from lossweave._model.messages import dotted
from lossweave._model.section import Ends, Many, Section
from lossweave._model.treaties import TreatySection

CURRENT = "current"


class Between(Section):
    between: Ends = Field(description="The least and the greatest value to search.")


class LimitsSection(Section):
    cost: NonNegativeFloat | None = Field(None, description="The maximum expected cost.")
    capital: PositiveFloat | None = Field(None, description="The maximum capital.")
    solvency_ratio: float | None = Field(
        None, gt=0, le=10, description="With `[company]`: the minimum ratio, such as 1.5."
    )
    loss_1_in_10: float | None = Field(
        None, description="The maximum 1-in-10 loss, including all reinsurance premiums."
    )


class OptimisationSection(Section):
    vary: dict[str, Annotated[list[Any], Field(min_length=1)] | Between] = Field(
        {},
        description='For keys such as "treaties.risk.attachment", a list of values or a range to search. For '
        '"treaties.risk", a list of tables whose keys move together.',
    )
    programmes: dict[str, list[TreatySection]] = Field(
        {}, description="Named lists of treaties to try in place of `[[treaties]]`."
    )
    cost_of_capital: float | None = Field(
        None, ge=0, lt=1, description="The annual cost-of-capital rate; by default the company's, or 0.1."
    )
    minimise: Literal["total_cost", "cost", "capital"] = Field(
        "total_cost", description="The objective: `total_cost`, `cost` or `capital`."
    )
    measure: Literal["VaR", "TVaR"] = Field("VaR", description="`VaR` or `TVaR`, for the capital.")
    limits: LimitsSection = LimitsSection()
    years: Many | None = Field(
        None, ge=1, le=_limits.MAX_YEARS, description="The years to simulate; by default as the run does."
    )

    @property
    def lists(self) -> dict[str, list[Any]]:
        return {key: own for key, own in self.vary.items() if isinstance(own, list)}

    @property
    def ranges(self) -> dict[str, list[float]]:
        return {key: own.between for key, own in self.vary.items() if isinstance(own, Between)}

    @field_validator("vary", mode="before")
    @classmethod
    def _by_whole_keys(cls, given: object) -> object:
        """Dotted keys without quotes arrive as tables within tables."""
        if not isinstance(given, Mapping):
            return given
        flat = {key: own for first, value in given.items() for key, own in _flat(str(first), value)}
        for key, own in flat.items():
            if not key.startswith("treaties."):
                raise ValueError(
                    f'only treaties are varied, as in "treaties.NAME.attachment". {key} can be a stress.'
                )
            if not isinstance(own, list | Mapping):
                raise ValueError(f"give {key} a list of values, or {{ between = [LEAST, GREATEST] }}.")
        return flat

    @model_validator(mode="after")
    def _has_a_choice(self) -> Self:
        if not (self.vary or self.programmes):
            raise ValueError("give `vary`, `programmes` or both.")
        if any(name.strip().casefold() in ("", CURRENT) for name in self.programmes):
            raise ValueError(
                f"a programme's name is blank or {CURRENT!r}, which is the model's own. Change it."
            )
        if (count := math.prod(map(len, self.lists.values()))) > _limits.MAX_PROGRAMMES:
            raise ValueError(
                f"the grid has {count:,} programmes, and at most {_limits.MAX_PROGRAMMES:,} are compared. "
                "Search a range in place of a list."
            )
        return self


def _flat(key: str, value: object) -> Iterator[tuple[str, object]]:
    if isinstance(value, Mapping) and value and "between" not in value:
        for inner, own in value.items():
            yield from _flat(f"{key}.{dotted([str(inner)])}", own)
    else:
        yield key, value
