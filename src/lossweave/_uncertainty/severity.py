"""The other severities that a line's claims allow: their family, their parameters and their prices."""

import math
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from scipy import special

from lossweave._aggregation.clusters import Cluster
from lossweave._arrays import Floats, floats
from lossweave._experience.fits import LineFit
from lossweave._fitting import Sample
from lossweave._fitting.average import Average
from lossweave._fitting.plausible_amounts import PlausibleAmounts
from lossweave._fitting.sample import Summary
from lossweave.distributions import Amount
from lossweave.distributions.amount import AmountFamily
from lossweave.distributions.amounts.discrete import Discrete
from lossweave.distributions.amounts.empirical import Empirical
from lossweave.distributions.amounts.spliced import Spliced
from lossweave.errors import InputError

_NEGLIGIBLE = 0.02


class Scores(NamedTuple):
    """One line's luck in one replicate, as standard normal scores. Larger ones give larger losses."""

    level: float
    trend: float
    size: float
    inflation: float
    dispersion: float
    tail: float


class DesignEffect(NamedTuple):
    """Kish's: the factor on an estimate's variance that the likeness of one event's claims brings."""

    size: float = 1.0
    tail: float = 1.0
    """Squared deviations are correlated as the square of the deviations' own correlation."""

    @classmethod
    def of(cls, cluster: Cluster | None) -> "DesignEffect":
        if cluster is None:
            return cls()
        mean, variance, _ = cluster.moments()
        companions = mean + variance / mean - 1
        return cls(1 + cluster.correlation * companions, 1 + cluster.correlation**2 * companions)


@dataclass(frozen=True, eq=False)
class _Families:
    plausible: list[PlausibleAmounts | Amount]
    weights: list[float]

    def draw(self, scores: Scores, rng: Generator) -> Amount:
        family = self.plausible[rng.choice(len(self.weights), p=self.weights)]
        return _drawn(family, scores, rng)


@dataclass(frozen=True, eq=False)
class _Averaged:
    average: Average

    def draw(self, scores: Scores, rng: Generator) -> Amount:
        return self.average.draw(scores.size, scores.tail, rng)


@dataclass(frozen=True, eq=False)
class _Splice:
    law: Spliced
    body: PlausibleAmounts | Amount
    tail: PlausibleAmounts | Amount
    large_claims: float
    """As many independent ones as they are worth."""

    def draw(self, scores: Scores, rng: Generator) -> Amount:
        large = self.large_claims
        small = large / self.law.tail_probability - large
        share = float(special.betaincinv(large + 0.5, small + 0.5, special.ndtr(scores.size)))
        # The share of large claims has taken the score of size, so the other parts have their own.
        body, tail = (
            _drawn(part, scores._replace(size=rng.standard_normal()), rng) for part in (self.body, self.tail)
        )
        return replace(self.law, body=_reweighted(body, small, rng), tail=tail, tail_probability=share)


@dataclass(frozen=True, eq=False)
class _Observed:
    law: Empirical
    claims: float

    def draw(self, scores: Scores, rng: Generator) -> Amount:
        values, repeats = self.law.atoms()
        return _reweighted(Discrete(tuple(values), tuple(repeats)), self.claims, rng)


@dataclass(frozen=True, eq=False)
class _Attritional:
    law: Discrete
    claims: float

    def draw(self, scores: Scores, rng: Generator) -> Amount:
        """The Bayesian bootstrap, from normal scores whose part along the mean is the score of size."""
        values, chances = floats(self.law.values), floats(self.law.probabilities)
        normals, along = rng.standard_normal(values.size), np.sqrt(chances) * (values - values @ chances)
        if along.any():
            normals += along * (scores.size * np.linalg.norm(along) - along @ normals) / (along @ along)
        return _weighted(self.law, special.gammainccinv(self.claims * chances, special.ndtr(-normals)))


@dataclass(frozen=True, eq=False)
class SeverityResampler:
    laws: _Averaged | _Families | _Splice | _Observed | _Attritional
    has_given_scale: bool
    effect: DesignEffect

    @classmethod
    def of(cls, fit: LineFit, effect: DesignEffect) -> "SeverityResampler | None":
        """None where the severity is given."""
        selection, sample = fit.severity, fit.sample
        if sample is None or not selection.tried:
            return None
        law, given = selection.law, selection.given
        if average := selection.average:
            if effect.size > 1:
                average = Average.of(sample, fit.threshold, average.prior, 1 / effect.size)
            return cls(_Averaged(average), False, effect)
        if isinstance(law, Empirical):
            return cls(_Observed(law, len(law.values) / effect.size), False, effect)
        if isinstance(law, Discrete):
            return cls(_Attritional(law, sample.size / effect.size), False, effect)
        if isinstance(law, Spliced):
            return cls(_splice(law, sample, fit.held_in_tail, effect), "scale" in fit.held_in_tail, effect)
        plausible, weights = [], []
        rivals = [(own.law, own.weight) for own in selection.tried if own.law and own.weight > _NEGLIGIBLE]
        for rival, weight in rivals or [(law, 1.0)]:
            try:
                plausible.append(_around(rival, sample, given, effect))
            except InputError:
                if rival is law:
                    raise
                continue  # A rival with no peak has run into one of the other families.
            weights.append(weight)
        return cls(_Families(plausible, [w / sum(weights) for w in weights]), _has_scale(law, given), effect)

    def draw(self, scores: Scores, rng: Generator) -> Amount:
        # The likelihood holds the design effect of size, which is more than a shape suffers.
        scores = scores._replace(tail=scores.tail * math.sqrt(self.effect.tail / self.effect.size))
        return self.laws.draw(scores, rng)


def _has_scale(law: Amount, given: tuple[str, ...]) -> bool:
    """Whether a change of prices would change one of these parameters."""
    doubled = law.scaled(2.0)
    return any(getattr(doubled, name) != getattr(law, name) for name in given)


def _splice(law: Spliced, sample: Sample, held: tuple[str, ...], effect: DesignEffect) -> _Splice:
    large = sample.above(law.threshold)
    body = _around(law.body, sample, (), effect, body_of=law)
    return _Splice(law, body, _around(law.tail, large, held, effect), large.size / effect.size)


def _around(
    law: Amount, sample: Sample, given: tuple[str, ...], effect: DesignEffect, body_of: Spliced | None = None
) -> PlausibleAmounts | Amount:
    if not isinstance(law, AmountFamily):
        return law
    log_likelihood = partial(_log_likelihood, sample.summary, effect.size, body_of)
    return PlausibleAmounts.around(law, log_likelihood, given, float(np.median(sample.thresholds))) or law


def _log_likelihood(claims: Summary, design_effect: float, body_of: Spliced | None, law: Amount) -> float:
    """The division widens every error by the effect's root. Wider scores would run off the profile's end."""
    return claims.log_likelihood(replace(body_of, body=law) if body_of else law) / design_effect


def _drawn(laws: PlausibleAmounts | Amount, scores: Scores, rng: Generator) -> Amount:
    if isinstance(laws, PlausibleAmounts):
        return laws.at(scores.size, scores.tail, rng.standard_normal())
    return laws


def _reweighted(law: Amount, claims: float, rng: Generator) -> Amount:
    """Observed amounts, each claim with a random exponential weight. Any other law is left as it is."""
    if not isinstance(law, Discrete):
        return law
    return _weighted(law, rng.standard_gamma(claims * floats(law.probabilities)))


def _weighted(law: Discrete, weights: Floats) -> Discrete:
    weights = weights + 1e-300
    return Discrete(law.values, tuple((weights / math.fsum(weights)).tolist()))
