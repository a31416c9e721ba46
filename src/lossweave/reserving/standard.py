"""The textbook methods, each as a forecast."""

import math

import numpy as np

from lossweave._arrays import Floats, floats
from lossweave.errors import InputError
from lossweave.reserving.bootstrap import odp_bootstrap, odp_scale
from lossweave.reserving.chain_ladder import ChainLadder
from lossweave.reserving.expected import bornhuetter_ferguson, cape_cod
from lossweave.reserving.law import Law
from lossweave.reserving.result import Forecast, emergence

_RESAMPLES, _MOST_CELLS = 20_000, 3e7


def by_mack(ladder: ChainLadder, paid: ChainLadder, shift: float) -> Forecast:
    """`paid` has the latest amounts and the pattern of payment; `shift` is that of the lognormal law."""
    return _lognormal(ladder, paid, shift, ladder.ultimates, ladder.std_by_origin(), ladder.std_ultimate())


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

    The error is the over-dispersed Poisson model's, of the amounts to come and of their pattern; with the
    origins' scatter around the loss ratio, and the distance of a given ratio from the one that they show.
    """
    latest, factors = ladder.triangle.latest, ladder.to_ultimate
    expected = premium * (cape_cod(latest, factors, premium)[1] if loss_ratio is None else loss_ratio)
    if not (expected > 0).any():
        raise InputError(
            "No origin has an expected loss above 0. Check the premiums, or use the method auto."
        )
    ultimates, scale = bornhuetter_ferguson(latest, factors, expected), odp_scale(ladder)
    scatter, common = _level_errors(latest, expected / factors, scale)
    to_come, steps = ultimates - latest, ladder.estimated.size
    shares = np.cumprod(np.append(1.0, ladder.factors))
    parts = np.abs(np.diff(shares)) / shares[-1]
    # By origin, and lastly for their sum. The tail is uncertain by half its size, as in the chain ladder.
    ahead = np.vstack([ladder.is_open * expected[:, None], expected @ ladder.is_open])
    behind = expected @ ladder.used
    of_pattern = np.where(behind > 0, scale * parts[:steps] / behind.clip(1e-300), parts[:steps] ** 2)
    shared = ahead[:, :steps] ** 2 @ of_pattern + (ahead[:, steps:] @ parts[steps:] / 2) ** 2
    apart = scale * np.abs(to_come) + (scatter * to_come) ** 2
    stds = np.sqrt(shared + np.append(apart, apart.sum()) + (common * np.append(to_come, to_come.sum())) ** 2)
    return _lognormal(ladder, paid, shift, ultimates, stds[:-1], float(stds[-1]))


def _level_errors(latest: Floats, used_up: Floats, scale: float) -> tuple[float, float]:
    """The CV of an origin's true loss ratio around the expected one, and that of all origins' together."""
    seen = used_up > 0
    weights, ratios = used_up[seen] / used_up.sum(), latest[seen] / used_up[seen]
    level, concentration = weights @ ratios, weights @ weights
    beyond_noise = weights @ (ratios - level) ** 2 - (weights.size - 1) * scale / used_up.sum()
    scatter = math.sqrt(max(beyond_noise, 0.0) / max(1 - concentration, 1e-12))
    return scatter, math.hypot(level - 1, scatter * math.sqrt(concentration))


def _lognormal(
    ladder: ChainLadder, paid: ChainLadder, shift: float, ultimates: Floats, stds: Floats, std: float
) -> Forecast:
    """The errors emerge as the chain ladder's do."""
    reserves, (first, by_origin) = floats(ultimates - paid.triangle.latest), ladder.first_year_shares()
    total = float(reserves.sum())
    return Forecast(
        reserves,
        paid.payments(reserves),
        paid.triangle.latest,
        stds,
        stds * by_origin,
        emergence(first**2, ladder.std_by_year()),
        {"ultimate": Law.lognormal(total, std, shift), "one_year": Law.lognormal(total, first * std, shift)},
    )
