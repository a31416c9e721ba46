"""What a changed model does to the company's year, compared with the base in the same years."""

import math
from dataclasses import dataclass, replace

import numpy as np

from lossweave._capital import ComputedBook, Figure
from lossweave._evaluation import Effort, Position
from lossweave._evaluation.company import SCR_LEVEL, CompanyResults, Insurer, evaluate_company
from lossweave._evaluation.paired import Result, compared, sampled
from lossweave._lazy import cached_property
from lossweave._streams import BLOCK_YEARS
from lossweave._workers import Workers

_USUAL_YEARS, _USUAL_COST = 8 * BLOCK_YEARS, 50_000_000


def affordable_years(position: Position) -> int:
    blocks = _USUAL_COST / position.scenarios.cost_with_figures / BLOCK_YEARS
    return BLOCK_YEARS * int(np.clip(blocks, 1, _USUAL_YEARS // BLOCK_YEARS))


@dataclass(frozen=True, eq=False)
class CompanyComparison:
    base: CompanyResults
    workers: Workers
    years: int | None = None

    @cached_property
    def effort(self) -> Effort:
        usual = affordable_years(self.base.results.position)
        return replace(self.base.effort, years=self.years or min(usual, self.base.years), precision=None)

    def evaluated(self, insurer: Insurer) -> CompanyResults:
        return evaluate_company(insurer, self.effort, self.workers)

    def var(self, found: CompanyResults) -> Result:
        """At 99.5%, sharpened by the base's in the same years."""
        if isinstance(book := found.book(), ComputedBook):
            return Result(book.var(SCR_LEVEL), book.method)
        own, twin = (sampled(each.simulated(), ("VaR", SCR_LEVEL)) for each in (found, self._twin))
        return compared(own, twin, self.base.scr)

    def mean(self, found: CompanyResults) -> Result:
        """Likewise. Where both are exact, nothing is added."""
        own, twin, base = found.mean(), self._twin.mean(), self.base.mean()
        if not (0 < own.error < math.inf and math.isfinite(twin.value)):
            return Result(own, "exact")
        gaps = found.simulated().totals - self._twin.simulated().totals
        error = min(found.simulated().half_width(gaps), own.error + twin.error)
        return Result(
            Figure.within(base.value + own.value - twin.value, base.error + error), "paired", None, error
        )

    @cached_property
    def _twin(self) -> CompanyResults:
        return self.evaluated(Insurer(self.base.results.position, self.base.sheet))
