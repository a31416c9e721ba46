"""Quick quantiles of many laws at once, from tables that are built as they are needed."""

from collections.abc import Callable, Iterator

import numpy as np

from lossweave._arrays import Floats, Ints, floats
from lossweave._pieces import Pieces
from lossweave.distributions import Amount
from lossweave.distributions.quantiles import quantile_pieces

_WIDEST_STEP, _NARROWEST_STEP = 2.0**-2, 2.0**-12
_TOLERANCE = 1e-6
_PROBES = floats([0.5, 0.25, 0.1, 1e-2, 1e-4, 1e-7])
_TINY = 1e-300


def groups(labels: Ints) -> Iterator[tuple[int, Ints]]:
    """Each label that occurs, with its places."""
    if labels.size == 0:
        return
    offsets = labels - labels.min()
    # NumPy sorts short integers in linear time.
    order = np.argsort(offsets.astype(np.min_scalar_type(offsets.max())), kind="stable")
    for places in np.split(order, np.flatnonzero(np.diff(offsets[order])) + 1):
        yield int(labels[places[0]]), places


class Tables:
    """The quantiles of laws that have a number each."""

    def __init__(self, law_of: Callable[[int], Amount]) -> None:
        self._law_of = law_of
        self._built: dict[int, Pieces] = {}

    def isf(self, labels: Ints, tails: Floats) -> Floats:
        values = np.empty(tails.size)
        for label, places in groups(labels):
            if label not in self._built:
                self._built[label] = quantile_pieces(self._law_of(label))
            values[places] = self._built[label].at(tails[places])
        return values


class SmoothTables:
    """The quantiles of laws that change smoothly with a real coordinate.

    A quantile's logarithm is a cubic through those of the four nearest laws on a grid. The grid is halved
    wherever that disagrees with the law halfway between. `law_at` gives None where there is no law.
    """

    def __init__(self, law_at: Callable[[float], Amount | None]) -> None:
        self._law_at = law_at
        self._laws: dict[float, Amount | None] = {}
        self._built: dict[float, Pieces] = {}
        self._probed: dict[float, Floats] = {}

    def isf(self, coordinates: Floats, tails: Floats, step: float = _WIDEST_STEP) -> Floats:
        """NaN where there is no law."""
        values = np.empty(tails.size)
        for cell, places in groups(np.floor(coordinates / step).astype(np.int64)):
            grid, at, own = (step * (cell + np.arange(-1, 3))).tolist(), coordinates[places], tails[places]
            if self._is_smooth(grid):
                values[places] = np.exp(_cubic([self._log_isf(c, own) for c in grid], at / step - cell))
            elif step > _NARROWEST_STEP:
                values[places] = self.isf(at, own, step / 2)
            else:
                values[places] = self._exact(at, own)
        return values

    def _law(self, coordinate: float) -> Amount | None:
        if coordinate not in self._laws:
            self._laws[coordinate] = self._law_at(coordinate)
        return self._laws[coordinate]

    def _log_isf(self, coordinate: float, tails: Floats) -> Floats:
        if coordinate not in self._built and (law := self._law(coordinate)) is not None:
            self._built[coordinate] = quantile_pieces(law)
        return floats(np.log(np.maximum(self._built[coordinate].at(tails), _TINY)))

    def _probe(self, coordinate: float) -> Floats:
        if coordinate not in self._probed:
            law = self._law(coordinate)
            found = _PROBES * np.nan if law is None else law.isf(_PROBES)
            self._probed[coordinate] = np.log(found.clip(_TINY, 1e200))
        return self._probed[coordinate]

    def _is_smooth(self, grid: list[float]) -> bool:
        middle = self._probe((grid[1] + grid[2]) / 2)
        errors = np.abs(_cubic([self._probe(c) for c in grid], floats(0.5)) - middle)
        # Quantiles that are many orders of magnitude apart need not each have as many digits.
        return bool((errors <= _TOLERANCE * (1 + np.ptp(middle))).all())

    def _exact(self, coordinates: Floats, tails: Floats) -> Floats:
        distinct, labels = np.unique(coordinates, return_inverse=True)
        values = np.empty(tails.size)
        for label, places in groups(labels):
            law = self._law_at(float(distinct[label]))
            values[places] = np.nan if law is None else law.isf(tails[places])
        return values


def _cubic(values: list[Floats], share: Floats) -> Floats:
    """Through four evenly spaced values, this share of the way from the second to the third."""
    before, low, high, after = values
    bend = (2 - share) * (before - 2 * low + high) + (1 + share) * (low - 2 * high + after)
    # The bound acts only on quantiles so near 0 that their tables hold no digits of them.
    return floats(low + share * (high - low - (1 - share) * bend.clip(-1.0, 1.0) / 6))
