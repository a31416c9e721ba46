"""What the claims say of their prices: through their amounts, and through their number above a threshold."""

import math
from typing import NamedTuple

import numpy as np

from lossweave._arrays import Floats, Ints, floats
from lossweave._fitting.level import Levels
from lossweave._fitting.levelling import levelled_amounts
from lossweave._fitting.likelihood import fit_family
from lossweave._fitting.sample import Sample
from lossweave.distributions import Amount
from lossweave.distributions.amounts.lognormal import Lognormal
from lossweave.distributions.amounts.lomax import Lomax

_MOST_CLAIMS = 20_000
_LEAST_RESPONSE = 0.05
"""Pareto claims above a threshold look the same at any prices."""
_USUAL_VARIANCE = 1.5
"""Of log amounts. It counts as one claim, so that a handful of like ones do not pass for exact."""


class Prices(NamedTuple):
    levels: Levels | None
    """None with under two years."""
    law: Amount | None = None
    """A simple severity, where thresholds or limits hide a part of any change."""
    lift: float = 0.0
    """The growth of the number of claims above their thresholds, for each unit of inflation."""


def prices_of(sample: Sample, times: Floats, month: Ints, are_totals: bool) -> Prices:
    """`times` are those of the months' years. A change of threshold or limit is no change of prices."""
    by_month = np.bincount(month, minlength=times.size)
    years = np.unique(times[by_month > 0])
    if years.size < 2:
        return Prices(None)
    levelled, law, response, lift = levelled_amounts(sample), None, 1.0, 0.0
    if sample.thresholds.any() or sample.censored.any():
        some = slice(None, None, math.ceil(sample.size / _MOST_CLAIMS))
        fewer = Sample(sample.amounts[some], sample.thresholds[some], sample.censored[some])
        if law := _simple_law(fewer):
            response, lift = _responses(law, fewer, levelled[some])
    logs = np.log(levelled) / response
    place = np.searchsorted(years, times)[month]
    claims = np.array([by_month[times == year].sum() for year in years])
    means = np.bincount(place, logs) / claims
    scatter = float(((logs - means[place]) ** 2).sum())
    within = 1e-8 if are_totals else (scatter + _USUAL_VARIANCE) / (sample.size - years.size + 1)
    return Prices(Levels.of(years, floats(means - logs.mean()), within / claims), law, lift)


def _simple_law(sample: Sample) -> Amount | None:
    fits = [
        own
        for family in (Lognormal, Lomax)
        if math.isfinite((own := fit_family(family, sample)).log_likelihood)
    ]
    return max(fits, key=lambda own: own.log_likelihood).law if fits else None


def _responses(law: Amount, sample: Sample, levelled: Floats) -> tuple[float, float]:
    """Of the mean log amount and of the log number of claims, to a change in log prices.

    A claim that keeps its rank above a threshold t grows by 1 - α(t) / α(x), with α the local Pareto shape.
    """

    def shapes(amounts: Floats) -> Floats:
        with np.errstate(all="ignore"):
            return floats(np.nan_to_num(amounts * np.exp(law.log_pdf(amounts) - law.log_sf(amounts))))

    at_thresholds = shapes(sample.thresholds)
    growth = (shapes(sample.amounts) - at_thresholds) / shapes(levelled).clip(1e-12)
    response = float(np.where(sample.censored, 0.0, growth.clip(0, 2)).mean())
    return max(response, _LEAST_RESPONSE), float(at_thresholds.mean())
