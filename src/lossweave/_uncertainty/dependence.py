"""One group of a replicate: its events, and the strength of its dependence."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.random import Generator
from scipy import special

from lossweave._arrays import Bools, Floats, floats
from lossweave._calibration.request import Request
from lossweave._calibration.solutions import solve_counts
from lossweave._dependence import symmetric_root
from lossweave._dependence.estimation import Z95
from lossweave._dependence.events import matching_rates
from lossweave._experience.fits import FittedEvents
from lossweave._fitting.plausible_counts import PlausibleCounts
from lossweave._portfolio import CountGroup, EventGroup, JoinedGroup
from lossweave._scipy import optimize
from lossweave.copulas import Copula
from lossweave.copulas.base import Reflected
from lossweave.copulas.elliptical import EllipticalCopula
from lossweave.copulas.one_parameter import OneParameterCopula
from lossweave.count_models import CountModel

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
    def of(
        cls, group: JoinedGroup, request: Request | None, measured: Sequence[Mapping[str, Any]]
    ) -> "DependenceResampler":
        """`measured` has the rows of the `dependence` table."""
        is_measured = request and request.evidence and not request.evidence.is_assumed
        model, rows = group.model, _observations(group, measured) if is_measured else None
        # Only a count model is built again for each replicate's lines.
        kept = replace(request, evidence=None) if request and isinstance(model, CountModel) else None
        return cls(model, kept, correlations_of(model), rows)

    @property
    def is_left_out(self) -> bool:
        """Whether it was estimated, and yet cannot be drawn anew."""
        inner = self.model.original if isinstance(self.model, Reflected) else self.model
        return bool(self.rows) and not isinstance(inner, CountModel | EllipticalCopula | OneParameterCopula)

    def draw(self, group: JoinedGroup, rng: Generator) -> JoinedGroup:
        """`group` has the replicate's members."""
        model = self._model(group, rng)
        return group if model is group.model else replace(group, model=model)

    def _model(self, group: JoinedGroup, rng: Generator) -> Copula | CountModel:
        model, drawn = self.model, self._sample_correlations(rng)
        if isinstance(model, CountModel):
            assert isinstance(group, CountGroup)
            return self._count_model(model, group, drawn)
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
        return as_correlations(share * np.corrcoef(normals) + (1 - share) * self.correlations)

    def _count_model(self, model: CountModel, group: CountGroup, drawn: Floats) -> CountModel:
        request = self.request
        assert request is not None
        target = request.target
        if target is not None:
            target = target + (drawn - self.correlations) * request.pairs.units
        changed = replace(request, counts=group.given_counts, target=target)
        found = solve_counts(changed, model.family, request.plan.parameters).model
        assert isinstance(found, CountModel)
        return found.without_defect() if found.defect and not model.defect else found


@dataclass(frozen=True, eq=False)
class EventResampler:
    kinds: Bools
    """Those observed, with a column for each member."""
    repeats: Floats
    counts: PlausibleCounts | None
    has_given_hits: bool

    @classmethod
    def of(cls, fitted: FittedEvents) -> "EventResampler | None":
        """None where the events are given in full."""
        if fitted.observed is None or (fitted.has_given_hits and fitted.counts is None):
            return None
        kinds, repeats = np.unique(~np.isnan(fitted.observed.amounts), axis=0, return_counts=True)
        return cls(kinds, floats(repeats), fitted.counts, fitted.has_given_hits)

    def draw(self, group: EventGroup, rng: Generator) -> EventGroup:
        """As in the fit, the kinds' rates are matched to the members' own frequencies."""
        means = floats([leaf.arrivals.moments().mean for own in group.members for leaf in own.leaves])
        rates, events = matching_rates(self.kinds, rng.standard_gamma(self.repeats), means), group.events
        if self.counts is not None:
            dispersion = self.counts.dispersion_at(rng.standard_normal())
            events = replace(events, frequency=self.counts.law_at(float(rates.sum()), dispersion))
        if not self.has_given_hits:
            events = replace(events, probabilities=rates / rates.sum())
        group = replace(group, events=events)
        return replace(group, members=group.parts)


def _observations(group: JoinedGroup, measured: Sequence[Mapping[str, Any]]) -> float:
    """The size of a normal sample whose correlations are as uncertain as the typical measured tau."""
    members = set(group.names)
    intervals = {
        (row["line_a"], row["line_b"]): (row["lower"], row["upper"])  # A pair's annual row is its last.
        for row in measured
        if (row["on"], row["measure"]) == (group.on, "kendall") and {row["line_a"], row["line_b"]} <= members
    }
    ends = np.arctanh(np.sin(math.pi / 2 * floats(list(intervals.values())).clip(-0.999, 0.999)))
    errors = np.diff(ends).ravel() / (2 * Z95)
    errors = errors[errors > 0]
    return max(3 + float(np.median(errors)) ** -2 if errors.size else 0.0, _FEWEST_ROWS)


def correlations_of(model: Copula | CountModel) -> Floats:
    if isinstance(model, CountModel):
        return as_correlations(model.covariance())
    if isinstance(model, EllipticalCopula):
        return model.rho
    return as_correlations(np.cov(special.ndtri(model.sample(4096, 0).clip(1e-9, 1 - 1e-9)).T))


def as_correlations(covariance: Floats) -> Floats:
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
