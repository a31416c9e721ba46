"""Each pair's measure against the latent correlation of an elliptical family, as a Chebyshev series.

The variable is arcsin(rho), in which every measure is nearly straight.
"""

import math

import numpy as np
from numpy.polynomial import chebyshev

from lossweave._arrays import Bools, Floats, Ints, floats
from lossweave._dependence.series import roots

_WIDEST = math.asin(0.98)
_NODES = floats(np.sin(np.linspace(-np.pi / 2, np.pi / 2, 33)))
LATENT_NODES = floats(np.sin(_WIDEST * _NODES))
"""Rising, with 0 in the middle."""


class Curves:
    """From a row for each of `LATENT_NODES` and a column for each pair. A result is NaN where in doubt."""

    def __init__(self, correlations: Floats, is_sure: Bools) -> None:
        self._terms = np.linalg.solve(chebyshev.chebvander(_NODES, _NODES.size - 1), correlations)
        # A curve holds from 0 to the last node before one in doubt, so no chance agreement can extend it.
        middle = _NODES.size // 2
        below, above = (is_sure[middle::side].cumprod(axis=0).sum(axis=0) - 1 for side in (-1, 1))
        self._lowest, self._highest = LATENT_NODES[middle - below], LATENT_NODES[middle + above]

    def correlation(self, latent: Floats) -> Floats:
        return self._where_held(latent, self._sum(latent.clip(-1.0, 1.0), np.arange(latent.size)))

    def latent(self, correlation: Floats) -> Floats:
        latent = roots(self._sum, correlation, LATENT_NODES[-1])
        return self._where_held(latent, np.where(np.abs(latent) < 1e-11, 0.0, latent))

    def _where_held(self, latent: Floats, values: Floats) -> Floats:
        return np.where((self._lowest <= latent) & (latent <= self._highest), values, np.nan)

    def _sum(self, latent: Floats, pairs: Ints) -> Floats:
        return floats(chebyshev.chebval(np.arcsin(latent) / _WIDEST, self._terms[:, pairs], tensor=False))
