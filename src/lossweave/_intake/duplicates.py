"""Rows that are the same in every column."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from lossweave._arrays import Bools, Floats, Ints
from lossweave._findings import Staked
from lossweave._intake.labels import counted
from lossweave._intake.pieces import among, in_pieces
from lossweave._intake.table import Distinct, Table, bools


def warn_of_duplicates(table: Table, rows: Bools, fingerprints: Floats) -> float:
    """Equal rows have equal `fingerprints`, so the columns are compared only where those repeat.

    Gives the share of the rows that are copies.
    """
    ordered = np.sort(among(fingerprints, rows))
    repeated = pa.array(np.unique(ordered[1:][ordered[1:] == ordered[:-1]]))
    found = in_pieces(
        lambda span: bools(pc.is_in(pa.array(fingerprints[span]), repeated)), rows.size, 8 * len(repeated)
    )
    suspects = np.flatnonzero(rows & np.concatenate(list(found)))
    groups: Ints = np.zeros(len(suspects), dtype=np.int64)
    for column in table.columns:
        if not len(suspects):
            return 0.0
        cells = Distinct.of(column.cells_at(suspects).cast(pa.string()).fill_null(""))
        groups, _ = pd.factorize(groups * len(cells.values) + cells.codes)
        shared = np.bincount(groups)[groups] > 1
        suspects, groups = suspects[shared], groups[shared]
    if len(suspects):
        original, copy = suspects[groups == groups[0]][:2].tolist()
        copies = len(groups) - len(np.unique(groups))
        text = (
            f"{counted(copies, 'duplicate row')}, such as "
            f"{table.row_name(copy)}, which repeats {table.row_name(original)} in every column. "
            "All were used; remove those that were entered twice."
        )
        table.warn(Staked(text, -copies / rows.sum()))
        return float(copies / rows.sum())
    return 0.0
