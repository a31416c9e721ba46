"""One of the two runs that are compared, with its lines spelled as in the other."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import pandas as pd

from lossweave._audit.stored import Document
from lossweave._intake.labels import fold
from lossweave._model.schema import TOTAL
from lossweave._store.run import Run, resolved_model


@dataclass(frozen=True, eq=False)
class Side:
    run: Run
    spellings: Sequence[str] = ()

    @cached_property
    def respelled(self) -> dict[str, str]:
        """The lines whose names differ from `spellings` in case or spacing alone."""
        others = {fold(name): name for name in self.spellings}
        found = {name: others.get(fold(name), name) for name in self.run.manifest["lines"]}
        return {name: other for name, other in found.items() if other != name}

    @cached_property
    def model(self) -> Document:
        return dict(_renamed(resolved_model(self.run), self.respelled))

    def table(self, name: str) -> pd.DataFrame:
        return self.run.table(name).replace(dict.fromkeys(("line", "line_a", "line_b"), self.respelled))

    @cached_property
    def risk(self) -> pd.DataFrame:
        return self.table("risk")

    @property
    def levels(self) -> set[float]:
        return set(self.risk["level"].dropna().tolist())

    @property
    def has_treaties(self) -> bool:
        return "net" in set(self.risk["basis"])

    def rows(self, basis: str) -> pd.DataFrame:
        """Without treaties, net is gross."""
        return self.risk[self.risk["basis"] == (basis if self.has_treaties else "gross")]

    def of_book(self, basis: str, measure: str, level: float | None = None) -> Any:
        rows = self.rows(basis)
        rows = rows[(rows["line"] == TOTAL) & (rows["measure"] == measure)]
        return next((rows if level is None else rows[rows["level"] == level]).itertuples())


def _renamed(value: Any, names: Mapping[str, str], place: tuple[str, ...] = ()) -> Any:
    """`place` has the keys that lead to this value of a resolved model."""
    if isinstance(value, list):
        return [_renamed(item, names, place) for item in value]
    if not isinstance(value, dict):
        return names.get(value, value) if place[-1] in ("lines", "reflect") else value
    # A driver with several series has a table of lines for each.
    is_tie = (
        place[:1] == ("drivers",)
        and "counts" in place
        and not any(isinstance(own, dict) for own in value.values())
    )
    keys = names if is_tie or place[-1:] in (("lines",), ("delays",)) else {}
    return {keys.get(key, key): _renamed(item, names, (*place, key)) for key, item in value.items()}
