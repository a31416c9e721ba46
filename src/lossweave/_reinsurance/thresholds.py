"""What an annual total does at a given amount, with the numerical error."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from lossweave._aggregation import TOLERANCE, Book, BookTotal, Lattice, Total
from lossweave._aggregation.discretization import common_unit, on_lattice
from lossweave._aggregation.lattice import smooth_window
from lossweave._aggregation.tabulated import Tabulated
from lossweave._aggregation.totals import Law
from lossweave._arrays import Floats, floats
from lossweave._lazy import cached_property
from lossweave._reinsurance.ramp import Ramp
from lossweave.distributions import Amount

NUDGE = 1e-11
"""Keeps a point mass on its side of an amount that equals it but for rounding."""
TABLE_ERROR = 1e-3
"""The least relative error that is claimed for a figure from a table."""
_NOISE, _SLIGHT = 1e-10, 1e-6
_FEWEST_POINTS, _CHEAP_POINTS, _MOST_UNITS = 128, 2**12, 2**15
_LOOSER_FOR_CHANCES = 30
"""Beside a point mass, their error falls only with the step and not with its square."""


class Estimate(NamedTuple):
    value: float
    error: float = 0.0
    """A bound on the numerical error."""


class Threshold(NamedTuple):
    limited_mean: Estimate
    """E[min(S, x)]."""
    exceeded: Estimate
    """P(S > x)."""
    reached: Estimate
    """P(S ≥ x), for x above 0."""


@dataclass(frozen=True, eq=False)
class Thresholds:
    """A total, and a memory of the amounts at which it has been looked at."""

    total: Total
    _known: dict[tuple[float, float], Threshold] = field(default_factory=dict, repr=False)

    def at(self, x: float, tolerance: float = TOLERANCE) -> Threshold:
        if (x, tolerance) not in self._known:
            values, errors = self._found(x, tolerance)
            self._known[x, tolerance] = Threshold(*map(Estimate, values.tolist(), errors.tolist()))
        return self._known[x, tolerance]

    def mean_of_bends(self, ramp: Ramp, tolerance: float = TOLERANCE) -> Estimate:
        """E[ramp(S) - last slope × S], which is finite whatever the tail."""
        value = error = 0.0
        for knot, (before, after) in zip(ramp.knots[1:], pairwise(ramp.slopes), strict=True):
            limited, weight = self.at(float(knot), tolerance).limited_mean, float(before - after)
            value, error = value + weight * limited.value, error + abs(weight) * limited.error
        return Estimate(value, error)

    @cached_property
    def coarse_law(self) -> Law:
        """For judging the error of figures that come from the total's own table."""
        return self.total.law_within(TABLE_ERROR)

    def _found(self, x: float, tolerance: float) -> tuple[Floats, Floats]:
        total = self.total
        if not isinstance(total, BookTotal):
            rough, fine = _from_law(self.coarse_law, x), _from_law(total.law, x)
            return fine, 2 * np.abs(fine - rough) + TABLE_ERROR * _smaller_sides(fine, total.moments.mean)
        if (amount := total.book.single_amount) is not None:
            return _from_law(amount, x), np.zeros(3)
        chance = 1 - total.book.chance_of_no_loss
        if x == 0 or chance == 0:
            return floats([0.0, chance, chance]), np.zeros(3)
        if x < _SLIGHT * total.moments.mean:
            # A lattice this fine is all rounding error, and a loss so small needs a claim as small.
            lines, top = total.book.lines, x * (1 + NUDGE)
            small = sum(own.expected_claims * float(own.claim.cdf(top) - own.claim.cdf(0.0)) for own in lines)
            if small < _SLIGHT * chance:
                return floats([x, 1, 1]) * chance, floats([x, 1, 1]) * (small + _NOISE)
        return _refined(total.book, x, tolerance)


