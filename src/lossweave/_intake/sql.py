"""The rows of a SQL query."""

import datetime
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pyarrow as pa

from lossweave import _limits
from lossweave._intake.credentials import filled
from lossweave._intake.frames import NAME, cell_text
from lossweave._intake.table import check_size
from lossweave._locations import redacted
from lossweave.errors import InputError, LossweaveError

_NAME, _BATCH = "the query's result", 100_000


def queried(connection: str, query: str, folder: Path, as_of: datetime.date | None) -> pa.Table:
    """It runs in a transaction that is rolled back."""
    import sqlalchemy

    address = filled(connection, "connection")
    if as_of is None and re.search(r"(?<![:\w]):as_of\b", query):
        raise InputError("`query` uses :as_of, and the run has no such date. Give --as-of.")
    try:
        engine = sqlalchemy.create_engine(_url(address, folder), poolclass=sqlalchemy.NullPool)
        with engine.connect() as link:
            result = link.execution_options(stream_results=True).execute(
                sqlalchemy.text(query), {"as_of": as_of}
            )
            if not result.returns_rows:
                raise InputError("`query` gives no rows. Write a select statement.")
            names = list(result.keys())
            columns: list[list[Any]] = [[] for _ in names]
            while len(columns[0]) <= _limits.MAX_ROWS and (rows := result.fetchmany(_BATCH)):
                for column, cells in zip(columns, zip(*rows, strict=True), strict=True):
                    column += cells
    except (ImportError, sqlalchemy.exc.NoSuchModuleError) as error:
        raise InputError(
            f"`connection` needs a driver that is not installed ({error}). For PostgreSQL: "
            "pip install 'lossweave[postgres]'."
        ) from None
    except sqlalchemy.exc.SQLAlchemyError as error:
        said = " ".join(redacted(str(getattr(error, "orig", None) or error), address).split())
        if isinstance(error, sqlalchemy.exc.DBAPIError) and error.statement is None:
            raise LossweaveError(
                f"The database {redacted(connection)} cannot be reached: {said}. Check `connection`."
            ) from None
        cure = "Write a colon in it as \\:" if "bind parameter" in said else "Correct it"
        raise InputError(f"`query` failed: {said.rstrip('.')}. {cure}.") from None
    check_size(_NAME, len(columns[0]), len(names))
    return pa.table(list(map(_typed, columns)), names=names, metadata={NAME: _NAME})


def _url(address: str, folder: Path) -> Any:
    from sqlalchemy import exc, make_url

    try:
        url = make_url(address)
    except (exc.ArgumentError, ValueError):  # Their messages quote it.
        raise InputError(
            '`connection` is no database URL. Write it as "postgresql://user:${PASSWORD}@host/database".'
        ) from None
    if url.get_backend_name() != "sqlite" or not url.database or url.database.startswith("file:"):
        return url.set(drivername="postgresql") if url.drivername == "postgres" else url
    if not (path := folder / url.database).is_file():  # SQLite would make an empty one.
        raise InputError(f"`connection` names {path}, which does not exist. Correct the path.")
    # SQLite's driver would not roll a change of its tables back.
    return url.set(database=f"{path.absolute().as_uri()}").update_query_dict({"mode": "ro", "uri": "true"})


def _typed(cells: Sequence[Any]) -> pa.Array:
    """SQLite lets one column hold numbers and text."""
    kinds = set(map(type, cells)) - {type(None)}
    if len(kinds) == 1 or kinds == {int, float}:
        try:
            return pa.array(cells)
        except (pa.ArrowException, OverflowError):
            pass
    return pa.array(list(map(cell_text, cells)), pa.string())
