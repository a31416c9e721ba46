"""A chain ladder that stays sound where amounts are few.

It develops not an origin's own amount C but Z C + (1 - Z) E, where E is what the generalised Cape Cod method
expects from its neighbours. Z is the credibility of the gamma-Poisson model: near 1 for a large book, which
so gets the plain chain ladder, and near 0 for an origin with a claim or none.
"""

from typing import Any

import numpy as np

from lossweave._arrays import Bools, Floats, floats
from lossweave.reserving.chain_ladder import ChainLadder, Fit, LastSigma
from lossweave.reserving.triangle import Triangle

_ROUNDS = 25
_NEIGHBOURS = 0.75
"""The weight of an origin a year away: the usual one in the generalised Cape Cod method."""
_LEAST_SCATTER, _LEAST_SCATTER_WITHOUT_PREMIUM = 0.2, 0.5
"""The CV of an origin's true level around what is expected."""
_THIN, _DECAY = 0.25, 0.5
"""An age is thin if all its origins have less than this share of a younger one's volume. It then leans on
the age before, whose log factor is taken to decay by this much a year."""
_LEAST_SHARE, _LEAST_OF_SHOWN, _FASTEST_GROWTH = 1e-4, 0.8, 0.3


class CredibleLadder(ChainLadder):
    """Its triangle must be one that `develops`."""

    def __init__(self, triangle: Triangle, premium: Floats | None, **choices: Any) -> None:
        """`choices` are those of `ChainLadder`."""
        self.has_premium = premium is not None and bool((premium[_has_amounts(triangle)] > 0).any())
        self.exposure = _exposure(triangle, premium if self.has_premium else None)
        super().__init__(triangle, **choices)

    @property
    def borrowed(self) -> Floats:
        """For each age, the share of its factor that is taken from the age before."""
        shares = 1 - self.fit.before.sum(axis=0) * self._gives_factor / self.fit.volumes
        shares[[int(age) - 1 for age in self.selected]] = 0.0
        return floats(shares)

    @property
    def borrowed_reserves(self) -> Floats:
        """The part of each origin's reserve that comes from those shares."""
        return floats(np.diff(self.projected)[:, : self.estimated.size] @ self.borrowed)

    def _fitted(self, last_sigma: LastSigma) -> Fit:
        triangle, rows = self.triangle, np.arange(self.exposure.size)
        amounts = np.nan_to_num(triangle.cumulative).clip(0)
        increments = np.where(self.used, np.diff(triangle.cumulative), 0.0)
        # An origin that has fallen back to nothing still shows how large the amounts of this book are.
        latest = amounts[rows, triangle.ages] if (triangle.latest > 0).any() else amounts.max(axis=1)
        shares, bases = np.ones(amounts.shape[1]), (amounts + self._expected(latest, 1.0)[:, None]) / 2
        scale = float(np.abs(increments).max() or amounts.max())
        for _ in range(_ROUNDS):
            factors, _ = self._factors(bases, increments, shares, scale)
            shares = np.append(1 / np.cumprod(self._with_selected(factors)[::-1])[::-1], 1.0).clip(
                _LEAST_SHARE, 1 / _LEAST_SHARE
            )
            before = bases[:, :-1] * self.used
            scale = _scale(increments, before * (factors - 1), before > 0, scale)
            levels = self._expected(latest, shares[triangle.ages])
            # Worked back from the last age, early shares can vanish though those ages have amounts.
            shown = amounts.sum(axis=0) / (levels @ triangle.known).clip(1e-300)
            expected = np.outer(levels, np.maximum(shares, _LEAST_OF_SHOWN * shown.clip(max=1)))
            signal = np.maximum(expected, amounts) * self._scatter(
                latest, expected[rows, triangle.ages], scale
            )
            trust = signal / (signal + scale)
            bases = trust * amounts + (1 - trust) * expected
        factors, volumes = self._factors(bases, increments, shares, scale)
        before = bases[:, :-1] * self.used
        misses = np.divide(
            (increments - (factors - 1) * before) ** 2, before, where=before > 0, out=0 * before
        )
        # The Poisson model's variance counts as one more ratio, so an age with few has some.
        counts = (before > 0).sum(axis=0)
        variances = (misses.sum(axis=0) + scale * np.abs(factors - 1)) / counts.clip(1)
        return Fit(before, before + increments, bases[rows, triangle.ages], factors, variances, volumes)

    def _factors(
        self, bases: Floats, increments: Floats, shares: Floats, scale: float
    ) -> tuple[Floats, Floats]:
        """Each age's factor, and the volume that it rests on with what it has borrowed."""
        ages, volumes = self.triangle.ages, (bases[:, :-1] * self.used).sum(axis=0)
        moves, sizes = increments.sum(axis=0), bases[np.arange(ages.size), ages] / shares[ages]
        self._gives_factor = (volumes > 0) & (volumes + moves > volumes / 10)
        is_open = np.arange(volumes.size) >= ages[:, None]
        typical = (sizes**2 @ is_open) / (sizes @ is_open).clip(1e-300) * shares[:-1]
        factors, rate, trend = np.ones(volumes.size), 0.0, 0.0
        period = 1 / self.triangle.per_year
        for age in range(volumes.size):
            prior = np.expm1(rate * _DECAY**period)
            if not self._gives_factor[age]:
                factors[age], volumes[age] = 1 + prior, max(volumes[age], _THIN * typical[age], 1e-300)
            else:
                lent = min(max(_THIN * typical[age] - volumes[age], 0), scale / max(abs(prior), 1e-3)) * (
                    age > 0
                )
                volumes[age] += lent
                factors[age] = 1 + (moves[age] + lent * prior) / volumes[age]
            # One large factor among small ones is not carried on in full.
            seen = np.log(np.clip(self.selected.get(age + 1, factors[age]), 1, 2**period))
            trend = (seen + trend * _DECAY**period) / 2 if age else seen
            rate = min(seen, trend)
        return factors, volumes

    def _expected(self, latest: Floats, shares: Floats | float) -> Floats:
        """Each origin's amount at the last age, by its own and its neighbours' exposure and claims."""
        times, exposure = self.triangle.times, self.exposure
        if not self.has_premium:
            exposure = exposure * np.exp(_growth(times, latest, exposure * shares) * times)
        near = _NEIGHBOURS ** np.abs(times[:, None] - times) * (exposure > 0)
        return floats(exposure * (near @ latest) / (near @ (exposure * shares)))

    def _scatter(self, latest: Floats, expected: Floats, scale: float) -> float:
        """The squared CV of the origins' levels: what their spread has beyond Poisson noise."""
        seen = expected > 0
        spread = ((latest - expected)[seen] ** 2 / np.maximum(expected, latest)[seen] - scale).sum()
        least = _LEAST_SCATTER if self.has_premium else _LEAST_SCATTER_WITHOUT_PREMIUM
        return max(float(spread / expected.sum()) if seen.any() else 0.0, least**2)


