"""What an actuary should know about a fitted severity before signing it."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from lossweave._arrays import Floats
from lossweave._fitting.fit import Fit
from lossweave._fitting.goodness import MOST_CLAIMS, goodness_of_fit
from lossweave._fitting.sample import JUST_UNDER, Sample
from lossweave.distributions import Amount
from lossweave.distributions.amount import AmountFamily

_FEW_CLAIMS = 20
_NOTICEABLE = 1.25


def mean_ratio(law: Amount, sample: Sample) -> float:
    """The modelled mean claim over the observed one. A censored claim counts with its modelled remainder."""
    if law.tail_index <= 1:
        return math.inf

    def mean_above(levels: Floats) -> float:
        distinct, claims = np.unique(levels * JUST_UNDER, return_counts=True)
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


def close_rival(chosen: Fit[AmountFamily], tried: Sequence[Fit[AmountFamily]], floor: float) -> Iterator[str]:
    """A family that the claims cannot tell from the chosen one, and that has a very different tail."""
    if chosen.law is None or chosen.n < _FEW_CLAIMS:
        return
    odds, gaps = 10 * chosen.n, {}
    own = float(chosen.law.isf(chosen.law.sf(floor) / odds))
    for fit in tried:
        if fit.law is not None and fit.status == "converged" and fit.aicc < chosen.aicc + 2:
            gaps[fit.family] = float(fit.law.isf(fit.law.sf(floor) / odds)) / own
    family, ratio = max(gaps.items(), key=lambda gap: abs(math.log(gap[1])), default=("", 1.0))
    if not 0.5 < ratio < 2:
        yield (
            f"{family} fits about as well as {chosen.family}, but makes a claim ten times rarer than the "
            "largest "
            f"seen {ratio:.2g} times as large. The choice of family decides the tail."
        )


def contradiction(law: Amount, sample: Sample) -> Iterator[str]:
    """For a severity that was given although there are claims."""
    goodness = goodness_of_fit(law, sample.thinned(MOST_CLAIMS))
    if goodness.misses_body and goodness.ks > 0.1:
        yield f"the given severity is up to {goodness.ks:.0%} off the claims' distribution."
