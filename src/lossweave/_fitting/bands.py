"""Claims counted in narrow bands of their amounts, which is all that a piecewise Pareto law sees of them.

Its log-likelihood is the sum over bands of claims × log(hazard) - exposure × hazard. That allows for
thresholds and censoring, can be taken over any range of amounts, and costs the same for any number of claims.
"""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

from lossweave._arrays import Floats, Ints, floats
from lossweave._fitting.sample import Sample, product_limit, runs_of

_EVEN_BANDS, _FEWEST_IN_BAND, _THINNING = 40, 4, 1.3
_MOST_BANDS_IN_SPAN = 60
_LEAST_HEAP, _FEWEST_IN_HEAP = 0.005, 5
_BELOW_THRESHOLD = floats([0.4, 0.55, 0.7, 0.85])
"""Other rates of inflation than the model's ask how many claims lie there."""


@dataclass(frozen=True, eq=False)
class Bands:
    edges: Floats
    """An amount that many claims have is listed twice, and has a band of no width."""
    claims: Floats
    """The settled ones in each band, as is the next. A heap counts in the band that ends at it."""
    exposure: Floats
    """The claims that reach a band, each by the share of its width that it passes."""
    from_zero: float
    """The claims with no threshold, which have also passed all the amounts under the first edge."""
    observed: Floats
    """Kaplan and Meier's hazard of each band."""
    at_risk: Floats

    @classmethod
    def of(cls, sample: Sample, start: float, cuts: Floats) -> "Bands":
        """`start` is the lowest amount that is modelled, and `cuts` are to be among the edges."""
        edges = _edges(sample, start, cuts)
        logs, settled = np.log(edges), sample.settled
        thresholds, entering = sample.distinct_thresholds
        from_zero = sample.size - float(entering.sum())
        entries = np.log(np.maximum(np.append(0.0, thresholds), edges[0]))
        exits, widths = np.log(sample.ordered), np.diff(logs)
        entered, entered_sums = _limited_sums(entries, logs, "right", np.append(from_zero, entering))
        left, left_sums = _limited_sums(exits, logs, "left")
        passed = np.diff(left_sums - entered_sums).clip(0)
        exposure = np.divide(passed, widths, out=np.zeros(widths.size), where=widths > 0)
        claims = floats(np.diff(np.searchsorted(settled, edges, side="right")))

        values, after = product_limit(sample)
        reached = np.searchsorted(values, edges, side="right")
        reached[:-1] -= np.diff(edges) == 0
        hazards = -np.log(np.append(1.0, after).clip(1e-300))[reached]
        at_risk = entered[1:] - left[:-1]
        return cls(edges, claims, exposure, from_zero, np.diff(hazards), floats(at_risk).clip(0))

    def place(self, amount: float) -> int:
        """Of the band that starts at this edge."""
        return int(np.searchsorted(self.edges, amount, side="right")) - 1

    def log_likelihoods(self, hazards: Floats, first: int = 0) -> Floats:
        """Of each band from the `first` on, for laws with these cumulative hazards at their edges."""
        rises = np.diff(hazards).clip(1e-300, 1e100)
        terms = self.claims[first:] * np.log(rises) - self.exposure[first:] * rises
        if first == 0:
            terms[..., 0] -= self.from_zero * hazards[..., 0]
        return floats(terms if np.isfinite(terms).all() else np.nan_to_num(terms, nan=-1e100))


def between_claims(ordered: Floats, ranks: Ints) -> Floats:
    """Amounts just above the claims of these ranks and all that equal them, where a larger claim follows."""
    following = np.searchsorted(ordered, ordered[ranks], side="right")
    following = following[following < ordered.size]
    return floats(np.sqrt(ordered[following - 1]) * np.sqrt(ordered[following]))


def _edges(sample: Sample, start: float, cuts: Floats) -> Floats:
    ordered, size, spread = sample.ordered, sample.size, max(sample.log_moments[1], 1e-6)
    spread = spread if size > 4 else max(spread, 0.5)
    evenly = np.arange(0, size, max(size / _EVEN_BANDS, _FEWEST_IN_BAND))[1:]
    from_top = _FEWEST_IN_BAND * _THINNING ** np.arange(math.log(max(size / 16, 1), _THINNING))
    ranks = np.append(evenly, size - from_top).astype(np.int64).clip(1, size) - 1
    low = start or float(ordered[0]) * math.exp(-spread * (3 if size < 20 else 1))
    high = float(ordered[-1]) * math.exp(spread / size)
    coarse = np.unique([low, high, *cuts, *between_claims(ordered, ranks)])
    # No band is so wide that a smooth law's hazard changes much within it.
    logs, widest = np.log(coarse), max(spread / 4, math.log(high / low) / _MOST_BANDS_IN_SPAN)
    parts = np.ceil(np.diff(logs) / widest).astype(np.int64)
    within = [np.geomspace(a, b, n + 1)[1:-1] for a, b, n in zip(coarse, coarse[1:], parts, strict=False)]
    firsts, repeats = runs_of(sample.settled)
    heaps = sample.settled[firsts[repeats >= max(_LEAST_HEAP * size, _FEWEST_IN_HEAP)]]
    distinct = np.unique(
        np.concatenate([coarse, *within, heaps, start * _BELOW_THRESHOLD[: 4 * (start > 0)]])
    )
    return np.sort(np.append(distinct, heaps))


def _limited_sums(
    ordered: Floats, limits: Floats, side: Literal["left", "right"], claims: Floats | None = None
) -> tuple[Floats, Floats]:
    """The claims under each limit, and the sum of min(value, limit), less a constant.

    `claims` are how many have each value, if not one.
    """
    places, terms = np.searchsorted(ordered, limits, side), np.zeros(ordered.size + 1)
    np.subtract(ordered, limits[0], out=terms[1:])
    below, size = floats(places), float(ordered.size)
    if claims is not None:
        terms[1:] *= claims
        below, size = np.append(0.0, np.cumsum(claims))[places], float(claims.sum())
    return below, floats(np.cumsum(terms, out=terms)[places] + (size - below) * (limits - limits[0]))
