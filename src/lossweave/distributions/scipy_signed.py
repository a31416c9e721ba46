"""SciPy distributions that reach below 0, as laws of an annual total."""

import math
from dataclasses import replace
from typing import Any

from lossweave.distributions.amount import Amount
from lossweave.distributions.count import Count
from lossweave.distributions.scipy_families import arguments_of, from_scipy, in_scipy
from lossweave.distributions.scipy_wrappers import Functions, ScipyAmount
from lossweave.distributions.signed import Shifted, Signed
from lossweave.distributions.totals.normal import Normal
from lossweave.errors import InputError

_UNNOTICED = 1e-17
_LIGHT = 50
"""A light tail is cut within this many times its 10% quantile's distance from the median; Laplace's at 24."""


def total_from_scipy(frozen: Any) -> Amount | Count | Signed:
    """As `from_scipy`, but the distribution may be negative."""
    functions = Functions.of(frozen, signed=True)
    if functions.least >= 0:
        return from_scipy(frozen)
    if functions.is_discrete:
        raise InputError(
            "a discrete SciPy distribution is a count, which is never negative. Give the total's values and "
            "probabilities as the discrete family."
        )
    if isinstance(frozen, in_scipy("Normal")):
        return Normal(float(frozen.mean()), float(frozen.standard_deviation()))
    if arguments := arguments_of(frozen):
        *shapes, loc, scale = arguments
        if frozen.dist.name == "norm":
            return Normal(loc, scale)
        if loc == functions.least and isinstance(above := from_scipy(frozen.dist(*shapes, 0, scale)), Amount):
            return Shifted(above, loc)
    end = _lower_end(functions)
    return Shifted(
        ScipyAmount(replace(functions, least=0.0, greatest=functions.greatest - end, shift=end)), end
    )


def _lower_end(functions: Functions) -> float:
    cut, low, median = functions.call("ppf", [_UNNOTICED, 0.1, 0.5]).tolist()
    reach = _LIGHT * (median - low)
    if median - functions.least <= reach:
        return functions.least
    if median - cut <= reach and functions.call("cdf", cut) < 100 * _UNNOTICED:
        return float(cut)
    if math.isfinite(functions.least):
        return functions.least
    raise InputError(
        "the lower tail of this SciPy distribution is heavy, or cannot be computed far enough. Gains must "
        "have a light tail, as the normal's, or a largest value: truncate the distribution from below."
    )
