"""Poisson counts whose random means are joined by a normal copula with the latent correlations `rho`.

Sources: Kreinin, Correlated Poisson Processes and Their Applications in Financial Modeling, section
9.3.2; Wang, Aggregation of Correlated Risk Portfolios, section 10. The counts have their means' covariance.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.polynomial import polynomial
from numpy.random import Generator
from scipy import special

from lossweave._arrays import Floats, Ints, floats
from lossweave._dependence import conflicting_rows, is_positive_semidefinite, nearest_correlation
from lossweave._scipy import optimize
from lossweave.copulas import Gaussian
from lossweave.count_models.base import CountModel
from lossweave.count_models.given import Given
from lossweave.count_models.lines import Lines
from lossweave.count_models.scored_intensity import ScoredIntensity, hermite_rows, scored_intensities
from lossweave.distributions.parameters import Range
from lossweave.errors import InadmissibleError

_BISECTIONS = 50


@dataclass(frozen=True, eq=False)
class CorrelatedMixing(CountModel):
    family = "correlated_mixing"
    reach = (
        "Correlated mixing has either sign, pair by pair, but joins only the variance that lines have beyond "
        "their mean, so it leaves a poisson line independent."
    )
    keys = ("rho",)

    intensities: list[ScoredIntensity]
    rho: Floats

    @classmethod
    def _built(cls, given: Given, target: Floats | None) -> Self:
        lines = given.lines
        intensities = scored_intensities(lines, cls.family)
        if target is not None:
            return cls(lines, intensities, _nearest_rho(lines, _series(lines, intensities), target))
        rho = given.matrix("rho", Range(-1, 1, closed=True)) + np.eye(len(lines))
        if len(lines) > 2 and not is_positive_semidefinite(rho):
            names = ", ".join(repr(lines.names[row]) for row in conflicting_rows(rho))
            raise InadmissibleError(
                f"`rho` of {given.place} is not positive semi-definite among {names}. Weaken those entries."
            )
        return cls(lines, intensities, rho)

    def parameters(self) -> dict[str, Any]:
        rho = self.lines.embedded(self.rho)
        np.fill_diagonal(rho, 1.0)
        return {"rho": rho.tolist()}

    def _pair_parameters(self) -> Floats:
        return self.rho

    def _covariances(self) -> Floats:
        correlations = _evaluated(_series(self.lines, self.intensities), self.rho[self.lines.pairs])
        return floats(self.lines.symmetric(correlations) * np.outer(self.lines.stds, self.lines.stds))

    def _draw(self, own: Sequence[Generator], shared: Generator, size: int) -> Iterator[Ints]:
        tails = Gaussian(self.rho).sample_tails(own, shared, size) if len(own) > 1 else [own[0].random(size)]
        for intensity, tail, rng in zip(self.intensities, tails, own, strict=True):
            yield rng.poisson(intensity.at(-special.ndtri(tail)))


def _series(lines: Lines, intensities: list[ScoredIntensity]) -> Floats:
    """Each column is a pair's correlation of counts, as a power series in its latent correlation."""
    scaled = hermite_rows(intensities) / lines.stds[:, None]
    terms = 1 + np.flatnonzero((np.abs(scaled) > 1e-8).any(axis=0)).max(initial=0)
    first, second = lines.pairs
    return np.pad(scaled[first, :terms].T * scaled[second, :terms].T, ((1, 0), (0, 0)))


def _evaluated(series: Floats, latent: Floats) -> Floats:
    return floats(polynomial.polyval(latent, series, tensor=False))


def _nearest_rho(lines: Lines, series: Floats, target: Floats) -> Floats:
    wanted = lines.correlations(target)
    latent = np.zeros_like(wanted)
    for step in 0.5 ** np.arange(1, _BISECTIONS):
        latent += step * np.sign(wanted - _evaluated(series, latent))
    rho = lines.symmetric(np.where(series[1] > 0, latent, 0.0)) + np.eye(len(lines))
    if len(lines) <= 2 or is_positive_semidefinite(rho):
        return rho
    return _least_squares_rho(lines, series, wanted, nearest_correlation(rho))


def _least_squares_rho(lines: Lines, series: Floats, wanted: Floats, start: Floats) -> Floats:
    """Searches over unit vectors, whose inner products are always a correlation matrix."""
    size, slopes = len(lines), floats(polynomial.polyder(series))

    def miss_and_gradient(flat: Floats) -> tuple[float, Floats]:
        lengths = np.linalg.norm(flat.reshape(size, size), axis=1, keepdims=True)
        units = flat.reshape(size, size) / lengths
        latent = (units @ units.T)[lines.pairs]
        miss = _evaluated(series, latent) - wanted
        pull = lines.symmetric(2 * miss * _evaluated(slopes, latent)) @ units
        along = (pull * units).sum(axis=1, keepdims=True) * units
        return float(miss @ miss), floats((pull - along) / lengths).ravel()

    # A start of full rank, because the search could never raise it.
    flat = np.linalg.cholesky(0.99 * start + 0.01 * np.eye(size)).ravel()
    found = optimize.minimize(
        miss_and_gradient, flat, jac=True, method="L-BFGS-B", options={"ftol": 1e-15, "gtol": 1e-10}
    ).x.reshape(size, size)
    units = found / np.linalg.norm(found, axis=1, keepdims=True)
    return lines.symmetric((units @ units.T)[lines.pairs].clip(-1.0, 1.0)) + np.eye(size)
