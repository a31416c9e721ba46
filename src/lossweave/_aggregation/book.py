"""The sum of lines whose claim amounts are independent, and whose counts may not be."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import reduce

import numpy as np

from lossweave._aggregation.compound import Compound
from lossweave._arrays import Complexes, Floats, floats
from lossweave._lazy import cached_property
from lossweave.distributions import Amount
from lossweave.distributions.base import Atoms, Moments
from lossweave.processes.blocks import JointCounts


@dataclass(frozen=True)
class Book:
    lines: tuple[Compound, ...]
    counts: JointCounts | None = None
    """None where the lines are independent."""
    by_recursion: bool = False
    """Whether Panjer's recursion adds the claims up, in place of the FFT."""

    @cached_property
    def expected_claims(self) -> float:
        return sum(line.expected_claims for line in self.lines)

    @property
    def single_amount(self) -> Amount | None:
        """The law of the sum, where it is one amount and nothing needs adding up."""
        return self.lines[0].claim if len(self.lines) == 1 and self.lines[0].is_single_amount else None

    @property
    def most_points(self) -> int:
        """The recursion's time grows with the square of the points."""
        return 2**17 if self.by_recursion else 2**21

    @cached_property
    def claim_atoms(self) -> list[Atoms]:
        return [line.claim.atoms() for line in self.lines]

    @cached_property
    def has_point_masses(self) -> bool:
        return any(atoms.values.size for atoms in self.claim_atoms)

    @cached_property
    def moments(self) -> Moments:
        apart = Moments.added(line.moments for line in self.lines)
        if self.counts is None or math.isinf(apart.variance):
            return apart
        variance = max(float(self.covariance().sum()), 0.0)
        return Moments(
            apart.mean, variance, self._third_cumulant(variance) if math.isfinite(apart.third) else math.inf
        )

    def covariance(self) -> Floats:
        """Of the lines' totals, where their variances are finite."""
        means = floats([line.claim.moment(1) for line in self.lines])
        covariance = np.outer(means, means) * (0.0 if self.counts is None else self.counts.covariance())
        np.fill_diagonal(covariance, [line.moments.variance for line in self.lines])
        return floats(covariance)

    def log_transform(self, claim_transforms: Iterable[Complexes]) -> Complexes:
        """The logarithm of the sum's transform, from each line's claim transform less one."""
        with np.errstate(divide="ignore"):
            if self.counts is not None:
                return self.counts.factorial_cgf(list(claim_transforms))
            pairs = zip(self.lines, claim_transforms, strict=True)
            return np.asarray(reduce(np.add, (line.frequency.factorial_cgf(t) for line, t in pairs)))

    def chance_that_all_claims(self, chances: Iterable[float]) -> float:
        """The probability that every claim of the year has a property, given one claim's for each line."""
        return math.exp(
            self.log_transform(np.array([min(chance, 1.0) - 1 + 0j]) for chance in chances)[0].real
        )

    @cached_property
    def chance_of_no_loss(self) -> float:
        return self.chance_that_all_claims(float(line.claim.cdf(0.0)) for line in self.lines)

    def _third_cumulant(self, variance: float) -> float:
        """From the log characteristic function near 0, whose imaginary part is k1 s - k3 s³/6 + k5 s⁵/120."""
        raw = floats([[line.claim.moment(order) for order in (1, 2, 3)] for line in self.lines])
        scale = max(math.sqrt(variance), float((raw[:, 2] / np.maximum(raw[:, 1], 1e-300)).max()), 1e-300)
        steps = 0.01 * np.array([1.0, 2.0, 3.0])
        s = 1j * steps / scale
        odd_part = self.log_transform(s * (m1 + s * (m2 / 2 + s * m3 / 6)) for m1, m2, m3 in raw).imag
        # Unwrapped around the known linear term.
        beyond_linear = np.angle(
            np.exp(1j * (odd_part - s.imag * sum(line.moments.mean for line in self.lines)))
        )
        return float(
            -6 * np.polynomial.polynomial.polyfit(steps**2, beyond_linear / steps**3, 2)[0] * scale**3
        )
