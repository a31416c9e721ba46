"""Simulated risk measures that keep to a bound which holds in every year.

Net is never above gross, but a simulated net figure can be above a gross one that is known better, or
further under it than the treaties can pay. The bound's own figure, moved by the difference between the two in
the same years, is then the better estimate.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from lossweave._arrays import Floats
from lossweave._capital import Figure, Measures, SimulatedBook
from lossweave._capital.distortion import Distortion
from lossweave._lazy import cached_property


@dataclass(frozen=True, eq=False)
class Bounded:
    book: SimulatedBook
    bound: Measures
    twin: Callable[[], SimulatedBook]
    """The bound in the same years."""
    is_upper: bool
    reach: float
    """The most by which it can differ from the bound in a year."""
    method = "simulation"

    def years_at(self, level: float) -> float:
        return self.book.years_at(level)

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
        held = self._held(own, self.bound.tvar(level), lambda book: book.plain_tvar(level))
        return Figure(max(held.value, var.value), held.lower, max(held.upper, var.value))

    def stop_loss(self, retention: float) -> Figure:
        def plain(book: SimulatedBook) -> float:
            return book.plain_excess(retention)

        return self._held(self.book.stop_loss(retention), self.bound.stop_loss(retention), plain).clipped()

    def distorted(self, distortion: Distortion) -> Figure:
        return self._held(self.book.distorted(distortion), self.bound.distorted(distortion), None)

    def curve(self, levels: Sequence[float]) -> tuple[Floats, Floats]:
        losses, cdf = self.book.curve(levels)
        if not self.is_upper:
            return losses, cdf
        bounds, bound_cdf = self.bound.curve(levels)
        limits = bounds[np.searchsorted(bound_cdf, cdf - 1e-12).clip(max=bounds.size - 1)]
        held = np.minimum(losses, limits)
        is_last = np.append(np.diff(held) > 0, True)
        return held[is_last], cdf[is_last]

    def _held(self, own: Figure, bound: Figure, plain: Callable[[SimulatedBook], float] | None) -> Figure:
        """Without `plain`, a figure out of bounds goes to the nearest value within them."""
        under, over = (self.reach, 0.0) if self.is_upper else (0.0, self.reach)
        least, most = bound.value - under, bound.value + over
        if math.isinf(own.value) or math.isinf(bound.value) or not (own.value < least or own.value > most):
            return own
        value = bound.value + plain(self.book) - plain(self._twin) if plain else own.value
        value = min(max(value, least, -math.inf if self.book.signed else 0.0), most)
        lower, upper = bound.lower - under, bound.upper + over
        # On the side where its own years strayed, only the bound's interval holds. NaN stays: it has none.
        if own.value > most or math.isnan(own.lower):
            lower = max(min(own.lower, value), lower)
        if own.value < least or math.isnan(own.upper):
            upper = min(max(own.upper, value), upper)
        return Figure(value, lower, upper)

    @cached_property
    def _twin(self) -> SimulatedBook:
        return self.twin()
