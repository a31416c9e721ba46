"""What a worker keeps of its simulated years: those in the tail, and sums over all."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from lossweave._aggregation import BLOCK_YEARS, Years
from lossweave._arrays import Floats, Ints, floats
from lossweave._evaluation.kept_years import KEPT, Terms, summed_in

EXCESSES, ATTACHED = "excesses", "attached"
"""Sums of what is not an array of `Years`."""


class Cut(NamedTuple):
    terms: Terms
    loss: float


class Sifted(NamedTuple):
    """Of years that follow one another."""

    kept: Years
    numbers: Ints
    """Which years those are, from 0."""
    blocks: list[int]
    sums: dict[str, Floats]
    """By array of `Years`, with a column for each of `blocks`. Weighted years have none."""

    @classmethod
    def joined(cls, parts: Sequence["Sifted"]) -> "Sifted":
        sums = {name: np.hstack([own.sums[name] for own in parts]) for name in parts[0].sums}
        blocks = [block for own in parts for block in own.blocks]
        numbers = np.concatenate([own.numbers for own in parts])
        return cls(Years.joined([own.kept for own in parts]), numbers, blocks, sums)


@dataclass(frozen=True, eq=False)
class Sieve:
    cuts: Sequence[Cut]
    """A year is kept if it is beyond any."""
    needed: Floats
    """Or if a line's gross loss is beyond this, where a control may need it."""
    starts: Floats
    """Of each line's control for a mean."""
    view: Callable[[int, Years], Years] | None = None
    """Makes other rows of a part, given its first year."""

    def __call__(self, start: int, part: Years) -> Sifted:
        return self.of_viewed(start, self.view(start, part) if self.view else part)

    def of_viewed(self, start: int, part: Years) -> Sifted:
        is_kept = (part.losses > self.needed[:, None]).any(axis=0)
        for terms, loss in self.cuts:
            is_kept |= summed_in(part, terms) > loss
        places = np.flatnonzero(is_kept)
        arrays = {name: own for name in KEPT if (own := getattr(part, name)) is not None}
        kept: dict[str, Any] = {name: own.take(places, axis=1) for name, own in arrays.items()}
        if part.weights is not None:
            return Sifted(Years(counts=None, weights=part.weights[places], **kept), start + places, [], {})
        arrays[EXCESSES] = np.maximum(part.losses - self.starts[:, None], 0.0)
        if part.recoveries is not None:
            arrays[ATTACHED] = part.recoveries > 0
        sums = {name: floats(own.sum(axis=1, keepdims=True)) for name, own in arrays.items()}
        return Sifted(Years(counts=None, **kept), start + places, [start // BLOCK_YEARS], sums)
