"""SciPy distributions that are none of the named families. A model file cannot hold them."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from lossweave._arrays import Complexes, Floats, floats
from lossweave._lazy import cached_property
from lossweave.distributions import quadrature
from lossweave.distributions.amount import Amount
from lossweave.distributions.base import Moments
from lossweave.distributions.count import Count, on_whole_numbers
from lossweave.distributions.density_tail import DensityTail
from lossweave.distributions.special import log_power
from lossweave.errors import InputError

_FAR = 1e-3
"""The survival probability under which a tail comes from the density."""
_NEW_NAMES = {"sf": "ccdf", "ppf": "icdf", "isf": "iccdf"}
_MOST_KNOTS = 20_000
_MOST_COUNTS = 2**15
"""The generating function of a wrapped count is a sum over its values, at every lattice point."""


@dataclass(frozen=True)
class Functions:
    """One way to call a classic frozen distribution and one from SciPy's newer infrastructure."""

    frozen: Any
    least: float
    greatest: float
    is_discrete: bool
    shift: float = 0.0
    """The functions and the two ends are those of X - shift."""

    @classmethod
    def of(cls, frozen: Any, signed: bool = False) -> "Functions":
        is_classic = hasattr(frozen, "dist") and hasattr(frozen, "isf")
        if not is_classic and not hasattr(frozen, "iccdf"):
            raise InputError(
                f"{frozen!r} is not a SciPy distribution of one variable with its parameters filled in. "
                "Give one such as scipy.stats.gamma(2, scale=500)."
            )
        least, greatest = frozen.support()
        if np.ndim(least) or math.isnan(least):
            raise InputError("each parameter of the SciPy distribution must be one number, within its range.")
        if least < 0 and not signed:
            raise InputError(
                f"the SciPy distribution reaches down to {least:g}, but claims are never negative. "
                "Truncate it at 0, or choose another."
            )
        kinds = [kind.__name__ for kind in type(frozen).__mro__]
        is_discrete = hasattr(frozen, "pmf") if is_classic else "DiscreteDistribution" in kinds
        return cls(frozen, float(least), float(greatest), is_discrete)

    def call(self, name: str, at: ArrayLike) -> Floats:
        """The function that classic distributions have under this name."""
        function = getattr(self.frozen, name, None) or getattr(self.frozen, _NEW_NAMES[name])
        with np.errstate(all="ignore"):
            if name in ("ppf", "isf"):
                return floats(function(floats(at)) - self.shift)
            return floats(function(floats(at) + self.shift))


