"""What a stored run's files hold."""

import math
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from lossweave._evaluation import NET_COST
from lossweave._store.integrity import parts_of
from lossweave._store.run import Run

Document = dict[str, Any]
_BATCH_ROWS = 2**18
_ROUNDING = 1e-12


def is_same(a: Any, b: Any, near_zero: float = 0.0) -> bool:
    """But for rounding in the last digits."""
    if isinstance(a, Mapping) and isinstance(b, Mapping):
        return a.keys() == b.keys() and all(is_same(a[key], b[key], near_zero) for key in a)
    if isinstance(a, list) and isinstance(b, list):
        return len(a) == len(b) and all(is_same(*pair, near_zero) for pair in zip(a, b, strict=True))
    if isinstance(a, float) and isinstance(b, float):
        return math.isclose(a, b, rel_tol=_ROUNDING, abs_tol=near_zero)
    return bool(a == b)


def is_same_dependence(a: Any, b: Any) -> bool:
    """Its numbers have no unit, so rounding about 0 can be told too."""
    return is_same(a, b, _ROUNDING)


def omits_reinstatement_premiums(run: Run) -> bool:
    """Release 0.1 left them out of capital, and so stored no `net_cost`."""
    if "treaties" not in run.tables or NET_COST in set(run.table("risk")["basis"]):
        return False
    return "reinstatement_premium" in set(run.table("treaties")["measure"])


def leaves(table: Mapping[str, Any], *keys: str | int) -> Iterator[tuple[tuple[str | int, ...], Any]]:
    """Each value with the keys that lead to it. A list is one value, unless it is a list of tables."""
    for key, value in table.items():
        if isinstance(value, Mapping):
            yield from leaves(value, *keys, key)
        elif isinstance(value, list) and value and isinstance(value[0], Mapping):
            for place, item in enumerate(value):
                yield from leaves(item, *keys, key, place)
        else:
            yield (*keys, key), value


def by_years(*paths: Path) -> Iterator[list[Any]]:
    """Tables of any size in the order of `year`, as pieces that hold the same whole years of each."""
    readers = {place: _batches(path) for place, path in enumerate(paths)}
    held = [pq.read_schema(parts_of(path)[0]).empty_table() for path in paths]
    reached = dict.fromkeys(readers, 0)
    while readers:
        behind = min(readers, key=reached.__getitem__)
        if (batch := next(readers[behind], None)) is None:
            del readers[behind]
            continue
        held[behind], reached[behind] = pa.concat_tables([held[behind], batch]), pc.max(batch["year"]).as_py()
        whole = [pc.less(table["year"], min(reached[place] for place in readers)) for table in held]
        yield [table.filter(rows) for table, rows in zip(held, whole, strict=True)]
        held = [table.filter(pc.invert(rows)) for table, rows in zip(held, whole, strict=True)]
    yield held


def _batches(path: Path) -> Iterator[Any]:
    for part in parts_of(path):
        with pq.ParquetFile(part, pre_buffer=False) as file:
            yield from (pa.table(batch) for batch in file.iter_batches(_BATCH_ROWS) if batch.num_rows)
