"""Catastrophes in a list of claims: events with very many, and days on which claims bunch."""

from collections.abc import Sequence

import numpy as np
from scipy import special

from lossweave._arrays import Dates, Ints, floats

FEWEST_CLAIMS = 20
_DAYS = 3
"""Of one event, as under the usual 72-hours clause."""
_TIMES_USUAL = 8.0
_FALSE_ALARMS = 1e-3
"""Over the whole window, if claims are Poisson at three times their usual rate: seasons do that much."""
_ROUTINE = 0.5
"""The share of the months, or of the years, in which a day must bunch to be a habit of dating."""


def among_events(events: Ints, fewest: int | None) -> tuple[Ints, float]:
    """Each claim's catastrophe, or -1, and the size from which an event is one."""
    _, place, sizes = np.unique(events, return_inverse=True, return_counts=True)
    least = fewest or max(FEWEST_CLAIMS, _TIMES_USUAL * float(np.quantile(sizes, 0.9)))
    return np.where(sizes[place] >= least, place, -1), least


def among_days(dates: Dates, fewest: int | None) -> tuple[Ints, float]:
    """The same from dates alone."""
    first = dates.min()
    day = (dates - first).astype(np.int64)
    daily = floats(np.bincount(day, minlength=_DAYS))
    least = fewest or _least_bunch(daily)
    daily[_is_routine(first + np.arange(daily.size), daily >= least / 2)] = 0
    sums, event = np.convolve(daily, np.ones(_DAYS), "valid"), np.full(daily.size, -1)
    for start in np.argsort(-sums, kind="stable")[: np.count_nonzero(sums >= least)].tolist():
        own = start + np.flatnonzero((event[start : start + _DAYS] < 0) & (daily[start : start + _DAYS] > 0))
        if daily[own].sum() >= least:
            event[own] = start
    # A storm that lasts longer is one event still.
    days = np.flatnonzero(event >= 0)
    event[days] = np.cumsum(np.diff(days, prepend=-_DAYS) >= _DAYS) - 1
    return event[day], least


def without_bystanders(event: Ints, lines: Sequence[Dates]) -> Ints:
    """`event` has the lines' claims end to end. One that has no more on those days than usual is not hit."""
    dates, hit = np.concatenate(lines), event >= 0
    share = np.unique(dates[hit]).size / (np.ptp(dates).astype(np.int64) + 1)
    parts = np.split(event, np.cumsum([own.size for own in lines])[:-1])
    for place, own in enumerate(parts):
        count, usual = np.count_nonzero(own >= 0), share * np.count_nonzero(own < 0)
        if count < max(3, 2 * usual) or special.pdtrc(count - 1, usual) > _FALSE_ALARMS:
            parts[place] = np.full(own.size, -1)
    return np.concatenate(parts)


def _least_bunch(daily: np.ndarray) -> float:
    """In three days. Claims that are dated in batches, or grow, have their usual size on the busier days."""
    busy = daily[daily > 0]
    level = _DAYS * max(
        float(np.quantile(daily, 0.9)), float(np.minimum(daily, np.quantile(busy, 0.9)).mean())
    )
    batch = float(np.median(busy))
    by_chance = special.pdtrik(1 - _FALSE_ALARMS / daily.size, 3 * max(level, batch))
    return float(np.ceil(max(FEWEST_CLAIMS, _TIMES_USUAL * batch, by_chance)))


def _is_routine(days: Dates, bunches: np.ndarray) -> np.ndarray:
    """Such as the first of each month or the year's last day, which often stand for an unknown date."""
    routine = np.zeros(days.size, np.bool_)
    for unit in ("M", "Y"):
        periods = days.astype(f"datetime64[{unit}]")
        for is_such in (
            days == periods.astype("datetime64[D]"),
            days + 1 == (periods + 1).astype("datetime64[D]"),
        ):
            if bunches[is_such].sum() >= max(_ROUTINE * is_such.sum(), 2):
                routine |= is_such
    of_month = (days - days.astype("datetime64[M]")).astype(np.int64)
    often = np.bincount(of_month, bunches) >= np.maximum(_ROUTINE * np.bincount(of_month), 3)
    return np.asarray(routine | often[of_month])
