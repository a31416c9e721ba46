"""The laws of one family that the claims allow, read off its likelihood.

The likelihood is followed along one shape parameter, with the others at their best. That path bends
with the ridges of truncated and heavy-tailed fits, which a normal approximation would leave. Each stretch
is weighted by its likelihood and by how much the law changes over it (Jeffreys' rule), so that an endless
ridge towards a limiting family has a finite weight. For exponential, Pareto and lognormal claims the draws
have the exact confidence distribution at any number of claims, which refitted resamples do not.
"""

import math
from collections.abc import Callable, Collection
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import special

from lossweave._arrays import Floats, floats
from lossweave._fitting.likelihood import Axis, fitted_parameters
from lossweave._fitting.optimum import derivatives_at
from lossweave._scipy import interpolate, optimize
from lossweave.distributions.amount import AmountFamily
from lossweave.errors import InputError

_NEGLIGIBLE = 8.0
"""The path ends where its log density has fallen by this much."""
_LONGEST_STEP, _MOST_STEPS, _CUTS = 0.3, 40, 16
_LEAST_LOG_SHARE = -100.0
"""Of the claims that reach the threshold. A law this far out is its limiting family."""
_FARTHEST, _CLIFF = 1.5, 50.0
_TAILS = (np.arange(32) + 0.5) / 32


class _Node(NamedTuple):
    point: Floats
    log_likelihood: float
    spread: Floats
    """Cholesky's factor of the covariance of all coordinates but the first."""


@dataclass(frozen=True, eq=False)
class _Coordinates:
    """The free parameters, the path's own first, as coordinates that are 0 at the fitted law."""

    law: AmountFamily
    names: tuple[str, ...]
    threshold: float
    log_likelihood: Callable[[AmountFamily], float]

    def law_at(self, point: Floats) -> AmountFamily:
        declared, fitted = self.law.declared(), self.law.parameters()
        pairs = zip(self.names, point.tolist(), strict=True)
        return replace(self.law, **{name: Axis(declared[name], fitted[name]).value(x) for name, x in pairs})

    def loss(self, point: Floats) -> float:
        try:
            law, threshold = self.law_at(point), self.threshold
            is_too_far = threshold and not law.log_sf(threshold) > _LEAST_LOG_SHARE
            value = math.inf if is_too_far else -self.log_likelihood(law)
        except (InputError, OverflowError):
            return math.inf
        return value if math.isfinite(value) else math.inf

    def moved(self, point: Floats, step: Floats, score: float) -> Floats:
        """Along `step`, to where the log-likelihood has fallen as a normal one would by that score.

        The step alone would not do: under a threshold the likelihood can be flat towards a limiting family,
        and so call for a long step, but fall like a cliff on the other side.
        """
        least = self.loss(point)

        def overshoot(length: float) -> float:
            fall = min(self.loss(point + length * step) - least, _CLIFF)
            return math.sqrt(2 * max(fall, 0.0)) - score

        if not (score > 0 and math.isfinite(least)):
            return point
        length = _FARTHEST
        if overshoot(length) > 0:
            length = optimize.brentq(overshoot, 0.0, length, xtol=1e-4)
        # A root that is none lies at the end of the family's reach, where the path's law is its limit too.
        return point + length * step if overshoot(length) < 0.1 else point

    def claims_at(self, point: Floats, tails: Floats = _TAILS) -> Floats:
        law = self.law_at(point)
        return law.isf(tails * law.sf(self.threshold))


@dataclass(frozen=True, eq=False)
class PlausibleAmounts:
    coordinates: _Coordinates
    points: Floats
    """Along the path, from the lightest tail to the heaviest."""
    shares: Floats
    """Of the draws that come before each point."""
    spreads: Floats

    @classmethod
    def around(
        cls,
        law: AmountFamily,
        log_likelihood: Callable[[AmountFamily], float],
        given: Collection[str] = (),
        threshold: float = 0.0,
    ) -> "PlausibleAmounts | None":
        """None where no parameter is free. `threshold` is the typical claim's."""
        names = tuple(name for name in fitted_parameters(type(law)) if name not in given)
        if not names:
            return None
        with np.errstate(all="ignore"):
            return _Walk.starting(_Coordinates(law, names, threshold, log_likelihood)).plausible()

    def at(self, size_score: float, tail_score: float, other_score: float) -> AmountFamily:
        """The law with these normal scores. Larger ones give larger claims, and a heavier tail."""
        others = self.points.shape[1] - 1
        share = special.ndtr(tail_score if others else size_score)
        place = float(np.interp(share, self.shares, np.arange(self.shares.size)))
        before = min(int(place), self.shares.size - 2)
        point = self.points[before] + (place - before) * (self.points[before + 1] - self.points[before])
        scores = np.resize([size_score, other_score], others)
        with np.errstate(all="ignore"):
            step = np.append(0.0, self.spreads[before] @ scores)
            return self.coordinates.law_at(self.coordinates.moved(point, step, math.hypot(*scores)))


