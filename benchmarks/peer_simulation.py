"""The ten-line book in other libraries. Run in the peers' environment, it prints one's time as JSON."""

import json
import sys
import time
from collections.abc import Callable

import numpy as np
from scipy import special, stats

LINES, YEARS, CLAIMS, MU, SIGMA, RHO = 10, 10**6, 20, 10.0, 1.5, 0.3
ATTACHMENT, LIMIT = 1e6, 4e6
CORRELATION = RHO + (1 - RHO) * np.eye(LINES)
_BLOCK = 20_000


def _sums(rng: np.random.Generator, counts: np.ndarray, is_net: bool = False) -> np.ndarray:
    claims = np.append(rng.lognormal(MU, SIGMA, counts.sum()), 0.0)
    if is_net:
        claims -= np.clip(claims - ATTACHMENT, 0, LIMIT)
    return np.add.reduceat(claims, np.cumsum(counts) - counts) * (counts > 0)


def _on_counts(years: int, is_net: bool) -> np.ndarray:
    rng, factor = np.random.default_rng(1), np.linalg.cholesky(CORRELATION)
    edges, totals = special.ndtri(stats.poisson.cdf(np.arange(5 * CLAIMS), CLAIMS)), []
    for _ in range(years // _BLOCK):
        counts = np.searchsorted(edges, factor @ rng.standard_normal((LINES, _BLOCK)))
        totals.append(sum(_sums(rng, own, is_net) for own in counts))
    return np.concatenate(totals)


def numpy_counts() -> float:
    return float(np.quantile(_on_counts(YEARS, is_net=False), 0.995))


def numpy_net(years: int) -> np.ndarray:
    return _on_counts(years, is_net=True)


def _reordered(draw_line: Callable[[int], np.ndarray]) -> float:
    normals, totals = np.random.default_rng(0).standard_normal((LINES, YEARS)), np.zeros(YEARS)
    for line, scores in enumerate(np.linalg.cholesky(CORRELATION) @ normals, start=1):
        totals[np.argsort(scores)] += np.sort(draw_line(line))
    return float(np.quantile(totals, 0.995))


def numpy_totals() -> float:
    rng = np.random.default_rng(1)
    return _reordered(
        lambda _: np.concatenate([_sums(rng, rng.poisson(CLAIMS, _BLOCK)) for _ in range(YEARS // _BLOCK)])
    )


def riskpy_totals() -> float:
    from riskpy import MonteCarloSimulator

    return _reordered(
        lambda seed: MonteCarloSimulator(YEARS, seed).simulate_aggregate_loss(CLAIMS, MU, SIGMA)
    )


def prospicio_totals() -> float:
    from prospicio.aggregate import simulate_events
    from prospicio.distributions import Lognormal, Poisson

    line = Poisson(CLAIMS), Lognormal(MU, SIGMA)
    return _reordered(lambda seed: simulate_events(*line, YEARS, seed).totals().total().draws)


def pal_totals() -> float:
    from pal import config
    from pal.copulas import GaussianCopula
    from pal.distributions import LogNormal, Poisson
    from pal.frequency_severity import FrequencySeverityModel

    config.n_sims = YEARS
    lines = [
        FrequencySeverityModel(Poisson(CLAIMS), LogNormal(MU, SIGMA)).generate().aggregate()
        for _ in range(LINES)
    ]
    GaussianCopula(CORRELATION).apply(lines)
    return float(np.quantile(sum(line.values for line in lines), 0.995))


TOTALS = {
    "open-riskpy": riskpy_totals,
    "prospicio": prospicio_totals,
    "proteusllp-actuarial-library": pal_totals,
}

if __name__ == "__main__":
    start = time.perf_counter()
    var = TOTALS[sys.argv[1]]()
    print(json.dumps({"seconds": time.perf_counter() - start, "var": var}))
