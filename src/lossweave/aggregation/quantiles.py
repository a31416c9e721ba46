"""A distribution's quantile function as a table for the compiled loops."""

import numpy as np

from lossweave.aggregation.tabulated import Tabulated
from lossweave.distributions import Amount, Distribution
from lossweave.pieces import Pieces, Side

_TOLERANCE = 1e-8
_TOLERANCE_FOR_TOTALS = 1e-5
"""A computed distribution is no closer than this to the truth, and has a corner at every knot."""


def quantile_pieces(law: Distribution) -> Pieces:
    """The first side is the upper tail. Point masses stay exact."""
    points = law.atoms().values
    if isinstance(law, Amount):
        points = np.union1d(points, law.kinks())
    points = np.append(points, np.nextafter(points, -np.inf))
    # Errors in amounts far smaller than the usual one do not show in any sum.
    floor = float(law.isf(law.sf(0.0) / 2))
    upper, lower = Side(law.isf, law.sf(points), floor), Side(law.ppf, law.cdf(points), floor)
    return Pieces.of(upper, lower, _TOLERANCE_FOR_TOTALS if isinstance(law, Tabulated) else _TOLERANCE)
