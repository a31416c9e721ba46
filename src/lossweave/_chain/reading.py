"""The first step: claims from a file, a database or a frame."""

import datetime
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from lossweave._cache import current_cache, using_cache
from lossweave._chain.link import Link, Linked, given
from lossweave._locations import is_remote
from lossweave._model.load import Model, model_from_mapping
from lossweave._stages.opening import ModelSource, open_model
from lossweave._stages.preparation import Preparation
from lossweave.errors import InputError


class Claims(Linked):
    """The claims that a model uses. `table("intake")` accounts for every row."""

    _stage, _shown = "read", ("intake", "catastrophes")

    def __init__(self, link: Link) -> None:
        self._reach(link)

    @property
    def lines(self) -> list[str]:
        """The names of the lines that have claims."""
        lines = self._link.preparation.inputs.by_line
        return [name for name, leaves in lines.items() if any(own.claims for own in leaves)]


def read_claims(
    source: object = None,
    *,
    model: ModelSource | Model | None = None,
    overrides: Sequence[str] | None = None,
    as_of: datetime.date | str | None = None,
    cache: bool = True,
    **keys: Any,
) -> Claims:
    """Read claims, and account for every row.

    Args:
        source: What `path` takes in [data], or a table of pandas, Polars, Arrow or DuckDB.
        model: A model file or dictionary. Its keys hold in this step and every later one, unless that is
            given others.
        overrides: Changes to the model, each as `KEY=VALUE`.
        as_of: The day after which claims and payments are left out.
        cache: Whether this step and the later ones use and keep the results of other runs.
        keys: Those of [data], such as `date`, `line` and `amount`.
    """
    paths = list(source) if isinstance(source, list | tuple) else [source]
    are_paths = all(isinstance(own, str | os.PathLike) or is_remote(own) for own in paths)
    keys, changes = given(**keys), [*(overrides or ()), *as_override(as_of)] if as_of else overrides or ()
    keys |= {key: _day(keys[key], key) for key in ("start", "end", "valuation_date") if key in keys}
    if model is None:
        keys |= {"path": list(map(str, paths))} if are_paths else {}
        opened = model_from_mapping({"data": keys}, changes)
    else:
        opened = model if isinstance(model, Model) else open_model(model, changes)
        if are_paths:  # They are relative to the current folder, and not to the model file.
            keys |= {"path": [from_folder(str(own)) for own in paths], "connection": None, "query": None}
        if keys:
            opened = opened.rewritten(
                {**opened.document, "data": given(**opened.document.get("data", {}) | keys)}
            )
    with using_cache(cache):
        return Claims(Link(Preparation.of(opened, None if are_paths else source), current_cache()))


def as_override(as_of: datetime.date | str | None) -> list[str]:
    return [] if as_of is None else [f"as_of={_day(as_of, 'as_of')}"]


def _day(given: object, key: str) -> datetime.date:
    try:
        return datetime.datetime.fromisoformat(str(given)).date()
    except ValueError:
        raise InputError(f"`{key}` cannot be {given!r}. Write a day as 2024-12-31.") from None


def from_folder(path: str, folder: Path = Path()) -> str:
    return path if "://" in path or path.startswith("${") else os.path.abspath(folder / path)  # noqa: PTH100
