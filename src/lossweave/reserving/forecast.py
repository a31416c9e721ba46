"""A forecast of a reserve whose intervals hold on real outcomes.

Mack's error allows only for noise around a pattern that never changes. So the quantiles here are the mean of
several models' own: one in which claims are settled faster or slower from year to year, and the chain ladders
on paid and incurred amounts, whose disagreement counts as error too.
"""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from lossweave._arrays import Floats, floats
from lossweave.errors import InputError
from lossweave.reserving.chain_ladder import ChainLadder
from lossweave.reserving.expected import cape_cod
from lossweave.reserving.settlement import changing_settlement
from lossweave.reserving.triangle import Triangle

LEVELS = floats((np.arange(1000) + 0.5) / 1000)
_WITHOUT_A_SECOND_VIEW = 2.0
"""On Mack's error, which is about half of that of real outcomes."""
View = Literal["ultimate", "one_year"]


@dataclass(frozen=True, eq=False)
class Forecast:
    """All amounts are undiscounted."""

    reserves: Floats
    """The best estimate of each origin."""
    payments: Floats
    """Their sum by future year."""
    ultimate: Floats
    """Of all future payments: the quantiles at 0.0005, 0.0015 and so on to 0.9995."""
    one_year: Floats
    """The same of next year's payments plus the best estimate at its end."""

    @property
    def best_estimate(self) -> float:
        return float(self.reserves.sum())

    def quantile(self, level: float, view: View = "ultimate") -> float:
        if not LEVELS[0] <= level <= LEVELS[-1]:
            raise InputError(f"A reserve's levels run from {LEVELS[0]:g} to {LEVELS[-1]:g}, not {level!r}.")
        return float(np.interp(special.ndtri(level), special.ndtri(LEVELS), getattr(self, view)))

    def risk_adjustment(self, confidence: float) -> float:
        """What the reserve needs above its best estimate to be enough with this chance."""
        return self.quantile(confidence) - self.best_estimate


def forecast(
    paid: Triangle,
    incurred: Triangle | None = None,
    premium: ArrayLike | None = None,
    *,
    tail: float | Literal["auto"] = 1.0,
    seed: int = 0,
) -> Forecast:
    """
    Args:
        incurred: Paid plus case reserves.
        premium: Of each origin. It gives a reserve to those that have no amount yet.
        tail: Of the paid amounts.
    """
    inner, whole = ChainLadder(paid), ChainLadder(paid, tail=tail)
    draws = changing_settlement(paid, seed).ultimates - paid.latest
    of_speed = np.quantile(draws.sum(axis=1), LEVELS)
    # An origin's draws have a mean that their rarest decide.
    by_speed = draws.clip(*np.quantile(draws, LEVELS[[0, -1]], axis=0)).mean(axis=0)
    by_ladder, error = _of_ladders(inner, incurred, premium)
    if incurred is None:
        error = math.hypot(_WITHOUT_A_SECOND_VIEW * error, by_ladder.sum() - float(np.median(of_speed)))
    weight = 1 / 2 if incurred is None else 1 / 3
    unseen = np.where(paid.latest > 0, 0.0, by_ladder)
    quantiles = weight * of_speed + (1 - weight) * _skewed(by_ladder.sum(), error, paid.latest.sum())
    reserves = weight * (by_speed + unseen) + (1 - weight) * by_ladder
    beyond = (paid.latest + reserves) * (whole.factors[inner.factors.size :].prod() - 1)
    reserves, deviations = reserves + beyond, quantiles - quantiles.mean()
    of_tail = max(whole.std_ultimate() ** 2 - inner.std_ultimate() ** 2, 0.0)
    deviations *= math.sqrt(1 + of_tail / deviations.var()) if deviations.any() else 1.0
    emerging = whole.std_by_year()[0] / whole.std_ultimate() if whole.std_ultimate() else 1.0
    total = reserves.sum()
    return Forecast(reserves, whole.payments(reserves), total + deviations, total + emerging * deviations)


def _of_ladders(
    paid: ChainLadder, incurred: Triangle | None, premium: ArrayLike | None
) -> tuple[Floats, float]:
    """The reserves by origin, and the error of their sum."""
    if incurred is not None and not np.array_equal(incurred.ages, paid.triangle.ages):
        raise InputError("The paid and the incurred triangle must have the same origins and latest ages.")
    latest, views = paid.triangle.latest, [_ultimates(paid, premium)]
    if incurred is not None:
        views.append(_ultimates(ChainLadder(incurred), premium))
        # What is paid by the last age is only a part of what is incurred by then.
        done = paid.triangle.ages == paid.triangle.ages.max()
        if latest[done].sum() > 0 and incurred.latest[done].sum() > 0:
            views[1] = np.where(
                done, latest, views[1] * min(latest[done].sum() / incurred.latest[done].sum(), 1.0)
            )
    gap = float(np.ptp(np.sum(views, axis=1)))
    unseen = float(np.mean(views, axis=0)[latest == 0].sum())
    return floats(np.mean(views, axis=0) - latest), math.hypot(paid.std_ultimate(), gap / 2, unseen)


def _ultimates(ladder: ChainLadder, premium: ArrayLike | None) -> Floats:
    if premium is None or ladder.triangle.latest.all():
        return ladder.ultimates
    premiums, latest = ladder.triangle.per_origin(premium, "premium").clip(0), ladder.triangle.latest
    expected = cape_cod(latest, ladder.to_ultimate, premiums)[0] if premiums.any() else latest
    return floats(np.where(latest == 0, expected.clip(0), ladder.ultimates))


def _skewed(reserve: float, error: float, paid: float) -> Floats:
    """Lognormal, on the ultimate if the reserve is too small to carry its error."""
    shift = 0.0 if reserve > error else max(abs(paid), 2 * error - reserve)
    if not error:
        return np.full(LEVELS.size, reserve)
    sigma = math.sqrt(math.log1p((error / (reserve + shift)) ** 2))
    return floats((reserve + shift) * np.exp(sigma * special.ndtri(LEVELS) - sigma**2 / 2) - shift)
