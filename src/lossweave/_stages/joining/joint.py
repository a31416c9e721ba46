"""The lines together with what joins them, and how to add them up exactly."""

import math
import sys
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from lossweave._aggregation import (
    Book,
    BookTotal,
    ComonotoneTotal,
    Compound,
    CopulaCounts,
    MultipliedTotal,
    Multiplier,
    Sampler,
    TimedSampler,
    Total,
)
from lossweave._aggregation.copula_counts import MOST_VALUES, likely_values
from lossweave._arrays import Floats, floats
from lossweave._dependence import EventCounts, Events
from lossweave._model.dependence import On
from lossweave._reinsurance import ExcessOfLoss, Programme
from lossweave._stages.fits.lines import Line
from lossweave._stages.joining import drawing
from lossweave._stages.joining.timing import Timing
from lossweave.copulas import Comonotone, Copula, Gaussian, Independence
from lossweave.copulas.one_parameter import OneParameterCopula
from lossweave.count_models import CountModel
from lossweave.count_models.common_shock import CommonShock
from lossweave.distributions import Count
from lossweave.distributions.amounts.discrete import Discrete
from lossweave.distributions.base import Moments
from lossweave.distributions.counts.poisson import Poisson
from lossweave.drivers.economy import Economy
from lossweave.errors import InputError
from lossweave.processes import divided
from lossweave.processes.blocks import JointCounts, RepeatedCounts

_COST_OF_SIFTING, _COST_OF_LISTING, _COST_IN_EVENTS = 3, 8, 9


