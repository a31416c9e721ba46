"""The ten-line book in other libraries. Run in the peers' environment, it prints PAL's time as JSON."""

import json
import time

import numpy as np
from scipy import special, stats

LINES, YEARS, CLAIMS, MU, SIGMA, RHO = 10, 10**6, 20, 10.0, 1.5, 0.3
CORRELATION = RHO + (1 - RHO) * np.eye(LINES)
_BLOCK = 20_000


def _sums(rng: np.random.Generator, counts: np.ndarray) -> np.ndarray:
    claims = np.append(rng.lognormal(MU, SIGMA, counts.sum()), 0.0)
    return np.add.reduceat(claims, np.cumsum(counts) - counts) * (counts > 0)


def numpy_counts() -> float:
    rng, factor = np.random.default_rng(1), np.linalg.cholesky(CORRELATION)
    edges, totals = special.ndtri(stats.poisson.cdf(np.arange(5 * CLAIMS), CLAIMS)), []
    for _ in range(YEARS // _BLOCK):
        counts = np.searchsorted(edges, factor @ rng.standard_normal((LINES, _BLOCK)))
        totals.append(sum(_sums(rng, own) for own in counts))
    return float(np.quantile(np.concatenate(totals), 0.995))


def numpy_totals() -> float:
    rng, totals = np.random.default_rng(1), np.zeros(YEARS)
    for normals in np.linalg.cholesky(CORRELATION) @ rng.standard_normal((LINES, YEARS)):
        own = np.concatenate([_sums(rng, rng.poisson(CLAIMS, _BLOCK)) for _ in range(YEARS // _BLOCK)])
        totals[np.argsort(normals)] += np.sort(own)
    return float(np.quantile(totals, 0.995))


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


if __name__ == "__main__":
    start = time.perf_counter()
    var = pal_totals()
    print(json.dumps({"seconds": time.perf_counter() - start, "var": var}))
