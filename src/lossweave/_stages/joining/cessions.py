"""What FFT can say about a joint model's treaties."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from lossweave._aggregation import Total
from lossweave._capital import Figure
from lossweave._model.schema import TOTAL
from lossweave._reinsurance import Computed, Estimate, computed_cessions
from lossweave._stages.joining.joint import Joint

Key = tuple[str, str]
"""A basis and a line."""


class ExactTreaty(NamedTuple):
    """Each is None where only simulation gives it."""

    recovery: Figure | None
    attached: Figure | None
    exhausted: Figure | None
    reinstated: Figure | None


@dataclass(frozen=True, eq=False)
class ExactCessions:
    totals: Mapping[Key, Total] = field(default_factory=dict)
    means: Mapping[Key, Figure] = field(default_factory=dict)
    """Known in more cases than the totals are."""
    treaties: Sequence[ExactTreaty] = ()


def cessions_of(joint: Joint) -> Computed | None:
    """A multiplier acts before the treaties, so it leaves no line a plain sum of claims."""
    if joint.programme is None:
        return None
    compounds = [line.compound if line.is_plain and not joint.multiplier else None for line in joint.lines]
    return computed_cessions(joint.programme, compounds, joint.total_of, joint.shares_events)


def exact_cessions(joint: Joint, gross: Mapping[str, Total], with_book: bool) -> ExactCessions:
    """`gross` has the lines' own totals. Without `with_book`, the book's are left to simulation."""
    if (computed := cessions_of(joint)) is None:
        return ExactCessions()
    names = [*joint.names, TOTAL]
    totals = {
        (basis, name): total
        for basis, own in (("ceded", computed.ceded), ("net", computed.net))
        for name, total in zip(names, own, strict=True)
        if total and (with_book or name != TOTAL)
    }
    covered = {names[row] for treaty in computed.programme.treaties for row in treaty.lines}
    totals |= {("net", name): total for name, total in gross.items() if name not in covered}
    means = {
        (basis, name): Figure.within(*mean).clipped()
        for basis, own in (("ceded", computed.ceded_means), ("net", computed.net_means))
        for name, mean in zip(names, own, strict=True)
        if mean
    }
    treaties = [
        ExactTreaty(
            _figure(own.recovery),
            _figure(own.attached, 1),
            _figure(own.exhausted, 1),
            _figure(own.reinstated),
        )
        for own in computed.treaties
    ]
    return ExactCessions(totals, means, treaties)


def _figure(estimate: Estimate | None, most: float = math.inf) -> Figure | None:
    return estimate and Figure.within(*estimate).clipped(most)
