"""The share of their ultimate that claims have reached at each age, by the chain ladder.

Each age adds a share of what is known after it. Neighbouring late ages, which few origins have reached, have
one such share. What an origin had before the records began is filled in from the pattern, in turn with it.
"""

from typing import NamedTuple

import numpy as np

from lossweave._arrays import Floats, Ints, floats
from lossweave._fitting.sample import Sample
from lossweave._scipy import optimize

_REPLICATES, _ROUNDS, _SETTLED = 200, 500, 1e-5
_BAND = 8
"""A band of ages is about its age over this wide."""
_LEAST_SHARE, _SLOWEST_DECAY, _TAIL_ERROR = 1e-6, 0.7, 0.5
_EXPONENTS, _FEWEST_TO_RESHAPE, _MOST_TO_RESHAPE = (0.4, 2.5), 10, 20_000


class Pattern(NamedTuple):
    """The first axis has the estimate and then its bootstrap replicates, and the second each measure."""

    shares: Floats
    """Of the ultimate, by age."""
    tail: Floats
    """The factor less 1 that is extrapolated beyond the oldest age."""


def pattern_of(increments: Floats, first: int | None, are_values: bool, counted: Floats) -> Pattern:
    """`increments` are by measure, origin and age, and the first measure is the number of claims.

    Origin i is known up to age i, and from age i - `first` on. With `are_values` that cell holds all
    before it. `counted` has a 1 for each measure and origin that may be used.
    """
    size = increments.shape[1]
    ages, rng = np.arange(size), np.random.default_rng(0)
    entries = np.maximum(ages - (size if first is None else first), 0)
    shown = (ages <= ages[:, None]) & (ages >= entries[:, None] + are_values)
    cumulative, bands = increments.cumsum(axis=2), _bands(size)
    # The Bayesian bootstrap, of whole origins: a claim's payments stay together.
    weights = np.vstack([np.ones(size), rng.exponential(size=(_REPLICATES, size))])[:, None] * counted
    added, known = (
        np.einsum("rmo,mob->rmb", weights, (own * shown) @ bands) for own in (increments, cumulative)
    )
    # One more usual claim is known at every age, so that no share is 0.
    known += increments.sum(axis=(1, 2))[:, None] / max(increments[0].sum(), 1.0) + 1e-300
    shares, lacking, spans = _chained(added / known, bands), (entries > 0) & (not are_values), shown @ bands
    for _ in range(_ROUNDS * lacking.any()):
        before = shares[..., entries - 1] * lacking
        missing = cumulative[..., -1].clip(0) * before / np.maximum(shares - before, _LEAST_SHARE)
        earlier, shares = shares, _chained(added / (known + (weights * missing) @ spans), bands)
        if np.abs(shares - earlier)[0].max() < _SETTLED:
            break
    tail = _tail(shares) * np.exp(_TAIL_ERROR * np.append(0.0, rng.normal(size=_REPLICATES)))[:, None]
    return Pattern(floats((shares / (1 + tail[..., None])).clip(_LEAST_SHARE)), floats(tail))


def _bands(size: int) -> Floats:
    """A 1 for each age and its band. A last band that is cut short joins the one before."""
    band: Ints = np.ceil(_BAND * np.log1p(np.arange(size) / _BAND)).astype(np.int64)
    if np.count_nonzero(band == band[-1]) < np.count_nonzero(band == band[-1] - 1):
        band = np.minimum(band, band[-1] - 1)
    return floats(band[:, None] == np.arange(band[-1] + 1))


def _chained(rates: Floats, bands: Floats) -> Floats:
    kept = 1 - (rates @ bands.T)[..., :0:-1]
    return np.concatenate([np.cumprod(kept, axis=-1)[..., ::-1], np.ones_like(kept[..., :1])], axis=-1)


def _tail(shares: Floats) -> Floats:
    """The last fifth of the ages and the one before it are continued as a geometric series."""
    span, padded = max(shares.shape[-1] // 5, 1), np.insert(shares, 0, 0.0, axis=-1)
    last = (1 - padded[..., -1 - span]).clip(0)
    previous = padded[..., -1 - span] - padded[..., -1 - 2 * span]
    decay = last / np.maximum(previous, last / _SLOWEST_DECAY + 1e-300)
    return floats(last * decay / (1 - decay))


def reshaped(amounts: Floats, mean_factor: float, typical_factor: float, power: float) -> Floats:
    """Each amount x becomes c x^p, so that their mean and their power mean grow by these factors.

    Young claims differ from ultimate ones in spread as well as in size, so one factor would miss the tail.
    """
    if not amounts.any():
        return amounts
    relative, exponent = amounts / amounts.max(), 1.0
    some = Sample.of(relative).thinned(_MOST_TO_RESHAPE).amounts

    def spread(exponent: float) -> float:
        return float(np.log(np.mean(some**exponent)) - np.log(np.mean(some ** (exponent * power))) / power)

    if some.size >= _FEWEST_TO_RESHAPE and np.ptp(some[some > 0]) > 1e-6:
        least, most = map(spread, _EXPONENTS)
        wanted = np.clip(spread(1.0) + np.log(mean_factor / typical_factor), least, most)
        exponent = optimize.brentq(lambda own: spread(own) - wanted, *_EXPONENTS, xtol=1e-10)
    shape = relative**exponent
    return floats(shape * (mean_factor * amounts.sum() / shape.sum()))
