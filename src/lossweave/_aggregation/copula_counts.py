"""The joint generating function of two counts under any copula."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from lossweave._arrays import Complexes, Floats, floats
from lossweave._dependence.margin import normal_scores_at
from lossweave._lazy import cached_property
from lossweave.copulas import Copula
from lossweave.distributions import Count

MOST_VALUES = 300
"""Of one count. The work grows with the product of the two."""
_NEGLIGIBLE = 1e-15
_POINTS_AT_ONCE = 2**12


def likely_values(count: Count) -> Floats:
    """The values that the count is neither almost surely above nor almost surely within."""
    return floats(np.arange(float(count.ppf(_NEGLIGIBLE)), float(count.isf(_NEGLIGIBLE))))


@dataclass(frozen=True, eq=False)
class CopulaCounts:
    """Summation by parts gives P(x, y) = P(x) P(y) + (x - 1)(y - 1) Σ (C(F_i, G_j) - F_i G_j) x^i y^j."""

    copula: Copula
    marginals: tuple[Count, Count]

    def factorial_cgf(self, ts: Sequence[Complexes]) -> Complexes:
        apart = self.marginals[0].factorial_cgf(ts[0]) + self.marginals[1].factorial_cgf(ts[1])
        if not self._excess.size:
            return apart
        sums = np.zeros_like(apart)
        # Powers of points well inside the unit circle vanish before the counts begin.
        leading = [(1 + t) ** int(values[0]) for t, values in zip(ts, self._values, strict=True)]
        live = np.flatnonzero(np.abs(leading[0] * leading[1]) > 1e-20)
        for part in np.array_split(live, math.ceil(live.size / _POINTS_AT_ONCE) or 1):
            x, y = (
                np.vander(1 + t[part], values.size, increasing=True)
                for t, values in zip(ts, self._values, strict=True)
            )
            mixed = (self._excess @ np.ascontiguousarray(y.T).view(np.float64)).view(np.complex128)
            sums[part] = leading[0][part] * leading[1][part] * np.einsum("pi,ip->p", x, mixed)
        return np.asarray(special.log1p(special.expm1(apart) + ts[0] * ts[1] * sums))

    def covariance(self) -> Floats:
        shared = float(self._excess.sum())
        first, second = (count.moments().variance for count in self.marginals)
        return np.array([[first, shared], [shared, second]])

    @cached_property
    def _values(self) -> list[Floats]:
        return [likely_values(count) for count in self.marginals]

    @cached_property
    def _excess(self) -> Floats:
        return self.copula.excess(*map(normal_scores_at, self.marginals, self._values))
