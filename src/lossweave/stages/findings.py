"""What a stage has to tell the stored run."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

from lossweave.store.tables import Rows


@dataclass(frozen=True, eq=False)
class Findings:
    tables: Mapping[str, Rows] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()

    @classmethod
    def merged(cls, parts: Iterable["Findings"]) -> "Findings":
        tables: dict[str, list[Mapping[str, Any]]] = {}
        warnings: list[str] = []
        for part in parts:
            warnings += part.warnings
            for name, rows in part.tables.items():
                tables.setdefault(name, []).extend(rows)
        return cls({name: rows for name, rows in tables.items() if rows}, tuple(dict.fromkeys(warnings)))


def listed(names: Iterable[str]) -> str:
    """'a', 'b' and 'c'."""
    *others, last = map(repr, names)
    return f"{', '.join(others)} and {last}" if others else last


def rounded(value: float) -> str:
    """Three significant digits, or all the whole ones."""
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"
