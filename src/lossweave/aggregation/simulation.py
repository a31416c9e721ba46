"""Simulated years, in blocks that give the same draws on any number of threads."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple, Protocol

import numpy as np

from lossweave.arrays import Floats, Ints

BLOCK_YEARS = 2**14


class Years(NamedTuple):
    """Arrays with a row for each line and a column for each year."""

    losses: Floats
    counts: Ints | None
    """None where totals were drawn without their claims."""
    factors: Floats | None = None
    """Each year's shared multiplier, which is already in the losses."""


class Sampler(Protocol):
    def __call__(self, seed: int, block: int, size: int) -> Years:
        """The first `size` years of a block."""


def simulate(
    sampler: Sampler, years: int, seed: int, workers: int = 1, on_years: Callable[[int], None] | None = None
) -> Years:
    """Simulate `years` years. `on_years` is told how many are done after each block."""
    shapes = sampler(seed, 0, 1)
    result = Years._make(
        None if part is None else np.empty((*part.shape[:-1], years), part.dtype) for part in shapes
    )

    def draw(start: int) -> int:
        end = min(start + BLOCK_YEARS, years)
        for whole, part in zip(result, sampler(seed, start // BLOCK_YEARS, end - start), strict=True):
            if whole is not None and part is not None:
                whole[..., start:end] = part
        return end

    pool = ThreadPoolExecutor(workers)
    try:
        for done in pool.map(draw, range(0, years, BLOCK_YEARS)):
            if on_years:
                on_years(done)
    finally:
        pool.shutdown(cancel_futures=True)
    return result
