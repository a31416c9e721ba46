"""A stored run as plain rows, which small tables are quicker to search in than data frames."""

import math
from collections.abc import Iterable, Iterator, Sequence
from types import SimpleNamespace
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from lossweave._arrays import Floats
from lossweave._audit.resolved import GroupSection, Section, group_sections, leaf_sections, name_of
from lossweave._audit.stored import omits_reinstatement_premiums
from lossweave._capital import Figure
from lossweave._evaluation import NET_COST
from lossweave._evaluation.company import SCR_LEVEL
from lossweave._lazy import cached_property
from lossweave._model.schema import headline_level
from lossweave._model.treaties import CLAUSES
from lossweave._portfolio import TOTAL
from lossweave._store.run import MODEL, Run, path_of, resolved_model
from lossweave.errors import InputError
from lossweave.reports.figures import Money
from lossweave.reports.words import REINSTATEMENTS, on_basis

Row = Any
"""A table's columns as attributes. An empty number is NaN."""


class Table(Sequence[Row]):
    def __init__(self, rows: Sequence[Row] = ()) -> None:
        self._rows = rows
        self._indices: dict[tuple[str, ...], dict[tuple[Any, ...], list[Row]]] = {}

    def __len__(self) -> int:
        return len(self._rows)

    def __getitem__(self, place: Any) -> Any:
        return self._rows[place]

    def __iter__(self) -> Iterator[Row]:
        return iter(self._rows)

    def where(self, **values: Any) -> "Table":
        return Table(self._index(tuple(values)).get(tuple(values.values()), ()))

    def one(self, **values: Any) -> Row:
        """None if there is no such row."""
        return next(iter(self.where(**values)), None)

    def column(self, name: str) -> list[Any]:
        return [getattr(row, name) for row in self._rows]

    def distinct(self, name: str) -> list[Any]:
        return list(dict.fromkeys(self.column(name)))

    def groups(self, *names: str) -> dict[tuple[Any, ...], "Table"]:
        return {key: Table(rows) for key, rows in self._index(names).items()}

    def _index(self, names: tuple[str, ...]) -> dict[tuple[Any, ...], list[Row]]:
        if names not in self._indices:
            index = self._indices[names] = {}
            for row in self._rows:
                index.setdefault(tuple(getattr(row, name) for name in names), []).append(row)
        return self._indices[names]


