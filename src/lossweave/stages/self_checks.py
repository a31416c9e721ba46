"""Checks of a run's figures by methods other than the ones that gave them."""

import math
from collections.abc import Iterator, Mapping
from typing import Literal, NamedTuple

import numpy as np
from scipy import stats

from lossweave.aggregation import TailMeasures, Total, Years
from lossweave.aggregation.moment_gaps import moment_gaps
from lossweave.arrays import Floats, floats
from lossweave.dependence import Pair, sample_measure, uses_ranks
from lossweave.model.schema import TOTAL
from lossweave.stages.aggregate import Aggregated
from lossweave.stages.calibrate import Calibrated

Exact = Mapping[str, Mapping[float, TailMeasures]]

_FALSE_ALARM = 1e-6
"""The chance that a statistical check fails on a right result."""
_BATCHES, _BATCH_YEARS, _MOST_PAIRS = 30, 1250, 10
_CALCULATION_ERROR = 2e-3
_TABLE_ERROR = 3e-4
_STRAY_MASS = 1e-7


class Check(NamedTuple):
    check: str
    status: Literal["pass", "warn", "fail"]
    detail: str


def of_computed(
    aggregated: Aggregated, exact: Exact, tolerance: float, is_admissible: bool
) -> Iterator[Check]:
    if not exact:
        return
    found = [
        (measures, name, level) for name, by_level in exact.items() for level, measures in by_level.items()
    ]
    error, name, level = max((measures.relative_error, name, level) for measures, name, level in found)
    if error <= tolerance:
        yield Check(
            "grid accuracy",
            "pass",
            f"Computed figures are within {error:.1e}, for a tolerance of {tolerance:g}.",
        )
    else:
        detail = (
            f"The largest grid leaves an error of {error:.1e} for {name!r} at {level:g}, over the "
            f"tolerance of {tolerance:g}."
        )
        yield Check("grid accuracy", "warn", detail)

    strays = [(m.stray_mass, name) for m, name, _ in found] + [
        (own.stray_mass, name) for name, own in aggregated.lattices.items()
    ]
    stray, name = max(strays)
    detail = f"At most {stray:.1e} of the probability is negative or lost, for {name!r}."
    yield Check(
        "probability mass", "pass" if stray <= _STRAY_MASS else "fail" if is_admissible else "warn", detail
    )

    gaps = [(gap, name) for name, total in aggregated.totals.items() for gap in moment_gaps(total.law)]
    if gaps:
        gap, name = max(gaps, key=lambda found: found[0].size / found[0].allowed)
        detail = (
            f"Of {len(gaps)} moments compared with the exact ones, the {gap.moment} of {name!r} strays "
            f"most, by {gap.size:.1e}."
        )
        yield Check("moments", "pass" if gap.size <= gap.allowed else "fail", detail)

    if lattice := aggregated.lattices.get(TOTAL):
        pairs = [(lattice.tail_measures(level)[0], measures.var) for level, measures in exact[TOTAL].items()]
        apart = max(abs(own - fine) / max(own, fine, 1e-300) for own, fine in pairs)
        detail = f"VaR on the lattice of `step` is up to {apart:.2%} from that on the automatic grid."
        yield Check("given lattice", "pass" if apart < 0.01 else "warn", detail)


def of_simulated(
    years: Years, calibrated: Calibrated, totals: Mapping[str, Total], exact: Exact
) -> Iterator[Check]:
    names = [line.name for line in calibrated.joint.lines]
    if totals:
        samples = dict(zip(names, years.losses, strict=True)) | {TOTAL: years.losses.sum(axis=0)}
        yield _against_quantiles(samples, totals, exact)
    yield from _simulated_dependence(years, calibrated)


def tail_years(years: int, level: float) -> Check:
    beyond = round(years * (1 - level))
    detail = f"{beyond:,} simulated years lie beyond the level {level:g}."
    if beyond >= 100:
        return Check("years in the tail", "pass", detail)
    return Check(
        "years in the tail", "warn", f"Only {detail} TVaR's interval needs 100: raise aggregation.years."
    )


def precision(reached: float, wanted: float) -> Check:
    detail = f"VaR and TVaR of the total are within {reached:.2%}, for a `precision` of {wanted:.2%}."
    return (
        Check("precision", "pass", detail)
        if reached <= wanted
        else Check("precision", "warn", f"The years ran out: {detail}")
    )


