"""A function of a probability as cubic pieces, so that every family costs the same to draw from.

Pieces are found from the argument's exponent and leading bits, which makes them as fine, in proportion,
in the far tails as in the body. Each is checked against the function, and halved until it agrees.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from lossweave import _kernels
from lossweave._arrays import Floats, floats

Function = Callable[[Floats], Floats]

_NODES = (1 - np.cos(np.pi * (np.arange(4) + 0.5) / 4)) / 2
_CHECKS = np.array([1e-3, 0.5, 1 - 1e-3])
_FROM_VALUES = np.linalg.inv(np.vander(_NODES, increasing=True))
_MOST_HALVINGS = 30
_LARGEST = 1e200
_RARE = 2.0**-12
"""Beyond this probability the tolerance is a hundred times wider."""


class Side(NamedTuple):
    function: Function
    """Of numbers between 0 and 1/2."""
    breaks: Floats
    """Where it jumps or has a corner."""
    floor: float = 0.0
    """Errors count in proportion to the value, or to this if it is larger."""


class Pieces(NamedTuple):
    cells: Floats
    """The four coefficients of each cell that is exactly one piece, which saves a search; else NaN."""
    guide: _kernels.Guide
    """For each cell, its first and last piece."""
    rows: Floats
    """For each piece, where it starts and the coefficients of the distance from there."""

    @classmethod
    def of(cls, first: Side, second: Side, tolerance: float) -> "Pieces":
        edges = _edges(_kernels.LEADING_BITS)
        guides, tables = [], [_rows(side, tolerance) for side in (first, second)]
        for before, rows in zip((0, len(tables[0])), tables, strict=True):
            starts = (
                np.searchsorted(rows[:, 0], edges[:-1], side="right"),
                np.searchsorted(rows[:, 0], edges[1:]),
            )
            guides.append(np.column_stack(starts) - 1 + before)
        guide, rows = np.concatenate(guides).astype(np.int32), np.concatenate(tables)
        is_one_piece = (guide[:, 0] == guide[:, 1]) & (rows[guide[:, 0], 0] == np.tile(edges[:-1], 2))
        return cls(np.where(is_one_piece[:, None], rows[guide[:, 0], 1:], np.nan).ravel(), guide, rows)

    def at(self, tails: Floats) -> Floats:
        return _kernels.values_at(*self, np.ascontiguousarray(tails).ravel()).reshape(tails.shape)


def _edges(bits: int) -> Floats:
    octaves = _kernels.SMALLEST * 2.0 ** np.arange(_kernels.OCTAVES)
    return np.append(np.outer(octaves, 1 + np.arange(2**bits) / 2**bits), 0.5)


def _rows(side: Side, tolerance: float) -> Floats:
    fine, breaks = _edges(_kernels.LEADING_BITS), side.breaks
    edges = np.unique(
        np.concatenate([_edges(1), fine[fine >= _RARE], breaks[(breaks > fine[0]) & (breaks < 0.5)]])
    )
    left, width, done = edges[:-1], np.diff(edges), []
    for halvings in range(_MOST_HALVINGS + 1):
        points = left[:, None] + width[:, None] * np.append(_NODES, _CHECKS)
        with np.errstate(over="ignore"):
            values = np.minimum(side.function(points.ravel()), _LARGEST).reshape(points.shape)
        # From differences, so that a constant piece is exactly constant.
        coefficients = ((values[:, None, :4] - values[:, None, :1]) * _FROM_VALUES).sum(axis=2)
        coefficients[:, 0] += values[:, 0]
        errors = np.abs(np.polynomial.polynomial.polyval(_CHECKS, coefficients.T) - values[:, 4:]).max(axis=1)
        allowed = tolerance * np.where(left < _RARE, 100, 1) * np.maximum(values.min(axis=1), side.floor)
        good = errors <= allowed
        # What is left holds a jump that was not announced, and is far too narrow to matter.
        hopeless = ~good & ((width < 1e-9 * left) | (halvings == _MOST_HALVINGS))
        coefficients[hopeless] = np.outer(values[hopeless, 0], [1, 0, 0, 0])
        kept = good | hopeless
        done.append(np.column_stack([left, coefficients / width[:, None] ** np.arange(4)])[kept])
        if kept.all():
            break
        left, width = np.append(left[~kept], left[~kept] + width[~kept] / 2), np.tile(width[~kept] / 2, 2)
    rows = np.concatenate(done)
    return floats(rows[np.argsort(rows[:, 0])])
