"""What a stage has to tell the stored run."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

Row = dict[str, Any]
Rows = Sequence[Mapping[str, Any]]

FAILED = "CHECK FAILED: "
FALSE_ALARM = 1e-6
"""The chance that a statistical check fails on a right result."""
_STAKE = re.compile(r" (Capital|VaR) could be about (\d[\d,.e+-]*) (higher|lower) \((\S+%)\)\.$")


class Staked(str):
    """A warning with what is at stake: the share by which the losses of some lines could be larger."""

    share: float
    lines: tuple[str, ...]
    """None of them stands for the whole book."""
    leads: bool

    def __new__(
        cls, text: str, share: float = 0.0, lines: tuple[str, ...] = (), leads: bool = False
    ) -> "Staked":
        warning = super().__new__(cls, text)
        warning.share, warning.lines, warning.leads = float(share), lines, leads
        return warning

    def __radd__(self, subject: str) -> "Staked":
        return Staked(subject + str(self), self.share, self.lines, self.leads)


class Stake(NamedTuple):
    """A warning's effect on the headline, which is stored as its last sentence."""

    subject: str
    amount: float
    share: str

    def __str__(self) -> str:
        rough = float(f"{abs(self.amount):.2g}")
        size, way = f"{rough:,.0f}" if rough >= 10 else f"{rough:g}", "higher" if self.amount > 0 else "lower"
        return f"{self.subject} could be about {size} {way} ({self.share})."


def without_stake(warning: str) -> tuple[str, Stake | None]:
    if not (found := _STAKE.search(warning)):
        return warning, None
    amount = float(found[2].replace(",", "")) * (1 if found[3] == "higher" else -1)
    return warning[: found.start()], Stake(found[1], amount, found[4])


def is_grave(warning: str) -> bool:
    return FAILED in warning or "NOT ADMISSIBLE" in warning


class Check(NamedTuple):
    check: str
    status: Literal["pass", "warn", "fail"]
    detail: str


@dataclass(frozen=True, eq=False)
class Findings:
    tables: Mapping[str, Rows] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()
    sections: Mapping[str, Any] = field(default_factory=dict)
    """For the resolved model, which must run without any other file."""
    notes: tuple[str, ...] = ()
    """What was done, where nothing is amiss."""

    @classmethod
    def merged(cls, parts: Iterable["Findings"]) -> "Findings":
        tables: dict[str, list[Mapping[str, Any]]] = {}
        warnings: list[str] = []
        notes: list[str] = []
        sections: dict[str, Any] = {}
        for part in parts:
            sections |= part.sections
            warnings += part.warnings
            notes += part.notes
            for name, rows in part.tables.items():
                tables.setdefault(name, []).extend(rows)
        kept = {name: rows for name, rows in tables.items() if rows}
        return cls(kept, tuple(dict.fromkeys(warnings)), sections, tuple(dict.fromkeys(notes)))


def checked(checks: Iterable[Check]) -> Findings:
    """Those that do not pass are warnings too."""
    found = list(checks)
    warnings = (FAILED * (own.status == "fail") + own.detail for own in found if own.status != "pass")
    return Findings({"checks": [own._asdict() for own in found]}, tuple(warnings))
