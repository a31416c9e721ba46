"""Claims in an order of their own, so that the order of the rows changes no result."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lossweave._arrays import Ints
from lossweave._intake.claims import Claims, LineClaims
from lossweave._intake.threads import side_by_side


def in_order(claims: Claims) -> Claims:
    """By date and amount. Events are numbered by what their claims are, and not by their ids."""
    rows = max(own.amounts.size for own in claims.lines)
    lines = list(side_by_side(lambda own: own.taken(_order(own)), claims.lines, rows))
    if ids := [own.events for own in lines if own.events is not None]:
        distinct, places = np.unique(np.concatenate(ids), return_inverse=True)
        numbers = np.split(
            _event_numbers(lines, places, distinct.size)[places], np.cumsum(list(map(len, ids)))
        )
        lines = [replace(own, events=events) for own, events in zip(lines, numbers, strict=False)]
        lines = list(side_by_side(lambda own: own.taken(_order(own, own.events)), lines, rows))
    return replace(claims, lines=tuple(lines))


def _order(line: LineClaims, last: Ints | None = None) -> Ints:
    days = None if line.dates is None else line.dates.view(np.int64) - line.dates.view(np.int64).min()
    if days is not None and days.max() < 2**16:  # NumPy sorts these by radix.
        days = days.astype(np.uint16)
    keys = [
        own for own in (last, line.censored, line.thresholds) if own is not None and own.min() < own.max()
    ]
    order: NDArray[Any] = np.lexsort([*keys, line.amounts]) if keys else np.argsort(line.amounts)
    return order if days is None else order[np.argsort(days[order], kind="stable")]


def _event_numbers(lines: list[LineClaims], places: Ints, size: int) -> Ints:
    """By first date, and then by a mark of their claims that no order of adding changes."""
    firsts, marks, start = np.full(size, np.iinfo(np.int64).max), np.zeros(size, np.uint64), 0
    for number, line in enumerate(lines):
        own, start = places[start : start + line.amounts.size], start + line.amounts.size
        days = np.zeros(own.size, np.int64) if line.dates is None else line.dates.view(np.int64)
        mark = np.full(own.size, number + 1, np.uint64)
        for part in (line.amounts.view(np.uint64), line.thresholds.view(np.uint64), line.censored, days):
            mark = (mark ^ part.astype(np.uint64)) * np.uint64(0x9E3779B97F4A7C15)
            mark ^= mark >> np.uint64(29)
        np.minimum.at(firsts, own, days)
        np.add.at(marks, own, mark)
    return np.argsort(np.lexsort([marks, firsts]))
