"""Totals on the user's own lattice."""

import math
from collections.abc import Mapping
from functools import partial
from typing import NamedTuple

from lossweave import _limits
from lossweave._aggregation import BookTotal, Discretization, Total
from lossweave._aggregation.lattice import given_window
from lossweave._capital.computed import GivenLattice
from lossweave._evaluation.exact import Key
from lossweave._portfolio import TOTAL
from lossweave._reinsurance.mapped_total import MappedLattice, MappedTotal
from lossweave.errors import InputError


class GivenStep(NamedTuple):
    step: float
    points: int | None
    discretization: Discretization


def given_lattices(totals: Mapping[Key, Total], settings: GivenStep, level: float) -> dict[Key, GivenLattice]:
    step = settings.step
    books, whole = (
        {key: own.book for key, own in totals.items() if isinstance(own, BookTotal)},
        ("gross", TOTAL),
    )
    if any(key not in books for key in totals if key[0] == "gross"):
        raise InputError(
            "aggregation.step: comonotone totals, a multiplier, gains and exchangeable claims have no "
            "single lattice. Remove it."
        )
    needed = math.ceil(totals[whole].tail_measures(level, tolerance=1e-3).var / step)
    points = settings.points or 2 ** math.ceil(math.log2(max(2 * needed, 64)))
    most = 2 * books[whole].most_points if books[whole].by_recursion else _limits.MAX_LATTICE_POINTS
    if points > most:
        raise InputError(
            f"aggregation.step: the lattice has {points:,} points, and the limit is {most:,}. Use a larger "
            "step."
        )
    window = partial(given_window, step=step, points=points, method=settings.discretization)
    lattices: dict[Key, GivenLattice] = {key: window(book) for key, book in books.items()}
    for key, own in totals.items():
        if isinstance(own, MappedTotal) and isinstance(inner := own.inner.total, BookTotal):
            lattices[key] = MappedLattice(own, window(inner.book))
    if lattices[whole].sf[-1] > 1 - level:
        raise InputError(
            f"aggregation.points: {points:,} points of {step:g} hold {1 - lattices[whole].sf[-1]:.6f} of the "
            f"probability, short of the level {level:g}. Use {max(2 * needed, 2 * points):,} points or a "
            "larger step."
        )
    return lattices
