"""Invented triangles for the company example."""

from typing import NamedTuple

import numpy as np

_YEARS, _LAST_YEAR = 10, 2025


class _Line(NamedTuple):
    premium: float
    """Of the last year. It has grown by 4% a year."""
    loss_ratio: float
    paying: float
    """The share of what is unpaid that is still so a year later; next, the same of what is unreported."""
    reporting: float
    scale: float
    """An increment's variance over its mean."""


_LINES = {"motor": _Line(50e6, 0.7, 0.55, 0.25, 60e3), "liability": _Line(17e6, 0.62, 0.72, 0.5, 45e3)}


def triangles_csv() -> str:
    # The legacy generator, whose draws no NumPy release changes.
    rng, rows = np.random.RandomState(3), ["Line,Year,Lag,Paid,Incurred,Premium"]
    lags = np.arange(_YEARS + 1)
    for name, line in _LINES.items():
        for age in range(_YEARS, 0, -1):
            premium = line.premium / 1.04 ** (age - 1)
            ultimate = premium * line.loss_ratio * rng.lognormal(0, 0.05)
            paid = rng.gamma(-np.diff(line.paying**lags) * ultimate / line.scale, line.scale).cumsum()
            case = ultimate * (line.paying**lags - line.reporting**lags)[1:] * rng.lognormal(0, 0.1, _YEARS)
            rows += (
                f"{name},{_LAST_YEAR + 1 - age},{lag + 1},{paid[lag]:.0f},"
                f"{paid[lag] + case[lag]:.0f},{premium:.0f}"
                for lag in range(age)
            )
    return "\n".join(rows) + "\n"
