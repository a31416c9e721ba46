"""The parameters that give a family a mean, a CV, or amounts at return periods, exactly.

A family needs no code for this: its declared ranges give the coordinates, and its `guesses` the starts.
"""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import islice
from typing import Any

import numpy as np
from scipy import special

from lossweave._arrays import Floats, floats
from lossweave._lazy import cached_property
from lossweave.distributions.amount import AmountFamily
from lossweave.distributions.parameters import NON_NEGATIVE, Family, Parameter
from lossweave.distributions.registry import AMOUNTS
from lossweave.distributions.roots import jacobian, newton
from lossweave.distributions.signed import Signed
from lossweave.distributions.targets import Targets
from lossweave.errors import InputError

_MOST_STARTS = 12
_OFFSETS = (1.5, -1.5, 4.0, -4.0)
_UNSETTLED = 1e-7
"""Where the targets move by less than this as the parameters move by 1, they do not settle them."""
_FAR = 1e-12
_RARE = 10
_ALTERNATIVES = ("lognormal", "gamma", "weibull", "loglogistic", "pareto")


def matched(family: type[Family], given: Mapping[str, Any], targets: Targets) -> Any:
    """The law with the given parameters that meets the targets; of several, that with the lightest tail."""
    problem = _Problem.of(family, given, targets)
    if (law := problem.solution()) is None:
        held = " and ".join(f"`{name}`" for name in problem.given if name != "mean")
        raise InputError(
            f"no {family.family} distribution{f' with this {held}' * bool(held)} was found with "
            f"{targets}. Change these figures, or choose another family{_those_that_can(targets)}."
        )
    if _is_mostly_beyond(law, targets):
        raise InputError(
            f"a {family.family} distribution has {targets} only if most of its mean is the excess over that "
            f"amount. Give two return periods, or choose another family{_those_that_can(targets)}."
        )
    return law


def _is_mostly_beyond(law: Any, targets: Targets) -> bool:
    """A tail so extreme that it carries the mean also meets a low amount, but nobody means that."""
    if isinstance(law, Signed) or not targets.mean or targets.cv or len(targets.points) != 1:
        return False
    period, amount = targets.points[0]
    return period >= _RARE and bool(law.stop_loss(amount) > targets.mean / 2)


def _those_that_can(targets: Targets) -> str:
    if len(targets.points) + (targets.mean is not None) + bool(targets.cv) != 2:
        return ""
    if any(own <= 0 for own in (targets.mean, *dict(targets.points).values()) if own is not None):
        return ""
    laws = (_Problem.of(AMOUNTS[name], {}, targets).solution() for name in _ALTERNATIVES)
    names = [law.family for law in laws if law and not _is_mostly_beyond(law, targets)]
    return f", such as {' or '.join(names[:3])}" if names else ""


