"""The dependence asked for, and the marginals that it must hold between."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from lossweave._arrays import Floats
from lossweave._dependence import TITLES, Measure, Pairs
from lossweave._stages.joining.measure import Evidence
from lossweave._stages.read_dependence import Plan
from lossweave.distributions import Count
from lossweave.errors import InadmissibleError

_MOST_SHOWN = 10


@dataclass(frozen=True, eq=False)
class Request:
    plan: Plan
    names: list[str]
    counts: Sequence[Count]
    pairs: Pairs
    target: Floats | None
    """None where the model and its parameters are all given."""
    evidence: Evidence | None
    """None unless the target was estimated from it."""

    @property
    def measure(self) -> Measure:
        return self.pairs.measure

    @property
    def title(self) -> str:
        return TITLES[self.measure]

    @property
    def may_repair(self) -> bool:
        choice = self.plan.section.if_inadmissible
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
        if self.plan.section.if_inadmissible == "allow":
            cure = f'"allow" does not help: there is no such model to run. {cure}'
        more = [f"... and {len(reasons) - _MOST_SHOWN} more."] if len(reasons) > _MOST_SHOWN else []
        return InadmissibleError("\n".join([*reasons[:_MOST_SHOWN], *more, f"{other_cure} {cure}".strip()]))
