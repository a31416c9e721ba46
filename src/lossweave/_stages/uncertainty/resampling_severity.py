"""The other severities that a line's claims allow: their family, their parameters and their prices."""

import math
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from scipy import special

from lossweave._arrays import floats
from lossweave._fitting import Sample
from lossweave._fitting.plausible_amounts import PlausibleAmounts
from lossweave._fitting.sample import Summary
from lossweave._fitting.severity import plausible_fits
from lossweave._model.families import Choice
from lossweave._stages.fits.fit_claims import Parts
from lossweave.distributions import Amount
from lossweave.distributions.amount import AmountFamily
from lossweave.distributions.amounts.discrete import Discrete
from lossweave.distributions.amounts.empirical import Empirical
from lossweave.distributions.amounts.spliced import Spliced
from lossweave.errors import InputError


class Scores(NamedTuple):
    """One line's luck in one replicate, as standard normal scores. Larger ones give larger losses."""

    level: float
    trend: float
    size: float
    inflation: float
    dispersion: float
    tail: float


@dataclass(frozen=True, eq=False)
class _Families:
    plausible: list[PlausibleAmounts | Amount]
    weights: list[float]

    def draw(self, scores: Scores, rng: Generator) -> Amount:
        family = self.plausible[rng.choice(len(self.weights), p=self.weights)]
        return _drawn(family, scores, rng)


@dataclass(frozen=True, eq=False)
class _Splice:
    law: Spliced
    body: PlausibleAmounts | Amount
    tail: PlausibleAmounts | Amount
    large_claims: int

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

    def draw(self, scores: Scores, rng: Generator) -> Amount:
        values, repeats = self.law.atoms()
        return _reweighted(Discrete(tuple(values), tuple(repeats)), len(self.law.values), rng)


@dataclass(frozen=True, eq=False)
class SeverityResampler:
    laws: _Families | _Splice | _Observed
    has_given_scale: bool

    @classmethod
    def of(cls, parts: Parts, choice: Choice[Amount] | None) -> "SeverityResampler | None":
        """None where the severity is given."""
        selection, sample = parts.severity, parts.sample
        if sample is None or not selection.tried:
            return None
        law, given = selection.law, choice.given if choice else {}
        if isinstance(law, Empirical):
            return cls(_Observed(law), False)
        if isinstance(law, Spliced):
            held = tuple(given["tail"].given) if "tail" in given else ()
            return cls(_splice(law, sample, held), "scale" in held)
        plausible, weights = [], []
        for rival, weight in plausible_fits(selection, sample):
            try:
                plausible.append(_around(rival, sample, tuple(given)))
            except InputError:
                if rival is law:
                    raise
                continue  # A rival with no peak has run into one of the other families.
            weights.append(weight)
        return cls(_Families(plausible, [w / sum(weights) for w in weights]), _has_scale(law, tuple(given)))

    def draw(self, scores: Scores, rng: Generator, price_factor: float) -> Amount:
        law = self.laws.draw(scores, rng)
        return law if price_factor == 1 or self.has_given_scale else law.scaled(price_factor)


def _has_scale(law: Amount, given: tuple[str, ...]) -> bool:
    """Whether a change of prices would change one of these parameters."""
    doubled = law.scaled(2.0)
    return any(getattr(doubled, name) != getattr(law, name) for name in given)


def _splice(law: Spliced, sample: Sample, held: tuple[str, ...]) -> _Splice:
    large = sample.above(law.threshold)
    body = _around(law.body, sample, (), body_of=law)
    return _Splice(law, body, _around(law.tail, large, held), large.size)


def _around(
    law: Amount, sample: Sample, given: tuple[str, ...], body_of: Spliced | None = None
) -> PlausibleAmounts | Amount:
    if not isinstance(law, AmountFamily):
        return law
    log_likelihood = partial(_log_likelihood, sample.summary, body_of)
    return PlausibleAmounts.around(law, log_likelihood, given, float(np.median(sample.thresholds))) or law


def _log_likelihood(claims: Summary, body_of: Spliced | None, law: Amount) -> float:
    return claims.log_likelihood(replace(body_of, body=law) if body_of else law)


def _drawn(laws: PlausibleAmounts | Amount, scores: Scores, rng: Generator) -> Amount:
    if isinstance(laws, PlausibleAmounts):
        return laws.at(scores.size, scores.tail, rng.standard_normal())
    return laws


def _reweighted(law: Amount, claims: float, rng: Generator) -> Amount:
    """Observed amounts, each claim with a random exponential weight. Any other law is left as it is."""
    if not isinstance(law, Discrete):
        return law
    weights = rng.standard_gamma(claims * floats(law.probabilities)) + 1e-300
    return Discrete(law.values, tuple((weights / math.fsum(weights)).tolist()))
