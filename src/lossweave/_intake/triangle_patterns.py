"""What a triangle's amounts look like: cumulative or incremental, and whole or cut short."""

import numpy as np

from lossweave._arrays import Floats
from lossweave.reserving import Triangle

_FEWEST_MOVES = 3
_RECENT = 3
"""The earlier origins that a cell of the last diagonal is compared with."""


def looks_incremental(amounts: Floats, is_paid: bool) -> bool:
    """Increments die away, and seldom stay level. Incurred amounts may fall a long way, and paid ones not."""
    steps = np.diff(amounts)
    moves, falls = np.count_nonzero(np.abs(steps) > 0), np.count_nonzero(steps < 0)
    if moves < _FEWEST_MOVES or falls < 0.25 * moves:
        return False
    kept, level = _kept(amounts), _level(amounts)
    return (kept < 0.75 and level < 0.4) if is_paid else (kept < 0.6 and level < 0.2)


def looks_cumulative(amounts: Floats) -> bool:
    is_telling = np.count_nonzero(np.abs(amounts[:, 1:]) > 0) > 2 * _FEWEST_MOVES
    return bool(is_telling and (_kept(amounts) > 0.8 or _level(amounts) > 0.45))


def falls_short(incurred: Floats, paid: Floats) -> bool:
    """Whether the incurred amounts are often under the paid ones, as no running total of them is."""
    return bool(np.count_nonzero((incurred < 0.9 * paid) & (paid > 0)) > max(0.25 * np.sum(paid > 0), 1))


def has_thin_last_diagonal(paid: Triangle) -> bool:
    """Whether nearly all the last period's payments are far under recent origins' at the same age."""
    steps = np.diff(paid.cumulative, prepend=0)
    rows = [at for at in range(_RECENT, len(steps)) if paid.ages[at] < paid.ages[at - 1]]
    latest = np.array([steps[at, paid.ages[at]] for at in rows])
    usual = np.array([steps[at - _RECENT : at, paid.ages[at]].min() for at in rows])
    latest, usual = latest[usual > 0], usual[usual > 0]
    return bool(
        usual.size >= 4 and np.mean(latest < 0.75 * usual) > 0.8 and latest.sum() < 0.65 * usual.sum()
    )


def _kept(amounts: Floats) -> float:
    """The latest amounts over the greatest, in the older half of the origins."""
    rows = [own[~np.isnan(own)] for own in np.abs(amounts)]
    rows = [own for own in rows if own.size > 1 and own.any()]
    rows = rows[: len(rows) // 2 + 1]
    return float(np.mean([own[-1] / own.max() for own in rows])) if rows else np.nan


def _level(amounts: Floats) -> float:
    """The share of steps that change an amount by under a tenth."""
    sizes = np.maximum(np.abs(amounts[:, 1:]), np.abs(amounts[:, :-1]))
    return float(np.sum(np.abs(np.diff(amounts)) < 0.1 * sizes) / max(int(np.sum(sizes > 0)), 1))