class Stored:
    def __init__(self, run: Run) -> None:
        self.run, self.facts = run, run.manifest
        self.lines: list[str] = self.facts["lines"]
        self._tables: dict[str, Table] = {}

    def __getitem__(self, name: str) -> Table:
        """Empty where the run has no such table."""
        if name not in self._tables:
            self._tables[name] = Table(_rows(self._read(name)) if name in self.run.tables else ())
        return self._tables[name]

    def curve(self, basis: str, line: str) -> tuple[Floats, Floats]:
        """Losses and their distribution function."""
        return self._curves[basis, line]

    @cached_property
    def model(self) -> dict[str, Any]:
        return resolved_model(self.run)

    @cached_property
    def leaves(self) -> dict[str, Section]:
        """The section of each component, and of each line that has none. Without lines, of each reserve."""
        leaves = {name_of(place): own for place, own in leaf_sections(self.model).items()}
        return leaves or {name: {} for name in self.lines}

    @cached_property
    def components(self) -> dict[str, str]:
        """The line of each, by its full name."""
        return {name_of(place): place[0] for place in leaf_sections(self.model) if place[1] is not None}

    def components_of(self, line: str) -> list[str]:
        return [name for name, own in self.components.items() if own == line]

    def with_components(self, lines: Iterable[str]) -> list[str]:
        return [name for line in lines for name in (line, *self.components_of(line))]

    @cached_property
    def groups(self) -> list[GroupSection]:
        return list(group_sections(self.model))

    @cached_property
    def catalogues(self) -> dict[str, list[str]]:
        """By their group's name, the leaves whose catastrophe tables share their events."""
        found: dict[str, list[str]] = {}
        for name, own in ((name, own) for name, own in self.leaves.items() if "table" in own):
            found.setdefault(own["table"]["catalogue"], []).append(name)
        return {name: own for name, own in found.items() if len(own) > 1}

    @cached_property
    def levels(self) -> list[float]:
        return sorted(self["risk"].where(measure="VaR").distinct("level"))

    @cached_property
    def level(self) -> float:
        """That of the headline."""
        return headline_level(self.levels)

    @cached_property
    def bases(self) -> list[str]:
        return [basis for basis in ("gross", "net", NET_COST) if self["risk"].where(basis=basis)]

    @property
    def basis(self) -> str:
        """What the company bears."""
        return self.bases[-1]

    @property
    def main_bases(self) -> list[str]:
        """Gross, and what the company bears."""
        return list(dict.fromkeys(["gross", self.basis]))

    @cached_property
    def omits_reinstatement_premiums(self) -> bool:
        return omits_reinstatement_premiums(self.run)

    @property
    def is_fitted(self) -> bool:
        """Whether any parameter comes from data."""
        fitted = (self[name].where(source="fitted") for name in ("marginals", "adjustments"))
        return any(fitted) or bool(self.facts["dependence_estimated"])

    @cached_property
    def has_parameter_risk(self) -> bool:
        return any("parameter_risk" in own for own in self.leaves.values())

    @cached_property
    def money(self) -> Money:
        sizes = (self.risk(basis, own).value for own in ("VaR", "mean") for basis in reversed(self.bases))
        return Money.suiting(next(filter(None, sizes), 0.0), self.facts["currency"])

    @cached_property
    def by_importance(self) -> list[str]:
        return sorted(self.lines, key=lambda line: -self.risk("gross", "VaR", line).value)

    @cached_property
    def leaves_by_importance(self) -> list[str]:
        return [name for name in self.with_components(self.by_importance) if name in self.leaves]

    @cached_property
    def of_components(self) -> Table:
        """The table `components`, with each one's full name as its `line`."""
        return Table([changed(row, line=name_of((row.line, row.component))) for row in self["components"]])

    def risk(self, basis: str, measure: str, line: str = TOTAL, level: float | None = None) -> Row:
        """VaR and TVaR are at the headline's level unless another is given."""
        at = {"level": level or self.level} if measure in ("VaR", "TVaR") else {}
        table = self.of_components if line in self.components else self["risk"]
        return table.one(basis=basis, line=line, measure=measure, **at)

    def capital(self, basis: str, kind: str = "model", line: str = TOTAL) -> Row:
        """VaR less the mean; None where the mean is infinite."""
        return self["capital"].one(basis=basis, line=line, kind=kind, measure="VaR", level=self.level)

    @property
    def company_level(self) -> float:
        return SCR_LEVEL if self["solvency"] else self.level

    def company(self, measure: str, category: str = TOTAL, line: str = TOTAL) -> Row:
        """Of the fall in own funds, at the headline's level."""
        at = {} if measure in ("mean", "std") else {"level": self.company_level}
        return self["company"].one(category=category, line=line, measure=measure, **at)

    def solvency(self, item: str) -> Row:
        """The model's, today; None without a company."""
        return self["solvency"].one(method="internal_model", year=0, item=item)

    def reported(self, basis: str, measure: str, level: float, value: float, error: float) -> Row:
        """A comparison's figure of the total, with the interval from which the report takes its digits."""
        at = {} if math.isnan(level) else {"level": level}
        if basis == "company":
            row = self["company"].one(category=TOTAL, line=TOTAL, measure=measure.replace("SCR", "VaR"), **at)
        elif measure == "capital":
            row = self["capital"].one(basis=basis, line=TOTAL, kind="model", measure="VaR", **at)
        else:
            row = self["risk"].one(basis=basis, line=TOTAL, measure=measure, **at)
        # A run without treaties lends its gross figures to the other's net ones.
        return row if row is not None and math.isclose(row.value, value) else Figure.within(value, error)

    def named(self, basis: str, subject: str) -> str:
        return on_basis(subject, basis, self.bases, self.later_premiums)

    @cached_property
    def later_premiums(self) -> str:
        """What the basis `net_cost` adds to net losses."""
        bought = (own for own in self.model.get("treaties", ()) if own.get("share", 1))
        return "loss-sensitive premiums" if any(own.keys() & {*CLAUSES} for own in bought) else REINSTATEMENTS

    def side(self, basis: str) -> str:
        """Gross or net, and a space, where there are treaties and no room to say more."""
        return ("gross " if basis == "gross" else "net ") * (len(self.bases) > 1)

    @cached_property
    def _curves(self) -> dict[tuple[str, str], tuple[Floats, Floats]]:
        """Each curve's rows are together. A fine lattice is too long to hold as rows."""
        table = self._read("distribution")
        basis, line = (table[name].combine_chunks().dictionary_encode() for name in ("basis", "line"))
        bases, lines = basis.indices.to_numpy(), line.indices.to_numpy()
        starts = [0, *(((bases[1:] != bases[:-1]) | (lines[1:] != lines[:-1])).nonzero()[0] + 1).tolist()]
        losses, cdf = table["loss"].to_numpy(), table["cdf"].to_numpy()
        return {
            (basis[start].as_py(), line[start].as_py()): (losses[start:end], cdf[start:end])
            for start, end in zip(starts, [*starts[1:], len(table)], strict=True)
        }

    def _read(self, name: str) -> Any:
        path = path_of(self.run, name)
        try:
            with path.open("rb") as content, pq.ParquetFile(content, pre_buffer=False) as file:
                return file.read(use_threads=False)
        except (OSError, ValueError) as error:
            raise InputError(f"{path} is missing or damaged ({error}). Run {MODEL} again.") from None


def changed(row: Row, **cells: Any) -> Row:
    return SimpleNamespace(**vars(row) | cells)


def _rows(table: Any) -> list[Row]:
    columns = {
        name: (column.fill_null(math.nan) if column.type == pa.float64() else column).to_pylist()
        for name, column in zip(table.column_names, table.columns, strict=True)
    }
    return [
        SimpleNamespace(**dict(zip(columns, cells, strict=True)))
        for cells in zip(*columns.values(), strict=True)
    ]