@dataclass(frozen=True, eq=False)
class _Walk:
    coordinates: _Coordinates
    first_step: float = 0.1

    @classmethod
    def starting(cls, coordinates: _Coordinates) -> "_Walk":
        """Along the least certain shape parameter."""
        names, declared = coordinates.names, coordinates.law.declared()
        _, hessian = derivatives_at(coordinates.loss, np.zeros(len(names)))
        is_peak = np.isfinite(hessian).all() and np.linalg.eigvalsh(hessian)[0] > 0
        errors = np.sqrt(np.diag(np.linalg.inv(hessian))) if is_peak else np.full(len(names), 0.1)
        is_shape = [not declared[name].currency and math.isfinite(declared[name].range.low) for name in names]
        order = sorted(range(len(names)), key=lambda place: (not is_shape[place], -errors[place]))
        # The scale comes second, so that the first of the other scores is the one that moves it.
        ordered = tuple(names[place] for place in [order[0], *order[:0:-1]])
        step = min(0.6 * float(errors[order[0]]), _LONGEST_STEP)
        return cls(replace(coordinates, names=ordered), step)

    def plausible(self) -> PlausibleAmounts:
        start = self._best_beside(np.zeros(len(self.coordinates.names)))
        (below, low_priors), (above, high_priors) = (self._from(start, direction) for direction in (-1, 1))
        if start is None or not (below or above):
            raise InputError(f"the {self.coordinates.law.family} likelihood has no peak to draw around.")
        nodes, priors = [*below[::-1], start, *above], floats([*low_priors[::-1], *high_priors])
        knots = floats([node.point[0] for node in nodes])
        fine = np.interp(np.arange(_CUTS * priors.size + 1) / _CUTS, np.arange(knots.size), knots)
        middles = (fine[1:] + fine[:-1]) / 2
        log_density = interpolate.Akima1DInterpolator(knots, [node.log_likelihood for node in nodes])(middles)
        log_density += np.interp(middles, (knots[1:] + knots[:-1]) / 2, priors)
        shares = np.append(0.0, np.cumsum(np.exp(log_density - log_density.max()) * np.diff(fine)))
        points = interpolate.CubicSpline(knots, [node.point for node in nodes])(fine)
        spreads = interpolate.make_interp_spline(knots, [node.spread for node in nodes], k=1)(middles)
        return self._oriented(start, points, shares / shares[-1], spreads)

    def _oriented(self, start: _Node, points: Floats, shares: Floats, spreads: Floats) -> PlausibleAmounts:
        """Turned so that the scores of different lines mean the same, and can be correlated."""
        claims_at, far = self.coordinates.claims_at, floats([1e-3])
        if start.spread.size:
            nudged = start.point + 0.1 * np.append(0.0, start.spread[:, 0])
            spreads = spreads * (1 if np.log(claims_at(nudged) / claims_at(start.point)).sum() >= 0 else -1)
        early, late = points[np.searchsorted(shares, [0.2, 0.8])]
        if claims_at(early, far) > claims_at(late, far):
            return PlausibleAmounts(self.coordinates, points[::-1], 1 - shares[::-1], spreads[::-1])
        return PlausibleAmounts(self.coordinates, points, shares, spreads)

    def _from(self, start: _Node | None, direction: int) -> tuple[list[_Node], list[float]]:
        """The nodes on one side, and the log prior density of the stretch before each."""
        if start is None:
            return [], []
        nodes, priors, step, peak = [start], list[float](), self.first_step, -math.inf
        slope = np.eye(start.point.size)[0]
        for _ in range(_MOST_STEPS):
            last = nodes[-1]
            node = self._best_beside(last.point + direction * step * slope)
            if node is None or not math.isfinite(prior := self._log_prior(last, node)):
                step /= 2
                if step < self.first_step / 20:
                    break
                continue
            nodes.append(node)
            priors.append(prior)
            peak = max(peak, max(node.log_likelihood, last.log_likelihood) + prior)
            if node.log_likelihood + prior < peak - _NEGLIGIBLE:
                break
            slope = (node.point - last.point) / (direction * step)
            if abs(node.log_likelihood - last.log_likelihood) < 0.5:
                step = min(1.3 * step, _LONGEST_STEP)
        return nodes[1:], priors

    def _best_beside(self, point: Floats) -> _Node | None:
        """The best point with the same first coordinate, by Newton's method; None if there is none."""
        loss = self.coordinates.loss(point)
        if point.size == 1 or math.isinf(loss):
            return _Node(point, -loss, np.zeros((0, 0))) if math.isfinite(loss) else None
        first, rest = point[0], point[1:]

        def loss_at(others: Floats) -> float:
            return self.coordinates.loss(np.append(first, others))

        for _ in range(12):
            gradient, hessian = derivatives_at(loss_at, rest)
            if not (np.isfinite([*gradient, *hessian.flat]).all() and np.linalg.eigvalsh(hessian)[0] > 0):
                return None
            covariance = np.linalg.inv(hessian)
            move = -covariance @ gradient
            if (gain := -float(gradient @ move) / 2) < 0.01:
                return _Node(np.append(first, rest + move), gain - loss, np.linalg.cholesky(covariance))
            while not (lower := loss_at(rest + move)) <= loss and np.abs(move).max() > 1e-9:
                move = move / 2
            rest, loss = rest + move, lower
        return None

    def _log_prior(self, last: _Node, node: _Node) -> float:
        """How fast the law changes, times the spread of the log claims if their scale is estimated too."""
        claims = self.coordinates.claims_at((last.point + node.point) / 2)
        before, after = (self.coordinates.law_at(each.point).log_pdf(claims) for each in (last, node))
        changes = (after - before)[np.isfinite(after - before)]
        speed = changes.std() / abs(node.point[0] - last.point[0]) if changes.size else 0.0
        spread = np.log(claims).std() if node.spread.size else 1.0
        return float(np.log(speed * spread))
