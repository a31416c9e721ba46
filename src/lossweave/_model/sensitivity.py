"""The `[sensitivity]` section."""

from typing import Any

from pydantic import Field, field_validator

from lossweave import _limits
from lossweave._model.section import Ends, Many, Section
from lossweave.copulas import COPULAS
from lossweave.copulas.elliptical import EllipticalCopula
from lossweave.copulas.one_parameter import OneParameterCopula
from lossweave.errors import suggestion

ADJUSTABLE = [
    name for name, family in COPULAS.items() if issubclass(family, EllipticalCopula | OneParameterCopula)
]
"""The copulas that can be given a Kendall's tau."""
_OWN_SCENARIOS = {"base", "best_case", "worst_case", "dependence_lower", "dependence_upper", "shared_factors"}


class ReverseStress(Section):
    key: str = Field(description='The key to solve for, as a stress writes it: "reserves.motor.scale".')
    between: Ends = Field(description="The least and the greatest value to try.")
    ratio: float | None = Field(
        None, gt=0, le=10, description="The solvency ratio to reach; by default the company's `target_ratio`."
    )


class SensitivitySection(Section):
    copulas: list[str] = Field(
        ["gaussian", "t", "survival_clayton", "gumbel", "frank"],
        description="The copulas to try in place of the model's dependence, at the same Kendall's tau.",
    )
    df: float = Field(4.0, ge=0.5, le=1e6, description="The degrees of freedom of the `t` among them.")
    years: Many | None = Field(
        None,
        ge=1,
        le=_limits.MAX_YEARS,
        description="Years for each simulated scenario; by default as many as take a few seconds in all.",
    )
    stresses: dict[str, dict[str, Any]] = Field(
        {}, description="For each stress's name, the keys of the model that it changes, and perhaps a `note`."
    )
    reverse: dict[str, ReverseStress] = Field(
        {}, description="With `[company]`: by name, the keys to solve for a solvency ratio."
    )

    @field_validator("copulas")
    @classmethod
    def _adjustable(cls, names: list[str]) -> list[str]:
        for name in names:
            if name not in ADJUSTABLE:
                raise ValueError(
                    f"{name!r} is not a copula that a tau settles. {suggestion(name, ADJUSTABLE)}"
                )
        return list(dict.fromkeys(names))

    @field_validator("stresses")
    @classmethod
    def _named_and_filled(cls, stresses: dict[str, dict[str, Any]]) -> dict[str, dict[str, Any]]:
        for name, changes in stresses.items():
            if not name.strip() or name in _OWN_SCENARIOS or name in COPULAS:
                raise ValueError(f"{name!r} is blank, or the name of a built-in scenario. Choose another.")
            if not changes.keys() - {"note"}:
                raise ValueError(f"{name!r} changes nothing. Give it a key, such as lines.motor.limit = 1e6.")
            if not isinstance(changes.get("note", ""), str):
                raise ValueError(f"the `note` of {name!r} must be text in quotes.")
        return stresses
