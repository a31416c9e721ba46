"""All that a model file names, read and matched by name."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from lossweave._assembly.balance_sheet import BalanceSheet
from lossweave._assembly.economy import Histories
from lossweave._assembly.groups import GroupInput
from lossweave._assembly.lines import LineInput
from lossweave._findings import Findings
from lossweave._intake.claims import Claims


@dataclass(frozen=True, eq=False)
class Inputs:
    by_line: Mapping[str, Sequence[LineInput]]
    claims: Claims | None
    groups: Sequence[GroupInput]
    """Members come before the group that they are in."""
    histories: Histories
    digests: Mapping[str, str]
    findings: Findings
    sheet: BalanceSheet

    @property
    def lines(self) -> list[LineInput]:
        """The lines with no components, and the components."""
        return [leaf for own in self.by_line.values() for leaf in own]
