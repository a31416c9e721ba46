"""Choosing a line's severity among the families."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from lossweave._fitting.doubts import close_rival, doubts, mean_ratio
from lossweave._fitting.fit import Fit, Selection
from lossweave._fitting.goodness import MOST_CLAIMS, goodness_of_fit
from lossweave._fitting.likelihood import fit_family, fitted_parameters
from lossweave._fitting.sample import JUST_UNDER, Sample
from lossweave._fitting.splice import FEWEST_FOR_SPLICE, fit_splice
from lossweave.distributions import AMOUNTS, Amount
from lossweave.distributions.amount import AmountFamily
from lossweave.distributions.amounts.discrete import Discrete
from lossweave.distributions.amounts.spliced import Spliced
from lossweave.errors import InputError

_CLAIMS_NEEDED = {1: 1, 2: 5, 3: 60}
"""By the number of parameters, for a family to enter the automatic choice.

Four parameters are rarely told apart by claims. Where three do not fit, a splice does better.
"""
_SPLICE_HANDICAP = 10.0
"""AIC's price of the splice's three tail parameters, and 4 for having chosen its threshold."""
_OUT_OF_THE_RUNNING = 8.0


def select_severity(
    sample: Sample, floor: float = 0.0, among: Sequence[type[AmountFamily]] = ()
) -> Selection[AmountFamily]:
    """The best family by AICc, or a splice where the claims reject that family.

    `floor` is the threshold above which the model describes the claims.
    """
    if sample.censored.all():
        raise InputError("every claim is censored, so no severity can be fitted. Give its parameters.")
    if sample.size > 1 and sample.amounts.max() <= (1 + 1e-6) * sample.amounts.min():
        return _constant(sample)
    judged = sample.thinned(MOST_CLAIMS)
    tried = [
        _judged(fit_family(family, sample, floor=floor), judged)
        for family in among or _candidates(sample, floor)
    ]
    usable = [(fit, fit.law) for fit in tried if fit.status == "converged" and fit.law is not None]
    if not usable:
        raise InputError("no family could be fitted to the claims. Give the severity and its parameters.")

    chosen, law = min(usable, key=lambda pair: _score(pair[0], pair[1], judged))
    if among or sample.size < FEWEST_FOR_SPLICE:
        return _selected(chosen, tried, judged)
    splice = _judged(fit_splice(sample, floor), judged)
    if not isinstance(splice.law, Spliced) or not _improves_on(splice, splice.law, chosen, law, judged):
        return _selected(chosen, [*tried, splice], judged)
    reason = (
        f"no single family fits both the small and the large claims ({chosen.family} comes closest), so the "
        f"observed claims are used up to {splice.law.threshold:,.6g} and a generalized Pareto tail above."
    )
    return _selected(splice, [*tried, splice], judged, reason)


def plausible_fits(selection: Selection[Amount], sample: Sample) -> list[tuple[Amount, float]]:
    """The laws that the claims cannot tell from the chosen one, itself included, with Akaike's weights."""
    if isinstance(selection.law, Spliced) or len(selection.tried) < 2:
        return [(selection.law, 1.0)]
    judged = sample.thinned(MOST_CLAIMS)
    scores = [
        (fit.law, _score(fit, fit.law, judged))
        for fit in selection.tried
        if fit.status == "converged" and fit.law is not None and not isinstance(fit.law, Spliced)
    ]
    best = min(score for _, score in scores)
    close = [
        (law, math.exp((best - score) / 2)) for law, score in scores if score < best + _OUT_OF_THE_RUNNING
    ]
    total = sum(weight for _, weight in close)
    return [(law, weight / total) for law, weight in close]


def fit_named(
    family: type[AmountFamily], sample: Sample, floor: float, given: Mapping[str, float]
) -> Selection[AmountFamily]:
    """The family that the user named, with the parameters that are not `given` fitted."""
    if not fitted_parameters(family):
        missing = ", ".join(name for name in family.declared() if name not in given)
        raise InputError(f"the {family.family} family is not fitted from claims. Give {missing}.")
    if sample.thresholds.max() == 0 and "minimum" in family.declared():
        floor = float(sample.amounts.min())
    return accept(fit_family(family, sample, floor=floor, given=given), sample)


