"""Replicates of the fitted model: other books that could have given the same claims."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.random import Generator

from lossweave._arrays import Bools, Floats, floats
from lossweave._dependence import Events
from lossweave._dependence.events import matching_rates
from lossweave._fitting.plausible_counts import PlausibleCounts
from lossweave._stages.fits.fit_claims import Parts
from lossweave._stages.fits.lines import Line
from lossweave._stages.joining.joint import Joint
from lossweave._stages.prepared import Prepared
from lossweave._stages.uncertainty.resampling_dependence import DependenceResampler, SharedLuck
from lossweave._stages.uncertainty.resampling_lines import LineResampler
from lossweave._stages.uncertainty.resampling_severity import Scores
from lossweave._streams import Streams
from lossweave._workers import Workers
from lossweave.distributions import Amount
from lossweave.errors import InputError


@dataclass(frozen=True, eq=False)
class Resampler:
    joint: Joint
    lines: list[LineResampler]
    events: "_EventResampler | None"
    dependence: DependenceResampler
    luck: SharedLuck
    streams: Streams

    @classmethod
    def of(cls, prepared: Prepared, workers: Workers) -> "Resampler":
        joint, dependence = prepared.calibrated.joint, DependenceResampler.of(prepared)
        lines = list(
            workers.map(_line_resampler, zip(joint.fitted_lines, prepared.fitted.parts, strict=True))
        )
        return cls(
            replace(joint, fitted_lines=tuple(own.line for own in lines), wants_claims=False),
            lines,
            _EventResampler.of(prepared),
            dependence,
            SharedLuck.of(joint, dependence.correlations),
            Streams(prepared.model.file.aggregation.seed),
        )

    @property
    def is_fixed(self) -> bool:
        """Whether nothing at all was estimated."""
        return all(line.is_fixed for line in self.lines) and not self.events and not self.dependence.rows

    def draw(self, replicate: int) -> Joint:
        lines = tuple(own.draw(scores, rng) for own, scores, rng in self._draws(replicate))
        events = self.joint.events
        if events and self.events:
            events = self.events.draw(events, lines, self.streams.generator(replicate, "replicate events"))
        if events:
            lines = tuple(
                replace(line, frequency=events.count_of(row)) if row in events.lines else line
                for row, line in enumerate(lines)
            )
        model = self.dependence.draw(lines, self.streams.generator(replicate, "replicate dependence"))
        return replace(self.joint, fitted_lines=lines, events=events, model=model)

    def claims(self, replicate: int) -> list[Amount]:
        return [own.with_severity(scores, rng).claim for own, scores, rng in self._draws(replicate)]

    def _draws(self, replicate: int) -> list[tuple[LineResampler, Scores, Generator]]:
        rngs = [self.streams.generator(replicate, "replicate", own.line.name) for own in self.lines]
        scores = self.luck.scores(floats([rng.standard_normal(len(Scores._fields)) for rng in rngs]))
        return list(zip(self.lines, scores, rngs, strict=True))


def resampled_severities(prepared: Prepared, count: int, workers: Workers) -> list[list[Amount]]:
    """For each replicate, every line's modelled claim. A given one is the same in all."""
    resampler = Resampler.of(prepared, workers)
    return [resampler.claims(replicate) for replicate in range(count)]


@dataclass(frozen=True, eq=False)
class _EventResampler:
    rows: list[int]
    kinds: Bools
    """Those observed, with a column for each of the `rows`."""
    repeats: Floats
    counts: PlausibleCounts | None
    has_given_hits: bool

    @classmethod
    def of(cls, prepared: Prepared) -> "_EventResampler | None":
        """None where events are given in full, or there are none."""
        fitted, plan = prepared.fitted.events, prepared.inputs.plan
        if fitted is None or fitted.observed is None or plan is None:
            return None
        has_given_hits = bool(getattr(plan.section, "hits", None))
        if has_given_hits and fitted.counts is None:
            return None
        kinds, repeats = np.unique(~np.isnan(fitted.observed.amounts), axis=0, return_counts=True)
        return cls(list(plan.rows), kinds, floats(repeats), fitted.counts, has_given_hits)

    def draw(self, events: Events, lines: tuple[Line, ...], rng: Generator) -> Events:
        """As in the fit, the kinds' rates are matched to the lines' own claim numbers."""
        means = floats([lines[row].compound.expected_claims for row in self.rows])
        rates = matching_rates(self.kinds, rng.standard_gamma(self.repeats), means)
        if self.counts is not None:
            dispersion = self.counts.dispersion_at(rng.standard_normal())
            events = replace(events, frequency=self.counts.law_at(float(rates.sum()), dispersion))
        return events if self.has_given_hits else replace(events, probabilities=rates / rates.sum())


def _line_resampler(fitted: tuple[Line, Parts]) -> LineResampler:
    try:
        return LineResampler.of(*fitted)
    except InputError as error:
        raise InputError(f"Line {fitted[0].name!r}: {error}") from None
