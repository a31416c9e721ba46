"""The sums insured on which claims fall."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from lossweave._arrays import Floats, floats


@dataclass(frozen=True)
class RiskProfile:
    sums_insured: tuple[float, ...]
    """Of each band, rising."""
    weights: tuple[float, ...]
    """A claim falls on the bands that can hold it in these proportions."""

    def struck_by(self, times: Floats, amounts: Floats) -> Floats:
        """Each claim's sum insured. One that no band can hold falls on the largest."""
        sums, ends = floats(self.sums_insured), np.cumsum((0.0, *self.weights))
        least = ends[np.searchsorted(sums[:-1], amounts)]
        points = least + _uniforms(times, amounts) * (ends[-1] - least)
        return floats(sums[np.searchsorted(ends[1:-1], points, side="right")])


def _uniforms(times: Floats, amounts: Floats) -> Floats:
    """A hash, so that a claim has the same risk under every programme, whichever others are listed."""
    first, second = (np.ascontiguousarray(own, np.float64).view(np.uint64) for own in (times, amounts))
    return floats((_mixed(_mixed(first) + second) >> np.uint64(11)) * 2.0**-53)


def _mixed(bits: NDArray[np.uint64]) -> NDArray[np.uint64]:
    """With the constants of SplitMix64."""
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB), (31, 1)):
        bits = (bits ^ (bits >> np.uint64(shift))) * np.uint64(factor)
    return bits
