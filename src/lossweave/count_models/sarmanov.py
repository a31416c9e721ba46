"""Sarmanov's family: P(n) = ∏ P_j(n_j) × (1 + Σ theta_ij ψ_i(n_i) ψ_j(n_j)) over the pairs i < j.

The kernel is ψ(n) = exp(-decay × n) - E exp(-decay × N). Source: Pfeifer and Nešlehová, Modeling and
Generating Dependent Risk Processes for IRM and DFA, section 3, with decay 1. That kernel is nearly
constant where claims are many, so the decay here is 1 / mean for a mean above 1, unless it is given.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.random import Generator
from scipy import special

from lossweave._arrays import Complexes, Floats, floats
from lossweave._lazy import cached_property
from lossweave.count_models.base import ROUNDING, CountModel, finite_log
from lossweave.count_models.given import Given
from lossweave.count_models.sarmanov_kernel import Kernel
from lossweave.count_models.subsets import all_subsets, non_negative_weights
from lossweave.distributions.parameters import POSITIVE, REAL
from lossweave.errors import InputError

MOST_LINES = 14
"""The probabilities must be checked at 2^lines corners."""
_LOG_VAST = 200.0


@dataclass(frozen=True, eq=False)
class Sarmanov(CountModel):
    family = "sarmanov"
    reach = (
        "Sarmanov's family has either sign, pair by pair, but is weak, and weaker the more claims there are."
    )
    keys = ("theta", "decay")

    kernels: list[Kernel]
    theta: Floats

    @classmethod
    def _built(cls, given: Given, target: Floats | None) -> Self:
        lines = given.lines
        if len(lines) > MOST_LINES:
            raise InputError(
                f"The sarmanov model takes at most {MOST_LINES} lines, not {len(lines)}. Use gaussian."
            )
        decays = given.per_line("decay", POSITIVE) if "decay" in given else 1 / np.maximum(lines.means, 1.0)
        kernels = [Kernel(count, float(decay)) for count, decay in zip(lines.counts, decays, strict=True)]
        if target is None:
            return cls(lines, kernels, given.matrix("theta", REAL))
        return cls(lines, kernels, np.zeros_like(target))._nearest_to(target)

    def parameters(self) -> dict[str, Any]:
        decays = np.ones(len(self.marginals))
        decays[self.lines.places] = [kernel.decay for kernel in self.kernels]
        return {"theta": self.lines.embedded(self.theta).tolist(), "decay": decays.tolist()}

    @property
    def defect(self) -> str | None:
        if self._deepest_dip <= 1 + ROUNDING:
            return None
        return (
            "The sarmanov model is no distribution with this `theta`: some of its probabilities are "
            f"negative. At most {1 / self._deepest_dip:.6g} times that `theta` is one."
        )

    def without_defect(self) -> Self:
        return self if self.defect is None else self._nearest_to(self._covariances())

    def _corner_products(self) -> Floats:
        """ψ_i ψ_j for each pair, in a row for each way to put every kernel at one of its ends."""
        lowest, highest = floats([kernel.ends for kernel in self.kernels]).reshape(-1, 2).T
        corners = np.where(all_subsets(len(self.lines)), highest, lowest)
        return floats(corners[:, self.lines.pairs[0]] * corners[:, self.lines.pairs[1]])

    @cached_property
    def _deepest_dip(self) -> float:
        return -float((self._corner_products() @ self.theta[self.lines.pairs]).min())

    @cached_property
    def _covariances_per_theta(self) -> Floats:
        loadings = [kernel.covariance_with_count for kernel in self.kernels]
        return floats(np.outer(loadings, loadings))

    def _nearest_to(self, target: Floats) -> Self:
        per_theta = self.lines.correlations(self._covariances_per_theta)
        usable = np.abs(per_theta) > 1e-30
        theta = np.zeros_like(per_theta)
        if usable.any():
            effects = self._corner_products()[:, usable] / per_theta[usable]
            theta[usable] = (
                _nearest_within(effects, self.lines.correlations(target)[usable]) / per_theta[usable]
            )
        model = replace(self, theta=self.lines.symmetric(theta))
        return replace(model, theta=model.theta / max(model._deepest_dip, 1.0))

    def _pair_parameters(self) -> Floats:
        return self.theta

    def _covariances(self) -> Floats:
        return self.theta * self._covariances_per_theta

    def _joint_cgf(self, ts: Sequence[Complexes]) -> Complexes:
        independent, cross = np.zeros_like(ts[0]), np.zeros_like(ts[0])
        ratios: list[Complexes] = []
        for kernel, thetas, t in zip(self.kernels, self.theta, ts, strict=True):
            plain, damped = finite_log(kernel.count.factorial_cgf(t)), finite_log(kernel.damped_cgf(t))
            # Where the generating function is as good as 0, it is raised so that one can divide by it.
            plain = np.maximum(plain.real, damped.real - _LOG_VAST) + 1j * plain.imag
            ratio = np.exp(damped - plain) - kernel.level
            cross += ratio * sum(theta * earlier for theta, earlier in zip(thetas, ratios, strict=False))
            independent += plain
            ratios.append(ratio)
        return np.asarray(independent + special.log1p(cross))

    def _draw(self, own: Sequence[Generator], shared: Generator, size: int) -> Iterator[Floats]:
        """Given the earlier lines, a line's probabilities are its own times 1 + tilt × ψ."""
        density = np.ones(size)
        drawn: list[Floats] = []
        for kernel, thetas, rng in zip(self.kernels, self.theta, own, strict=True):
            pull = sum(
                (theta * earlier for theta, earlier in zip(thetas, drawn, strict=False)), np.zeros(size)
            )
            counts = kernel.tilted_quantiles(pull / density, rng.random(size))
            drawn.append(kernel.at(counts))
            density = density + pull * drawn[-1]
            yield counts


def _nearest_within(effects: Floats, wanted: Floats) -> Floats:
    """The x nearest to `wanted` with effects @ x ≥ -1, through the dual problem in non-negative weights."""
    shortfalls = -1 - effects @ wanted
    if shortfalls.max() <= 0:
        return wanted
    columns, goal = np.vstack([effects.T, shortfalls]), np.append(np.zeros_like(wanted), 1.0)
    residual = columns @ non_negative_weights(columns, goal) - goal
    return floats(wanted - residual[:-1] / residual[-1])
