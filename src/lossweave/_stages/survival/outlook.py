"""The prices and claims that can be expected in later years, on which premiums are set."""

import math
from typing import NamedTuple

import numpy as np

from lossweave._aggregation import TimedSampler
from lossweave._arrays import Floats, floats
from lossweave._dependence.estimation import Z95
from lossweave._stages.findings import rounded
from lossweave._stages.joining.joint import Joint
from lossweave._streams import BLOCK_YEARS, Streams
from lossweave.distributions import Layer
from lossweave.drivers.base import MONTHS
from lossweave.processes.base import Arrivals
from lossweave.renewal import renewal_lower_bound

_BANDS, _TIMES = 128, 2**16


class Outlook(NamedTuple):
    levels: Floats
    """Years × lines × equally likely values of the factor that a line's index puts on one claim."""
    errors: Floats
    """Years × lines: half the 95% interval of the expected index beside the first year's, as a share."""


def index_outlook(sampler: TimedSampler, seed: int, years: int) -> Outlook:
    shape, economy, drawn = (years, len(sampler.lines)), sampler.economy, None
    levels, errors = np.ones((*shape, _BANDS)), np.zeros(shape)
    indexed = {row: line.series for row, line in enumerate(sampler.lines) if line.series is not None}
    if economy is None or not indexed:
        return Outlook(levels, errors)
    arrivals, evenly = (
        sampler.process.draw(Streams(seed), 0, sampler.process.part_years),
        np.full(MONTHS, 1 / MONTHS),
    )
    shares = {
        row: evenly if sampler.lines[row].is_total else _monthly_shares(arrivals, row) for row in indexed
    }
    for year in range(years):
        streams = Streams(seed, year=year)
        scores = streams.generator(0, "outlook").standard_normal((len(sampler.lines), BLOCK_YEARS))
        drawn = economy.draw(streams, 0, BLOCK_YEARS, scores, drawn)
        for row, series in indexed.items():
            monthly = drawn.monthly_index(series, slice(None)) / economy.mid_year_index(series)
            means, line = np.einsum("m,mp->p", shares[row], monthly), sampler.lines[row]
            # A deductible or a limit meets each month's index, and not the year's mean.
            is_by_month = line.has_terms and not line.is_total
            levels[year, row] = (
                _banded(monthly, shares[row]) if is_by_month else _banded(means[None], np.ones(1))
            )
            errors[year, row] = Z95 * means.std() / means.mean() / math.sqrt(BLOCK_YEARS)
    return Outlook(levels, np.vstack([np.zeros_like(errors[0]), np.hypot(errors[1:], errors[0])]))


def _banded(values: Floats, shares: Floats) -> Floats:
    """The means of equally likely bands. Each row of values has its share."""
    order = np.argsort(values, axis=None)
    weights = np.repeat(shares / values.shape[1], values.shape[1])[order]
    passed, sums = (np.append(0.0, np.cumsum(own)) for own in (weights, weights * values.ravel()[order]))
    return floats(np.diff(np.interp(np.linspace(0, passed[-1], _BANDS + 1), passed, sums)) * _BANDS)


def _monthly_shares(arrivals: Arrivals, row: int) -> Floats:
    """Of a line's claims. They are drawn, since a season, delays and a shared stream of events all count."""
    counts = arrivals.counts[row]
    columns = np.arange(min(np.searchsorted(counts.cumsum(), _TIMES) + 1, counts.size))
    months = (arrivals.times(row, columns) * MONTHS).astype(np.int64)
    claims = np.bincount(months, minlength=MONTHS) + 1 / MONTHS
    return floats(claims / claims.sum())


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
