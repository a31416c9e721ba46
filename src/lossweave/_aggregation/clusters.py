"""Events that bring a line several claims.

An event's number of claims is independent of their amounts. The amounts of one event are joined by a
Gaussian copula with one correlation, so each keeps the line's severity.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from lossweave._aggregation.amounts import Drawn, LineAmounts, by_year, claims_by_year
from lossweave._aggregation.compound import compound_cumulants
from lossweave._arrays import Complexes, Floats, Ints, floats
from lossweave._streams import Streams
from lossweave.distributions import Count
from lossweave.distributions.base import Atoms, Moments
from lossweave.processes.columns import places_of

_LEAST = 2.0**-53


@dataclass(frozen=True)
class Cluster:
    sizes: tuple[int, ...]
    probabilities: tuple[float, ...]
    correlation: float = 0.0

    def moments(self) -> Moments:
        return Moments.from_atoms(Atoms(floats(self.sizes), floats(self.probabilities)))

    def compounded(self, t: Complexes) -> Complexes:
        """E[(1 + t)^size] - 1, built so that small t keep their digits."""
        with np.errstate(divide="ignore"):
            log = special.log1p(t)
        log = np.maximum(log.real, -700.0) + 1j * log.imag
        pairs = zip(self.sizes, self.probabilities, strict=True)
        return np.asarray(sum(chance * special.expm1(size * log) for size, chance in pairs))

    def sizes_at(self, uniforms: Floats) -> Ints:
        return np.take(self.sizes, np.searchsorted(np.cumsum(self.probabilities)[:-1], uniforms))

    def tails(self, sizes: Ints, of_events: Floats, of_claims: Floats) -> Floats:
        """Each claim's chance of being exceeded, from a uniform for each event and one for each claim."""
        if not self.correlation:
            return of_claims
        shared = math.sqrt(self.correlation) * special.ndtri(of_events).repeat(sizes)
        tails = special.ndtr(shared + math.sqrt(1 - self.correlation) * special.ndtri(of_claims))
        return floats(tails.clip(_LEAST, 1 - _LEAST))


@dataclass(frozen=True)
class ClusteredCount:
    """The claims of a year's events."""

    events: Count
    cluster: Cluster

    def moments(self) -> Moments:
        return compound_cumulants(self.events.moments(), self.cluster.moments())

    def factorial_cgf(self, t: Complexes) -> Complexes:
        return self.events.factorial_cgf(self.cluster.compounded(t))


@dataclass(frozen=True, eq=False, kw_only=True)
class ClusteredAmounts(LineAmounts):
    cluster: Cluster

    @property
    def is_plain(self) -> bool:
        return False

    @property
    def claims_an_arrival(self) -> float:
        return self.cluster.moments().mean

    def sizes(self, streams: Streams, years: Ints, counts: Ints) -> Ints:
        return self.cluster.sizes_at(streams.uniforms("claims in events", self.name, years, counts))

    def drawn(self, streams: Streams, years: Ints, counts: Ints, levels: Floats | None) -> Drawn:
        sizes = self.sizes(streams, years, counts)
        of_events = streams.uniforms("event levels", self.name, years, counts)
        of_claims = streams.uniforms("claims", self.name, years, claims_by_year(sizes, counts))
        return Drawn(self.table.at(self.cluster.tails(sizes, of_events, of_claims)), sizes)

    def events(self, number: int, rng: np.random.Generator) -> tuple[Floats, Ints]:
        """The claims of so many independent events, and how many each has."""
        sizes = self.cluster.sizes_at(rng.random(number))
        of_events, of_claims = (rng.random(size).clip(_LEAST) for size in (number, int(sizes.sum())))
        return self.table.at(self.cluster.tails(sizes, of_events, of_claims)), sizes

    def at_ranks(self, tails: Floats, kept: int, rng: np.random.Generator) -> Drawn:
        """Independent events are put in the order of these ranks, so each keeps its claims."""
        amounts, sizes = self.events(tails.size, rng)
        chosen = np.empty(tails.size, np.int64)
        chosen[np.argsort(-tails, kind="stable")] = np.argsort(by_year(np.add, amounts, sizes), kind="stable")
        return Drawn(amounts[places_of(sizes, chosen[:kept])], sizes[chosen[:kept]])
