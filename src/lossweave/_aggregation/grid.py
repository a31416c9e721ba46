"""The automatic grid: the step is halved until VaR and TVaR stop moving."""

import math
from collections.abc import Callable, Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from lossweave._aggregation.book import Book
from lossweave._aggregation.discretization import common_unit, on_lattice
from lossweave._aggregation.lattice import Lattice, smooth_window
from lossweave._aggregation.tabulated import Tabulated
from lossweave.distributions import Amount
from lossweave.distributions.signed import Signed

TOLERANCE = 1e-5
_FEWEST_POINTS = 128
_LEAST_SHRINKAGE = 1e-5
_UNNOTICED = 1e-7
"""A share of the tail probability too small to move a quantile."""


class TailMeasures(NamedTuple):
    """VaR and TVaR at one level, each with a bound on its numerical error."""

    var: float
    tvar: float
    var_error: float = 0.0
    tvar_error: float = 0.0
    stray_mass: float = 0.0
    spread: float = 0.0
    """Where gains can bring a figure near 0, its error is judged against this instead."""

    @property
    def sizes(self) -> tuple[float, float]:
        """What the errors of VaR and TVaR are relative to."""
        return max(abs(self.var), self.spread), max(abs(self.tvar), self.spread)

    @property
    def relative_error(self) -> float:
        pairs = zip((self.var_error, self.tvar_error), self.sizes, strict=True)
        return max(error / value if value else (math.inf if error else 0.0) for error, value in pairs)


def tightened(
    parts_within: Callable[[float], Sequence[TailMeasures]],
    joined: Callable[[Sequence[TailMeasures]], TailMeasures],
    tolerance: float,
) -> TailMeasures:
    """Where gains cancel losses, the parts need a tolerance that is smaller in the same proportion."""
    found = joined(parts := parts_within(tolerance))
    if found.relative_error <= tolerance:
        return found
    sizes = np.sum([own.sizes for own in parts if own.relative_error > 0], axis=0)
    with np.errstate(divide="ignore", invalid="ignore"):
        shrinkage = float(np.fmin.reduce(found.sizes / sizes, initial=1.0))
    if shrinkage > 1 - 1e-9:
        return found
    return joined(parts_within(tolerance * max(0.9 * shrinkage, _LEAST_SHRINKAGE)))


def var_and_excess(law: Tabulated | Amount | Signed, chance: float) -> tuple[float, float]:
    """VaR at a tail probability, and TVaR less VaR, as a whole distribution gives them."""
    var = float(law.isf(chance))
    return var, float(law.stop_loss(var)) / chance


def tail_measures(book: Book, level: float, tolerance: float = TOLERANCE) -> TailMeasures:
    """VaR and TVaR to the tolerance, or as near to it as the largest grid comes."""
    if (amount := book.single_amount) is not None:
        var, excess = var_and_excess(amount, 1 - level)
        return TailMeasures(var, var + excess)
    if book.chance_of_no_loss >= level:
        return TailMeasures(0.0, book.moments.mean / (1 - level))
    return refined(book, level, tolerance, extrapolate=True)[0]


def refined(
    book: Book, level: float, tolerance: float, extrapolate: bool = False
) -> tuple[TailMeasures, Lattice]:
    """The measures at a level above the chance of no loss, and the last lattice.

    That lattice itself is within the tolerance only without `extrapolate`.
    """
    history: list[tuple[float, float]] = []
    for lattice in finer_and_finer(book, level):
        history.append(lattice.tail_measures(level))
        point_masses, kept_exact = chances_of_point_masses(book, lattice.step)
        if 1 - kept_exact < 1e-12 * (1 + book.expected_claims):
            return TailMeasures(*history[-1], stray_mass=lattice.stray_mass), lattice
        is_smooth = point_masses - book.chance_of_no_loss <= _UNNOTICED * (1 - level)
        (var, var_error), (tvar, tvar_error) = (
            heading(values, extrapolate and is_smooth) for values in zip(*history, strict=True)
        )
        if point_masses - kept_exact > _UNNOTICED * (1 - level) or var < lattice.start + 16 * lattice.step:
            var_error += lattice.step
        # Grids that agree far better than was asked may do so by luck.
        var_error = max(var_error, tolerance / 4 * var)
        tvar_error = max(tvar_error, tolerance / 4 * tvar) if math.isfinite(tvar) else 0.0
        measures = TailMeasures(var, tvar, var_error, tvar_error, lattice.stray_mass)
        if measures.relative_error <= tolerance:
            break
    return measures, lattice


def heading(values: tuple[float, ...], extrapolate: bool) -> tuple[float, float]:
    """Where the values are heading as the step halves, and a bound on the error."""
    if math.isinf(values[-1]):
        return math.inf, 0.0
    if len(values) < 3:
        return values[-1], math.inf
    changes = [later - earlier for earlier, later in pairwise(values[-4:])]
    ratios = [earlier / later for earlier, later in pairwise(changes) if later]
    if extrapolate and len(ratios) == 2 and min(ratios) > 2.2 and max(ratios) < min(4.3, 1.25 * min(ratios)):
        # The changes fall steadily, so Aitken's formula can add up those still to come.
        before, now = (change / (ratio - 1) for change, ratio in zip(changes[1:], ratios, strict=True))
        return values[-1] + now, max(2 * abs(changes[-1] + now - before), abs(now) / 2)
    # Six times the error if that falls with the step's square. The earlier change guards against two
    # grids that agree by accident.
    return values[-1], max(2 * abs(changes[-1]), abs(changes[-2]) / 2)


def chances_of_point_masses(book: Book, step: float) -> tuple[float, float]:
    """The chance that all of a year's claims are point masses, and that they are all on the lattice too."""
    atoms = book.claim_atoms
    if not book.has_point_masses:
        return book.chance_of_no_loss, book.chance_of_no_loss
    return (
        book.chance_that_all_claims(float(masses.sum()) for _, masses in atoms),
        book.chance_that_all_claims(
            float(masses[on_lattice(values, step)].sum()) for values, masses in atoms
        ),
    )


def finer_and_finer(book: Book, level: float) -> Iterator[Lattice]:
    """Windows that reach just past the VaR, each with half the step of the last."""
    unit = common_unit(np.concatenate([atoms.values for atoms in book.claim_atoms]))
    step = unit * 2.0 ** math.ceil(math.log2(rough_quantile(book, level) / _FEWEST_POINTS / unit))
    while (lattice := smooth_window(book, step, _FEWEST_POINTS)).sf[-2] > 1 - level:
        step *= 4
    for _ in range(200):
        yield lattice
        step /= 2
        span = lattice.isf(1 - level) - lattice.start
        points = _FEWEST_POINTS + math.ceil(1.05 * span / step)
        while (
            points <= book.most_points and (lattice := smooth_window(book, step, points)).sf[-2] > 1 - level
        ):
            points *= 2
        if points > book.most_points:
            return


def rough_quantile(book: Book, level: float) -> float:
    """Each line's ordinary claims and one large one."""
    total = 0.0
    for line in book.lines:
        share = min((1 - level) / line.expected_claims, float(line.claim.sf(0.0)) / 2)
        large = float(line.claim.isf(share))
        total += large + line.expected_claims * float(line.claim.limited_mean(large))
    return total
