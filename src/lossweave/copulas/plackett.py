"""The Plackett copula of two lines: every split into four quadrants has the odds ratio θ.

Source: Pfeifer and Nešlehová, Modeling and Generating Dependent Risk Processes for IRM and DFA,
example 2.10. Reflecting one line turns θ into 1 / θ.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from lossweave._arrays import Floats, floats
from lossweave.copulas.base import Streams
from lossweave.copulas.numerics import log_of_uniform, over_square
from lossweave.copulas.one_parameter import STRONGEST, OneParameterCopula


@dataclass(frozen=True)
class Plackett(OneParameterCopula):
    family = "plackett"
    only_pairs = True

    @classmethod
    def theta_range(cls, dimension: int = 2) -> tuple[float, float]:
        return 1e-50, 1e50

    @classmethod
    def _theta_at(cls, strength: float) -> float:
        return math.exp(4 * math.atanh(min(max(strength, -STRONGEST), STRONGEST)))

    def kendall(self) -> float:
        if abs(log_theta := math.log(self.theta)) < 1e-4:
            return 2 * log_theta / 9
        crossed = over_square(lambda a, b: self.conditional_at(a, b) * self.conditional_at(b, a))
        return max(1 - 4 * crossed, -1.0)

    def spearman(self) -> float:
        x = math.log(self.theta)
        return x / 3 - x**3 / 90 + x**5 / 2520 if abs(x) < 0.03 else (math.sinh(x) - x) / (math.cosh(x) - 1)

    def sample_logs(self, own: Streams, shared: np.random.Generator, size: int) -> Floats:
        """The conditional law is inverted by a root of a quadratic, in the form that does not cancel."""
        theta, (u, level) = self.theta, (rng.random(size) for rng in own)
        spread = level * (1 - level)
        linear = 2 * spread * (u * theta**2 + 1 - u) + theta * (1 - 2 * spread)
        root = np.sqrt(theta * (theta + 4 * spread * u * (1 - u) * (theta - 1) ** 2))
        larger = linear + np.abs(1 - 2 * level) * root
        low = 2 * spread * (1 - u + theta * u) ** 2 / larger
        high = larger / (2 * (theta + spread * (theta - 1) ** 2))
        return log_of_uniform(np.array([u, np.where(level < 0.5, low, high)]))

    def excess_at(self, first: Floats, second: Floats) -> Floats:
        apart, _, root = self._terms(first, second)
        spreads = special.ndtr(first) * special.ndtr(-first) * (special.ndtr(second) * special.ndtr(-second))
        return floats(self._sign * 2 * self._gain * spreads / (1 + self._gain * apart + root))

    def log_pdf_at(self, scores: Floats) -> Floats:
        apart, _, root = self._terms(scores[:, 0], scores[:, 1])
        return floats(math.log1p(self._gain) + np.log1p(self._gain * apart) - 3 * np.log(root))

    def conditional_at(self, first: Floats, second: Floats) -> Floats:
        _, gap, root = self._terms(first, second)
        return floats(0.5 - (1 - 2 * special.ndtr(second) + self._sign * self._gain * gap) / (2 * root))

    @property
    def _sign(self) -> float:
        return 1.0 if self.theta >= 1 else -1.0

    @property
    def _gain(self) -> float:
        """θ - 1, once the second line is reflected where that makes the dependence positive."""
        return abs(self.theta - 1) / min(self.theta, 1.0)

    def _terms(self, first: Floats, second: Floats) -> tuple[Floats, Floats, Floats]:
        """u + v - 2uv, u - v and the root of the discriminant, after that reflection."""
        only_first = special.ndtr(first) * special.ndtr(-self._sign * second)
        only_second = special.ndtr(-first) * special.ndtr(self._sign * second)
        apart, gap = only_first + only_second, only_first - only_second
        return apart, gap, np.sqrt(1 + 2 * self._gain * apart + (self._gain * gap) ** 2)