@dataclass(frozen=True, eq=False)
class _Problem:
    family: type[Family]
    given: Mapping[str, Any]
    free: Mapping[str, Parameter]
    targets: Targets

    @classmethod
    def of(cls, family: type[Family], given: Mapping[str, Any], targets: Targets) -> "_Problem":
        declared = family.declared()
        free = {name: own for name, own in declared.items() if name not in given and own.required}
        if lists := [f"`{name}`" for name, own in free.items() if own.kind != "number"]:
            raise InputError(
                f"a mean, a cv or return periods cannot settle {' and '.join(lists)} of the {family.family} "
                "family. Give its parameters, or choose a family such as lognormal."
            )
        count = len(targets.points) + bool(targets.cv) + (targets.mean is not None and "mean" not in declared)
        # A lower end that may be 0 is 0, unless there is a target to spare for it.
        ends = [name for name, own in free.items() if own.range == NON_NEGATIVE and own.currency == 1]
        if len(ends) == 1 and len(free) == count + 1 and not given and count > 1:
            given = {ends[0]: 0.0}
            del free[ends[0]]
        if len(free) != count:
            raise InputError(_mismatch(family.family, list(free), count))
        return cls(family, given, free, targets)

    def solution(self) -> Any:
        # As a tail grows heavier at a fixed mean or parameter, a quantile first rises and then falls again.
        may_be_several = bool(self.given or (self.targets.mean is not None and self.targets.points))
        lows = floats(
            [self._coordinate(own, own.range.low) if own.range.closed else -np.inf for own in self._own]
        )
        found, is_unsettled = [], False
        with np.errstate(all="ignore"):
            starts = (start for start in self._starts() if np.isfinite(self._misses(start)).all())
            for start in islice(starts, _MOST_STARTS):
                point = newton(self._misses, start, lows)
                # Without the last digits, which are noise, 0.08 × 17e6 is written as 1360000.
                law = self._law({name: float(f"{own:.14g}") for name, own in self._values(point).items()})
                if law is None or not self.targets.are_met_by(law):
                    continue
                slopes = np.nan_to_num(jacobian(self._misses, point, self._misses(point)))
                if np.linalg.svd(slopes, compute_uv=False)[-1] < _UNSETTLED:
                    is_unsettled = True
                    continue
                found.append(law)
                if not may_be_several:
                    return law
            if is_unsettled and not found and self.given.keys() - {"mean"}:
                raise InputError(
                    f"many {self.family.family} distributions with these parameters have {self.targets}. "
                    f"Give {' and '.join(f'`{name}`' for name in self.free)}, or another return period."
                )
            # Rounded, so that the first of those that are the same is taken on every processor.
            return min(found, key=lambda law: float(f"{float(law.isf(_FAR)):.5g}"), default=None)

    @cached_property
    def _own(self) -> list[Parameter]:
        return list(self.free.values())

    def _misses(self, point: Floats) -> Floats:
        with_mean = self.targets.mean is not None and "mean" not in self.family.declared()
        try:
            if (law := self._law(self._values(point))) is not None:
                return self.targets.misses(law, with_mean, isinstance(law, Signed))
        except ArithmeticError:
            pass
        return np.full(point.size, np.nan)

    def _law(self, values: Mapping[str, float]) -> Any:
        try:
            return self.family(**self.given, **values)
        except InputError:
            return None

    def _starts(self) -> Iterator[Floats]:
        guesses: list[dict[str, float]] = []
        if issubclass(self.family, AmountFamily):
            mu, sigma = self.targets.like_lognormal()
            least = min([math.exp(mu), *dict(self.targets.points).values()]) * math.exp(-sigma)
            amounts = {name: least for name, own in self.free.items() if own.currency == 1}
            guesses = [amounts | guess for guess in self.family.guesses(mu, sigma)]
        centres = [
            floats(
                [
                    self._coordinate(own, guess[name]) if name in guess else 0
                    for name, own in self.free.items()
                ]
            )
            for guess in guesses or [{}]
        ]
        yield from centres
        for offset in _OFFSETS:
            yield from (centre + offset * axis for axis in np.eye(len(self.free)) for centre in centres)

    def _values(self, point: Floats) -> dict[str, float]:
        values = {}
        for (name, own), coordinate in zip(self.free.items(), point, strict=True):
            low, high, unit = own.range.low, own.range.high, self.targets.size**own.currency
            if own.range.closed or math.isinf(low):
                values[name] = float(coordinate * unit)
            elif math.isinf(high):
                values[name] = float(low + np.exp(coordinate) * unit)
            else:
                values[name] = float(low + (high - low) * special.expit(coordinate))
        return values

    def _coordinate(self, own: Parameter, value: float) -> float:
        """The inverse of `_values`. An open end is infinitely far away, and the currency unit drops out."""
        low, high, unit = own.range.low, own.range.high, self.targets.size**own.currency
        if own.range.closed or math.isinf(low):
            return value / unit
        return float(
            np.log((value - low) / unit) if math.isinf(high) else special.logit((value - low) / (high - low))
        )


def _mismatch(family: str, free: list[str], count: int) -> str:
    names = " and ".join(f"`{name}`" for name in free)
    figures = f"{count} figure{'s' * (count != 1)}"
    if not free:
        return (
            f"the parameters given settle the {family} family already. Remove one for each of `mean`, `cv` "
            "and the return periods, or remove those."
        )
    if count < len(free):
        return (
            f"{figures} cannot settle {names} of the {family} family. Give {len(free) - count} more: "
            "a `mean`, a `cv`, a return period or one of these parameters."
        )
    return (
        f"the {family} family has only {names} left to match {figures}, and the match is exact. Remove "
        f"{count - len(free)} of them, or choose a family with more parameters."
    )
