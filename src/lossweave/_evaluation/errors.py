"""Where a simulation's errors come from, and how many years bring them within a precision."""

import math
from collections.abc import Callable
from typing import TypeVar

from lossweave._evaluation.position import Position
from lossweave._streams import BLOCK_YEARS, Streams

Found = TypeVar("Found")

FEWEST_BLOCKS = 5
"""From which the errors of reordered years come from the spread between blocks."""

FEWEST_REPLICATES = 10
"""Of blocks of Sobol points, which give no error of their own with fewer."""


def has_errors_by_blocks(position: Position, streams: Streams, years: int) -> bool:
    """With few blocks, the error of independent years is the safer one."""
    return (streams.sobol and years >= FEWEST_REPLICATES * BLOCK_YEARS) or (
        position.scenarios.is_reordered and years >= FEWEST_BLOCKS * BLOCK_YEARS
    )


def to_precision(
    with_years: Callable[[int], Found],
    error_of: Callable[[Found], float],
    precision: float,
    first: float,
    most: int,
) -> Found:
    """Errors fall with the root of the years, which says how many more to ask for."""
    wanted = first
    while True:
        found = with_years(years := min(BLOCK_YEARS * math.ceil(wanted / BLOCK_YEARS), most))
        if not (error := error_of(found)) > precision or years == most:
            return found
        wanted = years * min(1.2 * (error / precision) ** 2, 10.0)
