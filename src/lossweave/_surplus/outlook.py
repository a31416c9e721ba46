"""The prices and claims that can be expected in later years, on which premiums are set."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from lossweave._aggregation import TimedSampler
from lossweave._arrays import Floats, floats
from lossweave._dependence.estimation import Z95
from lossweave._portfolio import Leaf, Portfolio
from lossweave._streams import BLOCK_YEARS, Streams
from lossweave._surplus.structure import layer_of
from lossweave.distributions import Layer
from lossweave.drivers.base import MONTHS
from lossweave.processes.base import Arrivals

_BANDS, _TIMES = 128, 2**16


class Outlook(NamedTuple):
    levels: Floats
    """Years × leaves × equally likely values of the factor that a leaf's index puts on one claim."""
    errors: Floats
    """Years × leaves: half the 95% interval of the expected index beside the first year's, as a share."""


def index_outlook(portfolio: Portfolio, seed: int, years: int) -> Outlook:
    leaves, economy, drawn = portfolio.leaves, portfolio.economy, None
    levels, errors = np.ones((years, len(leaves), _BANDS)), np.zeros((years, len(leaves)))
    if economy is None or not portfolio.is_indexed:
        return Outlook(levels, errors)
    indexed = {row: economy.names.index(own.indexed_by) for row, own in enumerate(leaves) if own.indexed_by}
    shares = dict.fromkeys(indexed, floats(np.full(MONTHS, 1 / MONTHS)))
    shares |= _seasons(
        portfolio.scenarios.timed_sampler(), [r for r in indexed if leaves[r].has_claims], seed
    )
    for year in range(years):
        streams = Streams(seed, year=year)
        scores = streams.generator(0, "outlook").standard_normal((len(leaves), BLOCK_YEARS))
        drawn = economy.draw(streams, 0, BLOCK_YEARS, scores, drawn)
        for row, series in indexed.items():
            monthly = drawn.monthly_index(series, slice(None)) / economy.mid_year_index(series)
            means, layer = np.einsum("m,mp->p", shares[row], monthly), layer_of(leaves[row])
            # A deductible or a limit meets each month's index, and not the year's mean.
            is_by_month = leaves[row].has_claims and layer is not None and _has_terms(layer)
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


def _seasons(sampler: TimedSampler, rows: Sequence[int], seed: int) -> dict[int, Floats]:
    arrivals = {}
    for place in {sampler.places[row][0] for row in rows}:
        source = sampler.sources[place]
        arrivals[place] = source.process.draw(Streams(seed, group=source.group), 0, source.process.part_years)
    return {row: _monthly_shares(arrivals[sampler.places[row][0]], sampler.places[row][1]) for row in rows}


def _monthly_shares(arrivals: Arrivals, line: int) -> Floats:
    """Of a line's claims. They are drawn, since a season, delays and a shared stream of events all count."""
    counts = arrivals.counts[line]
    columns = np.arange(min(np.searchsorted(counts.cumsum(), _TIMES) + 1, counts.size))
    months = (arrivals.times(line, columns) * MONTHS).astype(np.int64)
    claims = np.bincount(months, minlength=MONTHS) + 1 / MONTHS
    return floats(claims / claims.sum())


def mean_growth(years: Sequence[Leaf], levels: Floats) -> Floats:
    """A leaf's expected loss in each of these years beside the first's. `levels` has a row for each."""
    volumes = floats([_volume(own) for own in years])
    volumes = volumes / volumes[0] if volumes[0] and np.isfinite(volumes).all() else np.ones(1)
    prices = levels * floats([own.price for own in years])[:, None]
    return floats(volumes * _payment_growth(layer_of(years[0]), prices))


def _volume(leaf: Leaf) -> float:
    """What its mean is in proportion to, apart from `price`."""
    return leaf.mean if layer_of(leaf) is None and not math.isnan(leaf.mean) else leaf.expected_claims


def _has_terms(layer: Layer) -> bool:
    return bool(layer.deductible) or math.isfinite(layer.limit)


def _payment_growth(layer: Layer | None, prices: Floats) -> Floats:
    """Each year's mean payment on a claim beside the first's. `prices` has a row of factors for each year."""
    means = prices.mean(axis=1)
    if layer is not None and _has_terms(layer) and layer.tail_index > 1 and layer.moment(1) > 0:
        distinct, places = np.unique(prices, return_inverse=True)
        paid = [
            p * layer.base.layer_moment(1, layer.deductible / p, layer.limit / p) for p in distinct.tolist()
        ]
        means = floats(paid)[places].reshape(prices.shape).mean(axis=1)
    return floats(means / means[0])
