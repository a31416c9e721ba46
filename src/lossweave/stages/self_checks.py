"""Checks of a run's figures by methods other than the ones that gave them."""

import math
from collections.abc import Iterator, Mapping
from typing import Literal, NamedTuple

import numpy as np
from scipy import stats

from lossweave.aggregation import Book, Lattice, TailMeasures, Years, tail_measures
from lossweave.arrays import Floats, floats
from lossweave.dependence import TITLES, Pair, sample_measure, uses_ranks
from lossweave.model.schema import TOTAL
from lossweave.stages.calibrate import ACCURACY, Calibrated

Exact = Mapping[str, Mapping[float, TailMeasures]]

_FALSE_ALARM = 1e-6
"""The chance that a statistical check fails on a right result."""
_BATCHES, _BATCH_YEARS, _MOST_PAIRS = 40, 2500, 10


class Check(NamedTuple):
    check: str
    status: Literal["pass", "warn", "fail"]
    detail: str


def grid_accuracy(exact: Exact, tolerance: float) -> Check:
    errors = [
        (m.relative_error, name, level) for name, by_level in exact.items() for level, m in by_level.items()
    ]
    error, name, level = max(errors)
    if error <= tolerance:
        return Check(
            "grid accuracy", "pass", f"FFT figures are within {error:.1e}, for a tolerance of {tolerance:g}."
        )
    detail = (
        f"The largest grid leaves an error of {error:.1e} for {name!r} at {level:g}, over the tolerance of "
        f"{tolerance:g}."
    )
    return Check("grid accuracy", "warn", detail)


def given_lattice(lattices: Mapping[str, Lattice], exact: Exact) -> Iterator[Check]:
    if lattices:
        pairs = [
            (lattices[TOTAL].tail_measures(level)[0], found.var) for level, found in exact[TOTAL].items()
        ]
        gap = max(abs(own - fine) / max(own, fine, 1e-300) for own, fine in pairs)
        detail = f"VaR on the lattice of `step` is up to {gap:.2%} from that on the automatic grid."
        yield Check("given lattice", "pass" if gap < 0.01 else "warn", detail)


def simulation_against_fft(samples: Mapping[str, Floats], books: Mapping[str, Book], exact: Exact) -> Check:
    """Binomial tests of how many simulated years lie beyond each FFT quantile."""
    tests = []
    for name, book in books.items():
        body = {level: tail_measures(book, level, tolerance=1e-4) for level in (0.5, 0.9)}
        losses = samples[name]
        for level, found in (body | dict(exact[name])).items():
            slack = found.var_error + 1e-9 * found.var
            beyond, reaching = (
                int((losses > found.var + slack).sum()),
                int((losses >= found.var - slack).sum()),
            )
            law = stats.binom(losses.size, 1 - level)
            tests.append(
                (float(min(law.sf(beyond - 1), law.cdf(reaching))), name, level, beyond / losses.size)
            )
    p, name, level, share = min(tests)
    if 2 * len(tests) * p < _FALSE_ALARM:
        detail = f"{share:.4%} of the simulated years of {name!r} exceed its FFT quantile at {level:g}."
        return Check("simulation against FFT", "fail", detail)
    detail = f"{samples[TOTAL].size:,} simulated years agree with {len(tests)} FFT quantiles."
    return Check("simulation against FFT", "pass", detail)


def tail_years(years: int, level: float) -> Check:
    beyond = round(years * (1 - level))
    detail = f"{beyond:,} simulated years lie beyond the level {level:g}."
    if beyond >= 100:
        return Check("years in the tail", "pass", detail)
    return Check(
        "years in the tail", "warn", f"Only {detail} TVaR's interval needs 100: raise aggregation.years."
    )


def simulated_dependence(years: Years, calibrated: Calibrated) -> Iterator[Check]:
    """The strongest pairs' dependence in the simulated years, against the calibration's calculation."""
    request, achieved = calibrated.request, calibrated.achieved
    size = min(years.losses.shape[1] // _BATCHES, _BATCH_YEARS)
    if request is None or achieved is None or size < 250:
        return
    draws = years.counts if request.on == "counts" and years.counts is not None else years.losses
    results = []
    for i, j in sorted(request.pairs, key=lambda pair: -abs(achieved[pair]))[:_MOST_PAIRS]:
        x, y = (floats(draws[row, : size * _BATCHES]).reshape(_BATCHES, size) for row in (i, j))
        found = _by_batch(request.pairs[i, j], x, y)
        if np.isfinite(found).all():
            allowed = (
                stats.t.isf(_FALSE_ALARM / 2 / _MOST_PAIRS, _BATCHES - 1)
                * found.std(ddof=1)
                / math.sqrt(_BATCHES)
            )
            gap = abs(found.mean() - achieved[i, j])
            results.append((gap / (allowed + ACCURACY * request.pairs[i, j].unit), i, j, float(found.mean())))
    if results:
        excess, i, j, value = max(results)
        detail = (
            f"Of {len(results)} pair(s) tested, {request.names[i]!r} and {request.names[j]!r} stray most: "
            "their "
            f"{TITLES[request.measure]} is {value:.3f} in {size * _BATCHES:,} simulated years and "
            f"{achieved[i, j]:.3f} by calculation."
        )
        # Sample moments of skewed totals settle too slowly for a miss to prove a fault.
        conclusive = uses_ranks(request.measure) or request.on == "counts"
        yield Check(
            "simulated dependence", "pass" if excess <= 1 else "fail" if conclusive else "warn", detail
        )


def _by_batch(pair: Pair, x: Floats, y: Floats) -> Floats:
    if uses_ranks(pair.measure):
        return floats([sample_measure(a, b, pair.measure) for a, b in zip(x, y, strict=True)])
    first, second = pair.first.moments, pair.second.moments
    covariances = ((x - first.mean) * (y - second.mean)).mean(axis=1)
    return floats(pair.unit * covariances / (first.std * second.std or math.nan))
