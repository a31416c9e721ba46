"""A body for the ordinary claims, joined to a generalized Pareto tail for the large ones."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from lossweave._arrays import Floats, floats
from lossweave._fitting.fit import Fit
from lossweave._fitting.goodness import MOST_CLAIMS, goodness_of_fit
from lossweave._fitting.likelihood import fit_family
from lossweave._fitting.sample import Sample, product_limit
from lossweave.distributions import Amount
from lossweave.distributions.amount import AmountFamily
from lossweave.distributions.amounts.discrete import Discrete
from lossweave.distributions.amounts.generalized_pareto import GeneralizedPareto
from lossweave.distributions.amounts.spliced import Spliced
from lossweave.errors import InputError

_FEWEST_IN_TAIL = 15
_MOST_BODY_VALUES = 500
_ADEQUATE = 0.75
"""A right generalized Pareto fit has an Anderson-Darling statistic above this about one time in ten."""
_UNSTABLE = 7.0
"""In twice the log-likelihood. Two right parameters lose this much about three times in a hundred."""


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
    if body is None and 0 < floor < (lowest := float(sample.thresholds.min())):
        values, survival = _extended_down(values, survival, lowest, floor)
    is_automatic = threshold is None and not tail_given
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
    tail = (
        _unbounded_tail(large, threshold)
        if is_automatic
        else fit_family(GeneralizedPareto, large, floor=threshold, given=tail_given)
    )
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
    """The lowest threshold whose tail fits, and also describes the claims above every higher one.

    A fit can pass as a whole and still be wrong about the largest claims, as where a few events tower
    over the ordinary ones.
    """
    rungs = [
        (threshold, large, fit.law, fit.log_likelihood)
        for threshold, large, fit in _ladder(sample)
        if fit.law
    ]
    misfits = {}
    for place, (threshold, large, law, _) in enumerate(rungs):
        with np.errstate(all="ignore"):
            losses = [2 * (best - higher.log_likelihood(law)) for _, higher, _, best in rungs[place + 1 :]]
        if all(loss < _UNSTABLE for loss in losses):
            goodness = goodness_of_fit(law, large)
            if goodness.anderson_darling < _ADEQUATE and goodness.tail_p > 0.05:
                return threshold
            misfits[threshold] = goodness.anderson_darling
    return min(misfits, key=misfits.__getitem__, default=None)


def _ladder(sample: Sample) -> Iterator[tuple[float, Sample, Fit[AmountFamily]]]:
    """Rising thresholds, each with the claims above it and their fit."""
    most = min(sample.size // 3, MOST_CLAIMS)
    if most < _FEWEST_IN_TAIL:
        return
    top = np.sort(np.partition(sample.amounts, -most - 1)[-most - 1 :])
    large = sample
    for threshold in np.unique(top[-1 - np.geomspace(_FEWEST_IN_TAIL, most, 14).astype(np.int64)]).tolist():
        large = large.above(threshold)
        if np.count_nonzero(~large.censored) >= _FEWEST_IN_TAIL * 2 // 3:
            yield threshold, large, _unbounded_tail(large, threshold)


def _unbounded_tail(large: Sample, threshold: float) -> Fit[AmountFamily]:
    """A negative xi would cap all claims near the largest one seen, so an exponential tail stands in."""
    fit = fit_family(GeneralizedPareto, large, floor=threshold)
    if isinstance(fit.law, GeneralizedPareto) and fit.status == "converged" and fit.law.xi >= 0:
        return fit
    return fit_family(GeneralizedPareto, large, floor=threshold, given={"xi": 0.0})


def _extended_down(values: Floats, survival: Floats, lowest: float, floor: float) -> tuple[Floats, Floats]:
    """Adds the claims between the model's threshold and the lowest restated one, which no year has seen.

    They are taken to thin out as the claims do over the same ratio of amounts just above it.
    """
    copied = (values * floor / lowest < lowest) & (survival > 0.25)
    if not copied.any():
        return values, survival
    return np.append(values[copied] * floor / lowest, values), np.append(
        survival[copied], survival[copied][-1] * survival
    )


def _observed_body(values: Floats, masses: Floats) -> Discrete:
    """The observed amounts. Very many are gathered into narrow groups, each at its own mean."""
    masses = masses / masses.sum()
    if values.size > _MOST_BODY_VALUES:
        by_rank = np.floor((np.cumsum(masses) - masses / 2) * _MOST_BODY_VALUES / 2)
        by_size = np.floor(values / values[-1] * _MOST_BODY_VALUES / 2)
        # A heap is a group of its own, and keeps its exact amount.
        heaps = masses > 2 / _MOST_BODY_VALUES
        starts = (np.diff(by_rank + by_size, prepend=-1) > 0) | heaps | np.append(False, heaps[:-1])
        groups, firsts = np.cumsum(starts) - 1, values[starts]
        gathered = floats(np.bincount(groups, masses))
        values, masses = firsts + np.bincount(groups, masses * (values - firsts[groups])) / gathered, gathered
    return Discrete(tuple(values), tuple(masses / masses.sum()))
