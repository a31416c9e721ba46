"""Signs that a table of the model file holds other numbers than its key takes."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from lossweave._arrays import floats
from lossweave.errors import InputError

_LARGEST_RATE = 0.5
_USUAL_STEPS = (0.85, 1.5)
_LEAST_COUNT_FACTOR = 0.9
_AS_LEVELS = "Give price levels, each the last times 1 plus its year's rate: { 2023 = 100, 2024 = 103.2 }."


def doubts_of_index(index: Mapping[int, float], first_year: int) -> Iterator[str]:
    """Yearly rates, percentages and factors to today's prices all pass for an index."""
    years = sorted(year for year in index if year >= first_year)
    levels = floats([index[year] for year in years])
    if max(index.values()) < _LARGEST_RATE:
        raise InputError(
            f"`inflation` is under {_LARGEST_RATE} in every year, like yearly rates, but a table is an "
            f"index. {_AS_LEVELS}"
        )
    steps = (levels[1:] / levels[:-1]) ** (1 / np.diff(years))
    falls = int((steps < 1).sum())
    if (odd := np.flatnonzero((steps < _USUAL_STEPS[0]) | (steps > _USUAL_STEPS[1]))).size:
        worst = odd[np.abs(np.log(steps[odd])).argmax()]
        yield (
            f"`inflation` is an index, so prices change by {steps[worst] - 1:+,.0%} in {years[worst + 1]}. "
            f"Are these yearly rates? {_AS_LEVELS}"
        )
    elif falls >= max(2, steps.size / 3):
        yield (
            f"`inflation` is an index, so prices fall in {falls} of {steps.size} years. Are these yearly "
            f"factors, or factors to today's prices? {_AS_LEVELS}"
        )


def doubts_of_count_factors(factors: Sequence[float]) -> Iterator[str]:
    if factors and factors[0] < _LEAST_COUNT_FACTOR:
        yield (
            f"`development.counts` starts at {factors[0]:g}, which takes claims away. If that is the share "
            f"reported so far, the factor to ultimate is {1 / factors[0]:.3g}."
        )
