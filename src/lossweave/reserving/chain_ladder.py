"""The chain ladder, with Mack's error of its ultimates and Merz and Wüthrich's of each year's result."""

from collections.abc import Collection, Mapping
from typing import Literal, NamedTuple

import numpy as np

from lossweave._arrays import Bools, Floats, floats
from lossweave._lazy import cached_property
from lossweave.errors import InputError
from lossweave.reserving.tail import tail_factors
from lossweave.reserving.triangle import Triangle

LastSigma = Literal["mack", "log_linear"]


class Fit(NamedTuple):
    before: Floats
    """By origin and age, the amount that each ratio starts from; 0 where none is used."""
    after: Floats
    start: Floats
    """The amount of each origin that is developed."""
    factors: Floats
    variances: Floats
    """Mack's sigmas, squared."""
    volumes: Floats
    """What each factor rests on."""


class ChainLadder:
    """Factors are weighted by volume. The one at an age, counted from 1, leads from it to the next."""

    def __init__(
        self,
        triangle: Triangle,
        *,
        selected: Mapping[int, float] | None = None,
        excluded: Collection[tuple[object, int]] = (),
        last: int | None = None,
        tail: float | Literal["auto"] = 1.0,
        last_sigma: LastSigma = "mack",
    ) -> None:
        """
        Args:
            selected: By age, factors that replace the estimates.
            excluded: The origin and age of each ratio that is left out.
            last: Only so many of each age's latest ratios are used.
            tail: The factor beyond the triangle; "auto" continues the decay of its own.
            last_sigma: The rule for an age that has one ratio: Mack's, or the log-linear trend of the others.
        """
        self.triangle, self.used = triangle, _used(triangle, excluded, last)
        self.selected = dict(selected or {})
        for age, factor in self.selected.items():
            if age not in range(1, self.used.shape[1] + 1) or not 0 < factor < np.inf:
                raise InputError(
                    f"A selected factor is above 0, and of an age from 1 to {self.used.shape[1]}."
                )
        self.fit = self._fitted(last_sigma)
        self.estimated, factors = self.fit.factors, self._with_selected(self.fit.factors)
        beyond = tail_factors(factors, tail, triangle.per_year)
        self.factors = floats(np.append(factors, beyond))
        """From each age to the next, and on through the tail."""
        volumes = np.where(self.fit.volumes > 0, self.fit.volumes, np.abs(triangle.latest).mean() or 1.0)
        # A step of the tail is as uncertain as it is large, which no data contradicts.
        of_tail = np.abs(beyond - 1) * np.abs(beyond - 1).sum() * volumes[-1] / 4
        self.sigmas = floats(np.sqrt(np.append(self.fit.variances, of_tail)))
        self._volumes = floats(np.append(volumes, np.full(beyond.size, volumes[-1])))

    def _with_selected(self, factors: Floats) -> Floats:
        return floats([self.selected.get(age, factor) for age, factor in enumerate(factors, 1)])

    @property
    def tail(self) -> float:
        """The factor beyond the triangle."""
        return float(self.factors[self.estimated.size :].prod())

    def _fitted(self, last_sigma: LastSigma) -> Fit:
        cells = self.triangle.cumulative
        before, after = np.where(self.used, cells[:, :-1], 0.0), np.where(self.used, cells[:, 1:], 0.0)
        factors = _ratios(before.sum(axis=0), after.sum(axis=0), self.selected)
        variances = _variances(before, after, factors, last_sigma)
        return Fit(before, after, self.triangle.latest, factors, variances, before.sum(axis=0))

    @cached_property
    def is_open(self) -> Bools:
        """For each origin and factor, whether that step is still to come."""
        return np.asarray(np.arange(self.factors.size) >= self.triangle.ages[:, None])

    @cached_property
    def projected(self) -> Floats:
        """Cumulative amounts at each age. Those before an origin's latest equal it."""
        growth = np.cumprod(np.where(self.is_open, self.factors, 1.0), axis=1)
        return floats(self.fit.start[:, None] * np.column_stack([np.ones(len(growth)), growth]))

    @property
    def to_ultimate(self) -> Floats:
        """For each origin."""
        return floats(np.where(self.is_open, self.factors, 1.0).prod(axis=1))

    @property
    def ultimates(self) -> Floats:
        return floats(self.triangle.latest + self.reserves)

    @property
    def reserves(self) -> Floats:
        return floats(self.projected[:, -1] - self.projected[:, 0])

    @cached_property
    def future_years(self) -> Floats:
        """The year, from 1, in which each origin takes each step; 0 or less for one that it has taken."""
        return floats(
            (np.arange(self.factors.size) - self.triangle.ages[:, None]) // self.triangle.per_year + 1
        )

    def payments(self, reserves: Floats | None = None) -> Floats:
        """By future year: its own reserves, or others that run off by its pattern."""
        steps = np.diff(np.cumprod(np.where(self.is_open, self.factors, 1.0), axis=1), prepend=1.0)
        years = self.future_years.clip(1).astype(np.int64) - 1
        if reserves is None:
            return floats(np.bincount(years.ravel(), (steps * self.fit.start[:, None]).ravel()))
        # Where the pattern has nothing more to pay, they fall due at once.
        steps = steps.clip(0)
        steps[steps.sum(axis=1) == 0, 0] = 1.0
        return floats(np.bincount(years.ravel(), (steps * (reserves / steps.sum(axis=1))[:, None]).ravel()))

    def std_ultimate(self, origin: int | None = None) -> float:
        """Mack's standard error, of the origin at this place or of all together."""
        return float(np.sqrt(self._variances_left(0)[-1 if origin is None else self._place(origin)]))

    def std_by_origin(self) -> Floats:
        """Mack's standard error of each."""
        return floats(np.sqrt(self._variances_left(0)[:-1]))

    def std_by_year(self, origin: int | None = None) -> Floats:
        """Of each future year's claims development result. Their squares add up to Mack's."""
        place, years = -1 if origin is None else self._place(origin), max(int(self.future_years.max()), 1)
        return floats(np.sqrt((-np.diff([self._variances_left(n)[place] for n in range(years + 1)])).clip(0)))

    def first_year_shares(self) -> tuple[float, Floats]:
        """Merz and Wüthrich's error over Mack's: of all origins together, and of each."""
        now, then = self._variances_left(0), self._variances_left(1)
        shares = np.sqrt(np.divide(now - then, now, out=np.ones(now.size), where=now > 0).clip(0))
        return float(shares[-1]), shares[:-1]

    def _place(self, origin: int) -> int:
        if origin not in range(-self.ultimates.size, self.ultimates.size):
            raise InputError(f"`origin` is a place from 0 to {self.ultimates.size - 1}, not {origin!r}.")
        return origin % self.ultimates.size

    def _variances_left(self, years: int) -> Floats:
        """Of each origin, and lastly of their sum.

        After so many years an open step still has its noise, and what is left of its factor's error.
        """
        is_ahead = self.future_years > years
        volumes = self._volumes + (np.abs(self.projected[:, :-1]) * (self.is_open & ~is_ahead)).sum(axis=0)
        onwards = np.append(np.cumprod(self.factors[::-1])[::-1][1:], 1.0)
        ahead = self.projected[:, :-1] * is_ahead
        sizes, amounts = (np.vstack([rows, rows.sum(axis=0)]) for rows in (np.abs(ahead), ahead))
        return floats((sizes + amounts**2 / volumes) @ (self.sigmas * onwards) ** 2)


