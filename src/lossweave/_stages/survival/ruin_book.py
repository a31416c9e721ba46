"""The book as ruin theory sees it, and what in it that theory cannot hold."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from lossweave._reinsurance.ledger import posted
from lossweave._reinsurance.mapped_amount import mapped
from lossweave._reinsurance.ramp import WHOLE, Ramp
from lossweave._stages.findings import listed
from lossweave._stages.fits.lines import Line
from lossweave._stages.joining.joint import Joint
from lossweave._streams import Streams
from lossweave.copulas import Copula
from lossweave.count_models.common_shock import CommonShock
from lossweave.count_models.shock import Shock, rates_used
from lossweave.distributions import Amount, Layer
from lossweave.distributions.amounts.exponential import Exponential
from lossweave.distributions.base import Moments
from lossweave.distributions.counts.poisson import Poisson
from lossweave.errors import InputError
from lossweave.exchangeable import Exchangeable
from lossweave.ruin import Level, Mixing, Pool
from lossweave.ruin.dependent_events import with_dependent_events

_EVENTS, _EVENTS_IN_REPLICATE = 2**21, 2**14


@dataclass(frozen=True, eq=False)
class RuinBook:
    joint: Joint
    streams: Streams

    @cached_property
    def obstacles(self) -> list[str]:
        """Why the net claims are not one compound Poisson process, given their levels."""
        return [*self._unlike_poisson(), *self._unlike_claim_by_claim()]

    @cached_property
    def has_known_means(self) -> bool:
        """Whether the claims' laws alone give the long-run mean. A multiplier passes only through shares."""
        passes = (
            ramp is not None and (len(ramp.slopes) == 1 or not self.joint.multiplier) for ramp in self._ramps
        )
        return all(passes) and not self._obstacles_to_long_run

    @property
    def has_levels(self) -> bool:
        return any(map(has_level, self.joint.lines))

    @property
    def wait_levels(self) -> dict[int, Exchangeable]:
        waits = enumerate(line.waiting for line in self.joint.lines)
        return {row: own.simplest for row, own in waits if isinstance(own, Exchangeable)}

    @property
    def has_steady_years(self) -> bool:
        """Whether every path's claims average out to one mean, which is the first year's or is known."""
        is_known = self.has_known_means or not self.fresh_starts
        return is_known and not (self.has_levels or any(line.indexed_by for line in self.joint.lines))

    @cached_property
    def obstacles_to_floor(self) -> list[str]:
        # A level that puts its line high in every year's ranks takes the other lines with it.
        drags = self.joint.joins_totals and self.has_levels
        endless = [line.name for line in self.fresh_starts if math.isinf(_mean_wait(line))]
        return [
            *self._obstacles_to_long_run,
            *["the copula on totals passes a level on to other lines"] * drags,
            *_of_lines({"the waits of {} have no finite mean": [] if self.has_known_means else endless}),
        ]

    @property
    def multiplied(self) -> float:
        """What the multiplier does to the mean of gross claims, through their amounts and their numbers."""
        multiplier = self.joint.multiplier
        return multiplier.mixed_moments(Moments(1.0, 0.0, 0.0)).mean if multiplier else 1.0

    @property
    def fresh_starts(self) -> list[Line]:
        return [line for line in self.renewals if line.section.start == "renewal"]

    @property
    def renewals(self) -> list[Line]:
        """Exponential waits are a Poisson process."""
        return [line for line in self.joint.lines if not isinstance(line.waiting, Exponential | None)]

    @cached_property
    def fitted(self) -> Mixing:
        """With obstacles, it has only the book's long-run means; gross ones, unless the net are known."""
        levels = {
            row: Level(line.exchangeable.simplest, self._terms(row))
            for row, line in enumerate(self.joint.lines)
            if line.exchangeable
        }
        return Mixing((self._joined(self._pool, 0, _EVENTS),), levels, self.streams)

    def varying(self, replicates: Sequence[Sequence[Amount]]) -> list[dict[int, Amount]]:
        """From every line's claim in each replicate, those that are uncertain."""
        rows = [
            row
            for row, claim in enumerate(replicates[0])
            if any(claims[row] != claim for claims in replicates) and not self.joint.lines[row].exchangeable
        ]
        if not rows:
            raise InputError(
                "ruin.severity_uncertainty: no severity is fitted to claims, so none has an uncertainty. "
                "Remove the key, or give a line its level with `exchangeable`."
            )
        return [{row: claims[row] for row in rows} for claims in replicates]

    def uncertain(self, fits: Sequence[Mapping[int, Amount]]) -> Mixing:
        """Each fit has some lines' claims, before the deductible and the limit."""
        pools = []
        for number, claims in enumerate(fits, 1):
            pool = self._pool.with_claims(self._net(claims))
            # The spread between replicates already holds the error of each one's events.
            pools.append(replace(self._joined(pool, number, _EVENTS_IN_REPLICATE), batches=()))
        return replace(self.fitted, pools=tuple(pools))

    @cached_property
    def _pool(self) -> Pool:
        lines = self.joint.lines
        rates = self.multiplied * np.array([_long_run_claims(line) for line in lines])
        shared = [] if self.obstacles else self._shared_shocks()
        alone = rates - rates_used(shared, rates.size)
        own = [Shock.certain([row], alone[row]) for row in np.flatnonzero(alone > 1e-12 * rates).tolist()]
        claims = self._net({row: line.claim for row, line in enumerate(lines)})
        return Pool(tuple(claims.values()), (*own, *shared))

    def _shared_shocks(self) -> list[Shock]:
        joint, model, events = self.joint, self.joint.model, self.joint.events
        if isinstance(model, CommonShock):
            return [
                Shock([model.lines.places[k] for k in members], rate, chances)
                for members, rate, chances in model.shocks
            ]
        if events is None or not joint.has_independent_model:
            return []
        rates = events.frequency.moments().mean * events.probabilities
        return [
            Shock.by_chances(hit.astype(float), rate)
            for hit, rate in zip(events.hits, rates, strict=True)
            if rate and hit.sum() > 1
        ]

    def _joined(self, pool: Pool, number: int, size: int) -> Pool:
        events, model = self.joint.events, self.joint.model
        if (
            events is None
            or self.obstacles
            or self.joint.has_independent_model
            or not isinstance(model, Copula)
        ):
            return pool
        return with_dependent_events(pool, events, model, self.streams.generator(number, "ruin events"), size)

    def _net(self, claims: Mapping[int, Amount]) -> dict[int, Amount]:
        return {row: terms(claim) if (terms := self._terms(row)) else claim for row, claim in claims.items()}

    def _terms(self, row: int) -> "partial[Amount] | None":
        layer, ramp = self.joint.lines[row].layer, self._ramps[row]
        terms = (layer.deductible, layer.limit, ramp if ramp is not None and self.has_known_means else WHOLE)
        return None if terms == (0, math.inf, WHOLE) else partial(_kept, *terms)

    @cached_property
    def _ramps(self) -> list[Ramp | None]:
        """What the treaties leave of each line's payment; None where that depends on other claims."""
        rows, programme = range(len(self.joint.lines)), self.joint.programme
        if programme is None:
            return [WHOLE for _ in rows]
        ledger, _ = posted(programme, rows if self.joint.shares_events else ())
        return [ledger.net_claim(row) for row in rows]

    @property
    def _obstacles_to_long_run(self) -> list[str]:
        """Why a path's claims have no mean that holds year after year."""
        indexed = [line.name for line in self.joint.lines if line.indexed_by]
        return _of_lines({"a driver inflates the claims of {}": indexed})

    def _unlike_claim_by_claim(self) -> Iterator[str]:
        joint = self.joint
        yield from self._obstacles_to_long_run
        pooled = [name for name, ramp in zip(joint.names, self._ramps, strict=True) if ramp is None]
        yield from _of_lines({"what the treaties recover on a claim of {} depends on other claims": pooled})
        if joint.multiplier:
            yield "a multiplier moves all of a year's claims together"

    def _unlike_poisson(self) -> Iterator[str]:
        joint, lines, events = self.joint, self.joint.lines, self.joint.events
        hit = events.lines if events else []
        counted = [
            line for row, line in enumerate(lines) if line.frequency and not (line.waiting or row in hit)
        ]
        yield from _of_lines(
            {
                "only the annual total is known of {}": [line.name for line in lines if not line.frequency],
                "the claim numbers of {} are not Poisson": [
                    line.name for line in counted if not isinstance(line.frequency, Poisson)
                ],
                "the claims of {} follow a renewal process": [line.name for line in self.renewals],
                "the claims of {} are seasonal": [
                    line.name for line in lines if not joint.timing.season_of(line).is_flat
                ],
            }
        )
        if events and not isinstance(events.frequency, Poisson):
            yield "the number of events is not Poisson"
        if joint.timing.delays or joint.timing.event_times:
            yield "the claims of an event do not come at one time"
        if joint.timing.waiting:
            yield "a copula joins the lines' waiting times"
        elif not (events or joint.has_independent_model or isinstance(joint.model, CommonShock)):
            yield f"the {joint.model.family} model joins the lines' annual {joint.on}"


def has_level(line: Line) -> bool:
    return line.exchangeable is not None or isinstance(line.waiting, Exchangeable)


def _long_run_claims(line: Line) -> float:
    """A year's number. Where the waits have a level, that decides it, and this is the first year's mean."""
    if isinstance(line.waiting, Amount) and line.section.start == "renewal":
        return 1 / line.waiting.moment(1)
    return line.compound.expected_claims


def _mean_wait(line: Line) -> float:
    assert line.waiting is not None
    return (line.waiting.marginal if isinstance(line.waiting, Exchangeable) else line.waiting).moment(1)


def _kept(deductible: float, limit: float, ramp: Ramp, claim: Amount) -> Amount:
    return mapped(Layer(claim, deductible, limit) if deductible or limit < math.inf else claim, ramp)


def _of_lines(reasons: Mapping[str, Sequence[str]]) -> list[str]:
    return [reason.format(listed(names)) for reason, names in reasons.items() if names]
