"""Common shock: independent Poisson streams of events, each of which can hit several lines.

Sources: Wang, Aggregation of Correlated Risk Portfolios, examples 11.1 and 11.2; Kreinin, Correlated
Poisson Processes and Their Applications in Financial Modeling, section 9.3.1. An event brings a Poisson
line one claim. It brings an overdispersed line a cluster of claims, of a size independent of the other
lines', so that the line keeps its law. A line has -log P(N = 0) events a year, shared or its own.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.random import Generator

from lossweave._arrays import Complexes, Floats, Ints, floats
from lossweave._lazy import cached_property
from lossweave.count_models.base import ROUNDING, CountModel
from lossweave.count_models.clusters import Clusters, cluster_rate
from lossweave.count_models.given import Given
from lossweave.count_models.intensity import MIXED_FAMILIES, is_divisible
from lossweave.count_models.lines import Lines
from lossweave.count_models.shock import Shock, joint_rates, rates_used
from lossweave.count_models.shock_rates import nearest_shocks
from lossweave.distributions.parameters import NON_NEGATIVE, PROBABILITY
from lossweave.errors import InadmissibleError


@dataclass(frozen=True, eq=False)
class CommonShock(CountModel):
    family = "common_shock"
    reach = "Common shock is never negative, and the shocks that hit a line cannot outnumber its own events."
    keys = ("shocks",)

    shocks: list[Shock]

    @classmethod
    def _built(cls, given: Given, target: Floats | None) -> Self:
        lines = given.lines
        lines.require(is_divisible, cls.family, f"poisson, {MIXED_FAMILIES} counts", "gaussian")
        rates = _event_rates(lines)
        if target is not None:
            return cls(lines, nearest_shocks(lines, rates, target))
        shocks = [_shock(entry) for entry in given.tables("shocks", ("lines", "rate", "chances"))]
        for name, used, rate in zip(lines.names, rates_used(shocks, len(lines)), rates, strict=True):
            if used > rate * (1 + 2 * ROUNDING):
                raise InadmissibleError(
                    f"The shocks that hit line {name!r} have a rate of {used:.8g} together, but the line has "
                    f"only {rate:.8g} events a year. Lower their rates."
                )
        return cls(lines, shocks)

    def parameters(self) -> dict[str, Any]:
        return {
            "shocks": [
                {"lines": [self.lines.names[member] for member in members], "rate": rate}
                | ({"chances": list(chances)} if min(chances) < 1 else {})
                for members, rate, chances in self.shocks
            ]
        }

    @cached_property
    def clusters(self) -> list[Clusters]:
        return [Clusters.of(count.factorial_cgf) for count in self.lines.counts]

    @cached_property
    def sources(self) -> list[Shock]:
        """Each varying line's own events, and then the shocks."""
        return [Shock.certain([line], rate) for line, rate in enumerate(self._own_rates)] + self.shocks

    def draw_sources(
        self, own: Sequence[Generator], shared: Generator, size: int
    ) -> Iterator[tuple[list[int], Ints, list[Ints]]]:
        """For each of `sources`: its members, its number of events, and how many of them hit each member."""
        for place, (members, rate, chances) in enumerate(self.sources):
            events = (own[place] if place < len(own) else shared).poisson(rate, size)
            hits = [
                events if chance == 1 else own[member].binomial(events, chance)
                for member, chance in zip(members, chances, strict=True)
            ]
            yield members, events, hits

    @cached_property
    def _rates(self) -> Floats:
        return _event_rates(self.lines)

    @cached_property
    def _own_rates(self) -> Floats:
        return np.maximum(self._rates - rates_used(self.shocks, len(self.lines)), 0.0)

    def _pair_parameters(self) -> Floats:
        return joint_rates(self.shocks, len(self.lines))

    def _covariances(self) -> Floats:
        cluster_sizes = self.lines.means / self._rates
        return floats(self._pair_parameters() * np.outer(cluster_sizes, cluster_sizes))

    def _joint_cgf(self, ts: Sequence[Complexes]) -> Complexes:
        # Each is a cluster's generating function less one.
        clusters = [
            count.factorial_cgf(t) / rate
            for count, t, rate in zip(self.lines.counts, ts, self._rates, strict=True)
        ]
        total = np.asarray(sum(rate * each for rate, each in zip(self._own_rates, clusters, strict=True)))
        for members, rate, chances in self.shocks:
            product_less_one = np.zeros_like(total)
            for member, chance in zip(members, chances, strict=True):
                product_less_one += chance * clusters[member] * (1 + product_less_one)
            total += rate * product_less_one
        return total

    def _draw(self, own: Sequence[Generator], shared: Generator, size: int) -> Iterator[Ints]:
        events = np.zeros((len(self.lines), size), dtype=np.int64)
        for members, _, hits in self.draw_sources(own, shared, size):
            for member, count in zip(members, hits, strict=True):
                events[member] += count
        for clusters, numbers, rng in zip(self.clusters, events, own, strict=True):
            yield clusters.claims(numbers, rng)


def _event_rates(lines: Lines) -> Floats:
    return floats([cluster_rate(count.factorial_cgf) for count in lines.counts])


def _shock(entry: Given) -> Shock:
    members, rate = entry.members("lines"), entry.number("rate", NON_NEGATIVE)
    if len(members) < 2:
        raise entry.refusal("lines", "a list of two or more lines")
    if "chances" not in entry:
        return Shock.certain(members, rate)
    return Shock(list(members), rate, entry.numbers("chances", PROBABILITY, len(members)).tolist())
