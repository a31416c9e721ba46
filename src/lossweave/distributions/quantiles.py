"""A distribution's quantile function as a table for the compiled loops."""

import numpy as np

from lossweave._pieces import Pieces, Side
from lossweave.distributions.amount import Amount
from lossweave.distributions.base import Distribution
from lossweave.distributions.signed import Signed

_LEAST_FLOOR = 1e-200
"""For a law whose median rounds to 0."""


def quantile_pieces(law: Distribution, tolerance: float = 1e-8, without: float = 0.0) -> Pieces:
    """The first side is the upper tail, `without` its highest share. Point masses stay exact."""
    if isinstance(law, Signed) and law.shift < 0:
        raise ValueError("The compiled loops cut values off at 0. Tabulate `above`, and add `shift`.")
    points = law.atoms().values
    if isinstance(law, Amount):
        points = np.union1d(points, law.kinks())
    points = np.append(points, np.nextafter(points, -np.inf))
    # Errors in amounts far smaller than the usual one do not show in any sum.
    floor = max(float(law.isf(law.sf(0.0) / 2)), _LEAST_FLOOR)
    rest = 1 - without
    upper = Side(lambda tails: law.isf(without + rest * tails), (law.sf(points) - without) / rest, floor)
    lower = Side(lambda levels: law.ppf(rest * levels), law.cdf(points) / rest, floor)
    return Pieces.of(upper, lower, tolerance)
