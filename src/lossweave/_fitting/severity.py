"""A line's severity: the average of several laws, or the family that is named."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

from scipy import special

from lossweave._fitting.average import Average
from lossweave._fitting.candidates import TailPrior
from lossweave._fitting.doubts import doubts, doubts_of_average
from lossweave._fitting.fit import Fit, Selection
from lossweave._fitting.goodness import MOST_CLAIMS, goodness_of_fit
from lossweave._fitting.likelihood import fit_family, fitted_parameters
from lossweave._fitting.sample import Sample
from lossweave.distributions import AMOUNTS
from lossweave.distributions.amount import AmountFamily
from lossweave.distributions.amounts.discrete import Discrete
from lossweave.errors import InputError

_CLAIMS_NEEDED = {1: 1, 2: 5, 3: 60}
"""By the number of parameters, for a family's own fit to be shown."""


def averaged_severity(sample: Sample, floor: float, prior: TailPrior) -> Selection[AmountFamily]:
    """`floor` is the threshold above which the model describes the claims.

    Each family's own fit is shown too, for a user who would rather name one.
    """
    if sample.censored.all():
        raise InputError("every claim is censored, so no severity can be fitted. Give its parameters.")
    if _is_constant(sample):
        return _constant(sample)
    average, judged = Average.of(sample, floor, prior), sample.thinned(MOST_CLAIMS)
    weights = {own.family: own.weight for own in average.members if not own.threshold}
    tried = [
        replace(
            _judged(fit_family(family, sample, floor=floor), judged), weight=weights.get(family.family, 0.0)
        )
        for family in AMOUNTS.values()
        if family.family in weights or _is_shown(family, sample, floor)
    ]
    chosen = _judged(Fit(average.law.family, average.law, sample.size, "converged"), judged)
    warnings = (*doubts(average.law, chosen, judged, "averaged"), *doubts_of_average(average, sample))
    return Selection(average.law, chosen, (*tried, chosen), warnings, average=average)


def best_family(sample: Sample, among: Sequence[type[AmountFamily]]) -> Selection[AmountFamily]:
    """By AICc, for annual totals, which are too few to show a tail of their own."""
    if _is_constant(sample):
        return _constant(sample)
    tried = [_judged(fit_family(family, sample), sample) for family in among]
    scores = [-fit.aicc / 2 if fit.status == "converged" else -math.inf for fit in tried]
    if max(scores) == -math.inf:
        raise InputError("no family could be fitted to the totals. Give `total` with its parameters.")
    tried = [
        replace(fit, weight=own) for fit, own in zip(tried, special.softmax(scores).tolist(), strict=True)
    ]
    return _selected(max(tried, key=lambda fit: round(fit.weight, 4)), tried, sample)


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


def _is_shown(family: type[AmountFamily], sample: Sample, floor: float) -> bool:
    fitted = fitted_parameters(family)
    starts_at_threshold = len(fitted) < len(family.declared())
    has_enough = sample.settled.size >= _CLAIMS_NEEDED.get(len(fitted), math.inf)
    return bool(has_enough and (floor > 0 or not starts_at_threshold))


def _judged(fit: Fit[AmountFamily], sample: Sample) -> Fit[AmountFamily]:
    return fit if fit.law is None else replace(fit, goodness=goodness_of_fit(fit.law, sample))


def _is_constant(sample: Sample) -> bool:
    return bool(sample.size > 1 and sample.amounts.max() <= (1 + 1e-6) * sample.amounts.min())


def _constant(sample: Sample) -> Selection[AmountFamily]:
    amount = float(sample.amounts.mean())
    law = Discrete((amount,), (1.0,))
    fit: Fit[AmountFamily] = Fit(law.family, law, sample.size, "converged")
    return Selection(law, fit, (fit,), (f"every claim is {amount:,.6g}, so every modelled claim is too.",))


def _selected(
    chosen: Fit[AmountFamily], tried: list[Fit[AmountFamily]], sample: Sample
) -> Selection[AmountFamily]:
    assert chosen.law is not None
    return Selection(
        chosen.law, chosen, tuple(tried), tuple(doubts(chosen.law, chosen, sample, chosen.family))
    )
