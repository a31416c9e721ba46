"""The result of fitting a copula."""

import math
from dataclasses import dataclass
from typing import Literal

from lossweave.copulas import Copula

CopulaStatus = Literal["converged", "boundary", "cannot be negative", "too few rows"]


@dataclass(frozen=True, eq=False)
class CopulaFit:
    family: str
    copula: Copula | None
    status: CopulaStatus
    log_likelihood: float = -math.inf
    """Relative to independence, and added up over the pairs of lines. NaN for a family with no density."""
    free_parameters: int = 0
    penalty: float = 0.0
    """The number of parameters, where one that many pairs share counts as often as the pairs overlap."""
    std_error: float | None = None
    """Of theta, for a family with one parameter that is fitted by likelihood."""
    rows: int = 0
    detail: str = ""
    """What the user should know about the fit, in whole sentences."""

    @property
    def aic(self) -> float:
        return 2 * (self.penalty - self.log_likelihood)
