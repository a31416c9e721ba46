"""Tables whose cells have types: data frames, parquet files and the values of a sheet."""

import datetime
import hashlib
import math
from collections.abc import Sequence
from decimal import Decimal
from numbers import Real
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.dataset
import pyarrow.parquet

from lossweave._arrays import floats
from lossweave._intake.labels import tidy
from lossweave._intake.table import Column, Table, check_size, is_text, trimmed
from lossweave.errors import InputError

Frame: TypeAlias = pd.DataFrame | pa.Table
NAME = b"lossweave.name"
"""The key in an Arrow table's metadata of what messages call it."""


def as_frame(claims: Any) -> Frame:
    """Polars, DuckDB and others hand their rows over as an Arrow stream, which can be read only once."""
    if isinstance(claims, pd.DataFrame | pa.Table):
        return claims
    if type(claims).__module__.startswith("polars.") and hasattr(claims, "collect"):
        claims = claims.collect()
    if isinstance(claims, pyarrow.dataset.Dataset):
        return claims.to_table()
    if not hasattr(claims, "__arrow_c_stream__") or isinstance(claims, pd.Series):
        raise InputError(
            f"`claims` must be a pandas DataFrame, or a table of Polars, Arrow or DuckDB, not a "
            f"{type(claims).__name__}. Give a file's path as `path` in [data]."
        )
    return pa.RecordBatchReader.from_stream(claims).read_all()


def read_frame(frame: Frame) -> Table:
    """The frame's columns, and those levels of its index that have a name."""
    name = "the data frame"
    if not isinstance(frame, pd.DataFrame):
        name = (frame.schema.metadata or {}).get(NAME, name.encode()).decode()
        check_size(name, *frame.shape)
        columns = _typed_columns(frame)
        return Table(name, columns, first_row=1, digest=_digest(columns))
    check_size(name, *frame.shape)
    levels = [level for level in frame.index.names if level is not None and level not in frame.columns]
    series = [pd.Series(frame.index.get_level_values(str(level))) for level in levels]
    series += [values for _, values in frame.items()]
    columns = tuple(_series_column(values) for values in series)
    return Table(name, columns, first_row=1, digest=_digest(columns))


def read_parquet(content: bytes, name: str) -> Table:
    try:
        file = pyarrow.parquet.ParquetFile(pa.BufferReader(content))
        check_size(name, file.metadata.num_rows, file.metadata.num_columns)
        table = file.read()
    except (pa.ArrowException, OSError) as error:
        raise InputError(f"{name} is a damaged parquet file ({error}). Write it again.") from None
    return Table(name, _typed_columns(table), first_row=1)


def _typed_columns(table: pa.Table) -> tuple[Column, ...]:
    return tuple(map(_typed_column, map(tidy, table.column_names), table.columns))


def mixed_column(name: str, values: Sequence[object]) -> Column:
    """A column of Python values, in which numbers, dates and text may stand side by side."""
    text = pa.chunked_array([pa.array([cell_text(value) for value in values], pa.string())])
    return Column(name, trimmed(text), floats([_cell_number(value) for value in values]))


def cell_text(value: object) -> str:
    if value is None or value is pd.NA or value is pd.NaT:
        return ""
    if isinstance(value, float):
        return "" if math.isnan(value) else str(value).removesuffix(".0")
    if isinstance(value, datetime.date):
        return value.isoformat()
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)


def _cell_number(value: object) -> float:
    return float(value) if isinstance(value, Real | Decimal) and not isinstance(value, bool) else math.nan


def _series_column(series: "pd.Series[Any]") -> Column:
    name = tidy(cell_text(series.name))
    if isinstance(series.dtype, pd.PeriodDtype):
        series = series.astype(str) if series.dtype.name.startswith("period[Y") else series.dt.start_time
    try:
        cells = pa.array(series, from_pandas=True)
    except (pa.ArrowException, OverflowError, TypeError):
        return mixed_column(name, series.tolist())
    if series.dtype == object and not is_text(cells):
        # Arrow would take a number among dates for a count of days since 1970.
        return mixed_column(name, series.tolist())
    return _typed_column(name, cells if isinstance(cells, pa.ChunkedArray) else pa.chunked_array([cells]))


def _typed_column(name: str, cells: pa.ChunkedArray) -> Column:
    kind = cells.type
    if pa.types.is_dictionary(kind):
        plain = pa.large_string() if pa.types.is_string_view(kind.value_type) else kind.value_type
        return _typed_column(name, cells.cast(pa.dictionary(kind.index_type, plain)).cast(plain))
    if pa.types.is_string_view(kind):
        return _typed_column(name, cells.cast(pa.large_string()))
    if is_text(cells):
        return Column(name, trimmed(cells))
    if pa.types.is_timestamp(kind) or pa.types.is_date(kind):
        return Column(name, cells.cast(pa.date32(), safe=False))
    if pa.types.is_boolean(kind):
        return Column(name, cells)
    if pa.types.is_float32(kind) or pa.types.is_decimal(kind):
        # Through text, so that 0.7 in single precision does not fall under a threshold of 0.7.
        return _typed_column(name, cells.cast(pa.string()).cast(pa.float64()))
    if pa.types.is_float64(kind):
        cells = pc.if_else(pc.is_nan(cells), None, cells)
    elif not pa.types.is_integer(kind):
        return mixed_column(name, cells.to_pylist())
    return Column(name, cells, floats(cells.cast(pa.float64(), safe=False).to_numpy()))


def _digest(columns: Sequence[Column]) -> str:
    digest = hashlib.sha256()
    for column in columns:
        digest.update(column.name.encode() + b"\0")
        if not is_text(column.cells) and column.stored is not None:
            digest.update(np.ascontiguousarray(column.stored).data)
            continue
        for piece in column.pieces():
            cells = pa.LargeListArray.from_arrays([0, len(piece)], piece.cast(pa.large_string()))
            digest.update(pc.binary_join(cells, pa.scalar("\0", pa.large_string()))[0].as_buffer())
    return digest.hexdigest()
