"""What can be computed of a position without simulating it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from lossweave._aggregation import Total
from lossweave._capital import Figure
from lossweave._evaluation.position import NET_COST, Position
from lossweave._lazy import cached_property
from lossweave._portfolio import TOTAL
from lossweave._reinsurance import Computed, Estimate, computed_cessions
from lossweave._reinsurance.clauses import Payment

Key = tuple[str, str]
"""A basis, and the name of a line, a component or the total."""


class ExactTreaty(NamedTuple):
    """Each is None where only simulation gives it."""

    recovery: Figure | None
    attached: Figure | None
    exhausted: Figure | None
    reinstated: Figure | None


@dataclass(frozen=True, eq=False)
class ExactResults:
    """Nothing is transformed before it is asked for."""

    position: Position
    by_recursion: bool = False
    with_whole: bool = True
    """If not, the whole portfolio is left to simulation."""

    def total(self, basis: str, part: str = TOTAL) -> Total | None:
        portfolio = self.position.portfolio
        if part == TOTAL and not self.with_whole:
            return None
        rows = portfolio.parts[part]
        if basis == "gross" or (basis != "ceded" and part != TOTAL and self._covered.isdisjoint(rows)):
            return portfolio.exact(rows, self.by_recursion).total
        return self._cessions.total(self._ledger_basis(basis, rows), rows) if self._cessions else None

    def mean(self, basis: str, part: str) -> Figure | None:
        """Of what treaties cede or leave. It is known in more cases than the distribution is."""
        rows = self.position.portfolio.parts[part]
        return _figure(self._cessions.mean(self._ledger_basis(basis, rows), rows)) if self._cessions else None

    def paid(self, place: int, kind: Payment) -> Figure | None:
        """The mean of one kind of a treaty's `paid_bands`, in upfront premiums."""
        return _figure(self._cessions.paid(place, kind)) if self._cessions else None

    @cached_property
    def treaties(self) -> list[ExactTreaty]:
        return [
            ExactTreaty(
                _figure(own.recovery),
                _figure(own.attached, 1),
                _figure(own.exhausted, 1),
                _figure(own.reinstated),
            )
            for own in (self._cessions.treaties if self._cessions else ())
        ]

    @property
    def has_all_treaty_figures(self) -> bool:
        """Only simulation gives a principle's price, or which of several lines calls for a reinstatement."""
        if any(own.principle and own.premium is None for own in self.position.treaties):
            return False
        is_shared = any(own.terms.paid_bands and len(own.lines) > 1 for own in self.position.treaties)
        return not (is_shared or any(None in own for own in self.treaties))

    @property
    def reason(self) -> str:
        """Why the gross total is computed, or is not."""
        total, reason = self.position.portfolio.exact(self.position.portfolio.parts[TOTAL], self.by_recursion)
        return "the model file asks for it" if total and not self.with_whole else reason

    @cached_property
    def _covered(self) -> set[int]:
        return {row for treaty in self.position.treaties for row in treaty.lines}

    def _ledger_basis(self, basis: str, rows: Sequence[int]) -> str:
        """Rows that call for no reinstatement premium cost their net loss."""
        paying = (
            own for own in self.position.treaties if own.terms.paid_bands and set(own.lines) & set(rows)
        )
        return "net" if basis == NET_COST and not any(paying) else basis

    @cached_property
    def _cessions(self) -> Computed | None:
        portfolio, programme = self.position.portfolio, self.position.programme
        if programme is None:
            return None
        return computed_cessions(
            programme, portfolio.compounds, portfolio.total_of, portfolio.scenarios.in_events
        )


def _figure(estimate: Estimate | None, most: float = math.inf) -> Figure | None:
    return estimate and Figure.within(*estimate).clipped(most)
