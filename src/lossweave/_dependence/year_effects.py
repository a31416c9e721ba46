"""What lasts for a whole year, and so is lost where single periods are resampled."""

import numpy as np

from lossweave._arrays import Floats, Ints, floats
from lossweave._dependence.matrices import symmetric_root
from lossweave._scipy import stats

_EVIDENCE, _SOME_SIGN = 0.05, 0.3


def year_effect_p_values(scores: Floats, years: Ints) -> Floats:
    """For each column, of the F test that its rows differ no more between years than within them."""
    sizes = np.bincount(years)
    groups = int(np.count_nonzero(sizes))
    if groups < 2 or years.size <= groups:
        return np.ones(scores.shape[1])
    scores = scores - scores.mean(axis=0)
    between = sum(scores[years == year].sum(axis=0) ** 2 / sizes[year] for year in np.flatnonzero(sizes))
    within = np.maximum((scores**2).sum(axis=0) - between, 1e-12)
    freedom = groups - 1, years.size - groups
    return floats(stats.f.sf(between / freedom[0] / (within / freedom[1]), *freedom))


def lines_with_busy_years(counts: Floats, weights: Floats, years: Ints) -> Ints:
    """Where claim numbers show a level of the year, in one line or in their sum: all that may share it."""
    expected = _expected(counts, weights)
    scores = (counts - expected) / np.sqrt(expected.clip(1e-300))
    p_values = year_effect_p_values(np.column_stack([scores, scores.sum(axis=1)]), years)
    own, together = p_values[:-1], p_values[-1]
    return np.flatnonzero((own < _SOME_SIGN) & (min(own.min() * own.size, together) < _EVIDENCE))


def yearly_factors(counts: Floats, weights: Floats, years: Ints, normals: Floats) -> Floats:
    """Lognormal, with mean 1 and the relative covariance that different periods of one year add to it."""
    expected = _expected(counts, weights)
    excess, members = counts - expected, floats(np.unique(years)[:, None] == years)
    by_year, sizes = members @ excess, members @ expected
    if len(members) < 2:
        return np.ones_like(normals)
    across = by_year.T @ by_year * len(members) / (len(members) - 1) - excess.T @ excess
    root = symmetric_root(np.log1p((across / (sizes.T @ sizes).clip(1e-300)).clip(-0.5)))
    return floats(np.exp(np.einsum("yl,lm->ym", normals, root) - (root**2).sum(axis=0) / 2))


def _expected(counts: Floats, weights: Floats) -> Floats:
    return floats(weights * counts.sum(axis=0) / weights.sum(axis=0))
