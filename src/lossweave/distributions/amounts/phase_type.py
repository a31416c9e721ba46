"""Phase-type: P(X > x) = initial · exp(generator × x) · 1, the time until a Markov chain is absorbed.

`initial` holds the probabilities of starting in each phase. `generator` holds the rates between phases,
and each row falls short of 0 by the rate of absorption. See Coen, On Some Applications of Exchangeable
and Stationary Dependence Structures, 3.10.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from lossweave._arrays import Bools, Floats, floats
from lossweave._lazy import cached_property
from lossweave.distributions.amount import AmountFamily
from lossweave.distributions.inversion import Inverted
from lossweave.distributions.matrix_exponential import MatrixExponential
from lossweave.distributions.parameters import PROBABILITY, REAL, check_shares, parameter
from lossweave.errors import InputError

_MOST_PHASES = 100


@dataclass(frozen=True)
class PhaseType(Inverted, AmountFamily):
    family = "phase_type"
    initial: tuple[float, ...] = parameter(PROBABILITY, kind="numbers")
    generator: tuple[tuple[float, ...], ...] = parameter(REAL, kind="matrix", currency=-1)

    def _check_together(self) -> None:
        size = len(self.initial)
        if size > _MOST_PHASES:
            raise InputError(f"a phase_type can have at most {_MOST_PHASES} phases, not {size}. Use fewer.")
        if len(self.generator) != size or any(len(row) != size for row in self.generator):
            raise InputError(f"the generator must have {size} rows of {size} rates, one for each phase.")
        check_shares(self.initial, "initial probabilities")
        _check_generator(floats(self.generator))

    @cached_property
    def _chain(self) -> tuple[Floats, Floats]:
        """The initial probabilities and generator of the phases that can be visited."""
        start, rates = floats(self.initial) / math.fsum(self.initial), floats(self.generator)
        visited = _reachable(start > 0, rates)
        return start[visited], rates[np.ix_(visited, visited)]

    def _ending(self, end: Floats) -> MatrixExponential:
        return MatrixExponential(*self._chain, end)

    def _accumulating(self, rewards: Floats) -> MatrixExponential:
        """The integral of `_ending(rewards)` from 0, which one more phase collects."""
        start, rates = self._chain
        extended = np.pad(np.column_stack([rates, rewards]), ((0, 1), (0, 0)))
        return MatrixExponential(np.append(start, 0.0), extended, np.append(np.zeros_like(start), 1.0))

    def _remaining_moments(self, order: int) -> Floats:
        """E[X^order] from each phase."""
        moments = np.ones_like(self._chain[0])
        for k in range(1, order + 1):
            moments = k * floats(np.linalg.solve(-self._chain[1], moments))
        return moments

    @cached_property
    def _survival(self) -> MatrixExponential:
        return self._ending(self._remaining_moments(0))

    @cached_property
    def _density(self) -> MatrixExponential:
        return self._ending(_exit_rates(self._chain[1]))

    @cached_property
    def _absorbed(self) -> MatrixExponential:
        return self._accumulating(_exit_rates(self._chain[1]))

    @cached_property
    def _excess(self) -> MatrixExponential:
        return self._ending(self._remaining_moments(1))

    @cached_property
    def _share_of_mean(self) -> MatrixExponential:
        return self._accumulating(self._remaining_moments(0) / self.moment(1))

    def log_pdf(self, x: ArrayLike) -> Floats:
        return np.where((floats(x) < 0) | np.isinf(floats(x)), -np.inf, self._density.log(x))

    def log_sf(self, x: ArrayLike) -> Floats:
        inside = np.where(floats(x) <= 0, 0.0, np.minimum(self._survival.log(x), 0.0))
        return np.where(floats(x) == np.inf, -np.inf, inside)

    def sf(self, x: ArrayLike) -> Floats:
        return floats(np.exp(self.log_sf(x)))

    def cdf(self, x: ArrayLike) -> Floats:
        result = np.array(-np.expm1(self.log_sf(x)))
        small = result < 0.1
        result[small] = np.exp(self._absorbed.log(floats(x)[small]))
        return result

    def moment(self, order: int) -> float:
        return float(self._chain[0] @ self._remaining_moments(order))

    def limited_mean(self, x: ArrayLike) -> Floats:
        return floats(self.moment(1) * np.exp(self._share_of_mean.log(x)))

    def stop_loss(self, x: ArrayLike) -> Floats:
        return floats(np.exp(self._excess.log(x)))

    def sample(self, rng: np.random.Generator, size: int) -> Floats:
        start, rates = self._chain
        leaving = -rates.diagonal()
        if start @ np.linalg.solve(-rates, leaving) > 50:  # So many jumps take longer than a quantile.
            return super().sample(rng, size)
        onward = np.cumsum(rates / leaving[:, None] + np.eye(start.size), axis=1)
        amounts, running, phases = np.zeros(size), np.arange(size), rng.choice(start.size, size, p=start)
        while running.size:
            amounts[running] += rng.standard_exponential(running.size) / leaving[phases]
            phases = (rng.random((running.size, 1)) >= onward[phases]).sum(axis=1)
            running, phases = running[phases < start.size], phases[phases < start.size]
        return amounts


def _exit_rates(rates: Floats) -> Floats:
    """How far each row falls short of 0. A row such as -0.3, 0.1, 0.2 misses it only by rounding."""
    exits = -floats([math.fsum(row) for row in rates])
    return np.where(np.abs(exits) > 1e-14 * np.abs(rates.diagonal()), exits, 0.0)


def _reachable(sources: Bools, rates: Floats) -> Bools:
    for _ in range(sources.size):
        sources = sources | (rates[sources] > 0).any(axis=0)
    return sources


def _check_generator(rates: Floats) -> None:
    exits = _exit_rates(rates)
    _refuse_rows(
        (rates - np.diag(rates.diagonal())).min(axis=1) < 0,
        "has a negative rate off the diagonal. Only the diagonal is negative",
    )
    _refuse_rows(exits < 0, "adds up to more than 0. Its diagonal entry is minus the whole rate of leaving")
    _refuse_rows(
        ~_reachable(exits > 0, rates.T),
        "never leads to absorption. Lead it to a row that adds up to less than 0",
    )


def _refuse_rows(rows: Bools, fault: str) -> None:
    if rows.any():
        raise InputError(f"row {np.argmax(rows) + 1} of the generator {fault}.")
