"""A body for the ordinary claims, joined to a generalized Pareto tail for the large ones."""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from lossweave.arrays import Floats, floats
from lossweave.distributions import Amount, AmountFamily
from lossweave.distributions.amounts.discrete import Discrete
from lossweave.distributions.amounts.generalized_pareto import GeneralizedPareto
from lossweave.distributions.amounts.spliced import Spliced
from lossweave.errors import InputError
from lossweave.fitting.fit import Fit
from lossweave.fitting.goodness import MOST_CLAIMS, goodness_of_fit
from lossweave.fitting.likelihood import fit_family
from lossweave.fitting.sample import Sample, product_limit

FEWEST_FOR_SPLICE = 100
_FEWEST_IN_TAIL = 25
_MOST_BODY_VALUES = 500
_ADEQUATE = 0.75
"""A right generalized Pareto fit has an Anderson-Darling statistic above this about one time in ten."""


def fit_splice(
    sample: Sample,
    floor: float = 0.0,
    *,
    threshold: float | None = None,
    body: type[AmountFamily] | None = None,
    tail_given: Mapping[str, float] | None = None,
) -> Fit[AmountFamily]:
    """Without a `body` family, the claims up to the threshold are used as they are."""
    values, survival = product_limit(sample)
    if threshold is None:
        threshold = _automatic_threshold(sample)
    elif not values[0] <= threshold < values[-1]:
        raise InputError(
            f"the splice's threshold {threshold:,.6g} leaves no claims on one side. "
            f"Choose it between {values[0]:,.6g} and {values[-1]:,.6g}."
        )
    if threshold is None:
        return Fit(Spliced.family, None, sample.size, "too few claims")

    large = sample.above(threshold)
    tail = fit_family(GeneralizedPareto, large, floor=threshold, given=tail_given)
    if tail.law is None or tail.status != "converged":
        return Fit(Spliced.family, None, sample.size, tail.status)
    in_body = values <= threshold
    share = float(survival[in_body][-1])
    errors = {f"tail.{name}": error for name, error in tail.std_errors.items()}
    errors["tail_probability"] = share * math.sqrt((1 - share) / large.size)
    tail_law = tail.law

    def joined(body_law: Amount) -> Spliced:
        return Spliced(body=body_law, tail=tail_law, threshold=threshold, tail_probability=share)

    if body is None:
        law = joined(_observed_body(values[in_body], -np.diff(survival[in_body], prepend=1.0)))
        return Fit(Spliced.family, law, sample.size, "converged", std_errors=errors)
    fit = fit_family(body, sample, floor=floor, within=joined)
    return replace(
        fit,
        family=Spliced.family,
        law=fit.law and joined(fit.law),
        free_parameters=fit.free_parameters + tail.free_parameters + 1,
        std_errors=errors | {f"body.{name}": error for name, error in fit.std_errors.items()},
    )


def _automatic_threshold(sample: Sample) -> float | None:
    """The lowest of a ladder of thresholds above which the tail fits, or else the one where it fits best."""
    most = min(sample.size // 3, MOST_CLAIMS)
    if most < _FEWEST_IN_TAIL:
        return None
    top = np.sort(np.partition(sample.amounts, -most - 1)[-most - 1 :])
    ladder = np.unique(top[-1 - np.geomspace(_FEWEST_IN_TAIL, most, 14).astype(np.int64)])
    misfits = {}
    for threshold in map(float, ladder):
        large = sample.above(threshold)
        if np.count_nonzero(~large.censored) < _FEWEST_IN_TAIL // 2:
            break
        fit = fit_family(GeneralizedPareto, large, floor=threshold)
        if fit.law is not None and fit.status == "converged":
            goodness = goodness_of_fit(fit.law, large)
            if goodness.anderson_darling < _ADEQUATE and goodness.tail_p > 0.05:
                return threshold
            misfits[threshold] = goodness.anderson_darling
    return min(misfits, key=misfits.__getitem__, default=None)


def _observed_body(values: Floats, masses: Floats) -> Discrete:
    """The observed amounts. Very many are gathered into narrow groups, each at its own mean."""
    masses = masses / masses.sum()
    if values.size > _MOST_BODY_VALUES:
        by_rank = np.floor((np.cumsum(masses) - masses / 2) * _MOST_BODY_VALUES / 2)
        by_size = np.floor(values / values[-1] * _MOST_BODY_VALUES / 2)
        groups = np.unique(by_rank + by_size, return_inverse=True)[1]
        gathered = floats(np.bincount(groups, masses))
        values, masses = (
            (np.bincount(groups, masses * values) / gathered).clip(values[0], values[-1]),
            gathered,
        )
    return Discrete(tuple(values), tuple(masses / masses.sum()))
