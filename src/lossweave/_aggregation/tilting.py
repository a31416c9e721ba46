"""Importance sampling: years with many claims are kept more often, and their claims are drawn larger.

A year's weight undoes both, so any weighted mean over the years is unbiased, however poor the tilts are. A
share of the years is left as it is, which bounds the weights (Hesterberg's defensive mixture).
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lossweave import _kernels
from lossweave._aggregation.amounts import by_year
from lossweave._aggregation.bundles import Bundles, SplitClaims
from lossweave._arrays import Bools, Floats, Ints, floats
from lossweave._pieces import Pieces
from lossweave._streams import Streams
from lossweave.distributions.quantiles import quantile_pieces

_UNTILTED = 0.15
_LEAST_KEPT = 1 / 16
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
        is_tilted = _is_tilted(streams, years)[owners]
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
    scores: Floats
    """For each row, what one claim more adds to the logarithm of a year's chance of being kept."""
    certain: float
    """The score from which every year is kept."""

    def chances(self, counts: Ints) -> Floats:
        scores = sum(score * own for score, own in zip(self.scores, counts, strict=True))
        return floats(np.exp(np.minimum(scores - self.certain, 0.0)).clip(_LEAST_KEPT))

    def kept(self, streams: Streams, start: int, counts: Ints) -> tuple[Ints, Floats]:
        """The columns of the years that get their claims, and their weights."""
        years, chances = start + np.arange(counts.shape[1]), self.chances(counts)
        chances[0] = 1.0  # So that no part is empty.
        columns = np.flatnonzero(_uniforms(streams, "kept", years) < chances)
        logs = sum(
            own.log_ratios(streams, years[columns], counts[row, columns]) for row, own in self.claims.items()
        )
        mixed = _UNTILTED + (1 - _UNTILTED) * np.exp(np.minimum(logs, 700.0))
        return columns, floats(1 / mixed / chances[columns])


def _is_tilted(streams: Streams, years: Ints) -> Bools:
    return _uniforms(streams, "tilted", years) > _UNTILTED


def _uniforms(streams: Streams, purpose: str, years: Ints) -> Floats:
    return streams.uniforms(purpose, "", years, np.ones(years.size, np.int64))
