"""What a stage has to tell the stored run."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

from lossweave._store.tables import Rows


@dataclass(frozen=True, eq=False)
class Findings:
    tables: Mapping[str, Rows] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()
    sections: Mapping[str, Any] = field(default_factory=dict)
    """For the resolved model, which must run without any other file."""

    @classmethod
    def merged(cls, parts: Iterable["Findings"]) -> "Findings":
        tables: dict[str, list[Mapping[str, Any]]] = {}
        warnings: list[str] = []
        sections: dict[str, Any] = {}
        for part in parts:
            sections |= part.sections
            warnings += part.warnings
            for name, rows in part.tables.items():
                tables.setdefault(name, []).extend(rows)
        return cls(
            {name: rows for name, rows in tables.items() if rows}, tuple(dict.fromkeys(warnings)), sections
        )


def listed(names: Iterable[str]) -> str:
    """'a', 'b' and 'c'."""
    *others, last = map(repr, names)
    return f"{', '.join(others)} and {last}" if others else last


def rounded(value: float) -> str:
    """Three significant digits, or all the whole ones."""
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"
