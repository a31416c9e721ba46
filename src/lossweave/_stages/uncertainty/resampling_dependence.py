"""The dependence of a replicate, and how it ties the errors of the lines' own estimates together."""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.random import Generator
from scipy import optimize, special

from lossweave._arrays import Floats, floats
from lossweave._dependence import EventCounts, symmetric_root
from lossweave._dependence.estimation import Z95
from lossweave._stages.fits.lines import Line
from lossweave._stages.joining.joint import Joint
from lossweave._stages.joining.request import Request
from lossweave._stages.joining.solutions import solve_counts
from lossweave._stages.prepared import Prepared
from lossweave._stages.uncertainty.resampling_severity import Scores
from lossweave.copulas import Copula
from lossweave.copulas.elliptical import EllipticalCopula
from lossweave.copulas.one_parameter import OneParameterCopula
from lossweave.copulas.reflected import Reflected
from lossweave.count_models import CountModel
from lossweave.processes import divided

_MOST_ROWS, _FEWEST_ROWS = 1000, 5
_STRONGEST = 0.99


@dataclass(frozen=True, eq=False)
class DependenceResampler:
    model: Copula | CountModel
    request: Request | None
    correlations: Floats
    """Of the model: between a copula's normal scores, or between the counts."""
    rows: float | None
    """How many independent observations the estimate is worth; None where it is given."""

    @classmethod
    def of(cls, prepared: Prepared) -> "DependenceResampler":
        model, request = prepared.calibrated.joint.model, prepared.calibrated.request
        rows = _observations(prepared) if request and request.evidence else None
        # Only a count model is built again for each replicate's lines.
        return cls(model, request if isinstance(model, CountModel) else None, _correlations(model), rows)

    @property
    def is_left_out(self) -> bool:
        """Whether it was estimated, and yet cannot be drawn anew."""
        inner = self.model.original if isinstance(self.model, Reflected) else self.model
        return bool(self.rows) and not isinstance(inner, CountModel | EllipticalCopula | OneParameterCopula)

    def draw(self, lines: tuple[Line, ...], rng: Generator) -> Copula | CountModel:
        model, drawn = self.model, self._sample_correlations(rng)
        if isinstance(model, CountModel):
            return self._count_model(model, lines, drawn)
        if self.rows is None or self.is_left_out:
            return model
        if isinstance(model, EllipticalCopula):
            return replace(model, rho=drawn)
        turned = model.lines if isinstance(model, Reflected) else frozenset[int]()
        signs = np.where(np.isin(np.arange(model.dimension), list(turned)), -1, 1)
        changes = (np.arcsin(drawn) - np.arcsin(self.correlations)) * np.outer(signs, signs)
        inner = model.original if isinstance(model, Reflected) else model
        assert isinstance(inner, OneParameterCopula)
        return _stronger(inner, 2 / math.pi * changes[np.triu_indices(len(signs), 1)].mean()).reflected(
            turned
        )

    def _sample_correlations(self, rng: Generator) -> Floats:
        """Those of a normal sample, which are valid together for any number of lines."""
        if self.rows is None:
            return self.correlations
        rows = min(math.floor(self.rows), _MOST_ROWS)
        normals = symmetric_root(self.correlations) @ rng.standard_normal((len(self.correlations), rows))
        share = math.sqrt((rows - 3) / (self.rows - 3))
        return _as_correlations(share * np.corrcoef(normals) + (1 - share) * self.correlations)

    def _count_model(self, model: CountModel, lines: tuple[Line, ...], drawn: Floats) -> CountModel:
        request = self.request
        assert request is not None
        target = request.target
        if target is not None:
            target = target + (drawn - self.correlations) * request.pairs.units
        counts = [divided(line.compound.frequency, request.plan.blocks) for line in lines]
        changed = replace(request, counts=counts, target=target)
        found = solve_counts(changed, model.family, request.plan.parameters).model
        assert isinstance(found, CountModel)
        return found.without_defect() if found.defect and not model.defect else found


@dataclass(frozen=True, eq=False)
class SharedLuck:
    """Lines that move together were also lucky together in the years observed, so their errors add up."""

    roots: list[Floats]
    """For each of the `Scores`, a square root of its correlations between the lines."""

    @classmethod
    def of(cls, joint: Joint, correlations: Floats) -> "SharedLuck":
        counts = amounts = np.eye(len(joint.lines))
        if events := joint.events:
            counts = _as_correlations(
                EventCounts(events, [line.compound.frequency for line in joint.lines]).covariance()
            )
            amounts, size = amounts.copy(), len(events.lines)
            amounts[np.ix_(events.lines, events.lines)] = correlations[:size, :size]
            amounts *= _as_correlations(events.chances)
        elif len(joint.lines) > 1:
            counts, amounts = correlations, correlations if joint.on == "totals" else amounts
        # Squared deviations are correlated as the square of the deviations' own correlation.
        by_score = {"level": counts, "trend": counts, "size": amounts, "inflation": amounts}
        by_score |= {"dispersion": counts**2, "tail": amounts**2}
        return cls([symmetric_root(by_score[name]) for name in Scores._fields])

    def scores(self, normals: Floats) -> list[Scores]:
        """From independent ones, with a row for each line."""
        columns = [(root @ column).tolist() for root, column in zip(self.roots, normals.T, strict=True)]
        return [Scores(*own) for own in zip(*columns, strict=True)]


def _observations(prepared: Prepared) -> float:
    """The size of a normal sample whose correlations are as uncertain as the typical measured tau."""
    intervals = {
        (row["line_a"], row["line_b"]): (row["lower"], row["upper"])  # A pair's annual row is its last.
        for row in prepared.findings.tables["dependence"]
        if row["on"] == prepared.calibrated.joint.on and row["measure"] == "kendall"
    }
    ends = np.arctanh(np.sin(math.pi / 2 * floats(list(intervals.values())).clip(-0.999, 0.999)))
    errors = np.diff(ends).ravel() / (2 * Z95)
    errors = errors[errors > 0]
    return max(3 + float(np.median(errors)) ** -2 if errors.size else 0.0, _FEWEST_ROWS)


def _correlations(model: Copula | CountModel) -> Floats:
    if isinstance(model, CountModel):
        return _as_correlations(model.covariance())
    if isinstance(model, EllipticalCopula):
        return model.rho
    return _as_correlations(np.cov(special.ndtri(model.sample(4096, 0).clip(1e-9, 1 - 1e-9)).T))


def _as_correlations(covariance: Floats) -> Floats:
    spreads = np.sqrt(np.diag(covariance))
    spreads[spreads == 0] = 1.0
    matrix = ((covariance + covariance.T) / 2 / np.outer(spreads, spreads)).clip(-1, 1)
    np.fill_diagonal(matrix, 1.0)
    return floats(matrix)


def _stronger(copula: OneParameterCopula, change: float) -> OneParameterCopula:
    """With Kendall's tau moved by about so much, within the family's reach."""
    low, high = np.clip(copula.kendall_range(copula.dimension), -_STRONGEST, _STRONGEST).tolist()

    def theta(strength: float) -> float:
        return copula.at_strength(min(max(strength, low), high), copula.dimension).theta

    own = min(max(copula.theta, theta(low)), theta(high))
    return replace(copula, theta=theta(optimize.brentq(lambda s: theta(s) - own, low, high) + change))
