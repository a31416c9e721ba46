"""The floor under ruin where no method gives ruin itself: the chance that the premium is under the claims'
yearly mean in the long run, given all that a path keeps for ever.

Where treaties, or risks that are not compound, leave that mean with no formula, years are simulated at a
stratified sample of levels. Each round goes on only with the levels that are still in doubt, and those that
remain so widen the interval.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from lossweave._aggregation import Years, simulate
from lossweave._arrays import Floats, Ints, floats
from lossweave._capital import Figure
from lossweave._dependence.estimation import Z95
from lossweave._evaluation import Position
from lossweave._lazy import cached_property
from lossweave._progress import announce
from lossweave._streams import Streams
from lossweave._surplus.classical import RuinBook
from lossweave._surplus.held_levels import Held, in_the_long_run, in_turn
from lossweave._surplus.price_errors import spanning
from lossweave._workers import Workers
from lossweave.distributions import Amount
from lossweave.exchangeable.tables import groups
from lossweave.ruin import ExchangeableRuin, Level, Mixing
from lossweave.ruin.classical import covers

_DRAWS = 2**19
_FEWEST_STRATA, _MOST_STRATA = 64, 512
_ROUNDS, _CLAIMS_IN_ROUND, _YEARS_IN_ROUND, _FEWEST_YEARS = 6, 2e7, 2**18, 32
_SURE = 3.0
"""The standard errors between a level's claims and the premium that settle which is the greater."""


class _Draws(NamedTuple):
    fits: Ints
    claims: dict[int, Held]
    waits: dict[int, Held]
    """Both by row."""
    whole: Floats
    """A year's mean claims as the pools have them, which is gross unless the book has known means."""
    known: Floats
    """The part of the net mean that needs no simulation."""


