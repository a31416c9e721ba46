"""Kendall's tau-b between all columns of a table: each is ranked once, and each pair takes n log n."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
from numpy.typing import NDArray

from lossweave.arrays import Floats, floats
from lossweave.compiled import compiled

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

    A binary tree counts the rows met so far by their second rank. Rows tied in the first enter it
    together, after all of them have been compared.
    """
    depth = 1
    while 1 << depth < first.size:
        depth += 1
    tree = np.zeros(2 << depth, dtype=np.int32)
    total, entered = 0, 0
    for row in range(first.size):
        while first[entered] != first[row]:
            leaf = (1 << depth) + second[order[entered]]
            for level in range(depth):
                tree[leaf >> level] += 1
            entered += 1
        leaf, smaller = (1 << depth) + second[order[row]], 0
        for level in range(depth):
            smaller += ((leaf >> level) & 1) * tree[(leaf >> level) ^ 1]
        total += 2 * smaller + tree[leaf] - entered
    return total
