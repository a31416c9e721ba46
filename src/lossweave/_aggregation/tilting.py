"""Importance sampling: years are drawn with more claims, and larger ones.

A year's weight undoes both, so any weighted mean over the years is unbiased, however poor the tilts are. A
share of the years is left as it is, which bounds the weights (Hesterberg's defensive mixture).
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from lossweave import _kernels
from lossweave._aggregation.amounts import by_year
from lossweave._aggregation.bundles import Bundles, SplitClaims
from lossweave._aggregation.simulation import Sampler, Years
from lossweave._arrays import Floats, Ints, floats
from lossweave._lazy import cached_property
from lossweave._pieces import Pieces
from lossweave._streams import UNTILTED, Draw, Streams, place_in_block
from lossweave.distributions.quantiles import quantile_pieces

_BANDS_IN_OCTAVE, _BANDS = 2, 100


def band_edges(share: float) -> Floats:
    """The tail probabilities between which a tilt is constant. They fall from `share` to 0."""
    return np.append(share * 2.0 ** (-np.arange(_BANDS) / _BANDS_IN_OCTAVE), 0.0)


@dataclass(frozen=True, eq=False)
class TiltedClaims(SplitClaims):
    share: float
    """Of the claims that are large, before the tilt."""
    densities: Floats
    """How many times likelier a claim is made: in each band of `band_edges`, and last among the small."""
    bundles: Bundles | None = None
    """With the same share."""

    @property
    def draws(self) -> float:
        return self.bundles.draws if self.bundles else self.expected_claims * self.share

    def large(self, streams: Streams, years: Ints, counts: Ints) -> tuple[Ints, Floats]:
        edges, tilted = self._edges
        numbers, tails = self._under(tilted[-1], streams, years, counts)
        owners = np.repeat(np.arange(years.size), numbers)
        is_tilted = streams.are_tilted(years)[owners]
        is_large = is_tilted | (tails < self.share)
        tails = np.where(is_tilted, np.interp(tails, tilted, edges), tails)
        return np.bincount(owners[is_large], minlength=years.size), tails[is_large]

    def small(self, streams: Streams, years: Ints, counts: Ints, numbers: Ints) -> Floats:
        if self.bundles:
            return self.bundles.small(streams, years, counts, numbers)
        key = streams.key(self.line.name, "small claims")
        return _kernels.claim_sums(*self._small_table, key, years, counts - numbers)

    def log_ratios(self, streams: Streams, years: Ints, counts: Ints) -> Floats:
        """Of each year's likelihood with the tilt to that without, whichever way it was drawn."""
        (numbers, tails), logs = self.large(streams, years, counts), np.log(self.densities)
        bands = (np.log2(self.share / tails) * _BANDS_IN_OCTAVE).clip(0, _BANDS - 1).astype(np.int64)
        return floats(by_year(np.add, logs[bands], numbers) + (counts - numbers) * logs[-1])

    @cached_property
    def _edges(self) -> tuple[Floats, Floats]:
        """Rising tail probabilities, and what the tilt makes of them."""
        edges = band_edges(self.share)[::-1].copy()
        return edges, np.append(0.0, np.cumsum(np.diff(edges) * self.densities[-2::-1]))

    @cached_property
    def _small_table(self) -> Pieces:
        return quantile_pieces(self.line.payment, without=self.share)


@dataclass(frozen=True, eq=False)
class Tilt:
    claims: Mapping[int, TiltedClaims]
    """By row."""
    shifts: dict[Draw, float]
    """Of the normal scores behind the counts and the multiplier."""

    def shifted(self, streams: Streams) -> Streams:
        return replace(streams, shifts=tuple(self.shifts.items()))

    def weights(self, streams: Streams, start: int, counts: Ints) -> Floats:
        """From streams that are `shifted`."""
        years, (block, columns) = start + np.arange(counts.shape[1]), place_in_block(start, counts.shape[1])
        logs = sum(own.log_ratios(streams, years, counts[row]) for row, own in self.claims.items())
        for shift, scores in zip(self.shifts.values(), streams.scores(block, list(self.shifts)), strict=True):
            logs += shift * (scores[columns] - shift / 2)
        return floats(1 / (UNTILTED + (1 - UNTILTED) * np.exp(np.minimum(logs, 700.0))))


@dataclass(frozen=True, eq=False)
class TiltedSampler:
    sampler: Sampler
    """It draws the tilt's claims."""
    tilt: Tilt

    @property
    def part_years(self) -> int:
        return self.sampler.part_years

    def __call__(self, streams: Streams, start: int, size: int) -> Years:
        years = self.sampler(streams := self.tilt.shifted(streams), start, size)
        assert years.counts is not None
        return years._replace(weights=self.tilt.weights(streams, start, years.counts))