@dataclass(frozen=True, eq=False)
class LongRun:
    book: RuinBook
    fits: Sequence[Mapping[int, Amount]]
    """Equally likely severities, by row; none if they are taken as fitted."""
    workers: Workers

    @property
    def is_sampled(self) -> bool:
        return not self._is_mixing or math.isfinite(self._mixing.sample_size)

    def floor(self, premium: Figure) -> Figure:
        if self._is_mixing:
            ends = (own for own in dict.fromkeys(premium) if own > 0)
            return spanning(ExchangeableRuin(self._mixing, own).bounded_floor() for own in ends)
        if self.book.has_known_means:
            return self._sampled(*(float(np.mean(~covers(own, self._draws.known))) for own in premium))
        picked, weights = self._strata
        means, errors = self._simulated_means(picked, premium)
        likely, possibly, surely = (
            floats(~covers(own, means + side * errors)) for own, side in zip(premium, (0, 1, -1), strict=True)
        )
        value, lower, upper = self._sampled(*(float(weights @ own) for own in (likely, possibly, surely)))
        # Neighbours that disagree show how far one draw may fail to stand for its stratum.
        steps = np.diff(likely, prepend=0.0, append=1.0) * np.append(weights[0], weights)
        error = 0.0 if self.fits else Z95 * math.sqrt(steps @ steps / 2)
        return Figure(value, max(lower - error, 0.0), min(upper + error, 1.0))

    @property
    def _is_mixing(self) -> bool:
        """Whether the theory's own mixing law has the book's long-run means."""
        return self.book.has_known_means and not self.book.wait_levels

    @cached_property
    def _mixing(self) -> Mixing:
        return self.book.uncertain(self.fits) if self.fits else self.book.fitted

    def _sampled(self, share: float, most: float, least: float) -> Figure:
        trials = len(self.fits) or _DRAWS
        hits = math.floor(least * trials + 1e-6), math.ceil(most * trials - 1e-6)
        return Figure(share, Figure.of_chance(hits[0], trials).lower, Figure.of_chance(hits[1], trials).upper)

    @cached_property
    def _draws(self) -> _Draws:
        book, pools, outside = self.book, self._mixing.pools, self.book.means_outside_pools
        rng = book.streams.generator(0, "ruin long run")
        # Each fit needs a simulation of its own, so it then takes one draw of the levels.
        size = len(pools) if self.fits and not book.has_known_means else _DRAWS
        draws = _Draws(np.arange(size) % len(pools), {}, {}, np.zeros(size), np.zeros(size))
        for row, share in enumerate(self._retained.tolist()):
            rates, means = pools[0].rates[row], floats([pool.means[row] for pool in pools])[draws.fits]
            if share and row in outside:
                draws.known[:] += share * outside[row]
            if level := self._mixing.levels.get(row):
                levels, means = level.drawn(rng, size)
                draws.claims[row] = Held(level.model, levels)
            if waiting := book.wait_levels.get(row):
                levels, waits = Level(waiting).drawn(rng, size)
                draws.waits[row], rates = Held(waiting, levels), book.portfolio.mean_factor / waits
            with np.errstate(over="ignore"):
                draws.whole[:] += rates * means
                draws.known[:] += share * rates * means if share else 0.0
        return draws

    @cached_property
    def _retained(self) -> Floats:
        """Of each row's very large losses, where its mean is known. Net less that share of gross is light."""
        book = self.book
        if book.has_known_means:
            return np.ones(len(book.portfolio.leaves))
        shares = floats(np.round(1 - book.position.ceded_of_huge_claims.sum(axis=0), 9))
        shares[[row for row, mean in book.means_outside_pools.items() if math.isnan(mean)]] = 0.0
        return shares

    @property
    def _years_in_round(self) -> int:
        return int(min(_CLAIMS_IN_ROUND / self.book.position.scenarios.cost, _YEARS_IN_ROUND))

    @property
    def _strata(self) -> tuple[Ints, Floats]:
        """One draw from each, and their weights. They narrow towards the highest gross claims."""
        if self.fits:
            return self._draws.fits, np.full(len(self.fits), 1 / len(self.fits))
        count = min(max(self._years_in_round // _FEWEST_YEARS, _FEWEST_STRATA), _MOST_STRATA)
        edges = np.round(_DRAWS * (1 - np.linspace(1, 0, count + 1) ** 2)).astype(np.int64)
        places = self.book.streams.generator(0, "ruin strata").integers(edges[:-1], edges[1:])
        return np.argsort(self._draws.whole, kind="stable")[places], floats(np.diff(edges) / _DRAWS)

    def _simulated_means(self, picked: Ints, premium: Figure) -> tuple[Floats, Floats]:
        """A year's net claims at these draws, and a bound on their error."""
        draws, seeds = self._draws, self.book.streams.generator(0, "ruin years")
        sums, (means, errors) = np.zeros((3, picked.size)), np.empty((2, picked.size))
        doubtful = np.arange(picked.size)
        for done in range(_ROUNDS):
            announce("Simulating the floor", done, _ROUNDS)
            each, reach = max(self._years_in_round // doubtful.size, _FEWEST_YEARS), 0.0
            batches = [doubtful[places] for _, places in groups(draws.fits[picked[doubtful]])]
            jobs = (
                _Job(self._at(picked[own]), int(seeds.integers(2**62)), own.size, each) for own in batches
            )
            found = self.workers.map(partial(_rests, self._retained), jobs)
            for own, (added, largest) in zip(batches, found, strict=True):
                sums[:, own], reach = sums[:, own] + added, max(reach, largest)
            years, first, second = sums[:, doubtful]
            variances = np.maximum(second / years - (first / years) ** 2, 0.0)
            means[doubtful] = draws.known[picked[doubtful]] + first / years
            # Bernstein's second term allows for rare years, which a level's own sample may have missed.
            errors[doubtful] = _SURE * np.sqrt(variances / years) + _SURE**2 / 3 * reach / years
            doubtful = np.flatnonzero(
                covers(premium.upper, means - errors) & ~covers(premium.lower, means + errors)
            )
            if not doubtful.size:
                break
        return means, errors

    def _at(self, picked: Ints) -> Position:
        """These draws have one fit."""
        draws = self._draws
        claims, waits = (
            {row: held[picked] for row, held in own.items()} for own in (draws.claims, draws.waits)
        )
        return in_the_long_run(
            self.book.position, self.fits[draws.fits[picked[0]]] if self.fits else {}, claims, waits
        )


class _Job(NamedTuple):
    position: Position
    seed: int
    levels: int
    years_each: int


def _rests(retained: Floats, job: _Job) -> tuple[Floats, float]:
    """Of net claims less the retained share of gross: each level's sums of powers 0 to 2, and the largest."""
    size = job.levels * job.years_each
    parts = simulate(
        job.position.sampler(size), Streams(job.seed), range(size), Workers(), lambda _, own: own
    )
    years, kept = Years.joined(list(parts)), retained[:, None]
    if years.net is None or years.ceded is None:
        rests = ((1 - kept) * years.losses).sum(axis=0)
    else:
        rests = ((1 - kept) * years.net - kept * years.ceded).sum(axis=0)
    owners = in_turn(rests.size, job.levels)
    return floats([np.bincount(owners, rests**power) for power in range(3)]), float(np.abs(rests).max())
