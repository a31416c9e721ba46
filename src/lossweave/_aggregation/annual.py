"""The whole distribution of a year's loss, from its body to its far tail.

No single lattice serves both the median and the 1-in-a-billion loss of a heavy tail. So the curve is
joined from windows whose step grows fourfold, each used only beyond the one before.
"""

import math

import numpy as np

from lossweave._aggregation.book import Book
from lossweave._aggregation.discretization import common_unit
from lossweave._aggregation.grid import chances_of_point_masses, refined, rough_quantile
from lossweave._aggregation.lattice import smooth_window
from lossweave._aggregation.tabulated import SurvivalCurve, Tabulated
from lossweave._arrays import floats
from lossweave.distributions import Amount

_SMALLEST_TAIL = 1e-9
"""Under this, the transform's rounding error would show."""
_FEWEST_POINTS = 2**12
_FEW_VALUES, _FEW_SUMS = 32, 20_000
BODY_TOLERANCE = 1e-4
ROUGH = 1e-2
"""A tolerance for one of hundreds of distributions that are only compared with each other."""
_FEW_CLAIMS, _SMALLEST_IN_SKETCH = 1000, 1e-4


def annual_distribution(book: Book, tolerance: float = BODY_TOLERANCE) -> Tabulated | Amount:
    if (amount := book.single_amount) is not None:
        return amount
    chance_of_loss = 1 - book.chance_of_no_loss
    if chance_of_loss <= 0:
        return Tabulated(SurvivalCurve(np.zeros(2), np.array([1.0, 0.0])), book.moments)

    if tolerance >= ROUGH and book.expected_claims <= _FEW_CLAIMS and not book.by_recursion:
        return _sketch(book, chance_of_loss)

    # A narrow distribution needs a step that is small beside its spread, not only beside its size.
    spread = book.moments.std / book.moments.mean if 0 < book.moments.std < np.inf else 1.0
    _, body = refined(book, 1 - 0.9 * chance_of_loss, tolerance * min(1.0, 10 * spread))
    step, points = body.step, min(max(4 * body.sf.size, _FEWEST_POINTS), book.most_points)
    smallest = _SMALLEST_TAIL * (1.0 if book.by_recursion else chance_of_loss)
    curve = smooth_window(book, step, points).curve
    while curve.tails[-1] > smallest and curve.losses[-1] < 1e250:
        step *= 4
        curve = curve.continued_by(smooth_window(book, step, points).curve)
    curve = _on_point_masses(book, body.start, float(curve.isf(smallest)), smallest) or curve
    return Tabulated(_with_far_tail(curve.down_to(smallest), book), book.moments)


def _sketch(book: Book, chance_of_loss: float) -> Tabulated:
    """On small windows that are not refined, and that end where one claim makes the year."""
    points = 2 ** math.ceil(math.log2(256 + 4 * book.expected_claims))
    step = 1.5 * rough_quantile(book, 1 - 0.02 * chance_of_loss) / points
    curve, smallest = smooth_window(book, step, points).curve, _SMALLEST_IN_SKETCH * chance_of_loss
    while curve.tails[-1] > 10 * smallest and curve.losses[-1] < 1e250:
        step *= 12
        curve = curve.continued_by(smooth_window(book, step, points).curve)
    return Tabulated(_with_far_tail(curve.down_to(smallest), book), book.moments)


def _on_point_masses(book: Book, start: float, end: float, smallest: float) -> SurvivalCurve | None:
    """The exact curve, where claims take a few values whose sums leave gaps and fit on one window."""
    values = np.concatenate([atoms.values for atoms in book.claim_atoms])
    if not 0 < values.size <= _FEW_VALUES:
        return None
    unit = common_unit(values)
    points = _FEWEST_POINTS + math.ceil(1.1 * (end - start) / unit)
    others = 1 - chances_of_point_masses(book, unit)[1]
    if 2 * points > book.most_points or others > 1e-12 * (1 + book.expected_claims):
        return None
    lattice = smooth_window(book, unit, points)
    held = lattice.atoms > 0
    if lattice.sf[-1] > smallest or held.sum() > _FEW_SUMS:
        return None
    # Between the point masses, the transform's rounding would pass for a slope.
    after = lattice.sf[held]
    return SurvivalCurve.through(
        np.repeat(lattice.losses[held], 2), np.column_stack([np.append(1.0, after[:-1]), after]).ravel()
    )


def _with_far_tail(curve: SurvivalCurve, book: Book) -> SurvivalCurve:
    """Continue the curve by its last slope or by one very large claim, whichever gives more."""
    last_loss, last_tail = curve.losses[-1], curve.tails[-1]
    if last_tail < 1e-3 * curve.tails[-2]:
        # The support ends here, and what is left is rounding error.
        return SurvivalCurve(curve.losses, np.append(curve.tails[:-1], 0.0))

    decades = np.linspace(0, 30, 1501)
    tails = floats(last_tail * 10.0**-decades)
    by_slope = (last_loss - curve.isf(10 * last_tail)) * decades
    with np.errstate(over="ignore", invalid="ignore"):
        largest_claim = np.max([line.claim.isf(tails / line.expected_claims) for line in book.lines], axis=0)
        losses = last_loss + np.fmax(by_slope, largest_claim - largest_claim[0])
    return curve.continued_by(SurvivalCurve(np.minimum(losses, 1e300), tails))
