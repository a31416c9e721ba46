"""The prices and claims that can be expected in later years, on which premiums are set."""

import math

import numpy as np

from lossweave._aggregation import TimedSampler
from lossweave._arrays import Floats, floats
from lossweave._dependence.estimation import Z95
from lossweave._stages.findings import rounded
from lossweave._stages.joining.joint import Joint
from lossweave._streams import BLOCK_YEARS, Streams
from lossweave.distributions import Layer
from lossweave.drivers.base import MONTHS
from lossweave.renewal import renewal_lower_bound

_BANDS, _TIMES = 32, 2**16


def index_levels(sampler: TimedSampler, seed: int, years: int) -> Floats:
    """Years × lines × equally likely values of the factor that a line's index puts on a year's claims."""
    levels, economy, drawn = np.ones((years, len(sampler.lines), _BANDS)), sampler.economy, None
    indexed = {row: line.series for row, line in enumerate(sampler.lines) if line.series is not None}
    if economy is None or not indexed:
        return levels
    shares = {row: _monthly_shares(sampler, seed, row) for row in indexed}
    for year in range(years):
        streams = Streams(seed, year=year)
        scores = streams.generator(0, "outlook").standard_normal((len(sampler.lines), BLOCK_YEARS))
        drawn = economy.draw(streams, 0, BLOCK_YEARS, scores, drawn)
        for row, series in indexed.items():
            monthly = drawn.monthly_index(series, slice(None)) / economy.mid_year_index(series)
            averages = np.einsum("m,mp->p", shares[row], monthly)
            levels[year, row] = np.sort(averages).reshape(_BANDS, -1).mean(axis=1)
    return levels


def _monthly_shares(sampler: TimedSampler, seed: int, row: int) -> Floats:
    """Of a line's claims. They are drawn, since a season, delays and a shared stream of events all count."""
    if sampler.lines[row].is_total:
        return np.full(MONTHS, 1 / MONTHS)
    counts = (arrivals := sampler.process.draw(Streams(seed), 0, sampler.process.part_years)).counts[row]
    columns = np.arange(min(np.searchsorted(counts.cumsum(), _TIMES) + 1, counts.size))
    months = (arrivals.times(row, columns) * MONTHS).astype(np.int64)
    claims = np.bincount(months, minlength=MONTHS) + 1 / MONTHS
    return floats(claims / claims.sum())


def index_errors(levels: Floats) -> Floats:
    """Years × lines: half the 95% interval of the expected index beside the first year's, as a share."""
    errors = Z95 * levels.std(axis=2) / levels.mean(axis=2) / math.sqrt(BLOCK_YEARS)
    return np.vstack([np.zeros_like(errors[0]), np.hypot(errors[1:], errors[0])])


def about_fresh_starts(joint: Joint) -> list[str]:
    """Of the lines whose first year, on which premiums are set, is unlike the later ones."""
    warnings = []
    for line in joint.lines:
        if line.waiting is None or line.section.start != "renewal":
            continue
        first, later = line.compound.expected_claims, float(renewal_lower_bound(line.waiting, 1.0)) + 1
        if abs(later - first) > 0.01 * first:
            warnings.append(
                f"Line {line.name!r} starts just after a claim, so it expects {rounded(first)} claims in the "
                f"first year and {rounded(later)} a year in the long run. Loadings are on the first year's "
                "number. Remove `start`, or give premiums."
            )
    return warnings


def payment_growth(layer: Layer, prices: Floats) -> Floats:
    """Each year's mean payment on a claim beside the first's. `prices` has a row of factors for each year."""
    means = prices.mean(axis=1)
    if (layer.deductible or math.isfinite(layer.limit)) and layer.tail_index > 1 and layer.moment(1) > 0:
        distinct, places = np.unique(prices, return_inverse=True)
        paid = [
            p * layer.base.layer_moment(1, layer.deductible / p, layer.limit / p) for p in distinct.tolist()
        ]
        means = floats(paid)[places].reshape(prices.shape).mean(axis=1)
    return floats(means / means[0])
