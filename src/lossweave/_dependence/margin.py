"""A marginal distribution cut into cells, which is all that measures of dependence need of it.

Cuts are normal scores, not probabilities, so that both tails keep their digits. A count is cut
exactly, into its values; a continuous stretch is cut finely.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from lossweave._arrays import Bools, Floats, floats
from lossweave._lazy import cached_property
from lossweave.distributions.base import Distribution, Moments

_LOWEST, _HIGHEST, _FINE_WIDTH = -7.0, 12.0, 0.01


def cell_probabilities(cuts: Floats) -> Floats:
    low, high = np.append(-np.inf, cuts), np.append(cuts, np.inf)
    upper, lower = special.ndtr(-low) - special.ndtr(-high), special.ndtr(high) - special.ndtr(low)
    return floats(np.where(low > 0, upper, lower))


@dataclass(frozen=True, eq=False)
class Margin:
    cuts: Floats
    values: Floats
    """The quantity's value in each cell; there is one more cell than cuts."""
    tied: Bools
    """True for a cell that is a point mass."""
    moments: Moments

    @classmethod
    def of(cls, law: Distribution) -> "Margin":
        atoms = law.atoms().values
        starts, ends = normal_scores_at(law, np.nextafter(atoms, -np.inf)), normal_scores_at(law, atoms)

        def in_atom(scores: Floats) -> Bools:
            return np.searchsorted(starts, scores) > np.searchsorted(ends, scores)

        grid = floats(
            np.arange(round(_LOWEST / _FINE_WIDTH), round(_HIGHEST / _FINE_WIDTH) + 1) * _FINE_WIDTH
        )
        cuts = np.unique(np.concatenate([grid[~in_atom(grid)], starts, ends]))
        cuts = cuts[(cuts >= _LOWEST) & (cuts <= _HIGHEST)]
        cuts = cuts[np.diff(cuts, prepend=-np.inf) > 1e-7]

        edges = np.concatenate([[_LOWEST - _FINE_WIDTH], cuts, [_HIGHEST + _FINE_WIDTH]])
        middles = (edges[:-1] + edges[1:]) / 2
        lower = middles < 0
        values = np.append(law.ppf(special.ndtr(middles[lower])), law.isf(special.ndtr(-middles[~lower])))
        tied = in_atom(middles)
        values[tied] = atoms[np.searchsorted(ends, middles[tied])]
        return cls(cuts, values, tied, law.moments())

    @cached_property
    def probabilities(self) -> Floats:
        return cell_probabilities(self.cuts)

    @cached_property
    def mid_ranks(self) -> Floats:
        return floats(np.cumsum(self.probabilities) - self.probabilities / 2)

    @cached_property
    def chance_of_tie(self) -> float:
        """That two independent draws are equal."""
        return float((self.probabilities[self.tied] ** 2).sum())

    @property
    def is_constant(self) -> bool:
        return self.moments.variance == 0 or self.chance_of_tie > 1 - 1e-12

    @cached_property
    def has_usable_variance(self) -> bool:
        """False where the variance is infinite, or is made by years too rare for the cells to hold."""
        if not np.isfinite(self.moments.variance):
            return False
        held = float(self.probabilities @ (self.values - self.moments.mean) ** 2)
        return abs(held - self.moments.variance) <= 2e-3 * self.moments.variance

    def mirrored(self) -> "Margin":
        """The same cells in falling order, as a countermonotone partner meets them."""
        return Margin(-self.cuts[::-1], self.values[::-1], self.tied[::-1], self.moments)

    def standard_scores(self, ranks: bool) -> Floats:
        """The cells' mid-ranks or values, with mean 0 and variance 1."""
        scores = self.mid_ranks if ranks else self.values
        centred = scores - self.probabilities @ scores
        return floats(centred / np.sqrt(self.probabilities @ centred**2))


@dataclass(frozen=True, eq=False)
class CoarseMargin:
    """Neighbouring cells merged, few enough to evaluate a copula on every pair of cuts."""

    cuts: Floats
    scores: Floats
    blur: float
    """The variance of the normal score that merging lost. Errors are in proportion to it."""

    @classmethod
    def of(cls, margin: Margin, ranks: bool, width: float) -> "CoarseMargin":
        scores, mass, cuts = margin.standard_scores(ranks), margin.probabilities, margin.cuts
        variance_below = np.cumsum(mass * scores**2)[:-1]
        matters = (variance_below > 1e-8) & (variance_below < 1 - 1e-8)
        starts_band = np.diff(np.floor(cuts / width + 1e-6), prepend=-np.inf) > 0
        ends_wide_cell = np.diff(cuts, append=np.inf) > width / 2
        kept = matters & (starts_band | ends_wide_cell)
        group = np.append(0, np.cumsum(kept))

        def merged(values: Floats) -> Floats:
            return floats(np.bincount(group, mass * values) / np.bincount(group, mass))

        density = np.concatenate([[0.0], np.exp(-(cuts**2) / 2) / np.sqrt(2 * np.pi), [0.0]])
        normal = -np.diff(density) / mass
        return cls(cuts[kept], merged(scores), float(mass @ (normal - merged(normal)[group]) ** 2))


def normal_scores_at(law: Distribution, x: Floats) -> Floats:
    """Of P(X ≤ x), each from the tail that keeps its digits."""
    below = law.cdf(x)
    return np.where(below < 0.5, special.ndtri(below), -special.ndtri(law.sf(x)))