def develops(triangle: Triangle) -> bool:
    """Whether an origin that has a ratio has a positive amount."""
    has_ratio = (triangle.known[:, :-1] & triangle.known[:, 1:]).any(axis=1)
    return bool((np.nan_to_num(triangle.cumulative[has_ratio]) > 0).any())


def _has_amounts(triangle: Triangle) -> Bools:
    return np.asarray(np.nan_to_num(triangle.cumulative).any(axis=1))


def _exposure(triangle: Triangle, premium: Floats | None) -> Floats:
    """An origin with claims and no premium gets the premium that its neighbours have for such claims."""
    active = _has_amounts(triangle)
    if premium is None:
        begun, not_ended = np.cumsum(active) > 0, np.cumsum(active[::-1])[::-1] > 0
        # A book is in run-off if its last origins have stayed empty for more than a year.
        goes_on = (triangle.ages[~not_ended] < triangle.per_year).all()
        return floats(begun & (not_ended | goes_on))
    sizes, priced = np.nanmax(np.abs(triangle.cumulative), axis=1), premium > 0
    near = _NEIGHBOURS ** np.abs(triangle.times[:, None] - triangle.times) * priced
    return floats(np.where(priced, premium, sizes * (near @ premium) / (near @ sizes)))


def _growth(times: Floats, latest: Floats, used_up: Floats) -> float:
    """The yearly trend of the origins' levels, by Poisson regression."""
    rates = np.linspace(-_FASTEST_GROWTH, _FASTEST_GROWTH, 61)
    weights = used_up * np.exp(np.outer(rates, times))
    centres = weights @ times / weights.sum(axis=1)
    return float(np.interp(latest @ times / latest.sum(), centres, rates)) if np.ptp(centres) > 1e-9 else 0.0


def _scale(increments: Floats, means: Floats, cells: Bools, unseen: float) -> float:
    """An increment's variance over its mean, or `unseen` if the triangle does not show it."""
    cells = cells & increments.any(axis=0)
    freedom = cells.sum() - cells.any(axis=0).sum()
    size = max(np.abs(means[cells]).sum(), np.abs(increments).sum())
    if not freedom:
        return unseen
    return max(float(((increments - means)[cells] ** 2).sum() / size * cells.sum() / freedom), 1e-15 * size)
