"""Simulated risk measures that keep to a bound which holds in every year.

Net is never above gross, but a simulated net figure can be above a gross one that is known better. The
bound's own figure, moved by the difference between the two in the same years, is then the better estimate.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lossweave._arrays import Floats
from lossweave._capital import Figure, Measures, SimulatedBook
from lossweave._capital.distortion import Distortion


@dataclass(frozen=True, eq=False)
class Bounded:
    book: SimulatedBook
    bound: Measures
    twin: Callable[[], SimulatedBook]
    """The bound in the same years."""
    is_upper: bool
    method = "simulation"

    def mean(self) -> Figure:
        return self.book.mean()

    def std(self) -> Figure:
        return self.book.std()

    def skewness(self) -> Figure:
        return self.book.skewness()

    def var(self, level: float) -> Figure:
        return self._held(self.book.var(level), self.bound.var(level), lambda own: own.var(level).value)

    def quantile(self, level: float) -> Figure:
        return self._held(self.book.var(level), self.bound.quantile(level), lambda own: own.var(level).value)

    def tvar(self, level: float) -> Figure:
        own, var = self.book.tvar(level), self.var(level)
        held = self._held(own, self.bound.tvar(level), lambda book: _mean_beyond(book, level))
        return Figure(max(held.value, var.value), held.lower, max(held.upper, var.value))

    def stop_loss(self, retention: float) -> Figure:
        def plain(book: SimulatedBook) -> float:
            return float(np.maximum(book.totals - retention, 0.0).mean())

        return self._held(self.book.stop_loss(retention), self.bound.stop_loss(retention), plain).clipped()

    def distorted(self, distortion: Distortion) -> Figure:
        return self._held(self.book.distorted(distortion), self.bound.distorted(distortion), lambda _: 0.0)

    def curve(self, levels: Sequence[float]) -> tuple[Floats, Floats]:
        losses, cdf = self.book.curve(levels)
        if not self.is_upper:
            return losses, cdf
        bounds, bound_cdf = self.bound.curve(levels)
        limits = bounds[np.searchsorted(bound_cdf, cdf - 1e-12).clip(max=bounds.size - 1)]
        held = np.minimum(losses, limits)
        is_last = np.append(np.diff(held) > 0, True)
        return held[is_last], cdf[is_last]

    def _held(self, own: Figure, bound: Figure, plain: Callable[[SimulatedBook], float]) -> Figure:
        side = 1 if self.is_upper else -1
        if not side * (own.value - bound.value) > 0 or math.isinf(own.value) or math.isinf(bound.value):
            return own
        value = bound.value - side * max(side * (plain(self._twin) - plain(self.book)), 0.0)
        value = value if self.book.signed else max(value, 0.0)
        if self.is_upper:
            return Figure(value, min(own.lower, value), own.upper if math.isnan(own.upper) else bound.upper)
        return Figure(value, own.lower if math.isnan(own.lower) else bound.lower, max(own.upper, value))

    @cached_property
    def _twin(self) -> SimulatedBook:
        return self.twin()


def _mean_beyond(book: SimulatedBook, level: float) -> float:
    return float(book.ordered[math.ceil(book.totals.size * level - 1e-9) - 1 :].mean())
