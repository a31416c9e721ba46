"""Kendall's tau-b between all columns of a table: each is ranked once, and each pair takes n log n."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
from numpy.typing import NDArray

from lossweave._arrays import Floats, floats
from lossweave._compiled import compiled

Ranks = NDArray[np.int32]


def kendall_matrix(table: Floats, workers: int = 1) -> Floats:
    """NaN for a column that never varies."""
    rows, columns = table.shape
    orders, ranks = np.empty((columns, rows), dtype=np.int32), np.empty((columns, rows), dtype=np.int32)
    scores = np.zeros((columns, columns))

    def rank(column: int) -> None:
        values = np.ascontiguousarray(table[:, column])
        orders[column] = order = np.argsort(values)
        ordered = values[order]
        ranks[column, order] = dense = np.cumsum(np.append(False, ordered[1:] != ordered[:-1]))
        scores[column, column] = (rows**2 - float((floats(np.bincount(dense)) ** 2).sum())) / 2

    def score(column: int) -> None:
        first = ranks[column][orders[column]]
        for other in range(column + 1, columns):
            scores[column, other] = scores[other, column] = _concordance(first, ranks[other], orders[column])

    with ThreadPoolExecutor(workers) as pool:
        each = pool.map if workers > 1 else map
        list(each(rank, range(columns)))
        list(each(score, range(columns)))
    untied = np.sqrt(np.where(np.diag(scores) > 0, np.diag(scores), np.nan))
    return floats((scores / np.outer(untied, untied)).clip(-1.0, 1.0))


@compiled
def _concordance(first: Ranks, second: Ranks, order: Ranks) -> int:
    """Concordant less discordant pairs. `first` is sorted, and `order` is what sorted it.

    A tree with four branches counts the rows met so far by their second rank. Each branch holds the rows
    in the branches before it, so a count takes one read on each level. Rows tied in the first rank enter
    together, after all of them have been compared. Indices are unsigned to spare their test for a sign.
    """
    levels = 1
    while 1 << (2 * levels) < first.size:
        levels += 1
    starts = np.zeros(levels + 1, dtype=np.int64)
    for level in range(levels):
        starts[level + 1] = starts[level] + 4 * ((first.size >> (2 * level + 2)) + 1)
    tree, equal = np.zeros(starts[levels], dtype=np.int32), np.zeros(first.size, dtype=np.int32)
    ranks, total, entered = second[order], 0, 0
    for row in range(first.size):
        while first[entered] != first[row]:
            rank = ranks[entered]
            equal[np.uint32(rank)] += 1
            for level in range(levels):
                branch = rank >> (2 * level)
                node = starts[level] + (branch & ~3)
                for later in range(1, 4):
                    tree[np.uint64(node + later)] += (branch & 3) < later
            entered += 1
        smaller = 0
        for level in range(levels):
            smaller += tree[np.uint64(starts[level] + (ranks[row] >> (2 * level)))]
        total += 2 * smaller + equal[np.uint32(ranks[row])] - entered
    return total