def _used(triangle: Triangle, excluded: Collection[tuple[object, int]], last: int | None) -> Bools:
    used = triangle.known[:, :-1] & triangle.known[:, 1:]
    for origin, age in excluded:
        row = triangle.origins.index(str(origin)) if str(origin) in triangle.origins else None
        if row is None or age not in range(1, used.shape[1] + 1) or not used[row, age - 1]:
            raise InputError(f"The triangle has no ratio of origin {origin} at age {age} to exclude.")
        used[row, age - 1] = False
    if last is not None and last < 1:
        raise InputError(f"`last` must be 1 or more, not {last}.")
    return np.asarray(used if last is None else used & (np.cumsum(used[::-1], axis=0)[::-1] <= last))


def _ratios(before: Floats, after: Floats, selected: Collection[int]) -> Floats:
    """An age at which nothing was paid, before or after, has no development."""
    is_lost = ((before <= 0) | (after <= 0)) & (before != after)
    for age in (own + 1 for own in np.flatnonzero(is_lost) if own + 1 not in selected):
        raise InputError(
            f"The amounts at age {age} add up to {before[age - 1]:g}, and at the next to {after[age - 1]:g}, "
            "which gives no factor. Select one, or exclude some ratios."
        )
    return floats(np.divide(after, before, out=np.ones(before.size), where=(before > 0) & (after > 0)))


def _variances(before: Floats, after: Floats, factors: Floats, last_sigma: LastSigma) -> Floats:
    """By Mack's rule, an age with one ratio takes its variance from the two before it."""
    counts = (before > 0).sum(axis=0)
    squares = np.divide((after - factors * before) ** 2, before, out=np.zeros_like(before), where=before > 0)
    found = squares.sum(axis=0) / (counts - 1).clip(1)
    if not (counts > 1).any():
        raise InputError(
            "No age has two ratios, so the triangle shows nothing of its own variance. Give more origins."
        )
    if last_sigma not in ("mack", "log_linear"):
        raise InputError(f'`last_sigma` is "mack" or "log_linear", not {last_sigma!r}.')
    if last_sigma == "log_linear":
        ages = np.flatnonzero((counts > 1) & (found > 0))
        if ages.size < 2:
            raise InputError(
                'Fewer than two ages show a variance, which gives no trend. Use `last_sigma="mack"`.'
            )
        trend = np.polyval(np.polyfit(ages, np.log(found[ages]), 1), np.arange(found.size))
        return floats(np.where(counts > 1, found, np.exp(trend)))
    for age in np.flatnonzero(counts < 2):
        earlier = found[max(age - 2, 0) : age] if age else found[counts > 1][:1]
        found[age] = min(*earlier, earlier[-1] ** 2 / earlier[0]) if earlier[0] else 0.0
    return floats(found)
