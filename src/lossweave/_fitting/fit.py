"""The result of fitting one family."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Generic, TypeVar

from lossweave._fitting.average import Average
from lossweave._fitting.goodness import Goodness
from lossweave._fitting.optimum import Status

Law = TypeVar("Law")


@dataclass(frozen=True, eq=False)
class Fit(Generic[Law]):
    family: str
    law: Law | None
    n: int
    status: Status
    log_likelihood: float = math.nan
    free_parameters: int = 0
    std_errors: Mapping[str, float] = field(default_factory=dict)
    goodness: Goodness | None = None
    weight: float = math.nan
    """In an average of several."""

    @property
    def aic(self) -> float:
        return 2 * self.free_parameters - 2 * self.log_likelihood

    @property
    def aicc(self) -> float:
        """AIC with the correction for small samples."""
        k = self.free_parameters
        return self.aic + 2 * k * (k + 1) / max(self.n - k - 1, 0.5)


@dataclass(frozen=True, eq=False)
class Selection(Generic[Law]):
    """The families that were tried, and the one that the model uses."""

    law: Law
    chosen: Fit[Law]
    tried: tuple[Fit[Law], ...]
    warnings: tuple[str, ...] = ()
    given: tuple[str, ...] = ()
    """The parameters that the user fixed."""
    average: Average | None = None
    """The posterior of an automatic severity."""
    derived: bool = False
    """True for a law that follows from other parts of the model."""
