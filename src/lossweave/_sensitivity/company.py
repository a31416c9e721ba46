"""What a changed model does to the company: at once, through its balance sheet, and over the year."""

import math
from collections.abc import Collection
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from lossweave._arrays import floats
from lossweave._capital import ComputedBook, Figure
from lossweave._evaluation import Effort
from lossweave._evaluation.company import SCR_LEVEL, CompanyResults, Insurer, evaluate_company
from lossweave._evaluation.paired import Result, compared, sampled
from lossweave._projection.sheet import Holding, Sheet
from lossweave._streams import BLOCK_YEARS
from lossweave._workers import Workers

_USUAL_YEARS, _USUAL_COST = 8 * BLOCK_YEARS, 50_000_000


@dataclass(frozen=True, eq=False)
class CompanyComparison:
    base: CompanyResults
    workers: Workers
    years: int | None = None

    @cached_property
    def effort(self) -> Effort:
        affordable = _USUAL_COST / self.base.results.position.scenarios.cost_with_figures
        usual = BLOCK_YEARS * int(np.clip(affordable / BLOCK_YEARS, 1, _USUAL_YEARS // BLOCK_YEARS))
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


def revalued(sheet: Sheet, base: Sheet, unchanged: Collection[str]) -> tuple[Sheet, float]:
    """The changed sheet with the cash of the base, and what that takes from own funds at once.

    The `unchanged` bonds keep their cash flows and their spread, and so move with the curve.
    """
    earlier = {own.name: own for own in base.holdings if own.name in unchanged and own.cash_flows}
    holdings = tuple(
        _on_curve(earlier[own.name], own, sheet) if own.name in earlier else own for own in sheet.holdings
    )
    sheet = replace(sheet, holdings=holdings)
    if sheet.own_funds is not None and base.own_funds is not None and sheet.own_funds != base.own_funds:
        return sheet, base.own_funds - sheet.own_funds
    # Ceding a reserve is paid for, and so is no gain.
    cover = base.reserve_cover if len(sheet.exposures) == len(base.exposures) else None
    new, old = (replace(own, reserve_cover=cover).cash(0.0) for own in (sheet, base))
    return replace(
        sheet, own_funds=None if base.own_funds is None else base.own_funds - (new - old)
    ), new - old


def _on_curve(bond: Holding, own: Holding, sheet: Sheet) -> Holding:
    times, flows = floats(list(bond.cash_flows.items())).T
    value = float(flows @ (sheet.market.curve.discount(times) * np.exp(-bond.spread * times)))
    return replace(own, value=value, cash_flows=bond.cash_flows, spread=bond.spread)
