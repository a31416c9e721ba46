"""How often the 95% intervals of `sampling = "tail"` hold the truth, and how many plain years one is worth.

The truth is a plain run of many more years. Arguments: the first seed, how many seeds, and any books.
"""

import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from lossweave._capital import Figure
from lossweave._stages.aggregate import aggregate
from lossweave._stages.opening import open_model
from lossweave._stages.preparation import prepare
from lossweave._workers import Workers, usable_cores

YEARS, TRUE_YEARS, LEVELS = 2**15, 2**25, (0.99, 0.995, 0.999)


def law(family: str, **parameters: float) -> dict[str, Any]:
    return {"family": family, **parameters}


def book(frequency: Any, severity: Any, layer: dict[str, Any], model: str = "gaussian", **keys: float) -> Any:
    dependence = {"model": model} | ({"parameters": keys} if keys else {"measure": "pearson", "matrix": 0.2})
    return {
        "lines": {name: {"frequency": frequency, "severity": severity} for name in "abc"},
        "dependence": {"counts": dependence},
        "treaties": [{"type": "excess_of_loss"} | layer],
        "risk": {"levels": list(LEVELS)},
    }


POISSON, LOGNORMAL = law("poisson", mean=8), law("lognormal", mu=0, sigma=1.5)
WIDE, LAYER = law("negative_binomial", mean=8, variance=30), {"attachment": 20.0, "limit": 80.0}
BOOKS = {
    "lognormal": book(POISSON, LOGNORMAL, LAYER | {"reinstatements": 1}, rho=0.3),
    "pareto": book(POISSON, law("pareto", shape=1.5, minimum=1), LAYER, "t", rho=0.3, df=4),
    "gamma": book(
        WIDE, law("gamma", shape=2, scale=1), {"attachment": 5, "limit": 5, "annual_limit": 5}, rho=0.5
    ),
    "gumbel": book(WIDE, LOGNORMAL, LAYER, "gumbel"),
    "mixture": book(WIDE, LOGNORMAL, LAYER, "gamma_mixture"),
    "rare": book(law("poisson", mean=0.2), LOGNORMAL, {"attachment": 5, "limit": 10}, rho=0.3),
    "untilted": book(POISSON, LOGNORMAL, LAYER | {"lines": list("abc")}, rho=0.3),
}
BOOKS["untilted"]["lines"]["d"] = {"total": law("normal", mean=0, std=30)}
BOOKS["multiplier"] = book(POISSON, LOGNORMAL, LAYER, rho=0.3)
BOOKS["multiplier"]["dependence"]["multiplier"] = {"distribution": law("lognormal", mean=1, cv=0.3)}
BOOKS["total"] = book(POISSON, LOGNORMAL, LAYER | {"lines": list("abc")}, rho=0.3)
BOOKS["total"]["lines"]["d"] = {"total": law("lognormal", mu=2, sigma=1.2)}


def figures(document: dict[str, Any], **aggregation: Any) -> Iterator[Figure]:
    model = open_model(
        document | {"aggregation": {"keep_years": False, "method": "simulation", **aggregation}}
    )
    results = aggregate(model, prepare(model).calibrated, Path("run"), Workers(usable_cores()))
    for own in (results.book(basis) for basis in ("gross", "net")):
        yield from (measure(level) for measure in (own.var, own.tvar) for level in LEVELS)


def main(first: int, seeds: int, names: list[str]) -> None:
    for name in names or BOOKS:
        truth = list(figures(BOOKS[name], years=TRUE_YEARS, seed=0, full_years=2**20))
        runs = [
            list(figures(BOOKS[name], years=YEARS, sampling="tail", seed=first + k)) for k in range(seeds)
        ]
        values, errors = (
            np.array([[getattr(own, key) for own in run] for run in runs]) for key in ("value", "error")
        )
        true_values, true_errors = np.array([(own.value, own.error) for own in truth]).T
        held = np.abs(values - true_values) <= np.hypot(errors, true_errors)
        gain = (true_errors / (1.96 * values.std(axis=0, ddof=1))) ** 2 * TRUE_YEARS / YEARS
        print(
            f"  {name}: {held.mean():.1%} hold, and {held.mean(axis=0).min():.0%} of the worst figure. "
            f"Errors are {np.median(errors.mean(axis=0) / 1.96 / values.std(axis=0, ddof=1)):.2f} of the "
            f"true ones. A year is worth {gain[7]:.0f} plain ones for net VaR at 0.995, and {gain[8]:.0f} "
            "at 0.999."
        )


if __name__ == "__main__":
    main(int(sys.argv[1]), int(sys.argv[2]), sys.argv[3:])
