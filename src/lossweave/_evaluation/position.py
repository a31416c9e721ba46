"""A portfolio with the reinsurance that follows it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from lossweave._aggregation import Sampler
from lossweave._aggregation.tilting import Tilt, TiltedSampler
from lossweave._arrays import Floats
from lossweave._lazy import cached_property
from lossweave._portfolio import Portfolio
from lossweave._portfolio.scenarios import Scenarios
from lossweave._reinsurance import Programme
from lossweave._reinsurance.sampler import CededSampler
from lossweave._reinsurance.treaties import Treaty

NET_COST = "net_cost"
"""Net losses, and the premiums, commissions and corridors that depend on them."""


@dataclass(frozen=True, eq=False)
class Position:
    portfolio: Portfolio
    programme: Programme | None = None
    wants_claims: bool = False
    """Whether claims are drawn even where the totals could do without."""
    reserve_cover: Programme | None = None
    """The treaties on reserves. Only the company's accounts apply them."""

    @cached_property
    def of_claims(self) -> "Position":
        """What the tables by line describe."""
        portfolio = self.portfolio.of_claims
        return self if portfolio is self.portfolio else Position(portfolio, self.programme, self.wants_claims)

    @property
    def bases(self) -> tuple[str, ...]:
        """The last is what the insurer bears."""
        if self.programme is None:
            return ("gross",)
        return ("gross", "ceded", "net", *[NET_COST] * bool(self.programme.reinstatable))

    @property
    def retained_bases(self) -> tuple[str, ...]:
        """Those that have a capital."""
        return tuple(basis for basis in self.bases if basis != "ceded")

    @property
    def net_basis(self) -> str:
        return "net" if self.programme else "gross"

    @property
    def treaties(self) -> Sequence[Treaty]:
        return self.programme.treaties if self.programme else ()

    @cached_property
    def scenarios(self) -> Scenarios:
        floors: dict[int, float] = {}
        for treaty in (own for own in self.treaties if own.terms.is_excess_of_loss):
            least = max(treaty.terms.attachment, treaty.terms.franchise)
            floors |= {row: min(floors.get(row, math.inf), least) for row in treaty.lines}
        return replace(
            self.portfolio.scenarios,
            floors=floors,
            wants_claims=self.wants_claims,
            wants_sums_listed=bool(self.programme),
        )

    def sampler(self, brief: int | None = None, tilt: Tilt | None = None) -> Sampler:
        gross = (replace(self.scenarios, tilted=tilt.claims) if tilt else self.scenarios).sampler(brief)
        sampler = CededSampler(gross, self.programme) if self.programme else gross
        return TiltedSampler(sampler, tilt) if tilt else sampler

    @cached_property
    def ceded_of_huge_claims(self) -> Floats:
        """Treaties × rows: the share that each takes of a year's only claim, if that is very large."""
        size = len(self.portfolio.leaves)
        if self.programme is None:
            return np.zeros((0, size))
        return np.round(self.programme.shares_of_largest(np.full(size, np.inf)), 12)

    @property
    def keeps_lines_apart(self) -> bool:
        """Whether each line's net loss has the same law under any dependence between the lines."""
        leaves, line_of = self.portfolio.leaves, self.portfolio.line_of
        layers = (treaty for treaty in self.treaties if not treaty.terms.is_proportional)
        return all(len({line_of(leaves[row]) for row in treaty.lines}) == 1 for treaty in layers)
