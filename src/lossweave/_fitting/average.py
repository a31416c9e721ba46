"""The automatic severity: a Bayesian average of some families and of generalized Pareto tails.

Going up through the claims, one family holds at first. At each of a ladder of thresholds there is a prior
chance that a tail of its own takes over, as in a change-point model. A tail is so weighed against the others
on the claims above its threshold alone. Under that threshold the claims speak for themselves.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

from lossweave._arrays import Floats, Ints, floats
from lossweave._fitting import candidates
from lossweave._fitting.bands import Bands, between_claims
from lossweave._fitting.candidates import Candidate, Posterior, TailPrior
from lossweave._fitting.sample import Sample
from lossweave._lazy import cached_property
from lossweave.distributions.amounts.piecewise_pareto import PiecewisePareto, tabulated

_LARGE = 0.3
"""The share of the claims above the lowest threshold. Each further one has half as many."""
_FEWEST_IN_TAIL, _ENOUGH_IN_TAIL = 5, 15
"""A threshold's prior chance grows between these numbers of settled claims, so that it enters smoothly."""
_GROWTH_OF_STEPS = 1.35
"""2^xi, for a usual xi."""
_RARER_RUNG = 0.8
"""On the prior chance of each further threshold, so that the few largest claims do not get the most say."""
_NEW_LOGNORMAL = 0.12
_WORTH_OF_FAMILIES = 20.0
"""In claims, beside the observed ones in a band."""
_LAWS = 512
_FAR_HAZARDS = np.cumsum(np.geomspace(0.15, 2.0, 42))
"""Where the average is tabulated: to a chance of about 1e-13."""


class Member(NamedTuple):
    family: str
    threshold: float
    claims: int
    """Above that threshold."""
    weight: float
    xi: float
    """Its posterior mean; NaN for a family that has none."""


@dataclass(frozen=True, eq=False)
class Average:
    """The posterior, as equally likely laws from the lightest tail to the heaviest."""

    members: tuple[Member, ...]
    amounts: Floats
    rises: Floats
    """Laws × bands between the amounts: the rise in the cumulative hazard."""
    observed_bands: Ints
    """For each law, how many of the first bands follow the observed claims."""
    information: Floats
    """For each band that may, the number of claims that its hazard rests on."""
    start: float
    """The lowest amount that is seen or modelled."""
    prior: TailPrior

    @classmethod
    def of(cls, sample: Sample, floor: float, prior: TailPrior, worth: float = 1.0) -> "Average":
        """`worth` is that of a claim, as a share of an independent one's."""
        start, ladder = min(floor, float(sample.thresholds.min())), _ladder(sample, prior)
        bands = Bands.of(sample, start, floats(list(ladder)))
        whole = candidates.families(float(np.log(_median(sample.ordered))), prior)
        tails = dict(_tails(sample, ladder, prior))
        posteriors = [Posterior.of(own, bands, worth) for own in (*whole, *tails)]
        weights = _weights(posteriors, list(whole.values()), list(tails.values()), bands.edges.size - 1)

        amounts = np.append(bands.edges, bands.edges[-1] * np.exp(_far_steps(sample)))
        lowest = posteriors[len(whole)].first if tails else 0
        body = _body(posteriors[: len(whole)], bands, lowest or bands.edges.size - 1)
        rises, observed = _laws(posteriors, weights, amounts, body, lowest)
        # Beyond the largest claim no family may thin out more slowly than the prior lets a tail.
        far = slice(bands.claims.size, None)
        rises[:, far] = np.maximum(rises[:, far], np.diff(np.log(amounts))[far] / prior.xi_max)
        members = tuple(_member(own, weight, sample) for own, weight in zip(posteriors, weights, strict=True))
        information = worth * body * (bands.at_risk + _WORTH_OF_FAMILIES)
        return cls(members, amounts, rises, observed, information, start, prior)

    @cached_property
    def law(self) -> PiecewisePareto:
        """Each quantile is the geometric mean of the laws' own: the estimate with the least error in logs."""
        first = int(np.searchsorted(self.amounts, self.start))
        logs, hazards = np.log(self.amounts[first:]), _accumulated(self.rises[:, first:])
        # Heaps and gaps keep their places, as the hazards at their ends are among the levels.
        observed = hazards[self.observed_bands.argmax(), : max(self.observed_bands.max() - first, 0) + 1]
        if observed.size == 1:
            observed = np.append(0.0, np.geomspace(1e-4, 1.0, 25))
        levels = np.append(observed, observed[-1] + _FAR_HAZARDS)
        quantiles = np.mean([np.interp(levels, own, logs) for own in hazards], axis=0)
        amounts = _rounded(np.exp(quantiles)).clip(self.start)
        amounts[0] = self.start or amounts[0]
        return tabulated(amounts, levels, self._far_shape(levels, quantiles))

    def draw(self, size_score: float, tail_score: float, rng: np.random.Generator) -> PiecewisePareto:
        """One of the laws, with the hazard of the observed claims drawn from its gamma posterior."""
        place = min(int(special.ndtr(tail_score) * _LAWS), _LAWS - 1)
        rises, observed = self.rises[place].copy(), int(self.observed_bands[place])
        normals, along = rng.standard_normal(observed), self._towards_larger[:observed]
        if along.any():
            normals += along * (size_score * np.linalg.norm(along) - along @ normals) / (along @ along)
        claims = self.information[:observed].clip(1e-3)
        rises[:observed] *= special.gammaincinv(claims, special.ndtr(normals)) / claims
        hazards = _accumulated(rises)
        last = int(np.searchsorted(hazards, 40.0)) + 1
        shape = self._far_shape(hazards[:last], np.log(self.amounts[:last]))
        return tabulated(self.amounts[:last], hazards[:last], shape)

    def _far_shape(self, hazards: Floats, logs: Floats) -> float:
        shape = (hazards[-1] - hazards[-2]) / max(logs[-1] - logs[-2], 1e-12)
        return max(float(shape), 1 / self.prior.xi_max)

    @cached_property
    def _towards_larger(self) -> Floats:
        """What a normal score in each band's hazard does to the mean claim."""
        bands = self.information.size
        rises = self.rises[self.observed_bands.argmax(), :bands]
        layers = np.diff(self.amounts)[:bands] * np.exp(-np.cumsum(rises))
        return floats(-np.cumsum(layers[::-1])[::-1] * rises / np.sqrt(self.information.clip(1e-3)))