def _against_quantiles(samples: Mapping[str, Floats], totals: Mapping[str, Total], exact: Exact) -> Check:
    """Binomial tests of how many simulated years lie beyond each computed quantile."""
    tests = []
    for name, total in totals.items():
        middle = {level: float(total.law.ppf(level)) for level in (0.5, 0.9)}
        body = {
            level: TailMeasures(var, math.nan, _TABLE_ERROR * min(var, 10 * total.moments.std))
            for level, var in middle.items()
        }
        losses = samples[name]
        for level, found in (body | dict(exact[name])).items():
            slack = found.var_error + 1e-9 * found.var
            beyond, reaching = (
                int((losses > found.var + slack).sum()),
                int((losses >= found.var - slack).sum()),
            )
            tails = (
                stats.binom.sf(beyond - 1, losses.size, 1 - level),
                stats.binom.cdf(reaching, losses.size, 1 - level),
            )
            tests.append((float(min(tails)), name, level, beyond / losses.size))
    p, name, level, share = min(tests)
    if 2 * len(tests) * p < _FALSE_ALARM:
        detail = f"{share:.4%} of the simulated years of {name!r} exceed its computed quantile at {level:g}."
        return Check("simulation against FFT", "fail", detail)
    detail = f"{samples[TOTAL].size:,} simulated years agree with {len(tests)} computed quantiles."
    return Check("simulation against FFT", "pass", detail)


def _simulated_dependence(years: Years, calibrated: Calibrated) -> Iterator[Check]:
    """The strongest pairs' dependence in the simulated years, against the calibration's calculation."""
    request, achieved, joint = calibrated.request, calibrated.achieved, calibrated.joint
    size = min(years.losses.shape[1] // _BATCHES, _BATCH_YEARS)
    if (
        request is None
        or achieved is None
        or size < 250
        or joint.on == "events"
        or joint.lines is not joint.fitted_lines
    ):
        return
    used = slice(size * _BATCHES)
    draws = years.losses[:, used] / (1.0 if years.factors is None else years.factors[used])
    # In single precision, so that dividing the multiplier out again leaves ties tied.
    draws = floats(
        years.counts[:, used]
        if joint.on == "counts" and years.counts is not None
        else draws.astype(np.float32)
    )
    quantile = stats.t.isf(_FALSE_ALARM / 2 / _MOST_PAIRS, _BATCHES - 1)
    results = []
    # Where nearly all years are tied, a batch holds too few of the others for its spread to mean much.
    varied = [margin.chance_of_tie < 0.9 for margin in request.pairs.margins]
    pairs = [(i, j) for i, j in request.pairs if varied[i] and varied[j]]
    for pair in sorted(pairs, key=lambda pair: -abs(achieved[pair]))[:_MOST_PAIRS]:
        found = _by_batch(request.pairs[pair], *(draws[row].reshape(_BATCHES, size) for row in pair))
        if np.isfinite(found).all():
            calculation = (
                _CALCULATION_ERROR + 5 * getattr(joint.model, "accuracy", 0.0)
            ) * request.pairs.units[pair]
            allowed = quantile * found.std(ddof=1) / math.sqrt(_BATCHES) + calculation
            results.append((abs(found.mean() - achieved[pair]) / allowed, pair, float(found.mean())))
    if results:
        excess, pair, value = max(results)
        detail = (
            f"Of {len(results)} pair(s) tested, {request.between(pair)} stray most: their {request.title} is "
            f"{value:.3f} in {size * _BATCHES:,} simulated years and {achieved[pair]:.3f} by calculation."
        )
        # Sample moments of skewed totals settle too slowly for a miss to prove a fault.
        conclusive = uses_ranks(request.measure) or joint.on == "counts"
        yield Check(
            "simulated dependence", "pass" if excess <= 1 else "fail" if conclusive else "warn", detail
        )


def _by_batch(pair: Pair, x: Floats, y: Floats) -> Floats:
    if uses_ranks(pair.measure):
        return floats([sample_measure(a, b, pair.measure) for a, b in zip(x, y, strict=True)])
    first, second = pair.first.moments, pair.second.moments
    covariances = ((x - first.mean) * (y - second.mean)).mean(axis=1)
    return floats(pair.unit * covariances / (first.std * second.std or math.nan))
