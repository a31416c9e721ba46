"""One of the two runs that are compared, with its lines spelled as in the other."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, cast

import pandas as pd

from lossweave._assembly.kept_scenarios import scenarios_in
from lossweave._assembly.kept_tables import kept_table
from lossweave._audit.resolved import group_sections, leaf_sections, name_of
from lossweave._audit.stored import Document, omits_reinstatement_premiums
from lossweave._evaluation import NET_COST
from lossweave._intake.labels import fold
from lossweave._lazy import cached_property
from lossweave._model.source import LossTableSource
from lossweave._portfolio import TOTAL
from lossweave._store.run import Run, resolved_model

COMPANY = "company"
BASES = (COMPANY, NET_COST, "net", "gross")
"""Those that have a capital, from the headline's on."""


@dataclass(frozen=True, eq=False)
class Side:
    run: Run
    spellings: Sequence[str] = ()

    @cached_property
    def names(self) -> list[str]:
        """Of its lines, components and groups, as it spells them."""
        model = resolved_model(self.run)
        groups = (own.name for own in group_sections(model) if own.name)
        return list(
            dict.fromkeys([*self.run.manifest["lines"], *map(name_of, leaf_sections(model)), *groups])
        )

    @cached_property
    def respelled(self) -> dict[str, str]:
        """The names that differ from `spellings` in case or spacing alone."""
        others = {fold(name): name for name in self.spellings}
        found = {name: others.get(fold(name), name) for name in self.names}
        for line, component in leaf_sections(resolved_model(self.run)):
            # A component that the other run lacks still follows its line.
            if component is not None and fold(name := name_of((line, component))) not in others:
                found[name] = name_of((found[line], component))
        return {name: other for name, other in found.items() if other != name}

    @cached_property
    def model(self) -> Document:
        model = resolved_model(self.run)
        tables = (LossTableSource(**own["table"]) for own in leaf_sections(model).values() if "table" in own)
        # The steps of a comparison find them for as long as they are held.
        vars(self)["_tables"] = [kept_table(own, self.run.folder) for own in tables]
        vars(self)["_scenarios"] = scenarios_in(model, self.run.folder)
        return dict(_renamed(model, self.respelled))

    def table(self, name: str) -> pd.DataFrame:
        return self.run.table(name).replace(dict.fromkeys(("line", "line_a", "line_b"), self.respelled))

    @cached_property
    def risk(self) -> pd.DataFrame:
        """With the fall in own funds as a basis, if the run has it."""
        risk = self.table("risk")
        if COMPANY not in self.run.tables:
            return risk
        rows = self.table(COMPANY).query("category == @TOTAL and measure in ['mean', 'std', 'VaR', 'TVaR']")
        rows = rows[rows["level"].isna() | rows["level"].isin(risk["level"])].assign(
            basis=COMPANY, method="simulation"
        )
        return pd.concat([rows[risk.columns], risk], ignore_index=True)

    @property
    def levels(self) -> set[float]:
        return set(self.risk["level"].dropna().tolist())

    @cached_property
    def bases(self) -> set[str]:
        return set(self.risk["basis"])

    @cached_property
    def omits_reinstatement_premiums(self) -> bool:
        return omits_reinstatement_premiums(self.run)

    def rows(self, basis: str) -> pd.DataFrame:
        """Without reinstatement premiums the net cost is net, and without treaties net is gross."""
        nearest = next(own for own in BASES[BASES.index(basis) :] if own in self.bases)
        return self.risk[self.risk["basis"] == nearest]

    def gross_vars(self, level: float) -> dict[str, float]:
        """Of the total, and each line and component."""
        asked = f"basis == 'gross' and measure == 'VaR' and level == {level!r}"
        found = {str(row.line): row.value for row in self.risk.query(asked).itertuples()}
        if "components" in self.run.tables:
            for row in self.run.table("components").query(asked).itertuples():
                name = name_of((str(row.line), str(row.component)))
                found[self.respelled.get(name, name)] = row.value
        return cast(dict[str, float], found)

    def of_book(self, basis: str, measure: str, level: float | None = None) -> Any:
        rows = self.rows(basis)
        rows = rows[(rows["line"] == TOTAL) & (rows["measure"] == measure)]
        return next((rows if level is None else rows[rows["level"] == level]).itertuples())


def _renamed(value: Any, names: Mapping[str, str], place: tuple[str, ...] = ()) -> Any:
    """`place` has the keys that lead to this value of a resolved model."""
    if isinstance(value, list):
        return [_renamed(item, names, place) for item in value]
    if not isinstance(value, dict):
        is_name = place[-1] in ("lines", "reflect", "members") or place == ("dependence", "groups", "name")
        return names.get(value, value) if is_name else value
    # A driver with several series has a table of lines for each.
    is_tie = (
        place[:1] == ("drivers",)
        and "counts" in place
        and not any(isinstance(own, dict) for own in value.values())
    )
    keys = names if is_tie or place[-1:] in (("lines",), ("delays",)) else {}
    if place[:1] + place[2:] == ("lines", "components"):
        start, whole = len(names.get(place[1], place[1])) + 1, {key: f"{place[1]}/{key}" for key in value}
        keys = {key: names[name][start:] for key, name in whole.items() if name in names}
    return {keys.get(key, key): _renamed(item, names, (*place, key)) for key, item in value.items()}
