"""A measure for all pairs of marginals at once, from one table of a smooth copula.

The copula's excess is tabulated on even normal scores and interpolated at each marginal's cuts. Hoeffding's
covariance is linear in the excess and Kendall's tau is quadratic, so each marginal comes down to a vector
or a matrix of weights on the grid, and all pairs to one product of matrices.
"""

from collections.abc import Sequence

import numpy as np
from scipy import special

from lossweave._arrays import Bools, Floats, floats
from lossweave._dependence.curves import LATENT_NODES, Curves
from lossweave._dependence.margin import Margin
from lossweave._dependence.measures import Measure, uses_ranks
from lossweave._dependence.pair import Pair, free_of_marginals
from lossweave.copulas import Copula
from lossweave.copulas.elliptical import EllipticalCopula

_STENCIL = 10
_SPAN_OF_RANKS, _SPAN_OF_VALUES = (-6.0, 6.0), (-7.0, 12.0)
"""In normal scores. Outside it the excess counts as 0."""
_AGREEMENT = 1e-5
"""Between the grid and every second point of it. The grid's own error is a small part of that."""


class SharedGrid:
    """For each pair in turn of marginals that are not constant, on the scale of a correlation."""

    def __init__(self, margins: Sequence[Margin], measure: Measure, width: float) -> None:
        lowest, highest = _SPAN_OF_RANKS if uses_ranks(measure) else _SPAN_OF_VALUES
        self._margins, self._measure = margins, measure
        self._scores = floats(np.arange(lowest, highest + width / 2, width))

    def under(self, copula: Copula) -> Floats:
        """When one copula of two lines joins every pair. NaN where the grid is too wide to be sure."""
        values, is_sure = self._tabulated([copula], copula.excess(self._scores, self._scores)[None])
        return np.where(is_sure[0], values[0], np.nan)

    def curves(self, family: EllipticalCopula) -> Curves:
        copulas = [family.pair_with(rho) for rho in LATENT_NODES]
        return Curves(*self._tabulated(copulas, family.excess_by_rho(self._scores, LATENT_NODES)))

    def _tabulated(self, copulas: Sequence[Copula], excesses: Floats) -> tuple[Floats, Bools]:
        """The values and whether they are sure, with a row for each copula."""
        margins, measure = self._margins, self._measure
        free, (first, second) = free_of_marginals(margins, measure), np.triu_indices(len(margins), 1)
        fine, coarse = np.zeros((2, len(copulas), free.size))
        for values, step in () if free.all() else ((fine, 1), (coarse, 2)):
            weights = floats([_weights(margin, measure, self._scores[::step]) for margin in margins])
            values[:] = [_all_pairs(weights, excess[::step, ::step])[first, second] for excess in excesses]
        if free.any():
            pair = Pair(margins[first[free][0]], margins[second[free][0]], measure)
            fine[:, free] = coarse[:, free] = [[pair.under(copula)] for copula in copulas]
        return fine, np.abs(fine - coarse) <= _AGREEMENT


def _weights(margin: Margin, measure: Measure, grid: Floats) -> Floats:
    cuts = margin.cuts
    if measure != "kendall":
        return floats(np.diff(margin.standard_scores(uses_ranks(measure))) @ _interpolation(cuts, grid))
    areas = _areas(cuts, grid)
    if (untied := ~margin.tied[1:-1]).any():
        # Two draws in one cell of a continuous stretch are no tie. Halving the cells leaves 1/4 of the error.
        middles = (cuts[:-1] + cuts[1:])[untied] / 2
        areas = (4 * _areas(np.union1d(cuts, middles), grid) - areas) / 3
    return floats(areas / np.sqrt(1 - margin.chance_of_tie))


def _areas(cuts: Floats, grid: Floats) -> Floats:
    """The shoelace formula for each two of the functions that make up the cdf: u, and the grid's weights."""
    path = np.pad(np.column_stack([special.ndtr(cuts), _interpolation(cuts, grid)]), ((0, 1), (0, 0)))
    path[-1, 0] = 1.0
    products = path[1:].T @ path[:-1]
    return floats(products - products.T)


def _all_pairs(weights: Floats, excess: Floats) -> Floats:
    if weights.ndim == 2:
        return floats(weights @ excess @ weights.T)
    cdf = np.pad(excess, (1, 0))
    cdf[0, 0] = 1.0
    # The areas are antisymmetric, so one triangle holds half of the sum.
    rows, columns = np.triu_indices(len(cdf), 1)
    return floats(2 * (cdf.T @ weights @ cdf)[:, rows, columns] @ weights[:, rows, columns].T)


def _interpolation(points: Floats, grid: Floats) -> Floats:
    """Lagrange's weights, a row for each point. They are local, so that the tails keep their digits."""
    places, steps = (points - grid[0]) / (grid[1] - grid[0]), np.arange(_STENCIL)
    inside = np.flatnonzero((places >= 0) & (places <= grid.size - 1))[:, None]
    nodes = (places[inside].astype(np.int64) + 1 - _STENCIL // 2).clip(0, grid.size - _STENCIL) + steps
    gaps = places[inside] - nodes
    terms = (-1.0) ** steps * special.comb(_STENCIL - 1, steps) / np.where(gaps == 0, 1e-100, gaps)
    weights = np.zeros((points.size, grid.size))
    weights[inside, nodes] = terms / terms.sum(axis=1, keepdims=True)
    return weights
