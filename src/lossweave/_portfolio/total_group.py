"""Risks whose annual gross losses are joined by a copula. What lies within each member stays as it is."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from lossweave._aggregation import ComonotoneTotal, simulate
from lossweave._aggregation.reordering import Reordering
from lossweave._aggregation.sampled_law import sampled_law
from lossweave._portfolio.group import JoinedGroup
from lossweave._portfolio.risk import Exact, Leaf, Risk, Transform
from lossweave._portfolio.scenarios import Scenarios
from lossweave._streams import BLOCK_YEARS, Streams
from lossweave._workers import Workers
from lossweave.copulas import Gaussian
from lossweave.copulas.bounds import Comonotone
from lossweave.distributions.base import Distribution

_YEARS_FOR_A_MARGIN, _CLAIMS_FOR_A_MARGIN = 2**17, 2**25
_MANY_CLAIMS = 50


@dataclass(frozen=True, eq=False, kw_only=True)
class TotalGroup(JoinedGroup):
    on = "totals"

    @property
    def is_comonotone(self) -> bool:
        model = self.model
        return isinstance(model, Comonotone) or (isinstance(model, Gaussian) and bool((model.rho == 1).all()))

    def margin(self, place: int) -> Distribution:
        return annual_law(self.members[place])

    def rank_margin(self, place: int) -> Distribution:
        return annual_law(self.members[place], for_ranks=True)

    def exact(self, names: Sequence[str]) -> Exact:
        touched = self._touched(names)
        # A part of a member does not rise and fall with the others as its whole does.
        if (
            len(touched) < 2
            or not self.is_comonotone
            or any(len(own) < len(part.leaves) for part, own in touched)
        ):
            return super().exact(names)
        parts = [part.exact(own) for part, own in touched]
        for obstacle in (own for own in parts if own.total is None):
            return obstacle
        totals = [own.total for own in parts if own.total]
        return Exact(ComonotoneTotal(totals), "the quantiles of comonotone totals add up")

    def reordering(self, rows: Mapping[str, int], block: int) -> Reordering | None:
        if self.is_independent:
            return None
        members = {member.name: [rows[leaf.name] for leaf in member.leaves] for member in self.members}
        remembering = [member.name for member in self.members if _remembers(member)]
        return Reordering(self.copula, members, self.name, remembering, block)

    def _joint_transform(self) -> Transform:
        return Transform(None, "a copula on totals has no transform that FFT could use")


def _remembers(risk: Risk) -> bool:
    return any(own.remembers for own in risk.nested if isinstance(own, Leaf | JoinedGroup))


def annual_law(risk: Risk, for_ranks: bool = False) -> Distribution:
    """Of its loss before any multiplier or driver: computed, or else from years with a seed of their own.

    Ranks depend only on its point masses, which a year of many claims hardly has.
    """
    if (total := risk.exact([leaf.name for leaf in risk.leaves]).total) is not None:
        return total.law
    plain = risk.mapped(lambda own: replace(own, indexed_by=None) if isinstance(own, Leaf) else own)
    sampler = Scenarios(plain, plain.leaves).sampler()
    claims = sum(leaf.expected_claims for leaf in risk.leaves)
    years = range(int(np.clip(_CLAIMS_FOR_A_MARGIN / claims, BLOCK_YEARS, _YEARS_FOR_A_MARGIN)))
    years = years[:BLOCK_YEARS] if for_ranks and claims > _MANY_CLAIMS else years
    parts = simulate(sampler, Streams(0), years, Workers(), lambda _, part: part.losses.sum(axis=0))
    return sampled_law(np.concatenate(list(parts)), min(leaf.tail_index for leaf in risk.leaves))
