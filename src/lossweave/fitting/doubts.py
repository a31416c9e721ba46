"""What an actuary should know about a fitted severity before signing it."""

import math
from collections.abc import Iterator

import numpy as np

from lossweave.arrays import Floats
from lossweave.distributions import Amount, AmountFamily
from lossweave.fitting.fit import Fit
from lossweave.fitting.sample import Sample

_FEW_CLAIMS = 20
_NOTICEABLE = 1.25


def mean_ratio(law: Amount, sample: Sample) -> float:
    """The modelled mean claim over the observed one. A censored claim counts with its modelled remainder."""
    if law.tail_index <= 1:
        return math.inf

    def mean_above(levels: Floats) -> float:
        distinct, claims = np.unique(levels * (1 - 1e-12), return_counts=True)
        return float(claims @ (distinct + law.stop_loss(distinct) / np.maximum(law.sf(distinct), 1e-300)))

    observed = float(sample.amounts[~sample.censored].sum()) + mean_above(sample.amounts[sample.censored])
    return mean_above(sample.thresholds) / observed


def doubts(law: AmountFamily, fit: Fit[AmountFamily], sample: Sample) -> Iterator[str]:
    name = fit.family
    if fit.n < _FEW_CLAIMS:
        yield (
            f"only {fit.n} {'amount supports' if fit.n == 1 else 'amounts support'} the simple {name} "
            "model, whose "
            "tail is a guess. Pool the line with a similar one through `groups`, or give its parameters."
        )
    if law.tail_index <= 2:
        yield (
            f"the fitted {name} tail has no finite {'mean' if law.tail_index <= 1 else 'variance'} (tail "
            "index "
            f"{law.tail_index:.2f}). If a claim cannot exceed some amount, give that as the line's `limit`."
        )
    if math.isfinite(ratio := mean_ratio(law, sample)) and not 1 / _NOTICEABLE < ratio < _NOTICEABLE:
        yield f"the fitted {name} mean claim is {ratio:.2f} times the observed one."
    if (largest := float(law.isf(0.0))) < math.inf:
        yield f"the fitted {name} tail allows no claim above {largest:,.6g}."
    if fit.goodness and fit.goodness.misses_body:
        yield f"the {name} fit is up to {fit.goodness.ks:.0%} off the claims' distribution."
    if fit.goodness and fit.goodness.misses_tail:
        yield f"the largest claims do not agree with the fitted {name} tail. See the tail plot."
