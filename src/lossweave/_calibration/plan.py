"""What is asked of one group's dependence."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

from lossweave._arrays import Floats
from lossweave._dependence.measures import Measure
from lossweave._portfolio.group import On
from lossweave.copulas import COPULAS
from lossweave.copulas.elliptical import EllipticalCopula
from lossweave.copulas.one_parameter import OneParameterCopula
from lossweave.count_models import COUNT_MODELS

AUTO = "auto"
Period = Literal["year", "quarter", "month"]


@dataclass(frozen=True, eq=False, kw_only=True)
class Plan:
    name: str
    """Empty for a section that joins all the lines."""
    on: On
    members: tuple[str, ...]
    model: str = AUTO
    measure: Measure | None = None
    target: Floats | None = None
    """One number leaves the diagonal NaN."""
    parameters: Mapping[str, Any] = field(default_factory=dict)
    reflect: tuple[str, ...] = ()
    if_inadmissible: Literal["stop", "repair", "allow"] | None = None
    period: Literal["auto"] | Period = "auto"
    fit: Literal["target", "likelihood"] | None = None
    blocks: int = 1
    place: str = ""
    """Where it was asked for, as an error names it."""

    @property
    def is_left_to_solve(self) -> bool:
        """Whether the model has a parameter that a target, or the claims, must settle."""
        model = self.model
        if model in COUNT_MODELS:
            return COUNT_MODELS[model].keys[0] not in self.parameters
        if model == AUTO or issubclass(COPULAS[model], EllipticalCopula):
            return "rho" not in self.parameters
        if issubclass(COPULAS[model], OneParameterCopula):
            return not self.parameters.keys() & {"theta", "comonotone", "countermonotone"}
        return model == "vine" and not self.parameters

    @property
    def usual_measure(self) -> Measure:
        """Ranks for estimating, which outliers do not sway, and for amounts that may have no variance."""
        if self.target is not None or self.model in COUNT_MODELS or self.blocks > 1:
            return "pearson"
        return "kendall" if self.is_left_to_solve or self.on != "counts" else "pearson"
