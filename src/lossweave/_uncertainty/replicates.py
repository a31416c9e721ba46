"""Replicates of the fitted model: other portfolios that could have given the same claims."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from numpy.random import Generator

from lossweave._arrays import floats
from lossweave._calibration.request import Request
from lossweave._experience.fits import FittedEvents
from lossweave._portfolio import EventGroup, JoinedGroup, Leaf, Portfolio, Risk
from lossweave._streams import Streams
from lossweave._uncertainty.dependence import DependenceResampler, EventResampler
from lossweave._uncertainty.lines import Estimated, LineResampler
from lossweave._uncertainty.luck import SharedLuck
from lossweave._uncertainty.severity import Scores
from lossweave._workers import Workers
from lossweave.distributions import Amount
from lossweave.errors import InputError


@dataclass(frozen=True, eq=False)
class Resampler:
    portfolio: Portfolio
    lines: Mapping[str, LineResampler]
    """By name, for the leaves of which something was estimated."""
    events: Mapping[str, EventResampler]
    """By the name of the group, as is the next."""
    dependence: Mapping[str, DependenceResampler]
    luck: SharedLuck
    streams: Streams

    @classmethod
    def of(
        cls,
        portfolio: Portfolio,
        estimated: Mapping[str, Estimated],
        events: Mapping[str, FittedEvents],
        requests: Mapping[str, Request],
        measured: Sequence[Mapping[str, Any]],
        streams: Streams,
        workers: Workers,
    ) -> "Resampler":
        """A leaf that is not `estimated` stays as it is. `measured` is the `dependence` table."""
        of_events = {name: own for name, fitted in events.items() if (own := EventResampler.of(fitted))}
        # Copies leave their computed distributions behind, which are large and of no use to a replicate.
        copies = {leaf: replace(leaf) for leaf in portfolio.marginals if leaf.name in estimated}
        fitted = [(leaf, estimated[leaf.name]) for leaf in copies.values()]
        lines = {own.line.name: own for own in workers.map(line_resampler, fitted) if own}
        dependence = {
            group.name: DependenceResampler.of(group, requests.get(group.name), measured)
            for group in portfolio.groups
        }
        correlations = {name: own.correlations for name, own in dependence.items()}
        luck = SharedLuck.of(portfolio, correlations, [name for name, own in estimated.items() if own.side])
        return cls(portfolio.with_risks(copies), lines, of_events, dependence, luck, streams)

    @property
    def is_fixed(self) -> bool:
        """Whether nothing at all was estimated."""
        return not (self.lines or self.events or any(own.rows for own in self.dependence.values()))

    def draw(self, replicate: int) -> Portfolio:
        """A plausible portfolio, which depends only on the seed and this number."""
        leaves = {own.line.name: own.draw(scores, rng) for own, scores, rng in self._draws(replicate)}

        def plausible(risk: Risk) -> Risk:
            if isinstance(risk, JoinedGroup) and risk.has_model:
                return self._group(risk, replicate)
            return leaves.get(risk.name, risk) if isinstance(risk, Leaf) else risk

        return self.portfolio.mapped(plausible)

    def claims(self, replicate: int) -> dict[str, Amount]:
        """The modelled claims of that portfolio's leaves whose severity is fitted."""
        draws = (draw for draw in self._draws(replicate) if draw[0].severity)
        return {own.line.name: own.draw(scores, rng).claim for own, scores, rng in draws}

    def _draws(self, replicate: int) -> Iterator[tuple[LineResampler, Scores, Generator]]:
        names = self.portfolio.names
        rngs = [self.streams.generator(replicate, "replicate", name) for name in names]
        scores = self.luck.scores(floats([rng.standard_normal(len(Scores._fields)) for rng in rngs]))
        for name, own, rng in zip(names, scores, rngs, strict=True):
            if name in self.lines:
                yield self.lines[name], own, rng

    def _group(self, group: JoinedGroup, replicate: int) -> JoinedGroup:
        """Its members are already the replicate's."""
        name = group.name
        if isinstance(group, EventGroup) and name in self.events:
            group = self.events[name].draw(group, self.streams.generator(replicate, "replicate events", name))
        return self.dependence[name].draw(
            group, self.streams.generator(replicate, "replicate dependence", name)
        )


def line_resampler(fitted: tuple[Leaf, Estimated]) -> LineResampler | None:
    try:
        return LineResampler.of(*fitted)
    except InputError as error:
        raise InputError(f"Line {fitted[0].name!r}: {error}") from None