def _ladder(sample: Sample, prior: TailPrior) -> dict[float, float]:
    """Rising thresholds, each with the prior chance that a new tail starts there."""
    ordered, settled = sample.ordered, sample.settled
    above = _LARGE * sample.size / 2.0 ** np.arange(math.log2(sample.size) + 1)
    thresholds = np.unique(between_claims(ordered, (sample.size - above).astype(np.int64).clip(1) - 1))
    claims = settled.size - np.searchsorted(settled, thresholds)
    shares = np.interp(claims, [_FEWEST_IN_TAIL, _ENOUGH_IN_TAIL], [0.0, 1.0])
    shares *= _RARER_RUNG ** np.arange(shares.size)
    chances = 1 - (1 - prior.weight) ** (shares / max(shares.sum(), 1.0))
    return {own: chance for own, chance in zip(thresholds.tolist(), chances.tolist(), strict=True) if chance}


def _tails(sample: Sample, ladder: dict[float, float], prior: TailPrior) -> Iterator[tuple[Candidate, float]]:
    """Each with the chance that it takes over from all before it."""
    for place, (threshold, chance) in enumerate(ladder.items()):
        median = _median_excess(sample, threshold)
        if place == 0:
            yield candidates.lognormal_tail(threshold, median), min(_NEW_LOGNORMAL, chance)
        for own in candidates.tails(threshold, median, prior):
            yield own, 1 - math.sqrt(1 - chance)


def _median_excess(sample: Sample, threshold: float) -> float:
    """As the claims under the threshold foretell it: the step that last halved their number, grown."""
    above = _above(sample, threshold)
    step = threshold - float(sample.ordered[max(sample.size - 2 * above.size, 0)])
    return _GROWTH_OF_STEPS * max(step, (_median(above) - threshold) / 4)  # A heap leaves no step.


