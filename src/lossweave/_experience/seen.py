"""The share of the modelled claims that thresholds let into the data."""

import numpy as np

from lossweave._arrays import Floats, Ints, floats
from lossweave._fitting import Calendar
from lossweave._fitting.calendar import calendar_years
from lossweave._fitting.sample import JUST_UNDER
from lossweave.distributions import Amount


def undated_share_seen(severity: Amount, thresholds: Floats, modelled_from: float) -> float:
    return float(1 / np.mean(1 / _chance_of_being_seen(severity, thresholds, modelled_from)))


def _chance_of_being_seen(severity: Amount, thresholds: Floats, modelled_from: float) -> Floats:
    """For a claim above the model's threshold; over 1 where the data's threshold is the lower one."""
    if (thresholds == modelled_from).all():
        return np.ones(thresholds.size)
    return floats(
        np.exp(severity.log_sf(thresholds * JUST_UNDER) - severity.log_sf(modelled_from * JUST_UNDER))
    )


def share_seen(
    severity: Amount,
    thresholds: Floats,
    modelled_from: float,
    calendar: Calendar,
    month: Ints,
    lift: Floats,
) -> Floats:
    """For each month, the share of the modelled claims that its thresholds let into the data.

    `lift` restates each month's thresholds.
    """
    if thresholds.min() == thresholds.max():
        return _chance_of_being_seen(severity, thresholds[0] * lift, modelled_from)
    # Each claim stands for 1 / chance claims. A year with none takes its neighbours' share.
    stands_for = 1 / _chance_of_being_seen(severity, thresholds * lift[month], modelled_from)
    years = calendar_years(calendar.months)
    with_claims, place = np.unique(years[month], return_inverse=True)
    return floats(np.interp(years, with_claims, np.bincount(place) / np.bincount(place, stands_for)))
