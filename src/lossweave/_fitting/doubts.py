"""What an actuary should know about a fitted severity before signing it."""

import math
from collections.abc import Iterator

import numpy as np

from lossweave._arrays import Floats
from lossweave._findings import Staked
from lossweave._fitting.average import Average
from lossweave._fitting.fit import Fit
from lossweave._fitting.goodness import MOST_CLAIMS, goodness_of_fit
from lossweave._fitting.likelihood import fit_family
from lossweave._fitting.sample import JUST_UNDER, Sample
from lossweave.distributions import Amount
from lossweave.distributions.amount import AmountFamily
from lossweave.distributions.amounts.generalized_pareto import GeneralizedPareto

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


def doubts(law: AmountFamily, fit: Fit[AmountFamily], sample: Sample, name: str) -> Iterator[str]:
    if fit.n < _FEW_CLAIMS:
        yield Staked(
            f"the {name} severity rests on only {fit.n} {'claim' if fit.n == 1 else 'claims'}, so the data "
            "do not settle its tail. Pool the line with a similar one through `groups`, or give its "
            "parameters.",
            1 / math.sqrt(fit.n),
        )
    if law.tail_index <= 2 and name == fit.family:  # An average seldom has a variance, and the run says so.
        yield (
            f"the {name} severity has no finite {'mean' if law.tail_index <= 1 else 'variance'} (tail index "
            f"{law.tail_index:.2f}). If a claim cannot exceed some amount, give that as the line's `limit`."
        )
    # The `experience` table holds an average against the claims.
    if (
        name == fit.family
        and math.isfinite(ratio := mean_ratio(law, sample))
        and not 1 / _NOTICEABLE < ratio < _NOTICEABLE
    ):
        yield Staked(f"the {name} severity has {ratio:.2f} times the observed mean claim.", 1 / ratio - 1)
    if (largest := float(law.isf(0.0))) < math.inf:
        yield f"the {name} severity is bounded: it allows no claim above {largest:,.6g}."
    if fit.goodness and fit.goodness.misses_body:
        yield f"the {name} severity is up to {fit.goodness.ks:.0%} off the claims' distribution (KS)."
    if fit.goodness and fit.goodness.misses_tail:
        text = f"the tail of the {name} severity does not fit the largest claims, as its tail plot shows."
        yield Staked(
            text, sample.amounts.max() / float(law.isf(law.sf(sample.thresholds.min()) / (2 * fit.n))) - 1
        )


def start_of_tail(average: Average, sample: Sample) -> float:
    likeliest = max(average.members, key=lambda own: own.weight)
    return max(likeliest.threshold, float(np.quantile(sample.ordered, 0.7)))


def doubts_of_average(average: Average, sample: Sample) -> Iterator[str]:
    """Whether the largest claims ask for a heavier tail than the prior allows."""
    prior, start = average.prior, start_of_tail(average, sample)
    if (large := sample.above(start)).size < _FEW_CLAIMS / 2:
        return
    free = fit_family(GeneralizedPareto, large, floor=start)
    if not isinstance(free.law, GeneralizedPareto) or free.law.xi <= prior.xi_max:
        return
    held = fit_family(GeneralizedPareto, large, floor=start, given={"xi": prior.xi_max})
    if free.log_likelihood - held.log_likelihood > 1:
        yield Staked(
            f"the tail may be heavier than modelled. A generalized Pareto fit to the {large.size} largest "
            f"claims has a shape (xi) of {free.law.xi:.2f}, and the model caps it at {prior.xi_max:g} to "
            "keep the mean finite. Capital may be far too low. If a claim cannot exceed some amount, give "
            "that as `limit` and name a `severity`.",
            10 ** min(free.law.xi - prior.xi_max, 1.0) - 1,  # On a claim ten times rarer than any seen.
        )


def contradiction(law: Amount, sample: Sample) -> Iterator[str]:
    """For a severity that was given although there are claims."""
    goodness = goodness_of_fit(law, sample.thinned(MOST_CLAIMS))
    if goodness.misses_body and goodness.ks > 0.1:
        yield f"the given severity is up to {goodness.ks:.0%} off the claims' distribution (KS)."
