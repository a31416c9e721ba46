"""The claims of a whole book as one compound Poisson process.

Every method of ruin reads claims through Π(x), the yearly mean of what events cost beyond x. Divided by
the premium, it is the chance that the surplus ever falls more than x below where it stands, at the first
time that it falls below at all. That fall is a ladder height.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Self, TypeVar

import numpy as np
from scipy import fft

from lossweave._aggregation.discretization import lattice_tail
from lossweave._arrays import Complexes, Floats, floats
from lossweave._lazy import cached_property
from lossweave.count_models.shock import Shock
from lossweave.distributions import Amount
from lossweave.ruin.ladders import Ladders, Rounding

Values = TypeVar("Values", Floats, Complexes)

BATCHES = 8
"""The parts into which a sample is cut, to tell its error."""
_DAMPING = 20.0
"""What wraps around the transform shrinks by exp(-20), and rounding errors grow by up to exp(10)."""


@dataclass(frozen=True)
class Series:
    """Power series of so many terms, as their values on a circle inside the unit circle."""

    terms: int

    @cached_property
    def _tilt(self) -> Floats:
        return np.exp(-_DAMPING / 2 * np.arange(self.terms) / self.terms)

    @cached_property
    def one_less_z(self) -> Complexes:
        return -np.expm1(-(_DAMPING / 2 + 1j * np.pi * np.arange(self.terms + 1)) / self.terms)

    def values(self, coefficients: Floats) -> Complexes:
        return np.asarray(fft.rfft(coefficients * self._tilt, 2 * self.terms))

    def coefficients(self, values: Complexes) -> Floats:
        return floats(fft.irfft(values)[: self.terms] / self._tilt)


@dataclass(frozen=True, eq=False)
class Pool:
    """Independent Poisson streams of events, each of which costs a sum of independent claims."""

    claims: tuple[Amount, ...]
    shocks: tuple[Shock, ...]
    """Their members are places in `claims`. One that is repeated stands for so many independent claims."""
    batches: tuple["Pool", ...] = ()
    """Where a part of the pool is simulated: the pools that equal parts of the sample give."""
    _ladders: dict[int, Ladders] = field(default_factory=dict, init=False, repr=False)

    @classmethod
    def independent(cls, rates: Sequence[float], claims: Sequence[Amount]) -> Self:
        """Lines with so many claims a year, no two of which come at once."""
        return cls(tuple(claims), tuple(Shock.certain([line], rate) for line, rate in enumerate(rates)))

    @classmethod
    def blended(cls, pools: Sequence["Pool"], batches: tuple["Pool", ...] = ()) -> Self:
        """Each event comes from one of these pools, picked afresh."""
        claims: list[Amount] = []
        shocks: list[Shock] = []
        ladders: dict[int, Ladders] = {}
        for pool in pools:
            shocks += [
                Shock([len(claims) + line for line in members], rate / len(pools), chances)
                for members, rate, chances in pool.shocks
            ]
            ladders |= {len(claims) + line: pool._ladders_of(line) for line in pool.lines}
            claims += pool.claims
        blend = cls(tuple(claims), tuple(shocks), batches)
        blend._ladders.update(ladders)
        return blend

    def with_claims(self, changes: Mapping[int, Amount]) -> "Pool":
        claims = tuple(changes.get(line, claim) for line, claim in enumerate(self.claims))
        pool = Pool(claims, self.shocks, tuple(batch.with_claims(changes) for batch in self.batches))
        pool._ladders.update({k: self._ladders_of(k) for k in self.lines if k not in changes})
        return pool

    @cached_property
    def rates(self) -> Floats:
        """Of each line's claims."""
        rates = np.zeros(len(self.claims))
        for members, rate, chances in self.shocks:
            for line, chance in zip(members, chances, strict=True):
                rates[line] += rate * chance
        return rates

    @cached_property
    def lines(self) -> list[int]:
        """Those that have claims."""
        return [int(line) for line in np.flatnonzero(self.rates)]

    @cached_property
    def has_single_claims(self) -> bool:
        return all(len(shock.members) == 1 for shock in self.shocks)

    @cached_property
    def means(self) -> Floats:
        """Of each line's claim."""
        return floats([claim.moment(1) if rate else 0.0 for claim, rate in self._rated])

    @cached_property
    def expected(self) -> float:
        """A year's mean claims."""
        return float(self.rates @ self.means)

    @cached_property
    def variance(self) -> float:
        """Of a year's claims."""
        own = sum(float(rate) * claim.moment(2) for claim, rate in self._rated if rate)
        if math.isinf(own):
            return own
        for members, rate, chances in self.shocks:
            means = self.means[members] * chances
            own += 2 * rate * float(means[1:] @ np.cumsum(means)[:-1])
        return own

    def transform(self, s: Values, tails: dict[int, Values]) -> Values:
        """∫ exp(-sx) × the rate of events that cost over x, from each line's ∫ exp(-sx) P(claim > x)."""
        total = np.zeros_like(s)
        for members, rate, chances in self.shocks:
            event = np.zeros_like(s)
            for line, chance in zip(members, chances, strict=True):
                if line in tails:
                    event += chance * tails[line] * (1 - s * event)
            total += rate * event
        return total

    def stop_loss(self, x: Floats) -> Floats:
        """Π(x). Where events have several claims, it is read from a fine lattice."""
        if self.has_single_claims:
            parts = (self.rates[line] * self.claims[line].stop_loss(x) for line in self.lines)
            return floats(sum(parts, np.zeros_like(x)))
        points = 2**16
        step = 2.0 ** math.ceil(math.log2(1.01 * (x.max() or self.means.max()))) / points
        middles = np.append(0.0, step * (np.arange(points) + 0.5))
        return floats(np.interp(x, middles, np.append(self.expected, self.ladder(step, points, "mean"))))

    def ladder(self, step: float, points: int, rounding: Rounding) -> Floats:
        """Π at the multiples of the step, once ladder heights are moved onto them.

        Rounding ladder heights to keep their mean keeps the variance of the claims, even where the step
        is far larger than a claim.
        """
        own = {line: self._ladders_of(line).on_lattice(step, points, rounding) for line in self.lines}
        tails = sum((self.rates[line] * own[line] for line in self.lines), np.zeros(points))
        if not self.has_single_claims:
            tails += self._overlaps(own, step, Series(points), rounding)
        return tails

    def _ladders_of(self, line: int) -> Ladders:
        """Pools that have a claim in common share these."""
        return self._ladders.setdefault(line, Ladders(self.claims[line]))

    def _overlaps(self, own: dict[int, Floats], step: float, series: Series, rounding: Rounding) -> Floats:
        """What Π gains because claims come at once: each one's ladder starts at the earlier ones' sum."""
        shared = {line for shock in self.shocks if len(shock.members) > 1 for line in shock.members}
        tails, ladders = {}, {}
        for line in shared & own.keys():
            tails[line] = series.values(lattice_tail(self.claims[line], step, series.terms, rounding))
            ladders[line] = self.means[line] - series.one_less_z * series.values(own[line])
        gain = np.zeros_like(series.one_less_z)
        for members, rate, chances in self.shocks:
            earlier = np.zeros_like(gain)
            for line, chance in zip(members, chances, strict=True):
                if line in tails:
                    gain += rate * chance * earlier * ladders[line]
                    earlier += chance * tails[line] * (1 - series.one_less_z * earlier)
        return series.coefficients(gain)

    @property
    def _rated(self) -> list[tuple[Amount, float]]:
        return list(zip(self.claims, self.rates.tolist(), strict=True))