def _above(sample: Sample, threshold: float) -> Floats:
    return sample.ordered[np.searchsorted(sample.ordered, threshold, side="right") :]


def _median(ordered: Floats) -> float:
    return float(ordered[(ordered.size - 1) // 2] + ordered[ordered.size // 2]) / 2


def _weights(
    posteriors: list[Posterior], of_families: list[float], chances: list[float], last_edge: int
) -> list[float]:
    """The posterior chance that each candidate holds for the largest claims. The tails come last."""
    log_weights = np.log(of_families)
    for tail, chance in zip(posteriors[log_weights.size :], chances, strict=True):
        so_far = log_weights + [own.log_evidence(tail.first) for own in posteriors[: log_weights.size]]
        starting = np.logaddexp.reduce(so_far) + math.log(chance)
        log_weights = np.append(log_weights + math.log1p(-chance), starting)
    weights: list[float] = special.softmax(
        log_weights + [own.log_evidence(last_edge) for own in posteriors]
    ).tolist()
    return weights


def _body(whole: list[Posterior], bands: Bands, edge: int) -> Floats:
    """Each band's observed hazard, with credibility against that of the families fitted up to an edge."""
    weights = special.softmax(floats([own.log_masses[:, edge] for own in whole]))
    smooth = np.zeros(bands.claims.size)
    for own, chances in zip(whole, weights, strict=True):
        likely = chances > 1e-6
        smooth += chances[likely] @ np.diff(
            own.candidate.hazards(own.shapes[likely], own.log_scales[likely], bands.edges)
        ).clip(0, 5)
    credibility = bands.at_risk / (bands.at_risk + _WORTH_OF_FAMILIES)
    return floats(credibility * bands.observed + (1 - credibility) * smooth + 1e-12)


def _laws(
    posteriors: list[Posterior], weights: list[float], amounts: Floats, body: Floats, lowest: int
) -> tuple[Floats, Ints]:
    """A systematic sample of all the grids' nodes, in the order of their chance of a very large claim."""
    parts, chances, observed = [], [], []
    for own, weight in zip(posteriors, weights, strict=True):
        likely, first = weight * own.weights > 1e-6, max(own.first, lowest)
        hazards = own.candidate.hazards(own.shapes[likely], own.log_scales[likely], amounts)
        if first == 0:
            hazards[:, 0] = 0.0
        rises = np.diff(hazards.clip(max=1e3)).clip(1e-12)
        rises[:, :first] = body[:first]
        parts.append(rises)
        chances.append(weight * own.weights[likely])
        observed.append(np.full(len(rises), first))
    rises = np.concatenate(parts)
    largest, usual = amounts[body.size], amounts[body.size // 2]
    order = np.argsort(-rises[:, : np.searchsorted(amounts, largest * (largest / usual) ** 0.3)].sum(axis=1))
    reached = np.cumsum(np.concatenate(chances)[order])
    chosen = order[np.searchsorted(reached, (np.arange(_LAWS) + 0.5) / _LAWS * reached[-1])]
    return rises[chosen], np.concatenate(observed)[chosen]


def _member(posterior: Posterior, weight: float, sample: Sample) -> Member:
    own = posterior.candidate
    has_xi = own.family in ("lomax", "pareto", "generalized_pareto")
    xi = float(posterior.weights @ posterior.shapes) if has_xi else math.nan
    return Member(own.family, own.threshold, _above(sample, own.threshold).size, weight, xi)


def _far_steps(sample: Sample) -> Floats:
    """Logarithms of amounts over the largest claim: close for a light tail, and far for a heavy one."""
    first = max(sample.log_moments[1], 1e-6) / 12 if sample.size > 4 else 0.04
    return floats(np.cumsum(first * 1.15 ** np.arange(math.log(1 + 0.15 * 35 / first, 1.15))))


def _accumulated(rises: Floats) -> Floats:
    hazards = np.zeros((*rises.shape[:-1], rises.shape[-1] + 1))
    rises.cumsum(axis=-1, out=hazards[..., 1:])
    return hazards


def _rounded(amounts: Floats) -> Floats:
    """To the digits that give a heap its exact amount again."""
    return floats([float(f"{own:.12g}") for own in amounts])
