"""The dependence asked for, and the marginals that it must hold between."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from lossweave._arrays import Floats
from lossweave._calibration.plan import Plan
from lossweave._dependence import TITLES, Measure, Pairs
from lossweave._fitting.copula_sample import RankSample
from lossweave.distributions import Count
from lossweave.errors import InadmissibleError

TOLERANCE = 1e-3
"""An achieved value this close to its target, on the scale of a correlation, has reached it."""
_MOST_SHOWN = 10


@dataclass(frozen=True, eq=False)
class Evidence:
    """What the claims say about the dependence in one place, between the lines that it joins."""

    matrices: Mapping[str, Floats]
    """By measure. NaN for a pair that the claims say too little about; 0 for one that never meets."""
    ranks: RankSample | None = None
    """For choosing or fitting a copula; None where some line has no claims, or only a short history."""
    weight: float = 1.0
    """How many independent observations each row of `ranks` is worth."""
    censored: bool = False
    is_assumed: bool = False
    """Whether it rests on usual figures, and on no claims."""


@dataclass(frozen=True, eq=False)
class Request:
    plan: Plan
    counts: Sequence[Count]
    pairs: Pairs
    target: Floats | None
    """None where the model and its parameters are all given."""
    evidence: Evidence | None
    """None unless the target was estimated from it."""

    @property
    def names(self) -> list[str]:
        return list(self.plan.members)

    @property
    def measure(self) -> Measure:
        return self.pairs.measure

    @property
    def title(self) -> str:
        return TITLES[self.measure]

    @property
    def may_repair(self) -> bool:
        choice = self.plan.if_inadmissible
        return choice == "repair" or (choice != "stop" and self.evidence is not None)

    def misses(self, achieved: Floats, tolerance: float) -> list[tuple[int, int]]:
        """The pairs further than this from the target, on the scale of a correlation; worst first."""
        if self.target is None:
            return []
        gaps = np.triu(np.abs(achieved - self.target) / self.pairs.units, 1)
        return sorted(
            ((i, j) for i, j in np.argwhere(gaps > tolerance).tolist()), key=lambda pair: -gaps[pair]
        )

    def between(self, pair: tuple[int, int]) -> str:
        return f"{self.names[pair[0]]!r} and {self.names[pair[1]]!r}"

    def refusal(self, reasons: list[str], other_cure: str = "") -> InadmissibleError:
        cure = f'Change {self.plan.place}.matrix, or set if_inadmissible = "repair" to use a near one.'
        if self.plan.if_inadmissible == "allow":
            cure = f'"allow" does not help: there is no such model to run. {cure}'
        more = [f"... and {len(reasons) - _MOST_SHOWN} more."] if len(reasons) > _MOST_SHOWN else []
        return InadmissibleError("\n".join([*reasons[:_MOST_SHOWN], *more, f"{other_cure} {cure}".strip()]))
