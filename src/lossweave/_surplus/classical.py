"""The book as ruin theory sees it, and what in it that theory cannot hold."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from lossweave._evaluation import Position
from lossweave._lazy import cached_property
from lossweave._portfolio import Leaf, Portfolio
from lossweave._reinsurance.ledger import posted
from lossweave._reinsurance.mapped_amount import mapped
from lossweave._reinsurance.ramp import WHOLE, Ramp
from lossweave._streams import Streams
from lossweave._surplus.obstacles import against_long_run, against_poisson, of_leaves, renewals
from lossweave._surplus.structure import (
    cluster_of,
    event_groups,
    exchangeable_claims,
    exchangeable_waits,
    has_level,
    layer_of,
)
from lossweave.count_models.common_shock import CommonShock
from lossweave.count_models.shock import Shock, rates_used
from lossweave.distributions import Amount, Layer
from lossweave.distributions.amounts.discrete import Discrete
from lossweave.exchangeable import Exchangeable
from lossweave.ruin import Level, Mixing, Pool, SparreAndersen
from lossweave.ruin.dependent_events import with_dependent_events
from lossweave.ruin.phase_type import chain_of_claim

_EVENTS, _EVENTS_IN_REPLICATE = 2**21, 2**14
_NO_CLAIM = Discrete((0.0,), (1.0,))


@dataclass(frozen=True, eq=False)
class RuinBook:
    """Its rows are the portfolio's leaves. One that is not a compound risk has no claims in the pools."""

    position: Position
    streams: Streams
    has_uncertain_severities: bool = False

    @property
    def portfolio(self) -> Portfolio:
        return self.position.portfolio

    @cached_property
    def obstacles(self) -> list[str]:
        """Why the net claims are neither a compound Poisson process, given their levels, nor `renewal`."""
        portfolio = self.portfolio
        pooled = (leaf for leaf, ramp in zip(portfolio.leaves, self._ramps, strict=True) if ramp is None)
        return [
            *against_poisson(portfolio),
            *self._against_renewal(),
            *against_long_run(portfolio),
            *of_leaves({"what the treaties recover on a claim of {} depends on other claims": pooled}),
            *["a multiplier moves all of a year's claims together"] * bool(portfolio.multiplier),
        ]

    def renewal(self, premium: float) -> SparreAndersen | None:
        """Of a book with no obstacles, if its arrivals are not Poisson. Its pools then have only its mean."""
        if not (leaves := renewals(self.portfolio)):
            return None
        (leaf,) = leaves
        assert leaf.renewal is not None
        assert isinstance(leaf.renewal.waits, Amount)
        return SparreAndersen(leaf.renewal.waits, self._lone_claim, premium, leaf.renewal.is_stationary)

    @property
    def first_year_mean(self) -> float | None:
        """Of the net claims, where it needs no simulation."""
        if self.has_known_means and not self.fresh_starts:
            return self.fitted.marginal.expected
        if self.obstacles:
            return None
        return self.portfolio.leaves[0].expected_claims * self._lone_claim.moment(1)

    def _against_renewal(self) -> list[str]:
        """Why Sparre Andersen's closed form does not hold."""
        if not (leaves := renewals(self.portfolio)):
            return []
        if len(self.portfolio.leaves) > 1:
            why = "are not the model's only ones"
        elif self.has_levels or self.has_uncertain_severities:
            why = "share an unknown level"
        elif not self._layers or chain_of_claim(self._lone_claim) is None:
            why = "their net amounts are not exponential, Erlang or phase-type with few phases"
        else:
            return []
        return of_leaves({"the claims of {} follow a renewal process, and " + why: leaves})

    @property
    def _lone_claim(self) -> Amount:
        return self._net({0: self._layers[0].base})[0]

    @cached_property
    def has_known_means(self) -> bool:
        """Whether the pools have the long-run net mean. A multiplier passes only through shares."""
        portfolio = self.portfolio
        passes = (
            ramp is not None and (len(ramp.slopes) == 1 or not portfolio.multiplier) for ramp in self._ramps
        )
        return len(self._layers) == len(portfolio.leaves) and all(passes) and not against_long_run(portfolio)

    @property
    def has_levels(self) -> bool:
        return any(map(has_level, self.portfolio.leaves))

    @property
    def wait_levels(self) -> dict[int, Exchangeable]:
        waits = enumerate(map(exchangeable_waits, self.portfolio.leaves))
        return {row: own.simplest for row, own in waits if own is not None}

    @property
    def has_steady_years(self) -> bool:
        """Whether every path's claims average out to one mean, which is the first year's or is known."""
        is_known = self.has_known_means or not self.fresh_starts
        return is_known and not (self.has_levels or against_long_run(self.portfolio))

    @cached_property
    def obstacles_to_floor(self) -> list[str]:
        portfolio = self.portfolio
        # A level that puts its line high in every year's ranks takes the group's other members with it.
        on_totals = (group for group in portfolio.scenarios.groups if group.on == "totals")
        drags = any(has_level(leaf) for group in on_totals for leaf in group.leaves)
        endless = [] if self.has_known_means else filter(_has_endless_waits, self.fresh_starts)
        unsettled = (
            leaf
            for leaf in portfolio.leaves
            if layer_of(leaf) is None and math.isnan(leaf.mean) and leaf.tail_index <= 2
        )
        reasons = {
            "the waits of {} have no finite mean": endless,
            "the mean of {} is only simulated, and has no finite variance": unsettled,
        }
        return [
            *against_long_run(portfolio),
            *["the copula on totals passes a level on to other lines"] * drags,
            *of_leaves(reasons),
        ]

    @property
    def means_outside_pools(self) -> dict[int, float]:
        """Gross, by row; NaN where only simulation gives one."""
        leaves = enumerate(self.portfolio.leaves)
        return {
            row: self.portfolio.mean_factor * leaf.mean for row, leaf in leaves if row not in self._layers
        }

    @property
    def fresh_starts(self) -> list[Leaf]:
        return [leaf for leaf in renewals(self.portfolio) if leaf.renewal and not leaf.renewal.is_stationary]

    @cached_property
    def fitted(self) -> Mixing:
        """With obstacles, it has only the book's long-run means; gross ones, unless the net are known."""
        models = enumerate(map(exchangeable_claims, self.portfolio.leaves))
        levels = {row: Level(own.simplest, self._terms(row)) for row, own in models if own is not None}
        return Mixing((self._joined(self._pool, 0, _EVENTS),), levels, self.streams)

    def varying(self, replicates: Sequence[Mapping[str, Amount]]) -> list[dict[int, Amount]]:
        """From the leaves' claims in each replicate, those that are uncertain, by row."""
        rows = {
            row: leaf.name
            for row, leaf in enumerate(self.portfolio.leaves)
            if leaf.name in replicates[0] and exchangeable_claims(leaf) is None
            if any(claims[leaf.name] != replicates[0][leaf.name] for claims in replicates)
        }
        return [{row: claims[name] for row, name in rows.items()} for claims in replicates] if rows else []

    def uncertain(self, fits: Sequence[Mapping[int, Amount]]) -> Mixing:
        """Each fit has some rows' claims, before the deductible and the limit."""
        pools = []
        for number, claims in enumerate(fits, 1):
            pool = self._pool.with_claims(self._net(claims))
            # The spread between replicates already holds the error of each one's events.
            pools.append(replace(self._joined(pool, number, _EVENTS_IN_REPLICATE), batches=()))
        return replace(self.fitted, pools=tuple(pools))

    @cached_property
    def _layers(self) -> dict[int, Layer]:
        layers = enumerate(map(layer_of, self.portfolio.leaves))
        return {row: layer for row, layer in layers if layer is not None}

    @cached_property
    def _pool(self) -> Pool:
        leaves = self.portfolio.leaves
        rates = np.zeros(len(leaves))
        rates[list(self._layers)] = [
            self.portfolio.mean_factor * _long_run_claims(leaves[row]) for row in self._layers
        ]
        shared = [] if self.obstacles else [*self._common_shocks(), *self._shared_events()]
        alone = rates - rates_used(shared, rates.size)
        rows = np.flatnonzero(alone > 1e-12 * rates).tolist()
        own = [shock for row in rows for shock in self._own_events(row, alone[row])]
        claims = self._net({row: layer.base for row, layer in self._layers.items()})
        return Pool(tuple(claims.get(row, _NO_CLAIM) for row in range(len(leaves))), (*own, *shared))

    def _own_events(self, row: int, claims: float) -> list[Shock]:
        """Those that bring a row so many claims a year: a stream for each size that they can have."""
        if self.obstacles or (cluster := cluster_of(self.portfolio.leaves[row])) is None:
            return [Shock.certain([row], claims)]
        events, sizes = (
            claims / cluster.moments().mean,
            zip(cluster.sizes, cluster.probabilities, strict=True),
        )
        return [Shock.certain([row] * size, events * chance) for size, chance in sizes]

    def _common_shocks(self) -> Iterator[Shock]:
        for group in self.portfolio.groups:
            if isinstance(model := group.model, CommonShock):
                rows = self.portfolio.rows_of(group)
                for members, rate, chances in model.shocks:
                    yield Shock([rows[model.lines.places[k]] for k in members], rate, chances)

    def _shared_events(self) -> Iterator[Shock]:
        """Those whose amounts are independent."""
        for group in (own for own in event_groups(self.portfolio) if own.has_independent_model):
            events, rows = group.events, np.array(self.portfolio.rows_of(group))
            rates = events.frequency.moments().mean * events.probabilities
            for hit, rate in zip(events.hits, rates, strict=True):
                if rate and hit.sum() > 1:
                    yield Shock.certain(rows[hit].tolist(), rate)

    def _joined(self, pool: Pool, number: int, size: int) -> Pool:
        for group in [] if self.obstacles else event_groups(self.portfolio):
            if not group.has_independent_model:
                rng = self.streams.generator(number, "ruin events", group.name)
                pool = with_dependent_events(
                    pool, group.events, group.copula, rng, size, self.portfolio.rows_of(group)
                )
        return pool

    def _net(self, claims: Mapping[int, Amount]) -> dict[int, Amount]:
        return {row: terms(claim) if (terms := self._terms(row)) else claim for row, claim in claims.items()}

    def _terms(self, row: int) -> "partial[Amount] | None":
        layer, ramp = self._layers[row], self._ramps[row]
        terms = (layer.deductible, layer.limit, ramp if ramp is not None and self.has_known_means else WHOLE)
        return None if terms == (0, math.inf, WHOLE) else partial(_kept, *terms)

    @cached_property
    def _ramps(self) -> list[Ramp | None]:
        """What the treaties leave of each row's payment; None where that depends on other claims."""
        rows, programme = range(len(self.portfolio.leaves)), self.position.programme
        if programme is None:
            return [WHOLE for _ in rows]
        ledger, _ = posted(programme, self.portfolio.scenarios.in_events)
        return [ledger.net_claim(row) for row in rows]


def _long_run_claims(leaf: Leaf) -> float:
    """A year's number. Where the waits have a level, that decides it, and this is the first year's mean."""
    if leaf.renewal and isinstance(leaf.renewal.waits, Amount) and not leaf.renewal.is_stationary:
        return 1 / leaf.renewal.waits.moment(1)
    return leaf.expected_claims


def _has_endless_waits(leaf: Leaf) -> bool:
    assert leaf.renewal is not None
    waits = leaf.renewal.waits
    return math.isinf((waits.marginal if isinstance(waits, Exchangeable) else waits).moment(1))


def _kept(deductible: float, limit: float, ramp: Ramp, claim: Amount) -> Amount:
    return mapped(Layer(claim, deductible, limit) if deductible or limit < math.inf else claim, ramp)
