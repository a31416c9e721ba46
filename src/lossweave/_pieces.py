"""A function of a probability as cubic pieces, so that every family costs the same to draw from.

Pieces are found from the argument's exponent and leading bits, which makes them as fine, in proportion,
in the far tails as in the body. Each is checked against the function, and halved until it agrees.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from lossweave import _kernels
from lossweave._arrays import Floats, Ints, floats

Function = Callable[[Floats], Floats]

_NODES = (1 - np.cos(np.pi * (np.arange(4) + 0.5) / 4)) / 2
_CHECKS = np.array([1e-3, 0.5, 1 - 1e-3])
_FROM_VALUES = np.linalg.inv(np.vander(_NODES, increasing=True))
_MOST_HALVINGS = 30
_SLOTS_A_PIECE = 6
_END = np.array([np.inf, 0, 0, 0, 0])
"""A piece that no search reaches."""
_LARGEST = 1e200
_RARE = 2.0**-12


class Side(NamedTuple):
    function: Function
    """Of numbers between 0 and 1/2."""
    breaks: Floats
    """Where it jumps or has a corner."""
    floor: float = 0.0
    """Errors count in proportion to the value, or to this if it is larger."""
    slack: float = 100.0
    """How many times wider the tolerance is under `_RARE`."""


class Pieces(NamedTuple):
    cells: Floats
    """The four coefficients of each cell that is exactly one piece, which saves a search; else NaN."""
    guide: _kernels.Guide
    """Cells are cut into equal slots. For each cell, where its slots are listed and the bits that one spans;
    then for each slot, its first piece."""
    rows: Floats
    """For each piece, where it starts and the coefficients of the distance from there."""

    @classmethod
    def of(cls, first: Side, second: Side, tolerance: float) -> "Pieces":
        tables = [np.vstack([_rows(side, tolerance), _END]) for side in (first, second)]
        cells = np.concatenate([_whole_cells(rows) for rows in tables])
        return cls(cells.ravel(), _guide(tables), np.concatenate(tables))

    def at(self, tails: Floats) -> Floats:
        if np.isnan(tails.min(initial=0.0)):  # The compiled loop would read outside its table.
            raise FloatingPointError("a drawn probability is not a number")
        return _kernels.values_at(*self, np.ascontiguousarray(tails).ravel()).reshape(tails.shape)


def _edges(bits: int) -> Floats:
    octaves = _kernels.SMALLEST * 2.0 ** np.arange(_kernels.OCTAVES)
    return np.append(np.outer(octaves, 1 + np.arange(2**bits) / 2**bits), 0.5)


def _pieces_in_cells(rows: Floats) -> tuple[Ints, Ints]:
    """Each cell's first piece, and how many it has."""
    edges = _edges(_kernels.LEADING_BITS)
    first = np.searchsorted(rows[:, 0], edges[:-1], side="right") - 1
    return first, np.searchsorted(rows[:, 0], edges[1:]) - first


def _whole_cells(rows: Floats) -> Floats:
    first, number = _pieces_in_cells(rows)
    is_one_piece = (number == 1) & (rows[first, 0] == _edges(_kernels.LEADING_BITS)[:-1])
    return np.where(is_one_piece[:, None], rows[first, 1:], np.nan)


def _guide(tables: list[Floats]) -> _kernels.Guide:
    edges, bits, firsts = _edges(_kernels.LEADING_BITS), [], []
    for before, rows in zip((0, len(tables[0])), tables, strict=True):
        number = _pieces_in_cells(rows)[1]
        bits.append(np.ceil(np.log2(np.where(number > 1, _SLOTS_A_PIECE * number, 1))).astype(np.int64))
        slots = 2 ** bits[-1]
        cell = np.repeat(np.arange(slots.size), slots)
        share = (np.arange(cell.size) - (np.cumsum(slots) - slots)[cell]) / slots[cell]
        starts = edges[cell] + share * np.diff(edges)[cell]
        firsts.append(before + np.searchsorted(rows[:, 0], starts, side="right") - 1)
    slots = 2 ** np.concatenate(bits)
    heads = [2 * slots.size + np.cumsum(slots) - slots, _kernels.TRAILING_BITS - np.concatenate(bits)]
    return np.concatenate([np.column_stack(heads).ravel(), *firsts]).astype(np.int32)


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
        allowed = (
            tolerance * np.where(left < _RARE, side.slack, 1) * np.maximum(values.min(axis=1), side.floor)
        )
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
