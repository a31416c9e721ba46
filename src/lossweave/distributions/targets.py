"""What a distribution is to have in place of parameters: a mean, a CV, and amounts at return periods."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
from scipy import special

from lossweave._arrays import Floats, floats
from lossweave.distributions.base import Distribution
from lossweave.distributions.parameters import POSITIVE, REAL, Range
from lossweave.errors import InputError

KEYS = ("mean", "cv", "return_periods")
TOLERANCE = 1e-6
"""Of the mean, the CV and each exceedance probability, relatively."""
_PERIOD = Range(low=1)
_EXAMPLE = "{ 10 = 5e6, 200 = 40e6 }"


@dataclass(frozen=True)
class Targets:
    mean: float | None
    cv: float | None
    points: tuple[tuple[float, float], ...]
    """Rising return periods, each with the amount that is exceeded with probability 1 / period."""

    @classmethod
    def read(cls, table: Mapping[str, Any], signed: bool) -> "Targets":
        amounts = REAL if signed else POSITIVE
        mean, cv = (
            _number(table[key], within, key) if key in table else None
            for key, within in (("mean", amounts), ("cv", POSITIVE))
        )
        if cv and not mean:
            raise InputError(
                "`cv` is the standard deviation divided by the mean, so it needs a `mean` that is not 0."
            )
        return cls(mean, cv, _points(table["return_periods"], amounts) if "return_periods" in table else ())

    def __str__(self) -> str:
        parts = [
            f"a {key} of {own:g}" for key, own in (("mean", self.mean), ("cv", self.cv)) if own is not None
        ]
        return " and ".join([*parts, *(f"{x:g} at return period {period:g}" for period, x in self.points)])

    @property
    def size(self) -> float:
        """The largest amount named, or 1 if all are 0."""
        return max([abs(self.mean or 0.0), *(abs(amount) for _, amount in self.points)]) or 1.0

    def misses(self, law: Distribution, with_mean: bool, signed: bool) -> Floats:
        """One for each target. Amounts that are never negative are compared by their logarithms."""
        found, wanted, spread = [], [], []
        if with_mean or self.cv:
            moments = law.moments()
            found, wanted = [moments.mean] * with_mean, [self.mean] * with_mean
            spread = [np.log(moments.std / abs(moments.mean) / self.cv)] if self.cv else []
        if self.points:
            found += law.isf([1 / period for period, _ in self.points]).tolist()
            wanted += [amount for _, amount in self.points]
        own, asked = floats(found), np.array(wanted, dtype=float)
        return floats(np.append((own - asked) / self.size if signed else np.log(own / asked), spread))

    def are_met_by(self, law: Distribution) -> bool:
        """By the survival function, whereas `misses` asks for quantiles."""
        errors = [float(law.sf(amount)) * period - 1 for period, amount in self.points]
        if self.mean is not None:
            moments = law.moments()
            errors.append((moments.mean - self.mean) / (abs(self.mean) or self.size))
            errors += [moments.std / abs(self.mean) / self.cv - 1] if self.cv else []
        return all(abs(error) <= TOLERANCE for error in errors)

    def like_lognormal(self) -> tuple[float, float]:
        """mu and sigma of a lognormal that is roughly like this, for amounts that are never negative."""
        logs = [(-float(special.ndtri(1 / period)), math.log(amount)) for period, amount in self.points]
        sigma = 1.0
        if self.cv:
            sigma = math.sqrt(math.log1p(min(self.cv, 1e100) ** 2))
        elif len(logs) > 1:
            sigma = (logs[-1][1] - logs[0][1]) / (logs[-1][0] - logs[0][0])
        elif logs and self.mean:
            score, rise = logs[0][0], logs[0][1] - math.log(self.mean)
            root = math.sqrt(max(score**2 - 2 * rise, 0.0))
            sigma = next((own for own in (score - root, score + root) if own > 0), sigma)
        sigma = min(max(sigma, 1e-8), 20.0)
        return logs[0][1] - sigma * logs[0][0] if logs else math.log(self.size) - sigma**2 / 2, sigma


def _points(table: object, amounts: Range) -> tuple[tuple[float, float], ...]:
    if not isinstance(table, Mapping) or not table:
        raise InputError(f"return_periods must be a table of periods and their amounts, such as {_EXAMPLE}.")
    points = []
    for key, amount in table.items():
        if isinstance(amount, Mapping):
            raise InputError('a return period with a decimal point needs quotes, as in { "2.5" = 1e6 }.')
        period = _period(key)
        points.append((period, _number(amount, amounts, f"the amount at return period {period:g}")))
    points.sort()
    for (shorter, smaller), (longer, larger) in pairwise(points):
        if shorter == longer:
            raise InputError(f"return period {longer:g} is given twice. Remove one.")
        if smaller >= larger:
            raise InputError(
                f"amounts must rise with the return period, but {larger:g} at {longer:g} is not above "
                f"{smaller:g} at {shorter:g}. Correct one of them."
            )
    return tuple(points)


def _period(key: Any) -> float:
    try:
        return _number(float(key), _PERIOD, "a return period")
    except (TypeError, ValueError):
        raise InputError(
            f"a return period must be {_PERIOD}, not {key!r}. Write 200 for an amount that is exceeded with "
            f"probability 0.005, as in {_EXAMPLE}."
        ) from None


def _number(value: Any, within: Range, label: str) -> float:
    if value not in within:
        raise InputError(f"{label} must be {within}, not {value!r}.")
    return float(value)
