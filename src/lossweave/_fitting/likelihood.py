"""Maximum likelihood for one family of amounts.

The search moves each parameter by multiples of a guess made from the claims, so that the answer does
not depend on the currency unit.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
from scipy import special

from lossweave._arrays import Floats
from lossweave._fitting.fit import Fit
from lossweave._fitting.optimum import Optimum, maximize
from lossweave._fitting.sample import Sample
from lossweave.distributions import Amount
from lossweave.distributions.amount import AmountFamily
from lossweave.distributions.parameters import Parameter
from lossweave.errors import InputError


@dataclass(frozen=True)
class Axis:
    """One parameter as a coordinate that is 0 at the guess and has no forbidden values."""

    declared: Parameter
    guess: float

    def value(self, coordinate: float) -> float:
        low, high = self.declared.range.low, self.declared.range.high
        if math.isinf(low):
            return self.guess + coordinate
        # A shape this far out is its limiting family, where the formulas only have rounding error left.
        if abs(coordinate) > (45 if self.declared.currency else 14):
            return math.nan
        if math.isinf(high):
            return low + (self.guess - low) * math.exp(coordinate)
        odds = math.log((self.guess - low) / (high - self.guess))
        return low + (high - low) * float(special.expit(odds + coordinate))

    def std_error(self, coordinate: float, error: float) -> float:
        return error * (self.value(coordinate + 1e-6) - self.value(coordinate - 1e-6)) / 2e-6


def fitted_parameters(family: type[AmountFamily]) -> tuple[str, ...]:
    """The parameters that maximum likelihood can find; none for a family that it does not fit."""
    return tuple(next(family.guesses(0.0, 1.0), {}))


def fit_family(
    family: type[AmountFamily],
    sample: Sample,
    *,
    floor: float = 0.0,
    given: Mapping[str, float] | None = None,
    within: Callable[[AmountFamily], Amount] = lambda law: law,
) -> Fit[AmountFamily]:
    """Fit the parameters that are not `given`. A lower end of the support is held at `floor`.

    `within` builds the law of the claims where the family is only a part of it.
    """
    declared = family.declared()
    held = {name: floor for name in declared if name not in fitted_parameters(family)} | dict(given or {})
    free = [name for name in declared if name not in held]
    if np.count_nonzero(~sample.censored) < len(free):
        return Fit(family.family, None, sample.size, "too few claims")

    def law_at(axes: list[Axis], point: Floats) -> AmountFamily:
        return family(
            **held, **{name: axis.value(x) for name, axis, x in zip(free, axes, point, strict=True)}
        )

    def search(axes: list[Axis]) -> tuple[Optimum, list[Axis]]:
        def log_likelihood(point: Floats) -> float:
            try:
                return sample.quick_log_likelihood(within(law_at(axes, point)))
            except (InputError, OverflowError):
                return -math.inf

        return maximize(log_likelihood, len(axes), sample.size), axes

    log_mean, log_std = sample.log_moments
    guesses = family.guesses(log_mean, max(log_std, 0.05))
    searches = [search([Axis(declared[name], guess[name]) for name in free]) for guess in guesses]
    best, axes = max(
        searches, key=lambda found: found[0].log_likelihood + 1e-3 * (found[0].status == "converged")
    )
    if not math.isfinite(best.log_likelihood):
        return Fit(family.family, None, sample.size, "not converged")

    law = law_at(axes, best.point)
    errors = zip(free, axes, best.point, best.std_errors, strict=True)
    with np.errstate(all="ignore"):
        log_likelihood = sample.log_likelihood(within(law))
    return Fit(
        family.family,
        law,
        sample.size,
        best.status if math.isfinite(log_likelihood) else "boundary",
        log_likelihood,
        len(free),
        {name: axis.std_error(x, error) for name, axis, x, error in errors},
    )
