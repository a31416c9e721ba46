"""Tables of text for the report."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd


@dataclass(frozen=True)
class Grid:
    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    text_columns: int = 1
    """How many columns come before the numbers."""
    strong_row: int | None = None


def rivals(fits: pd.DataFrame) -> Grid | None:
    if fits.empty:
        return None
    rows = [
        [
            r.part,
            r.family,
            "selected" if r.selected else "" if r.status == "converged" else r.status,
            *(
                "" if pd.isna(value) else f"{value:,.{decimals}f}"
                for value, decimals in ((r.aic, 1), (r.ks, 3), (r.anderson_darling, 2), (r.tail_p, 3))
            ),
        ]
        for r in rows_of(fits.sort_values(["part", "selected", "aic"], ascending=[True, False, True]))
    ]
    return Grid(["Part", "Family", "Outcome", "AIC", "KS", "Anderson-Darling", "Tail p-value"], rows, 3)


def rows_of(table: pd.DataFrame) -> Iterable[Any]:
    return table.itertuples()
