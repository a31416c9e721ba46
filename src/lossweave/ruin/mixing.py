"""The pools that a book may turn out to be, each with its chance."""

import itertools
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from lossweave._arrays import Floats, Ints, floats
from lossweave._lazy import cached_property
from lossweave._streams import Streams
from lossweave.ruin.classical import covers
from lossweave.ruin.levels import Level
from lossweave.ruin.phase_type import chain_of_pool
from lossweave.ruin.pool import BATCHES, Pool

NEGLIGIBLE = 1e-11
_MOST_CLOSED_FORMS, _MOST_LATTICES = 10_000, 1000
_NODES_ON_A_PATH = 100
_DRAWS, _STRATA = 2**19, 256


class Scenarios(NamedTuple):
    """The pools that a premium covers. The rest of the probability is `floor`, or negligible."""

    pools: list[Pool]
    weights: Floats
    floor: float


@dataclass(frozen=True, eq=False)
class Mixing:
    pools: tuple[Pool, ...]
    """One, or a sample of equally likely ones such as the refits of a bootstrap."""
    levels: Mapping[int, Level] = field(default_factory=dict)
    """By line. They are independent of each other, and replace those lines' claims in every pool."""
    streams: Streams = Streams(1)  # noqa: RUF009
    """For levels that are too many to integrate over."""

    @cached_property
    def marginal(self) -> Pool:
        """The same claims, but independent."""
        claims = {line: level.marginal for line, level in self.levels.items()}
        pools = [pool.with_claims(claims) for pool in self.pools]
        if len(pools) == 1:
            return pools[0]
        parts = min(BATCHES, len(pools))
        return Pool.blended(pools, tuple(Pool.blended(pools[first::parts]) for first in range(parts)))

    @property
    def variance_of_mean(self) -> float:
        """The variance of a year's expected claims, which no number of years averages away."""
        between = float(self._settled.var()) if np.isfinite(self._settled).all() else math.inf
        return between + sum(self._rate(line) ** 2 * level.covariance for line, level in self.levels.items())

    @cached_property
    def is_sampled(self) -> bool:
        """Whether the levels are drawn, because a product of rules would be too large."""
        if not self.levels:
            return False
        counts = [self._listed(line, 1)[1].size for line in self._outer_lines]
        size = len(self.pools) * math.prod(counts)
        if self._inner_line is not None:
            size *= len(self.levels[self._inner_line].paths(math.inf, 1)) * _NODES_ON_A_PATH
        likeliest = {line: self._listed(line, 1) for line in self.levels}
        typical = self.given(0, {line: rows[weights.argmax()] for line, (rows, weights) in likeliest.items()})
        return size > (_MOST_CLOSED_FORMS if chain_of_pool(typical) else _MOST_LATTICES)

    @property
    def is_integrated(self) -> bool:
        return self._inner_line is not None and not self.is_sampled

    @property
    def sample_size(self) -> float:
        """Of the smallest sample that the scenarios rest on; infinite if there is none."""
        return len(self.pools) if len(self.pools) > 1 else _DRAWS if self.is_sampled else math.inf

    def given(self, pool: int, levels: Mapping[int, Floats]) -> Pool:
        claims = {line: self.levels[line].claim(level) for line, level in levels.items()}
        return self.pools[pool].with_claims(claims) if claims else self.pools[pool]

    def drawn(self, rng: np.random.Generator, size: int) -> tuple[Ints, dict[int, Floats], Floats]:
        """Places in `pools`, each line's levels, and a year's expected claims under them."""
        places, levels = rng.integers(len(self.pools), size=size), {}
        expected = self._settled[places]
        for line, level in self.levels.items():
            levels[line], means = level.drawn(rng, size)
            with np.errstate(over="ignore"):
                expected += self._rate(line) * means
        return places, levels, expected

    def scenarios(self, premium: float, fineness: int = 1, capital: float = math.inf) -> Scenarios:
        """They serve up to this capital. The less it is, the fewer are needed."""
        if self.is_sampled:
            return self._stratified(premium)
        pools, weights, floor = [], [], 0.0
        for place, levels, weight, expected in self._nodes(premium, fineness, capital):
            if not covers(premium, expected):
                floor += float(weight)
            elif weight > NEGLIGIBLE:
                pools.append(self.given(place, levels))
                weights.append(weight)
        return Scenarios(pools, floats(weights), min(floor, 1.0) if pools else round(floor, 12))

    def _nodes(
        self, premium: float, fineness: int, capital: float
    ) -> Iterator[tuple[int, dict[int, Floats], float, float]]:
        inner, tables = self._inner_line, []
        for line in self._outer_lines:
            rows, chances = self._listed(line, fineness)
            tables.append(
                list(zip(rows, chances, self._rate(line) * self.levels[line].means(rows), strict=True))
            )
        for place, *picked in itertools.product(range(len(self.pools)), *tables):
            levels = {line: row for line, (row, _, _) in zip(self._outer_lines, picked, strict=True)}
            weight = math.prod(chance for _, chance, _ in picked) / len(self.pools)
            expected = self._settled[place] + sum(cost for _, _, cost in picked)
            if inner is None:
                yield place, levels, weight, expected
                continue
            affordable, gentle = (
                own / self._rate(inner) for own in (premium - expected, self._gentle(premium, capital))
            )
            rows, chances = self.levels[inner].nodes(affordable, fineness, gentle)
            costs = expected + self._rate(inner) * self.levels[inner].means(rows)
            for row, chance, cost in zip(rows, chances.tolist(), costs.tolist(), strict=True):
                yield place, levels | {inner: row}, weight * chance, cost

    def _gentle(self, premium: float, capital: float) -> float:
        """The margin of premium over claims within which ruin falls by no more than about exp(-4).

        It falls like exp(-2 × margin × capital / variance), and equal claims have the least variance.
        """
        claims = float(np.abs(self.pools[0].rates).sum())
        return 2 * premium * (premium / claims / capital) if capital else math.inf

    def _stratified(self, premium: float) -> Scenarios:
        """Ruin depends most on the expected claims, so one draw stands for those next to it in that order."""
        (places, levels, expected), order, within = self._sample
        covered = int(covers(premium, expected).sum())
        # The strata narrow towards the draws that the premium only just covers.
        edges = np.unique(np.round(covered * (1 - np.linspace(1, 0, _STRATA + 1) ** 3)).astype(np.int64))
        picked = order[edges[:-1] + (within[: edges.size - 1] * np.diff(edges)).astype(np.int64)]
        pools = [self.given(places[k], {line: rows[k] for line, rows in levels.items()}) for k in picked]
        return Scenarios(pools, floats(np.diff(edges) / _DRAWS), 1 - covered / _DRAWS)

    @cached_property
    def _sample(self) -> tuple[tuple[Ints, dict[int, Floats], Floats], Ints, Floats]:
        rng = self.streams.generator(0, "ruin levels")
        drawn = self.drawn(rng, _DRAWS)
        return drawn, np.argsort(drawn[2], kind="stable"), rng.random(_STRATA)

    @cached_property
    def _settled(self) -> Floats:
        """Each pool's expected claims from the lines that have no level."""
        return floats(
            [
                sum(pool.rates[k] * pool.means[k] for k in pool.lines if k not in self.levels)
                for pool in self.pools
            ]
        )

    @cached_property
    def _inner_line(self) -> int | None:
        """The continuous level that moves the expected claims most. Its rule follows the premium."""

        def spread(line: int) -> float:
            rows, weights = self._listed(line, 1)
            return self._rate(line) * float(
                np.ptp(self.levels[line].means(rows[weights >= weights.max() / 10]).clip(max=1e300))
            )

        continuous = [line for line, level in self.levels.items() if self._rate(line) and level.is_continuous]
        return max(continuous, key=spread, default=None)

    @cached_property
    def _outer_lines(self) -> list[int]:
        return [line for line in self.levels if line != self._inner_line and self._rate(line)]

    def _listed(self, line: int, fineness: int) -> tuple[Floats, Floats]:
        rows, weights = self.levels[line].model.nodes(fineness)
        return rows[weights > NEGLIGIBLE / 100], weights[weights > NEGLIGIBLE / 100]

    def _rate(self, line: int) -> float:
        return float(self.pools[0].rates[line])
