"""A forecast of a reserve whose intervals hold on real outcomes."""

import math

import numpy as np
from numpy.typing import ArrayLike

from lossweave._arrays import Floats, floats
from lossweave.reserving.chain_ladder import ChainLadder
from lossweave.reserving.expected import cape_cod
from lossweave.reserving.law import Law
from lossweave.reserving.result import Forecast, emergence
from lossweave.reserving.settlement import changing_settlement
from lossweave.reserving.triangle import Triangle


def calibrated(whole: ChainLadder, incurred: Triangle | None, premium: Floats | None, seed: int) -> Forecast:
    paid, inner = whole.triangle, ChainLadder(whole.triangle)
    draws = changing_settlement(paid, seed).ultimates - paid.latest
    of_speed = Law.of_draws(draws.sum(axis=1))
    by_speed = draws.clip(*np.quantile(draws, [0.0005, 0.9995], axis=0)).mean(axis=0)
    by_ladder, error = _of_ladders(inner, incurred, premium)
    if incurred is None:
        error = math.hypot(2 * error, by_ladder.sum() - by_speed.sum())
    weight = 1 / 2 if incurred is None else 1 / 3
    unseen = np.where(paid.latest > 0, 0.0, by_ladder)
    law = Law.of_quantiles(
        weight * of_speed.values + (1 - weight) * Law.lognormal(by_ladder.sum(), error).values
    )
    reserves = weight * (by_speed + unseen) + (1 - weight) * by_ladder
    reserves += (paid.latest + reserves) * (whole.to_ultimate / inner.to_ultimate - 1)
    std = math.sqrt(law.std**2 + max(whole.std_ultimate() ** 2 - inner.std_ultimate() ** 2, 0.0))
    total, (first, by_origin) = float(reserves.sum()), whole.first_year_shares()
    stds = whole.std_by_origin() * std / (whole.std_ultimate() or 1.0)
    return Forecast(
        reserves,
        whole.payments(reserves),
        paid.latest,
        stds,
        stds * by_origin,
        emergence(first**2, whole.std_by_year()),
        {"ultimate": law.moved(total, std), "one_year": law.moved(total, first * std)},
    )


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
