"""Columns of yes and no, and columns of ids."""

import numpy as np
import pyarrow.compute as pc

from lossweave._arrays import Bools, Ints
from lossweave._intake.number_styles import is_missing
from lossweave._intake.screening import label_key
from lossweave._intake.table import Column, Table, bools, is_text

_YES = {"1", "true", "t", "yes", "y", "x", "ja", "j", "wahr", "oui", "vrai", "si", "sí", "censored"}
_NO = {"0", "false", "f", "no", "n", "nein", "nee", "falsch", "non", "faux", "uncensored"}
_NO_ID = r"(?i)^(?:[-–—]*|n/?a|#n/a|nan|null|none)$"
_ROUNDED_ID = r"^[0-9][.,][0-9]{1,8}E\+[0-9]{2}$"


def is_flag(text: str) -> bool:
    return label_key(text) in _YES or label_key(text) in _NO or is_missing(text)


def is_yes(text: str) -> bool:
    return label_key(text) in _YES


def read_flags(table: Table, column: Column, rows: Bools) -> Bools:
    """An empty cell is no."""
    unreadable = rows & ~column.distinct.rows_where(is_flag)
    table.refuse(column, unreadable, "is neither yes nor no. Write 1 or 0, true or false, or yes or no.")
    return column.distinct.rows_where(is_yes)


def read_ids(table: Table, column: Column, rows: Bools) -> Ints:
    """A number for each id. A row with none, or with a filler such as "-", has one to itself."""
    ids = column.distinct
    if is_text(column.cells):
        table.refuse(
            column,
            rows & bools(pc.match_substring_regex(ids.values, _ROUNDED_ID))[ids.codes],
            "is an id that a spreadsheet has rounded, so that different ids look alike. Export it as text.",
        )
    none = bools(pc.match_substring_regex(ids.values, _NO_ID))[ids.codes]
    return np.where(none, len(ids.values) + np.cumsum(none) - 1, ids.codes).astype(np.int64)
