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
_CHECKS = np.array([[1e-3], [0.5], [1 - 1e-3]])
_POINTS = np.vstack([_NODES[:, None], _CHECKS])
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
        tables = [_rows(side, tolerance) for side in (first, second)]
        in_cells = [_pieces_in_cells(rows) for rows in tables]
        firsts, numbers = (np.concatenate(own) for own in zip(*in_cells, strict=True))
        firsts[_kernels.CELLS :] += len(tables[0])
        rows = np.concatenate(tables)
        cells = rows.take(firsts, axis=0)
        cells[(numbers > 1) | (cells[:, 0] != _CELL_STARTS)] = np.nan
        return cls(cells[:, 1:].ravel(), _guide(tables, firsts, numbers), rows)

    def at(self, tails: Floats) -> Floats:
        if np.isnan(tails.min(initial=0.0)):  # The compiled loop would read outside its table.
            raise FloatingPointError("a drawn probability is not a number")
        return _kernels.values_at(*self, np.ascontiguousarray(tails).ravel()).reshape(tails.shape)


def _edges(bits: int) -> Floats:
    octaves = _kernels.SMALLEST * 2.0 ** np.arange(_kernels.OCTAVES)
    return np.append(np.outer(octaves, 1 + np.arange(2**bits) / 2**bits), 0.5)


_CELL_EDGES = _edges(_kernels.LEADING_BITS)
_CELL_STARTS = np.tile(_CELL_EDGES[:-1], 2)
_FIRST_EDGES = np.union1d(_edges(1), _CELL_EDGES[_CELL_EDGES >= _RARE])


def _pieces_in_cells(rows: Floats) -> tuple[Ints, Ints]:
    """Each cell's first piece, and how many it has."""
    starts = np.ascontiguousarray(rows[:, 0])
    before = np.searchsorted(starts, _CELL_EDGES)
    first = before[:-1] - (starts[before[:-1]] > _CELL_EDGES[:-1])
    return first, before[1:] - first


def _guide(tables: list[Floats], firsts: Ints, numbers: Ints) -> _kernels.Guide:
    """A cell within one piece has one slot."""
    bits, cut = np.zeros(numbers.size, np.int64), np.flatnonzero(numbers > 1)
    bits[cut] = np.ceil(np.log2(_SLOTS_A_PIECE * numbers[cut]))
    slots = 1 << bits
    places, pieces = np.cumsum(slots) - slots, np.repeat(firsts, slots)
    for side, (before, rows) in enumerate(zip((0, len(tables[0])), tables, strict=True)):
        own = cut[cut // _kernels.CELLS == side]
        cell, slot = np.repeat(own, slots[own]), np.arange(slots[own].sum())
        slot -= np.repeat(np.cumsum(slots[own]) - slots[own], slots[own])
        start, end = (_CELL_EDGES[cell - side * _kernels.CELLS + step] for step in (0, 1))
        starts = start + slot / slots[cell] * (end - start)
        pieces[places[cell] + slot] = before + np.searchsorted(rows[:, 0], starts, side="right") - 1
    heads = np.column_stack([2 * slots.size + places, _kernels.TRAILING_BITS - bits])
    return np.concatenate([heads.ravel(), pieces], dtype=np.int32)


def _rows(side: Side, tolerance: float) -> Floats:
    """With `_END`. Until then pieces run along the last axis, where NumPy is quick."""
    breaks = side.breaks
    edges = np.union1d(_FIRST_EDGES, breaks[(breaks > _CELL_EDGES[0]) & (breaks < 0.5)])
    left, width, done = edges[:-1], np.diff(edges), [_END[:, None]]
    for halvings in range(_MOST_HALVINGS + 1):
        points = left + width * _POINTS
        with np.errstate(over="ignore"):
            values = np.minimum(side.function(points.ravel()), _LARGEST).reshape(points.shape)
        # From differences, so that a constant piece is exactly constant.
        coefficients = ((values[1:4] - values[0]) * _FROM_VALUES[:, 1:, None]).sum(axis=1)
        coefficients[0] += values[0]
        a, b, c, d = coefficients
        errors = np.abs(a + (b + (c + d * _CHECKS) * _CHECKS) * _CHECKS - values[4:]).max(axis=0)
        allowed = (
            tolerance * np.where(left < _RARE, side.slack, 1) * np.maximum(values.min(axis=0), side.floor)
        )
        kept = errors <= allowed
        # What is left holds a jump that was not announced, and is far too narrow to matter.
        if (hopeless := ~kept & ((width < 1e-9 * left) | (halvings == _MOST_HALVINGS))).any():
            coefficients[:, hopeless] = np.outer([1, 0, 0, 0], values[0, hopeless])
            kept |= hopeless
        square = width * width
        done.append(np.array([left, a, b / width, c / square, d / (square * width)])[:, kept])
        if kept.all():
            break
        left, width = left[~kept], width[~kept] / 2
        left, width = np.concatenate([left, left + width]), np.concatenate([width, width])
    rows = np.concatenate(done, axis=1).T
    return floats(rows.take(np.argsort(rows[:, 0]), axis=0))
