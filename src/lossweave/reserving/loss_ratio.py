"""The loss ratio of the coming origin year, from the ultimates of the past ones."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from lossweave._arrays import Floats, floats
from lossweave.errors import InputError
from lossweave.reserving.result import Forecast

_DECAY = 0.5
"""The weight of a year against the next: loss ratios move in cycles."""
_FEWEST_YEARS = 3
_USUAL_CV, _USUAL_YEARS = 0.15, 2
"""A few years may agree by chance, so their scatter is pooled with so many years of a usual one."""


class LossRatio(NamedTuple):
    """Of a lognormal law."""

    mean: float
    cv: float


def next_loss_ratio(forecast: Forecast, premium: ArrayLike) -> LossRatio:
    """The ultimate loss ratio of the year after the last origin, for a book of like size.

    The mean is smoothed exponentially, with weights by premium. The errors that this rule made in the past
    years give the process and parameter error, and the reserves' own error is added.

    Args:
        premium: Of each origin. On-level it first, if rates or claim costs have moved by known amounts.
    """
    given = floats(premium)
    if given.shape not in ((), forecast.latest.shape) or not np.isfinite(given).all():
        raise InputError(f"`premium` must have a number for each of the {forecast.latest.size} origins.")
    times = np.arange(forecast.latest.size) if forecast.times is None else forecast.times
    years = np.floor(times[-1] - times + 1e-9).astype(np.int64)
    premiums, ultimates, errors = (
        floats(np.bincount(years, np.broadcast_to(amounts, years.shape))[::-1])
        for amounts in (given, forecast.ultimates, forecast.std_ultimate)
    )
    priced = np.flatnonzero(premiums > 0)
    if priced.size < _FEWEST_YEARS or not (ultimates[priced] > 0).sum() >= _FEWEST_YEARS:
        raise InputError(
            f"A loss ratio needs {_FEWEST_YEARS} years with premium and claims. Give its mean and CV."
        )
    premiums, ultimates, errors = premiums[priced], ultimates[priced].clip(0), errors[priced]
    weights = np.tril(_DECAY ** np.abs(priced[:, None] - priced))
    levels = weights @ ultimates / (weights @ premiums)
    of_reserves = weights[-1] @ errors / (weights[-1] @ ultimates)
    variance = _past_variance(ultimates / premiums, levels, premiums) + math.log1p(of_reserves**2)
    return LossRatio(float(levels[-1]), math.sqrt(math.expm1(variance)))


def _past_variance(ratios: Floats, levels: Floats, premiums: Floats) -> float:
    """On the log scale, of each year's ratio around the level of the years before it."""
    # A year with next to no claims is no more than a tenth of the level, or its logarithm would decide all.
    floor = premiums @ ratios / premiums.sum() / 10
    misses = np.log(ratios[1:].clip(floor) / levels[:-1].clip(floor))
    # Years that were much smaller than the last varied more than the next will.
    sizes = np.minimum(np.minimum(premiums[1:], np.cumsum(premiums)[:-1]) / premiums[-1], 1.0)
    freedom = misses.size + _USUAL_YEARS
    # Student's variance, as the scatter is itself estimated.
    return float((np.sqrt(sizes) @ misses**2 + _USUAL_YEARS * _USUAL_CV**2) / (freedom - 2))
