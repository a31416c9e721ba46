"""Lines whose numbers of claims depend on each other."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from lossweave._aggregation import Source
from lossweave._aggregation.copula_counts import MOST_VALUES, CopulaCounts, likely_values
from lossweave._aggregation.grouped_counts import JoinedArrivals
from lossweave._arrays import Floats, floats
from lossweave._lazy import cached_property
from lossweave._portfolio.group import JoinedGroup, Layout
from lossweave._portfolio.growth import grown_model
from lossweave._portfolio.lines import Line
from lossweave._portfolio.risk import Growth, Risk, Transform
from lossweave.copulas import Copula, Gaussian
from lossweave.count_models.base import CountModel
from lossweave.count_models.common_shock import CommonShock
from lossweave.count_models.lines import Lines
from lossweave.distributions import Count
from lossweave.distributions.base import Distribution
from lossweave.distributions.counts.poisson import Poisson
from lossweave.errors import InadmissibleError
from lossweave.processes import divided
from lossweave.processes.backward import Backward
from lossweave.processes.blocks import JointCounts, RepeatedCounts
from lossweave.processes.common_shocks import CommonShocks


@dataclass(frozen=True, eq=False, kw_only=True)
class CountGroup(JoinedGroup):
    on = "counts"
    blocks: int = 1
    """The model holds within each of so many independent parts of the year."""

    @cached_property
    def parts(self) -> tuple[Risk, ...]:
        if not isinstance(self.model, CountModel) or self.model.keeps_marginals:
            return self.members
        pairs = zip(self.members, self.model.marginals, strict=True)
        return tuple(own.with_frequency(count) if isinstance(own, Line) else own for own, count in pairs)

    @cached_property
    def block_counts(self) -> list[Count]:
        """The counts that the model joins."""
        return [divided(leaf.arrivals, self.blocks) for leaf in self.leaves]

    @property
    def given_counts(self) -> list[Count]:
        """Those on which a count model is built, and which it may not keep."""
        return [divided(leaf.arrivals, self.blocks) for member in self.members for leaf in member.leaves]

    @property
    def subject(self) -> str:
        return "each block's counts" if self.blocks > 1 else "the counts"

    @property
    def shares_events(self) -> bool:
        return isinstance(self.model, CommonShock)

    @property
    def has_clusters(self) -> bool:
        return self.shares_events and not all(isinstance(own, Poisson) for own in self.block_counts)

    def margin(self, place: int) -> Distribution:
        return self.block_counts[place]

    def source(self, layout: Layout) -> Source | None:
        if self.is_independent:
            return None
        rows, streams, seasons = layout.of(self.names)
        if isinstance(self.model, CommonShock):
            return Source(rows, CommonShocks(streams, self.model, seasons), self.name)
        return Source(rows, Backward(streams, self.block_counts, self.model, seasons, self.blocks), self.name)

    def count_scores(self) -> Floats | str:
        if self.blocks > 1:
            return "counts are drawn in blocks"
        if not isinstance(self.model, Copula):
            return f"the {self.model.family} model is not a copula"
        if isinstance(self.model, Gaussian):
            return self.model.rho
        return np.where(np.eye(len(self.members)), 1.0, np.nan)

    def grown(self, growth: Mapping[str, Growth]) -> Self:
        group = super().grown(growth)
        factors = floats([growth[leaf.name].volume if leaf.has_claims else 1.0 for leaf in self.leaves])
        if not isinstance(self.model, CountModel) or (factors == 1).all():
            return group
        model = grown_model(self.model, Lines(tuple(group.given_counts), self.model.lines.all_names), factors)
        if model.defect is not None:
            raise InadmissibleError(f"{model.defect} Weaken the dependence, or lower `trend`.")
        return replace(group, model=model)

    def _joint_transform(self) -> Transform:
        model, counts = self.model, self.block_counts
        if isinstance(model, CountModel):
            reason = (
                f"the {model.family} model has {'a' if model.has_pgf else 'no'} joint generating function"
            )
            return Transform(self._annual(model) if model.has_pgf else None, reason)
        if len(counts) > 2 or model.accuracy:
            return Transform(
                None, f"a copula on the counts of {len(counts)} lines has no transform that FFT could use"
            )
        if max(likely_values(count).size for count in counts) > MOST_VALUES:
            return Transform(
                None, f"the two counts' joint probabilities are too many, at over {MOST_VALUES} values each"
            )
        return Transform(self._annual(self._copula_counts), "the two counts' joint probabilities are known")

    @cached_property
    def _copula_counts(self) -> CopulaCounts:
        return CopulaCounts(self.copula, (self.block_counts[0], self.block_counts[1]))

    def _annual(self, in_block: JointCounts) -> list[JoinedArrivals]:
        return [
            JoinedArrivals(self.names, RepeatedCounts(in_block, self.blocks) if self.blocks > 1 else in_block)
        ]