def accept(fit: Fit[AmountFamily], sample: Sample) -> Selection[AmountFamily]:
    """A fit that the user asked for, provided that it succeeded."""
    reasons = {
        "boundary": "runs to the edge of its parameters' range, where it turns into another family",
        "not converged": "does not converge",
        "too few claims": "has too few settled claims for its parameters",
    }
    if fit.status != "converged":
        raise InputError(
            f"the {fit.family} fit to {sample.size:,} claims {reasons[fit.status]}. "
            "Name another family, give some of its parameters, or leave the choice to lossweave."
        )
    judged = sample.thinned(MOST_CLAIMS)
    fit = _judged(fit, judged)
    return _selected(fit, [fit], judged)


def _candidates(sample: Sample, floor: float) -> list[type[AmountFamily]]:
    settled = int((~sample.censored).sum())
    candidates = []
    for family in AMOUNTS.values():
        fitted = fitted_parameters(family)
        starts_at_threshold = len(fitted) < len(family.declared())
        if settled >= _CLAIMS_NEEDED.get(len(fitted), math.inf) and (floor > 0 or not starts_at_threshold):
            candidates.append(family)
    return candidates


def _judged(fit: Fit[AmountFamily], sample: Sample) -> Fit[AmountFamily]:
    return fit if fit.law is None else replace(fit, goodness=goodness_of_fit(fit.law, sample))


def _score(fit: Fit[Any], law: Amount, sample: Sample) -> float:
    return round(fit.aicc + _handicap(law, sample), 3)


def _handicap(law: Amount, sample: Sample) -> float:
    """Added to the AICc of a tail with drastic consequences, so that it wins only on clear evidence."""
    if law.tail_index <= 1:
        return 10.0
    if law.isf(0.0) < math.inf:
        return 4.0
    unseen_mean = 8 * math.log2(min(max(mean_ratio(law, sample), 1.0), 2.0))
    return unseen_mean + (2.0 if law.tail_index <= 2 else 0.0)


def _improves_on(
    splice: Fit[AmountFamily], spliced: Spliced, rival: Fit[AmountFamily], law: Amount, sample: Sample
) -> bool:
    assert splice.goodness is not None
    assert rival.goodness is not None
    if splice.goodness.misses_tail and splice.goodness.tail_p < rival.goodness.tail_p:
        return False
    if rival.goodness.misses_body or rival.goodness.misses_tail:
        return True
    own, other = (
        _handicap(each, sample) - 2 * _tail_likelihood(each, sample, spliced.threshold)
        for each in (spliced, law)
    )
    return own + _SPLICE_HANDICAP < other


def _tail_likelihood(law: Amount, sample: Sample, threshold: float) -> float:
    """The log-likelihood when all that is known of a smaller claim is that it is not above the threshold."""
    large, small = sample.amounts > threshold, (sample.amounts <= threshold) & ~sample.censored
    in_full = Sample(sample.amounts[large], sample.thresholds[large], sample.censored[large]).log_likelihood(
        law
    )
    hazards = law.log_sf(sample.thresholds[small] * JUST_UNDER) - law.log_sf(threshold)
    return in_full + float(np.log(-np.expm1(-np.maximum(hazards, 1e-12))).sum())


def _constant(sample: Sample) -> Selection[AmountFamily]:
    amount = float(sample.amounts.mean())
    law = Discrete((amount,), (1.0,))
    fit: Fit[AmountFamily] = Fit(law.family, law, sample.size, "converged")
    return Selection(law, fit, (fit,), (f"every claim is {amount:,.6g}, so every modelled claim is too.",))


def _selected(
    chosen: Fit[AmountFamily], tried: list[Fit[AmountFamily]], sample: Sample, *reasons: str
) -> Selection[AmountFamily]:
    assert chosen.law is not None
    return Selection(
        chosen.law,
        chosen,
        tuple(tried),
        (
            *reasons,
            *doubts(chosen.law, chosen, sample),
            *close_rival(chosen, tried, float(sample.thresholds.min())),
        ),
    )
