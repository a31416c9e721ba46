"""A function of a probability as cubic pieces, so that every family costs the same to draw from.

Pieces are found from the argument's exponent and leading bits, which makes them as fine, in proportion,
in the far tails as in the body. Each is checked against the function, and halved until it agrees.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from lossweave import _kernels
from lossweave._arrays import Bools, Floats, floats
from lossweave._compiled import compiled

Function = Callable[[Floats], Floats]

_NODES = (1 - np.cos(np.pi * (np.arange(4) + 0.5) / 4)) / 2
_POINTS = np.append(_NODES, [1e-3, 0.5, 1 - 1e-3])
"""A piece goes through the nodes, and is checked at the others."""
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
        rows, cells = np.concatenate(tables), np.full(8 * _kernels.CELLS, np.nan)
        # Each piece that starts within a cell adds at most two to its count, and rounding doubles the slots.
        guide = np.empty(6 * _kernels.CELLS + 4 * _SLOTS_A_PIECE * len(rows), np.int32)
        size = _index(rows, len(tables[0]), _CELL_EDGES, _kernels.TRAILING_BITS, cells, guide)
        return cls(cells, guide[:size].copy(), rows)

    def at(self, tails: Floats) -> Floats:
        if np.isnan(tails.min(initial=0.0)):  # The compiled loop would read outside its table.
            raise FloatingPointError("a drawn probability is not a number")
        return _kernels.values_at(*self, np.ascontiguousarray(tails).ravel()).reshape(tails.shape)


def _edges(bits: int) -> Floats:
    octaves = _kernels.SMALLEST * 2.0 ** np.arange(_kernels.OCTAVES)
    return np.append(np.outer(octaves, 1 + np.arange(2**bits) / 2**bits), 0.5)


_CELL_EDGES = _edges(_kernels.LEADING_BITS)
_FIRST_EDGES = np.union1d(_edges(1), _CELL_EDGES[_CELL_EDGES >= _RARE])


def _rows(side: Side, tolerance: float) -> Floats:
    """With `_END`."""
    breaks = side.breaks
    edges = np.union1d(_FIRST_EDGES, breaks[(breaks > _CELL_EDGES[0]) & (breaks < 0.5)])
    left, width, done = edges[:-1], np.diff(edges), [_END[None]]
    terms = float(tolerance), float(side.slack), float(side.floor)
    for halvings in range(_MOST_HALVINGS + 1):
        points = left + width * _POINTS[:, None]
        with np.errstate(over="ignore"):
            values = np.minimum(side.function(points.ravel()), _LARGEST).reshape(points.shape)
        rows, kept = np.empty((left.size, 5)), np.empty(left.size, np.bool_)
        _fit(left, width, values, terms, halvings == _MOST_HALVINGS, rows, kept)
        done.append(rows.compress(kept, axis=0))
        if len(done[-1]) == left.size:
            break
        left, width = left[~kept], width[~kept] / 2
        left, width = np.concatenate([left, left + width]), np.concatenate([width, width])
    rows = np.concatenate(done)
    return floats(rows.take(np.argsort(rows[:, 0]), axis=0))


@compiled
def _fit(
    left: Floats,
    width: Floats,
    values: Floats,
    terms: tuple[float, float, float],
    is_last: bool,
    rows: Floats,
    kept: Bools,
) -> None:
    """Fills in each piece's row, and whether it will do. `values` has a row for each of `_POINTS`."""
    tolerance, slack, floor = terms
    for k in range(left.size):
        own, row, least, scale = values[:, k], rows[k], np.inf, 1.0
        row[0], row[1] = left[k], own[0]
        for power in range(4):
            rise = 0.0
            for node in range(1, 4):  # From differences, so that a constant piece is exactly constant.
                rise += (own[node] - own[0]) * _FROM_VALUES[power, node]
            row[1 + power] = rise if power else rise + own[0]
        for value in own:
            least = min(least, value)
        allowed = tolerance * (slack if left[k] < _RARE else 1.0) * max(least, floor)
        kept[k] = True
        for check in range(4, _POINTS.size):
            x = _POINTS[check]
            kept[k] &= abs(row[1] + (row[2] + (row[3] + row[4] * x) * x) * x - own[check]) <= allowed
        # What is left holds a jump that was not announced, and is far too narrow to matter.
        if not kept[k] and (is_last or width[k] < 1e-9 * left[k]):
            kept[k], row[1], row[2], row[3], row[4] = True, own[0], 0.0, 0.0, 0.0
        for power in range(1, 4):
            scale *= width[k]
            row[1 + power] /= scale


@compiled
def _index(rows: Floats, second: int, edges: Floats, bits: int, cells: Floats, guide: _kernels.Guide) -> int:
    """Fills in `cells` and `guide`, and gives the latter's size. The second side starts at row `second`."""
    count = edges.size - 1
    size, piece = 4 * count, 0
    for cell in range(2 * count):
        start, end = edges[cell % count], edges[cell % count + 1]
        piece = second if cell == count else piece
        while rows[piece + 1, 0] <= start:
            piece += 1
        number, slots, spanned = 1, 1, bits
        while rows[piece + number, 0] < end:
            number += 1
        while number > 1 and slots < _SLOTS_A_PIECE * number:
            slots, spanned = 2 * slots, spanned - 1
        if number == 1 and rows[piece, 0] == start:
            for power in range(4):
                cells[4 * cell + power] = rows[piece, 1 + power]
        guide[2 * cell], guide[2 * cell + 1] = size, spanned
        for slot in range(slots):
            while rows[piece + 1, 0] <= start + slot / slots * (end - start):
                piece += 1
            guide[size + slot] = piece
        size += slots
    return size