def _from_law(law: Law, x: float) -> Floats:
    chances = law.sf([x * (1 + NUDGE), x * (1 - NUDGE)])
    if isinstance(law, Amount):
        return np.append(law.layer_moment(1, 0.0, x), chances)
    assert isinstance(law, Tabulated)  # Treaties on gains are simulated.
    under = np.minimum(law.curve.losses, x)
    tails = np.where(law.curve.losses < x, law.curve.tails, chances[1])
    area, mean = under[0] + np.diff(under) @ (tails[1:] + tails[:-1]) / 2, law.moments().mean
    return np.append(area if area < mean / 2 else mean - law.stop_loss(x), chances)


def _smaller_sides(values: Floats, mean: float) -> Floats:
    """Errors are judged against the lesser of a figure and its complement."""
    return floats(np.minimum(values, floats([mean, 1, 1]) - values).clip(0.0))


def _refined(book: Book, x: float, tolerance: float) -> tuple[Floats, Floats]:
    """The step is halved until the figures stop moving. Large lattices make do with less accuracy."""
    history, errors = [], np.full(3, math.inf)
    for lattice in _finer_and_finer(book, x):
        limited = min(x, lattice.start) + np.clip(x - lattice.losses, 0.0, lattice.step) @ lattice.sf
        history.append(np.append(limited, lattice.curve.sf([x * (1 + NUDGE), x * (1 - NUDGE)])))
        if len(history) < 3:
            continue
        # The earlier change guards against two lattices that agree by accident.
        earlier, later = np.abs(np.diff(history[-3:], axis=0))
        errors = np.maximum(2 * later, earlier / 2) + _smeared(book, lattice, x)
        sizes = _smaller_sides(history[-1], book.moments.mean) * [1, *[_LOOSER_FOR_CHANCES] * 2]
        noise = _NOISE * floats([history[-1][0], 1, 1])
        allowed = tolerance * max(1, lattice.sf.size / _CHEAP_POINTS) * sizes
        is_settled = (errors <= allowed + noise).all()
        errors += noise
        if is_settled:
            break
    found = history[-1]
    found[1:][found[1:] < _NOISE / 100] = 0.0  # Such a chance is the transform's rounding.
    return found, errors


def _smeared(book: Book, lattice: Lattice, x: float) -> Floats:
    """What point masses that lie between the lattice's points may add to the errors, unseen by halving."""
    atoms = book.claim_atoms
    stray = book.chance_that_all_claims(float(masses.sum()) for _, masses in atoms)
    stray -= book.chance_that_all_claims(
        float(masses[on_lattice(values, lattice.step)].sum()) for values, masses in atoms
    )
    spread = np.maximum(-np.diff(lattice.sf, prepend=1.0) - lattice.atoms, 0.0)
    nearby = float(spread[np.abs(lattice.losses - x) <= 3 * lattice.step].sum())
    return min(max(stray, 0.0), nearby) * floats([lattice.step, 1, 1])


def _finer_and_finer(book: Book, x: float) -> Iterator[Lattice]:
    unit = _unit(book, x)
    step, start = unit * 2.0 ** math.ceil(math.log2(x / _FEWEST_POINTS / unit)), 0.0
    for _ in range(60):
        points = _FEWEST_POINTS + math.ceil(1.05 * max(x - start, 0.0) / step)
        while points <= book.most_points:
            if (lattice := smooth_window(book, step, points)).losses[-4] >= x:
                break
            points *= 2
        else:
            return
        yield lattice
        step, start = step / 2, lattice.start


def _unit(book: Book, x: float) -> float:
    """A step that holds all of the claims' point masses, or failing that the heaviest."""
    values = np.concatenate([atoms.values for atoms in book.claim_atoms])
    pairs = zip(book.lines, book.claim_atoms, strict=True)
    weights = np.concatenate([line.expected_claims * atoms.probabilities for line, atoms in pairs])
    if not (values > 0).any():
        return x
    unit = common_unit(values)
    holds_all = unit * _MOST_UNITS >= x and on_lattice(values, unit).all()
    return unit if holds_all else float(values[np.argmax(np.where(values > 0, weights, -1.0))])
