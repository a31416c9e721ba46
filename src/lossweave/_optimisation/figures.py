"""Each programme's cost and capital, from its blocks of years."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

import numpy as np

from lossweave._aggregation import BLOCK_YEARS
from lossweave._arrays import Floats, floats
from lossweave._capital import Figure
from lossweave._capital.principles import sectioned_margin
from lossweave._capital.simulated import error_between
from lossweave._evaluation.company import Insurer
from lossweave._optimisation.blocks import Comparison, Flows, Outcome
from lossweave._optimisation.controls import Controls
from lossweave._progress import announce
from lossweave._reinsurance import Treaty
from lossweave._streams import Streams
from lossweave._workers import Workers

_ROUNDING = 1e-10


@dataclass(frozen=True, eq=False)
class Estimate:
    """From all the years, and from each block alone. Differences are paired, so most noise cancels."""

    value: float
    blocks: Floats

    def __add__(self, other: "Estimate") -> "Estimate":
        return Estimate(self.value + other.value, self.blocks + other.blocks)

    def __mul__(self, factor: float) -> "Estimate":
        return Estimate(self.value * factor, self.blocks * factor)

    def __sub__(self, other: "Estimate") -> "Estimate":
        return self + other * -1.0

    @classmethod
    def mean(cls, blocks: Floats) -> "Estimate":
        return cls(float(blocks.mean()), blocks)

    @property
    def error(self) -> float:
        """Half of the 95% interval."""
        return error_between(self.blocks)

    @property
    def figure(self) -> Figure:
        return Figure.within(self.value, self.error)


class Figures(NamedTuple):
    cost: Estimate
    """The expected premiums, less commissions and recoveries."""
    capital: Estimate
    loss_1_in_10: Estimate
    scr: Estimate | None
    premium: float
    """Upfront, less commission, of the treaties on claims."""
    unsettled: list[str]
    """The treaties whose price these years do not fix."""


@dataclass(frozen=True, eq=False)
class Appraisal:
    controls: Controls
    level: float
    measure: Literal["VaR", "TVaR"]
    blocks: int
    streams: Streams
    workers: Workers

    def __call__(self, insurers: Sequence[Insurer]) -> list[Figures]:
        weights = [self.controls.weights(own.position) for own in insurers]
        comparison = Comparison(insurers, self.controls, weights, self.level, self.streams)
        outcomes, tasks = [list[Outcome]() for _ in insurers], comparison.tasks(self.blocks)
        for done, found in enumerate(self.workers.map(comparison, tasks)):
            announce("Comparing programmes", done, len(tasks))
            for place, own in zip(tasks[done][1], found, strict=True):
                outcomes[place].append(own)
        return [self._figures(*own) for own in zip(insurers, outcomes, strict=True)]

    def _figures(self, insurer: Insurer, outcomes: Sequence[Outcome]) -> Figures:
        sheet, (upfront, cost, unsettled) = insurer.sheet, _costs(insurer, outcomes)
        taxed = sheet.tax.loss_after
        mean, beyond = map(Estimate.mean, floats([(own.mean, own.beyond) for own in outcomes]).T)
        largest = floats([own.largest for own in outcomes])
        pooled = np.sort(largest, axis=None)[::-1] + upfront.value
        by_block = largest + upfront.blocks[:, None]

        def measured(measure: str) -> Estimate:
            value = _measure(taxed(pooled), self.blocks * BLOCK_YEARS, self.level, measure)
            found = Estimate(float(value), _measure(taxed(by_block), BLOCK_YEARS, self.level, measure))
            return found if measure == "VaR" else found + beyond * (1 / (1 - self.level))

        one_in_ten = Estimate.mean(taxed(floats([own.one_in_ten for own in outcomes]) + upfront.blocks))
        if sheet.own_funds is None:
            return Figures(
                cost, measured(self.measure) - mean - upfront, one_in_ten, None, upfront.value, unsettled
            )
        return Figures(cost, measured(self.measure), one_in_ten, measured("VaR"), upfront.value, unsettled)


def _costs(insurer: Insurer, outcomes: Sequence[Outcome]) -> tuple[Estimate, Estimate, list[str]]:
    """The upfront premiums less commission, the whole cost, and the treaties whose price is unsettled."""
    upfront, cost, unsettled = np.zeros(len(outcomes)), floats([own.cover_cost for own in outcomes]), []
    for place, treaty in enumerate(insurer.position.treaties):
        flows = [own.treaties[place] for own in outcomes]
        recovered, reinstated = floats([own[:2] for own in flows]).T
        margins, is_settled = _margins(treaty, flows)
        unsettled += [treaty.name] * (not is_settled)
        if treaty.premium is None:
            # Each block pays for its own recoveries, so that their noise leaves the cost.
            loaded, multiple = recovered + margins, float(reinstated.mean())
            unit = replace(treaty, principle=None).priced(float(loaded.mean() > 0), multiple)
            first, later = unit.price(0.0) * loaded, (unit.premium or 0.0) * multiple * loaded
        else:
            first, later = np.full(len(flows), treaty.price(0.0)), treaty.premium * reinstated
        own = first + later - recovered
        upfront, cost = (
            upfront + first,
            cost + np.where(np.abs(own) < _ROUNDING * np.abs(recovered), 0.0, own),
        )
    return Estimate.mean(upfront), Estimate.mean(cost), unsettled


def _margins(treaty: Treaty, flows: Sequence[Flows]) -> tuple[Floats, bool]:
    """A principle is not linear, so its margin comes from all the years. The blocks' show only its error."""
    margins = floats([own.margin for own in flows])
    if treaty.principle is None or treaty.premium is not None:
        return margins, True
    whole = sectioned_margin(treaty.principle, np.concatenate([own.years for own in flows]))
    return margins * (whole.value / (margins.mean() or 1.0)), not math.isnan(whole.error)


def _measure(largest: Floats, years: int, level: float, measure: str) -> Floats:
    """From the largest of so many years, which lie along the last axis from the top down."""
    var = largest[..., years - math.ceil(years * level - 1e-9)]
    if measure == "VaR":
        return floats(var)
    return floats(var + np.maximum(largest - var[..., None], 0.0).sum(axis=-1) / (years * (1 - level)))
