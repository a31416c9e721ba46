"""How dependent two given marginals can be, and how dependent a copula makes them.

Sources: Kreinin, Correlated Poisson Processes and Their Applications in Financial Modeling, section
9.5, for the extreme joint distributions; Hoeffding's formula for the covariance.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from lossweave._arrays import Bools, Floats, floats
from lossweave._dependence.margin import CoarseMargin, Margin, cell_probabilities
from lossweave._dependence.measures import Measure, uses_ranks
from lossweave._lazy import cached_property
from lossweave._scipy import optimize
from lossweave.copulas import Copula
from lossweave.copulas.elliptical import EllipticalCopula

_WIDTH, _NARROW_WIDTH = 0.12, 0.03
_NO_TIES = 1e-11


def free_of_marginals(margins: Sequence[Margin], measure: Measure) -> Bools:
    """For each pair in turn, whether its measure depends on the copula alone."""
    ties = floats([margin.chance_of_tie for margin in margins])
    return (np.add.outer(ties, ties)[np.triu_indices(ties.size, 1)] < _NO_TIES) & uses_ranks(measure)


@dataclass(frozen=True, eq=False)
class Pair:
    """Two marginals under one measure of dependence."""

    first: Margin
    second: Margin
    measure: Measure

    @cached_property
    def attainable(self) -> tuple[float, float]:
        """The Fréchet bounds: the measure's least and greatest value over all joint distributions."""
        if self._is_degenerate:
            return 0.0, 0.0
        if self._is_free_of_marginals:
            return -1.0, 1.0
        return self._extreme(-1), self._extreme(1)

    @property
    def unit(self) -> float:
        """The measure's value at a correlation of 1."""
        if self.measure != "covariance_coefficient" or self._is_degenerate:
            return 1.0
        a, b = self.first.moments, self.second.moments
        return a.std * b.std / (a.mean * b.mean)

    def under(self, copula: Copula) -> float:
        """The measure when this copula joins the two marginals."""
        if self._is_degenerate:
            return 0.0
        if self._is_free_of_marginals:
            closed_form = copula.kendall() if self.measure == "kendall" else copula.spearman()
            if closed_form is not None:
                return closed_form
        strength = abs(copula.kendall() or 0.0)
        if strength == 1:
            return self.attainable[(copula.kendall() or 0.0) > 0]
        # Near the bounds the copula's mass lies in a band that wide cells would blur.
        width = _NARROW_WIDTH if strength > 0.85 else _WIDTH
        fine, fine_blur = self._on_cells(copula, width)
        if fine_blur < 1e-7:
            return fine
        coarse, coarse_blur = self._on_cells(copula, 2 * width)
        return fine + (fine - coarse) * fine_blur / max(coarse_blur - fine_blur, fine_blur)

    def latent_correlation(self, family: EllipticalCopula, target: float) -> float:
        """The correlation at which the family gives the target; ±1 at or beyond the bounds."""
        lowest, highest = self.attainable
        if self._is_degenerate:
            return 0.0
        if not lowest + 1e-10 < target < highest - 1e-10:
            return 1.0 if target > 0 else -1.0

        def miss(angle: float) -> float:
            return self.under(family.pair_with(math.sin(angle))) - target

        # In the angle every measure is nearly straight, so few steps are needed.
        side = math.pi / 2 if miss(0.0) < 0 else -math.pi / 2
        return math.sin(optimize.brentq(miss, 0.0, side, xtol=1e-8))

    @property
    def _is_degenerate(self) -> bool:
        return self.first.is_constant or self.second.is_constant

    @cached_property
    def _is_free_of_marginals(self) -> bool:
        return bool(free_of_marginals([self.first, self.second], self.measure)[0])

    @property
    def _untied(self) -> float:
        """The denominator of tau-b."""
        return math.sqrt((1 - self.first.chance_of_tie) * (1 - self.second.chance_of_tie))

    def _extreme(self, direction: int) -> float:
        """The measure when one quantity rises, or falls, with the other."""
        a, b = self.first, self.second
        partner = b if direction > 0 else b.mirrored()
        cuts = np.union1d(a.cuts, partner.cuts)
        mass = cell_probabilities(cuts)
        i, j = (np.append(0, np.searchsorted(own, cuts, side="right")) for own in (a.cuts, partner.cuts))
        if self.measure == "kendall":
            tied_in_both = float((mass[a.tied[i] & partner.tied[j]] ** 2).sum())
            return direction * min((1 - a.chance_of_tie - b.chance_of_tie + tied_in_both) / self._untied, 1.0)
        ranks = uses_ranks(self.measure)
        products = a.standard_scores(ranks)[i] * b.standard_scores(ranks)[::direction][j]
        return self.unit * float(np.clip(mass @ products, -1.0, 1.0))

    def _on_cells(self, copula: Copula, width: float) -> tuple[float, float]:
        """The measure on merged cells, and how much the merging blurred."""
        a, b = (
            CoarseMargin.of(margin, uses_ranks(self.measure), width) for margin in (self.first, self.second)
        )
        excess = copula.excess(a.cuts, b.cuts)
        if self.measure == "kendall":
            value = _concordance(a.cuts, b.cuts, excess) / self._untied
        else:
            value = self.unit * float(np.diff(a.scores) @ excess @ np.diff(b.scores))
        return value, a.blur + b.blur


def _concordance(first: Floats, second: Floats, excess: Floats) -> float:
    """P(concordant) - P(discordant) for two draws of the cells; a tie counts for neither."""
    u, v = (np.concatenate([[0.0], special.ndtr(cuts), [1.0]]) for cuts in (first, second))
    cdf = np.outer(u, v) + np.pad(excess, 1)
    mass = np.diff(np.diff(cdf, axis=0), axis=1)
    corners = cdf[1:, 1:] + cdf[:-1, 1:] + cdf[1:, :-1] + cdf[:-1, :-1]
    value = float((mass * corners).sum() - 1)
    return value if abs(value) > 1e-13 else 0.0