@dataclass(frozen=True, eq=False)
class Joint:
    fitted_lines: tuple[Line, ...]
    on: On
    model: Copula | CountModel
    events: Events | None = None
    multiplier: Multiplier | None = None
    timing: Timing = field(default_factory=Timing)
    economy: Economy | None = None
    programme: Programme | None = None
    wants_claims: bool = False
    """Whether claims are drawn even where the totals could do without."""
    standard_correlation: Floats | None = None
    """For the variance-covariance formula, if it is given."""

    @cached_property
    def lines(self) -> tuple[Line, ...]:
        """As fitted, except under a count model that does not keep their counts."""
        if not isinstance(self.model, CountModel) or self.model.keeps_marginals:
            return self.fitted_lines
        pairs = zip(self.fitted_lines, self.model.marginals, strict=True)
        return tuple(replace(line, frequency=count) if line.frequency else line for line, count in pairs)

    @property
    def names(self) -> list[str]:
        return [line.name for line in self.lines]

    @property
    def bases(self) -> tuple[str, ...]:
        return ("gross", "ceded", "net") if self.programme else ("gross",)

    @cached_property
    def expected_claims(self) -> float:
        return sum(line.compound.expected_claims for line in self.lines)

    @cached_property
    def tail_indices(self) -> Floats:
        """Of each line's annual loss."""
        most = self.multiplier.tail_index if self.multiplier else math.inf
        return floats([min(line.layer.tail_index, most) for line in self.lines])

    @cached_property
    def block_counts(self) -> list[Count]:
        """The counts that dependence on counts joins."""
        return [divided(line.compound.frequency, self.timing.blocks) for line in self.lines]

    @property
    def is_independent(self) -> bool:
        """Apart from any multiplier or driver."""
        return self.events is None and self.timing.waiting is None and self.has_independent_model

    @property
    def joins_totals(self) -> bool:
        return self.on == "totals" and not self.is_independent

    @property
    def is_reordered(self) -> bool:
        return self.joins_totals and self.draws_claims

    @property
    def shares_events(self) -> bool:
        return self.events is not None or isinstance(self.model, CommonShock)

    @property
    def has_clusters(self) -> bool:
        """Whether one event can bring a line several claims."""
        return isinstance(self.model, CommonShock) and not all(
            isinstance(own, Poisson) for own in self.block_counts
        )

    @property
    def shares_a_factor(self) -> bool:
        return self.multiplier is not None or any(line.indexed_by for line in self.lines)

    @property
    def cost(self) -> float:
        """Of a simulated year, in plain claims."""
        if not self.draws_claims:
            return 1.0
        claims = floats([line.compound.expected_claims for line in self.lines])
        sizes = np.select([self.floors == 0, np.isfinite(self.floors)], [_COST_OF_LISTING, _COST_OF_SIFTING])
        listed = float(claims @ sizes) if self.lists_claims else 0.0
        in_events = claims[self.events.lines].sum() if self.events else 0.0
        return max(float(claims.sum() + listed + _COST_IN_EVENTS * in_events), 1.0)

    @property
    def drives_counts(self) -> bool:
        return self.multiplier is not None and self.multiplier.frequency_power > 0

    @property
    def can_be_drawn(self) -> bool:
        return not isinstance(self.model, CountModel) or self.model.defect is None

    @property
    def draws_claims(self) -> bool:
        return not self.joins_totals or self.wants_claims or bool(self._lines_with_single_claims)

    @property
    def lists_claims(self) -> bool:
        """Whether a year's figures need claims' times or events, or what treaties leave of each."""
        return bool(self._lines_with_single_claims) or (self.programme is not None and self.draws_claims)

    @cached_property
    def floors(self) -> Floats:
        """For each line, the amount up to which only its claims' sum and the largest of them matter."""
        floors = np.full(len(self.lines), math.inf)
        floors[list(self._lines_with_single_claims)] = sys.float_info.max
        for layer in self._layers:
            floors[list(layer.lines)] = np.minimum(floors[list(layer.lines)], layer.attachment)
        if self.shares_events:
            floors[self.events.lines if self.events else slice(None)] = 0.0
        return floors

    @property
    def _layers(self) -> list[ExcessOfLoss]:
        treaties = self.programme.treaties if self.programme else ()
        return [treaty for treaty in treaties if isinstance(treaty, ExcessOfLoss)]

    @cached_property
    def _lines_with_single_claims(self) -> set[int]:
        if isinstance(self.model, CommonShock):
            return set(range(len(self.lines)))
        layered = {row for layer in self._layers for row in layer.lines}
        return layered | {row for row, line in enumerate(self.lines) if line.indexed_by}

    def refuse_undriven_counts(self) -> None:
        if self.drives_counts and not (
            self.is_independent and all(isinstance(line.frequency, Poisson) for line in self.lines)
        ):
            raise InputError(
                "dependence.multiplier.frequency_power needs Poisson lines that are otherwise "
                "independent. Give "
                'each line frequency = "poisson", and [dependence.totals] model = "independence".'
            )

    def driven_moments(self, rows: Sequence[int]) -> Moments | None:
        """Of the sum of these lines, under a multiplier that drives their counts."""
        lines = [self.lines[row] for row in rows]
        if self.multiplier is None or not all(line.is_plain for line in lines):
            return None
        return self.multiplier.mixed_moments(Moments.added(line.compound.moments for line in lines))

    def line_totals(self, by_recursion: bool) -> dict[str, Total]:
        """Without the lines that only simulation gives."""
        own = {
            line.name: BookTotal(Book((line.compound,), by_recursion=True))
            if by_recursion and line.is_plain
            else line.total
            for line in self.lines
            if not (self.drives_counts or line.indexed_by)
        }
        return {name: self._multiplied(total) for name, total in own.items()}

    def exact_total(self, by_recursion: bool) -> tuple[Total | None, str]:
        """The book's total where it can be computed, and why it can or cannot."""
        if self.drives_counts:
            return None, "the multiplier drives claim numbers too"
        if any(line.indexed_by for line in self.lines):
            return None, "a driver inflates the claims"
        total, reason = self._unmultiplied_total(by_recursion)
        return total and self._multiplied(total), reason

    def total_of(self, compounds: Sequence[Compound | None]) -> Total | None:
        """The sum of plain lines whose claims pay something else, or nothing, before any multiplier."""
        kept = tuple(compound for compound in compounds if compound)
        if all(own is line.compound for own, line in zip(compounds, self.lines, strict=True)):
            return self._unmultiplied_total(by_recursion=False)[0]
        if self.is_independent:
            return BookTotal(Book(kept))
        if (counts := self._joint_counts[0]) is None:
            return None
        nothing = Discrete((0.0,), (1.0,))
        pairs = zip(compounds, self.lines, strict=True)
        return BookTotal(
            Book(tuple(own or replace(line.compound, claim=nothing) for own, line in pairs), counts)
        )

    def sampler(self) -> Sampler:
        return drawing.sampler(self)

    def timed_sampler(self, prices: Sequence[float] | None = None) -> TimedSampler:
        """`prices` has a factor for each line's claims, before the deductible and the limit."""
        return drawing.timed_sampler(self, prices)

    @cached_property
    def has_independent_model(self) -> bool:
        model = self.model
        if isinstance(model, Gaussian):
            return int((model.rho != 0).sum()) == len(model.rho)
        if isinstance(model, OneParameterCopula):
            return (
                model == replace(model, theta=model.at_strength(0.0, model.dimension).theta)
                and not model.kendall()
                and not model.corners().any()
            )
        return isinstance(model, Independence)

    def _unmultiplied_total(self, by_recursion: bool) -> tuple[Total | None, str]:
        model, compounds = self.model, tuple(line.compound for line in self.lines)
        if len(compounds) == 1 and not by_recursion:
            return self.lines[0].total, "there is one line"
        if self.on == "totals" and (
            isinstance(model, Comonotone) or (isinstance(model, Gaussian) and (model.rho == 1).all())
        ):
            return ComonotoneTotal(
                [line.total for line in self.lines]
            ), "the quantiles of comonotone totals add up"
        if any(line.exchangeable for line in self.lines):
            return None, "the claims of an exchangeable line are not independent"
        if self.is_independent:
            reason = "the lines are independent" if len(compounds) > 1 else "there is one line"
            return BookTotal(Book(compounds, by_recursion=by_recursion)), reason
        counts, reason = self._joint_counts
        return BookTotal(Book(compounds, counts)) if counts else None, reason

    @cached_property
    def _joint_counts(self) -> tuple[JointCounts | None, str]:
        """Where all the dependence is in the counts, and their generating function is known."""
        model, counts, blocks = self.model, self.block_counts, self.timing.blocks

        def annual(in_block: JointCounts) -> JointCounts:
            return RepeatedCounts(in_block, blocks) if blocks > 1 else in_block

        if self.timing.waiting is not None:
            return None, "a copula on waiting times has no transform that FFT could use"
        if isinstance(model, CountModel):
            reason = (
                f"the {model.family} model has {'a' if model.has_pgf else 'no'} joint generating function"
            )
            return annual(model) if model.has_pgf else None, reason
        if self.events is not None and self.has_independent_model:
            return EventCounts(self.events, counts), "an event's amounts are independent"
        if self.on != "counts" or len(counts) > 2 or model.accuracy:
            where = {
                "counts": f"the counts of {len(counts)} lines",
                "totals": "totals",
                "events": "an event's amounts",
            }
            return None, f"a copula on {where[self.on]} has no transform that FFT could use"
        if max(likely_values(count).size for count in counts) > MOST_VALUES:
            return (
                None,
                f"the two counts' joint probabilities are too many, at over {MOST_VALUES} values each",
            )
        return annual(
            CopulaCounts(model, (counts[0], counts[1]))
        ), "the two counts' joint probabilities are known"

    def _multiplied(self, total: Total) -> Total:
        return MultipliedTotal(total, self.multiplier) if self.multiplier else total
