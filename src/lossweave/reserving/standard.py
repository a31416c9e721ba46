"""The textbook methods, each as a forecast."""

import math

import numpy as np

from lossweave._arrays import Floats, floats
from lossweave.reserving.bootstrap import odp_bootstrap
from lossweave.reserving.chain_ladder import ChainLadder
from lossweave.reserving.expected import bornhuetter_ferguson, cape_cod
from lossweave.reserving.law import Law
from lossweave.reserving.result import Forecast, emergence

_RESAMPLES, _MOST_CELLS = 20_000, 3e7


def by_mack(ladder: ChainLadder, paid: ChainLadder, shift: float) -> Forecast:
    """`paid` has the latest amounts and the pattern of payment; `shift` is that of the lognormal law."""
    return _lognormal(ladder, paid, shift, ladder.ultimates, np.zeros(ladder.ultimates.size), 0.0)


def by_bootstrap(ladder: ChainLadder, paid: ChainLadder, seed: int) -> Forecast:
    """The resamples are moved to the chain ladder's reserve, which their own mean exceeds a little."""
    size = int(np.clip(_MOST_CELLS / ladder.projected.size, 2000, _RESAMPLES))
    draws, reserves = odp_bootstrap(ladder, size, seed), ladder.ultimates - paid.triangle.latest
    whole, first = (Law.of_draws(view.sum(axis=1)).moved(float(reserves.sum())) for view in draws[:2])
    # Where all falls due within a year, only sampling error tells the views apart.
    first = first if first.std < whole.std else whole
    by_origin = draws.ultimate.std(axis=0)
    return Forecast(
        reserves,
        paid.payments(reserves),
        paid.triangle.latest,
        by_origin,
        np.minimum(draws.one_year.std(axis=0), by_origin),
        emergence((first.std / whole.std) ** 2 if whole.std else 1.0, ladder.std_by_year()),
        {"ultimate": whole, "one_year": first},
    )


def by_premium(
    ladder: ChainLadder, paid: ChainLadder, shift: float, premium: Floats, loss_ratio: Floats | None
) -> Forecast:
    """Bornhuetter-Ferguson, or without a loss ratio Cape Cod.

    The error is Mack's on the expected amounts, with that of the loss ratio: the origins' scatter around it,
    and for all together the error of their mean and its distance from the given ratio.
    """
    latest, factors = ladder.triangle.latest, ladder.to_ultimate
    expected = premium * (cape_cod(latest, factors, premium)[1] if loss_ratio is None else loss_ratio)
    ultimates = bornhuetter_ferguson(latest, factors, expected)
    used_up = (expected / factors).clip(0)
    seen, scatter, common = used_up > 0, 0.0, 0.0
    if seen.any():
        weights, ratios = used_up[seen] / used_up.sum(), latest[seen] / used_up[seen]
        level, concentration = weights @ ratios, weights @ weights
        scatter = math.sqrt(weights @ (ratios - level) ** 2 / max(1 - concentration, 1e-12))
        common = math.hypot(level - 1, scatter * math.sqrt(concentration))
    to_come = ultimates - latest
    return _lognormal(ladder.around(expected), paid, shift, ultimates, scatter * to_come, common)


def _lognormal(
    ladder: ChainLadder, paid: ChainLadder, shift: float, ultimates: Floats, apart: Floats, common: float
) -> Forecast:
    """Beside Mack's, each origin has an error `apart` from the others, and a `common` relative one."""
    reserves, to_come = floats(ultimates - paid.triangle.latest), ultimates - ladder.triangle.latest
    total, by_year = float(reserves.sum()), ladder.std_by_year()
    std = math.sqrt(ladder.std_ultimate() ** 2 + apart @ apart + (common * to_come.sum()) ** 2)
    first, by_origin = ladder.first_year_shares()
    stds = np.sqrt(ladder.std_by_origin() ** 2 + apart**2 + (common * to_come) ** 2)
    return Forecast(
        reserves,
        paid.payments(reserves),
        paid.triangle.latest,
        stds,
        stds * by_origin,
        emergence(first**2, by_year),
        {"ultimate": Law.lognormal(total, std, shift), "one_year": Law.lognormal(total, first * std, shift)},
    )
