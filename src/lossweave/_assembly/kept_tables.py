"""Catastrophe tables as a run keeps them, in `loss_tables`. A resolved model names each by its digest."""

from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any, Self
from weakref import WeakValueDictionary

import pyarrow as pa
import pyarrow.parquet as pq

from lossweave._aggregation.loss_tables import ROWS, Losses
from lossweave._model.source import LossTableSource
from lossweave.errors import InputError

NAME = "loss_tables"
_COLUMNS = dict(zip(ROWS, ("year", "event", "loss", "chance", "time", "std", "exposure"), strict=True))
_ROWS_IN_PART = 2**20

_in_memory: WeakValueDictionary[str, Losses] = WeakValueDictionary()
"""A resolved model is also run where it has no folder, as for a stress or a step of a comparison."""


class Digest(str):
    """It brings its table along, wherever a resolved model or a part of one goes."""

    table: Losses

    def __new__(cls, text: str, table: Losses) -> Self:
        digest = super().__new__(cls, text)
        digest.table = _in_memory[text] = table
        return digest

    def __getnewargs__(self) -> tuple[str, Losses]:  # type: ignore[override]
        return str(self), self.table

    def __deepcopy__(self, _: object) -> Self:
        return self


def tables_in(document: Any) -> Iterator[Losses]:
    if isinstance(document, Digest):
        yield document.table
    elif isinstance(document, Mapping | list):
        for part in document.values() if isinstance(document, Mapping) else document:
            yield from tables_in(part)


def section_of(table: Losses) -> dict[str, Any]:
    kind = {"rate": "chance"} if table.years is None else {"year": "year", "years": table.year_count}
    return {"path": f"{NAME}.parquet", "digest": Digest(table.digest, table), "loss": "loss", **kind}


def kept_table(source: LossTableSource, folder: Path) -> Losses:
    if (known := _in_memory.get(str(source.digest))) is not None:
        return known
    try:
        with (folder / source.path).open("rb") as file:
            rows = pq.read_table(
                file, columns=list(_COLUMNS.values()), filters=[("digest", "=", source.digest)]
            )
        arrays = {
            key: None if rows[own].null_count else rows[own].to_numpy() for key, own in _COLUMNS.items()
        }
        table = Losses(**arrays, year_count=source.years or 0)  # type: ignore[arg-type]
    except (OSError, pa.ArrowException) as error:
        raise InputError(
            f"{folder / source.path} cannot be read ({error}). Keep it beside the run's model."
        ) from None
    if table.digest != source.digest:
        raise InputError(f"{folder / source.path} does not hold the table {source.digest}. Restore the run.")
    _in_memory[table.digest] = table
    return table


def columns_of(tables: Iterable[Losses]) -> Iterator[dict[str, Any]]:
    """In parts."""
    for digest, table in {own.digest: own for own in tables}.items():
        for start in range(0, table.events.size, _ROWS_IN_PART):
            part, size = slice(start, start + _ROWS_IN_PART), min(_ROWS_IN_PART, table.events.size - start)
            arrays = {name: getattr(table, key) for key, name in _COLUMNS.items()}
            yield {"digest": pa.repeat(digest, size)} | {
                name: pa.nulls(size) if own is None else pa.array(own[part]) for name, own in arrays.items()
            }
