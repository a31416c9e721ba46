"""The scenarios of a user's own generator, taken as the whole distribution of its series."""

import hashlib
import json
from dataclasses import dataclass
from typing import Literal

import numpy as np

from lossweave._arrays import Bools, Floats, floats
from lossweave._lazy import cached_property
from lossweave.drivers.base import MONTHS, Draws, Process, Year
from lossweave.errors import InputError

Kind = Literal["return", "index", "rate"]
_LEAST_SPREAD = 1e-10
"""Values that differ by less are the same but for rounding."""


@dataclass(frozen=True, eq=False)
class ScenarioSet(Process):
    """A state is a path's scenario and its time."""

    given: Floats
    """Series by times from 0 by scenarios. Returns and rates are annually compounded."""
    kinds: tuple[Kind, ...]
    weights: Floats
    """They add up to 1."""

    @property
    def dimension(self) -> int:
        return len(self.kinds)

    @property
    def years(self) -> int:
        return int(self.given.shape[1]) - 1

    @cached_property
    def digest(self) -> str:
        found = hashlib.sha256(json.dumps([self.kinds, self.given.shape]).encode())
        for own in (self.given, self.weights):
            found.update(own.astype("<f8").tobytes())
        return found.hexdigest()

    @cached_property
    def values(self) -> Floats:
        """Like `given`: the log return of the year that ends then, or the continuously compounded rate."""
        return floats(
            [
                np.diff(np.log(own), axis=0, prepend=np.log(own[:1])) if kind == "index" else np.log1p(own)
                for kind, own in zip(self.kinds, self.given, strict=True)
            ]
        )

    def begin(self, draws: Draws) -> Floats:
        chosen = np.searchsorted(np.cumsum(self.weights)[:-1], draws.stratified(self.weights.size), "right")
        return floats([chosen, np.zeros(chosen.size)])

    def step(self, draws: Draws, state: Floats, length: float) -> Floats:
        self._check_time(state[1, 0] + length)
        return floats([state[0], state[1] + length])

    def observed(self, state: Floats) -> Floats:
        return floats(self.values[:, int(state[1, 0]), state[0].astype(np.int64)])

    def year(self, draws: Draws, state: Floats) -> Year:
        end = self.step(draws, state, 1.0)
        ends = np.stack([self.observed(state), self.observed(end)], axis=1)
        return Year(np.repeat(self._growth(ends) / MONTHS, MONTHS, axis=1), ends[:, 1], end)

    def expected_values(self, time: float) -> Floats:
        self._check_time(time)
        return floats(self._means[:, int(time)])

    @property
    def horizon(self) -> float:
        return self.years

    def expected_log_index(self, time: float) -> Floats:
        self._check_time(time)
        return floats(_accumulated(self._growth(self._means), floats([time]))[:, 0])

    def loadings(self, times: Floats) -> Floats:
        """By each series' regression on its own value in the first year."""
        years = int(np.ceil(times.max(initial=1.0)))
        # Beyond the file, a rate keeps what is left of its surprise, and a return has none.
        left = np.where(self._is_rate, self._slopes[:, -1].clip(0, 1), 0.0)
        slopes = np.hstack([self._slopes, np.tile(left[:, None], years)])
        return floats(_accumulated(self._growth(slopes), times).T[:, :, None] * np.eye(self.dimension))

    def effective_size(self, tail: float) -> float:
        """The equally likely scenarios that would place the first year's tails as well as these do."""
        sizes = []
        for values in self.values[np.ptp(self.values[:, 1], axis=1) > _LEAST_SPREAD, 1]:
            rising = self.weights[np.argsort(values, kind="stable")]
            for weights in (rising, rising[::-1]):
                last = min(int(np.searchsorted(weights.cumsum(), tail)), weights.size - 2)
                beyond = np.arange(weights.size) <= last
                chance = weights[beyond].sum()
                sizes.append(chance * (1 - chance) / np.sum((weights * (beyond - chance)) ** 2))
        return float(min(sizes, default=np.inf))

    @property
    def _is_rate(self) -> Bools:
        return np.array([own == "rate" for own in self.kinds])

    @cached_property
    def _means(self) -> Floats:
        return floats(np.einsum("stn,n->st", self.values, self.weights))

    @cached_property
    def _slopes(self) -> Floats:
        """Series by lags from 0."""
        deviations = self.values[:, 1:] - self._means[:, 1:, None]
        products = np.einsum("stn,sn->st", deviations, deviations[:, 0] * self.weights)
        slopes = products / np.maximum(products[:, :1], _LEAST_SPREAD**2)
        # A first year that is certain shows no slope, and is treated like a file of one year.
        slopes[products[:, 0] <= _LEAST_SPREAD**2] = self._is_rate[products[:, 0] <= _LEAST_SPREAD**2, None]
        return floats(slopes)

    def _growth(self, values: Floats) -> Floats:
        """Of the log index in each year, from values at its two ends. Times are along the second axis."""
        is_rate = self._is_rate.reshape(-1, *[1] * (values.ndim - 1))
        return floats(np.where(is_rate, (values[:, :-1] + values[:, 1:]) / 2, values[:, 1:]))

    def _check_time(self, time: float) -> None:
        if time > self.years:
            raise InputError(
                f"The file of scenarios ends with year {self.years}, and year {np.ceil(time):g} is needed. "
                "Give a longer file, or shorter `horizons` in [ruin], where they are 1, 5 and 10 by default."
            )


def _accumulated(growth: Floats, times: Floats) -> Floats:
    """Series by times, from the even growth of each year."""
    sums = np.cumsum(np.pad(growth, ((0, 0), (1, 0))), axis=1)
    return floats([np.interp(times, np.arange(own.size), own) for own in sums])
