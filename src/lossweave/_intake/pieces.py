"""Passes over all rows that make no copy of a whole column: filling new memory costs more than the pass."""

from collections.abc import Callable, Iterator
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from lossweave._arrays import Bools, Floats
from lossweave._intake.threads import side_by_side
from lossweave._workers import Result

_ROWS = 1 << 18
Values = TypeVar("Values", bound=NDArray[Any])


def in_pieces(function: Callable[[slice], Result], rows: int, least: int = 0) -> Iterator[Result]:
    """Of each run of rows, in order. The runs do not depend on the threads, and there is always one."""
    step = max(_ROWS, least)
    spans = [slice(start, start + step) for start in range(0, max(rows, 1), step)]
    return side_by_side(function, spans, rows if len(spans) > 1 else 0)


def among(values: Values, rows: Bools) -> Values:
    """The values of these rows, for reading only. Most often that is all of them."""
    return values if rows.all() else values[rows]  # type: ignore[return-value]


def zero_outside(amounts: Floats, rows: Bools) -> Floats:
    """For reading only."""
    return amounts if rows.all() else np.where(rows, amounts, 0.0)


def absolute_sum(amounts: Floats) -> float:
    return float(sum(in_pieces(lambda span: np.abs(amounts[span]).sum(), amounts.size)))


def by_code(codes: NDArray[np.integer], amounts: Floats | None = None, size: int = 0) -> NDArray[Any]:
    """NumPy's `bincount`, which would first copy all the codes to eight bytes each."""
    size = max(size, int(codes.max(initial=0)) + 1)

    def of_piece(span: slice) -> NDArray[Any]:
        return np.bincount(codes[span], None if amounts is None else amounts[span], size)

    return np.asarray(sum(in_pieces(of_piece, codes.size, size)))