@dataclass(frozen=True)
class ScipyAmount(Amount):
    functions: Functions

    def __post_init__(self) -> None:
        if self._tail is not None and not abs(self._tail.mass / self._far_share - 1) < 1e-6:
            raise InputError(
                "the density of this SciPy distribution does not add up to its own tail probability, so "
                "its moments cannot be trusted. Use a named family, or a distribution with a largest value."
            )

    @cached_property
    def _tail(self) -> DensityTail | None:
        if math.isfinite(self.functions.greatest):
            return None
        start, further = self.functions.call("isf", [_FAR, _FAR / 2]).tolist()
        return DensityTail(self.log_pdf, start, min(further - start, start))

    @cached_property
    def _far_share(self) -> float:
        return 0.0 if self._tail is None else float(self.functions.call("sf", self._tail.start))

    @property
    def tail_index(self) -> float:
        return math.inf if self._tail is None else self._tail.tail_index

    @property
    def has_quick_quantiles(self) -> bool:
        return False

    @cached_property
    def knots(self) -> Floats:
        """SciPy does not say where a density jumps or bends, so pieces are halved until it shows no sign."""
        knots = quadrature.smooth_pieces(self.ppf, self.isf, self.kinks())
        negligible = 1e-14 * float(self.ppf(0.5))
        while knots.size < _MOST_KNOTS:
            lows, highs, sf = knots[:-1], knots[1:], self.sf(knots)
            masses = quadrature.integrals(lambda x: np.exp(self.log_pdf(x)), lows, highs)
            misses = np.abs(masses + np.diff(sf))
            rough = (misses > 1e-11 * sf[:-1]) & (np.minimum(misses, 1.0) * (highs - lows) > negligible)
            finer = np.union1d(knots, (lows[rough] + highs[rough]) / 2)
            if finer.size == knots.size:
                break
            knots = finer
        return knots

    def log_pdf(self, x: ArrayLike) -> Floats:
        result = self.functions.call("logpdf", x)
        return np.where(np.isnan(result) & ~np.isnan(floats(x)), -np.inf, result)

    def cdf(self, x: ArrayLike) -> Floats:
        return self._by_side(floats(x), "cdf", lambda share: 1 - share)

    def sf(self, x: ArrayLike) -> Floats:
        return self._by_side(floats(x), "sf", lambda share: share)

    def _by_side(self, x: Floats, name: str, from_sf: Callable[[Floats], Floats]) -> Floats:
        if self._tail is None:
            return self.functions.call(name, x)
        result, far = np.empty(x.shape), x > self._tail.start
        result[~far] = self.functions.call(name, x[~far])
        result[far] = from_sf(self._far_share * self._tail.sf(x[far]))
        return result

    def ppf(self, p: ArrayLike) -> Floats:
        return self._quantile("ppf", floats(p), floats(1 - floats(p)))

    def isf(self, q: ArrayLike) -> Floats:
        return self._quantile("isf", floats(q), floats(q))

    def _quantile(self, name: str, level: Floats, q: Floats) -> Floats:
        result, far = np.empty(level.shape), q < self._far_share
        result[~far] = self.functions.call(name, level[~far])
        if self._tail is not None and far.any():
            result[far] = self._tail.isf(q[far] / self._far_share)
        return floats(np.clip(result, self.functions.least, self.functions.greatest))

    def sample(self, rng: np.random.Generator, size: int) -> Floats:
        frozen = self.functions.frozen
        draws = frozen.rvs(size, random_state=rng) if hasattr(frozen, "rvs") else frozen.sample(size, rng=rng)
        return floats(np.maximum(draws - self.functions.shift, 0.0))


@dataclass(frozen=True)
class ScipyCount(Count):
    """It is held as a table, so its tail must end or die away quickly, and then every moment exists."""

    family = "scipy"
    functions: Functions

    def __post_init__(self) -> None:
        if not abs(self.pmf(self.atoms().values).sum() - 1) < 1e-9:
            raise InputError("the probabilities of this SciPy count do not add up to 1. Use a named family.")

    def log_pmf(self, n: ArrayLike) -> Floats:
        return on_whole_numbers(lambda count: self.functions.call("logpmf", count), n)

    def _span(self) -> tuple[int, int]:
        middle = float(self.functions.call("ppf", 0.5))
        values = np.arange(max(self.functions.least, middle - _MOST_COUNTS), middle + _MOST_COUNTS + 1)
        kept = values[self.log_pmf(values) > math.log(1e-46)]
        if not kept.size or kept[-1] - kept[0] >= _MOST_COUNTS or kept[-1] == values[-1]:
            raise InputError(
                f"this SciPy count is spread over more than {_MOST_COUNTS:,} values, and may lack moments. "
                "Use negative_binomial or poisson_inverse_gaussian, or a distribution with a largest value."
            )
        return int(kept[0]), int(kept[-1])

    def moments(self) -> Moments:
        return Moments.from_atoms(self.atoms())

    def factorial_cgf(self, t: Complexes) -> Complexes:
        least, greatest = self.atoms().values[[0, -1]]
        values = floats(np.arange(least, greatest + 1))
        # The generating function of N - least, less 1, is t × the sum of P(N > least + k) (1 + t)^k.
        excess = t * np.polynomial.polynomial.polyval(1 + t, self.sf(values))
        logarithm = special.log1p(excess)
        return np.asarray(logarithm + log_power(t, least) if least else logarithm)
