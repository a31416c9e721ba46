"""Kendall's tau-b between all columns of a table: each is ranked once, and each pair takes n log n."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
from numpy.typing import NDArray

from lossweave._arrays import Floats, floats
from lossweave._compiled import compiled, inlined

Ranks = NDArray[np.int32]


def kendall_matrix(table: Floats, workers: int = 1) -> Floats:
    """NaN for a column that never varies."""
    rows, columns = table.shape
    orders, ranks = np.empty((columns, rows), dtype=np.int32), np.empty((columns, rows), dtype=np.int32)
    scores = np.zeros((columns, columns))

    def rank(column: int) -> None:
        orders[column], ranks[column], scores[column, column] = _ranked(
            np.ascontiguousarray(table[:, column])
        )

    def score(column: int) -> None:
        later = slice(column + 1, None)
        found = _concordances(ranks[column][orders[column]], ranks[later], orders[column])
        scores[column, later] = scores[later, column] = found

    with ThreadPoolExecutor(workers) as pool:
        each = pool.map if workers > 1 else map
        list(each(rank, range(columns)))
        list(each(score, range(columns)))
    untied = np.sqrt(np.where(np.diag(scores) > 0, np.diag(scores), np.nan))
    return floats((scores / np.outer(untied, untied)).clip(-1.0, 1.0))


def kendall_by_row(first: Floats, second: Floats) -> Floats:
    """Between each row of one table and the same row of the other."""
    (orders, ranks, untied), (_, others, others_untied) = _ranked(first), _ranked(second)
    scores = np.concatenate(
        list(map(_concordances, np.take_along_axis(ranks, orders, 1), others[:, None], orders))
    )
    return floats(scores / np.sqrt(np.where(untied * others_untied > 0, untied * others_untied, np.nan)))


def _ranked(values: Floats) -> tuple[Ranks, Ranks, Floats]:
    """Along the last axis: what sorts the values, their dense ranks, and how many pairs are not tied."""
    order = np.argsort(values).astype(np.int32)
    ordered, rises = np.take_along_axis(values, order, -1), np.ones(values.shape, np.bool_)
    rises[..., 1:] = ordered[..., 1:] != ordered[..., :-1]
    ranks, places = np.empty_like(order), np.arange(values.shape[-1])
    np.put_along_axis(ranks, order, np.cumsum(rises, axis=-1, dtype=np.int32) - 1, -1)
    # Each value is untied with all that come before the first of its equals.
    return order, ranks, floats(np.maximum.accumulate(places * rises, axis=-1).sum(axis=-1))


@compiled
def _concordances(first: Ranks, others: Ranks, order: Ranks) -> Floats:
    scores = np.empty(len(others))
    for other in range(len(others)):
        scores[other] = _concordance(first, others[other], order)
    return scores


@inlined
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
