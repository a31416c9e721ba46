"""Reserve forecasts against real outcomes: the CAS's Schedule P squares of 1988 to 1997.

LOSSWEAVE_PUBLIC_DATA names a folder beside `reserving/`. Argument: `even` or `odd`, for those companies.
"""

import os
import sys
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats

from lossweave.reserving import ChainLadder, Triangle, forecast, odp_bootstrap
from lossweave.reserving.forecast import LEVELS

_LINES = ("comauto", "ppauto", "wkcomp", "othliab")


def as_known(square: np.ndarray, later: int = 0) -> Triangle:
    return Triangle(np.where(np.add.outer(range(10), range(10)) < 10 + later, square, np.nan))


def squares(half: str = "") -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
    """Paid, case incurred and premium, of the companies that are large and regular enough."""
    rows = pd.read_csv(
        Path(os.environ["LOSSWEAVE_PUBLIC_DATA"]).parent / "reserving" / "schedule_p_1988_1997.csv"
    )
    for (line, company), own in rows.sort_values(["accident_year", "lag"]).groupby(["line", "company"]):
        paid, incurred, bulk, premium = (
            own[key].to_numpy(float).reshape(10, 10) for key in ("paid", "incurred", "bulk", "premium_net")
        )
        is_regular = np.nanmin(as_known(paid).cumulative) > 0 and premium.min() > 0 and premium.mean() >= 1000
        is_chosen = line in _LINES and half in ("", ("even", "odd")[company % 2])
        if is_chosen and is_regular and ChainLadder(as_known(paid)).reserves.sum() > 0:
            yield paid, incurred - bulk, premium[:, 0]


def scores(square: tuple[np.ndarray, np.ndarray, np.ndarray]) -> dict[str, tuple[float, float]]:
    """For each method, the outcome's percentile and its CRPS over the premium."""
    paid, incurred, premium = square
    ladder, so_far = ChainLadder(as_known(paid)), as_known(paid).latest.sum()
    mean, outcome = ladder.reserves.sum(), paid[:, -1].sum() - so_far
    sigma = np.sqrt(np.log1p((ladder.std_ultimate() / mean) ** 2))
    found = {
        "Mack, lognormal": (stats.lognorm(sigma, scale=mean * np.exp(-(sigma**2) / 2)).ppf(LEVELS), outcome),
        "ODP bootstrap": (np.quantile(odp_bootstrap(ladder).ultimate.sum(axis=1), LEVELS), outcome),
    }
    in_a_year = as_known(paid, 1).latest.sum() - so_far
    for name, other in (("paid and incurred", incurred), ("paid alone", None)):
        now, then = (
            forecast(as_known(paid, own), None if other is None else as_known(other, own), premium)
            for own in (0, 1)
        )
        found[f"`forecast`, {name}"] = now.ultimate, outcome
        found[f"One year: `forecast`, {name}"] = now.one_year, in_a_year + then.best_estimate
    again = in_a_year + ChainLadder(as_known(paid, 1)).reserves.sum()
    found["One year: Merz-Wüthrich, normal"] = stats.norm(mean, ladder.std_by_year()[0]).ppf(LEVELS), again
    return {
        name: (
            float(np.mean(own < actual)),
            2 * float(np.mean(((actual < own) - LEVELS) * (own - actual))) / premium.sum(),
        )
        for name, (own, actual) in found.items()
    }


def main(half: str = "") -> None:
    with ProcessPoolExecutor() as pool:
        found = list(pool.map(scores, squares(half)))
    print(
        f"{len(found)} triangles\n| Method | KS | Outside 90% | Outside 99% | Above 99.5% | CRPS |\n"
        + "|---" * 6
        + "|"
    )
    base = np.mean([own["Mack, lognormal"][1] for own in found])
    for name in sorted(found[0], key=lambda own: own.startswith("One")):
        places, crps = np.transpose([own[name] for own in found])
        away = np.abs(places - 0.5)
        shares = f"{np.mean(away > 0.45):.0%} | {np.mean(away > 0.495):.1%} | {np.mean(places > 0.995):.1%}"
        relative = "" if name.startswith("One") else f"{crps.mean() / base:.2f}"
        print(f"| {name} | {stats.kstest(places, 'uniform').statistic:.3f} | {shares} | {relative} |")


if __name__ == "__main__":
    main(*sys.argv[1:])
