"""Which line uses the capital: Euler's allocation of VaR and TVaR, and the allocation by covariance."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from lossweave._arrays import Floats, Ints, floats
from lossweave._capital.controls import Excess
from lossweave._capital.figure import Figure
from lossweave._capital.simulated import ROUNDING, SimulatedBook, error_between
from lossweave._dependence.estimation import Z95
from lossweave._lazy import cached_property

Line = Callable[[Ints], Floats]
"""Gives a line's losses in some of the simulated years."""

NEIGHBOURS = 0.3
"""The years that smooth VaR reach this share of the tail's years to each side."""
_FEWEST_NEIGHBOURS = 30
_MANY_BEYOND = 10_000
"""From so many years, that share shrinks with their fifth root, so that its bias stays under the noise."""
_BATCHES = 16
_NOISE = 1e-6
"""A negative part under this share of all the parts is numerical error, and no gain."""


@dataclass(frozen=True, eq=False)
class Tail:
    """The years around and beyond a simulated book's VaR."""

    book: SimulatedBook
    level: float

    def var_part(self, line: Line) -> Figure:
        """The line's mean in the neighbouring years, in proportion to their total."""
        if self.book.least < 0:
            return self._regressed(line)
        if self._var.value == 0:
            return Figure.within(0.0)
        years, weights = self._neighbours
        own, totals = line(years), self.book.totals[years]
        share = float(weights @ own / (weights @ totals))
        error = Z95 * float(np.linalg.norm(weights * (own - share * totals)) / (weights @ totals))
        # Where the total moves, so does the line, by the slope of one on the other.
        return Figure.within(
            share * self._var.value, math.hypot(error * self._var.value, share * self._var.error)
        )

    def tvar_part(self, line: Line, *rows: int, when_tied: Figure | None = None) -> Figure:
        """With the book's control variates for these rows, so that the parts add up to its TVaR.

        A book that lacks the years on VaR's point mass is told the line's mean `when_tied`.
        """
        (years, weights), size = self._beyond if when_tied is None else self._strictly_beyond, self.book.size
        at_var = (when_tied or self.var_part(line)).value
        draws, known, known_error = weights * (line(years) - at_var), 0.0, 0.0
        for own in filter(None, (self._excesses[row] for row in rows if self._excesses)):
            years, places = np.unique(np.append(years, own.years), return_inverse=True)
            draws = floats(np.bincount(places, np.append(draws, -own.amounts)))
            known, known_error = known + own.mean, known_error + own.error
        value = at_var + (float(draws.sum()) / size + known) / (1 - self.level)
        if not self.book.has_bounds:
            return Figure(value)
        known_error += (
            when_tied.error * abs(1 - self.level - float(weights.sum()) / size) if when_tied else 0.0
        )
        return Figure.within(value, (self.book.half_width(draws, years) + known_error) / (1 - self.level))

    def _regressed(self, line: Line) -> Figure:
        """A local linear regression on the total, which needs no total away from 0. Its parts add up too."""
        years, weights = self._neighbours
        weights, own, gaps = weights / weights.sum(), line(years), self.book.totals[years] - self._var.value
        mean, centred = float(weights @ own), gaps - weights @ gaps
        if np.ptp(gaps) <= 2 * self._rounding:
            # A point mass shows no slope, so the line may take all of a move in VaR.
            noise = float(np.linalg.norm(weights * (own - mean)))
            return Figure.within(mean, math.hypot(Z95 * noise, self._var.error))
        for_slope = weights * centred / (weights @ centred**2)
        slope, for_value = float(for_slope @ (own - mean)), weights - (weights @ gaps) * for_slope
        noise = float(np.linalg.norm(for_value * (own - mean - slope * centred)))
        value = mean - slope * float(weights @ gaps)
        return Figure.within(value, math.hypot(Z95 * noise, slope * self._var.error if slope else 0.0))

    @cached_property
    def _rounding(self) -> float:
        """Years this near to VaR are tied with it. Losses and gains that cancel leave their own rounding."""
        gain = -float(self.book.totals.min()) if self.book.least < 0 else 0.0
        return ROUNDING * max(abs(self._var.value), gain)

    @cached_property
    def _var(self) -> Figure:
        return self.book.var(self.level)

    @cached_property
    def _excesses(self) -> list[Excess | None]:
        return self.book.excesses(self._var.value, 1 - self.level)

    @cached_property
    def _strictly_beyond(self) -> tuple[Ints, Floats]:
        years = np.flatnonzero(self.book.totals > self._var.value)
        return years, self.book.weighted(np.ones(years.size), years)

    @cached_property
    def _beyond(self) -> tuple[Ints, Floats]:
        """The years that TVaR averages. Those tied at the VaR count in part."""
        totals, var = self.book.totals, self._var.value
        years = np.flatnonzero(totals >= var - self._rounding)
        tied = totals[years] <= var + self._rounding
        weights = self.book.weighted(np.ones(years.size), years)
        wanted = self.book.size * (1 - self.level) - weights[~tied].sum()
        return years, weights * np.where(tied, max(wanted, 0.0) / weights[tied].sum(), 1.0)

    @cached_property
    def _neighbours(self) -> tuple[Ints, Floats]:
        """Weights that fall with the distance in rank; or the years at the VaR, if it is a point mass."""
        book, totals, beyond = self.book, self.book.totals, self._beyond[0]
        if (tied := beyond[totals[beyond] <= self._var.value + self._rounding]).size >= _FEWEST_NEIGHBOURS:
            return tied, book.weighted(np.ones(tied.size), tied)
        # Ranks count plain years, of which a weighted one stands for a small part.
        each = float(book.weighted(np.ones(beyond.size), beyond).mean())
        middle = each * (math.ceil(book.size * self.level / each - 1e-9) - 1)
        room = max(min(middle, book.size - each - middle), 0.0)
        share = NEIGHBOURS * min(_MANY_BEYOND * each / max(room, each), 1.0) ** 0.2
        reach = each * max(int(share * room / each), _FEWEST_NEIGHBOURS)
        reach = min(reach, room, max(middle + each - book.lowest_rank, 0))
        least, most = (book.ranked(middle + each + own) for own in (-reach, reach))
        years = np.flatnonzero(
            (totals >= min(least, self._var.value)) & (totals <= max(most, self._var.value))
        )
        ranks = book.years_under(totals[years]).clip(middle - reach, middle + reach)
        return years, book.weighted(floats(1 - ((ranks - middle) / (reach + each)) ** 2), years)


def products_with_total(losses: Floats) -> Floats:
    """The sums of 1, of a loss, and of that times the total: for each line, in each of a few batches."""
    batches = np.array_split(losses, _BATCHES, axis=1)
    with np.errstate(over="ignore", invalid="ignore"):  # Only without a variance, and then not used.
        sums = [(np.full(len(own), own.shape[1]), own.sum(axis=1), own @ own.sum(axis=0)) for own in batches]
    return np.transpose(sums, (1, 2, 0))


def variance_shares(products: Floats) -> list[Figure]:
    """Each line's share of the total's variance, from `products_with_total` added up over all years."""
    years, sums, crossed = products[:, :, products[0, 0] > 0]
    means = sums.sum(axis=1, keepdims=True) / years[0].sum()
    covariances = crossed - means * sums.sum(axis=0) - means.sum() * (sums - means * years)
    variances = covariances.sum(axis=0)
    if variances.size < 2 or variances.sum() <= ROUNDING * crossed.sum():
        return []
    shares = covariances.sum(axis=1) / variances.sum()
    errors = [error_between(own) / variances.mean() for own in covariances - np.outer(shares, variances)]
    return list(map(Figure.within, shares, errors))


def adding_up_to(total: float, parts: Sequence[Figure], signed: bool = False) -> list[Figure]:
    """The parts scaled to a total that is known better than their sum.

    With gains, or a sum that cannot be told from 0, a ratio means nothing, so they share the gap instead.
    """
    values, errors = floats([part.value for part in parts]), floats([part.error for part in parts])
    if not math.isfinite(summed := math.fsum(values)):
        return list(parts)
    has_gains = signed or total < 0 or values.min() < -_NOISE * np.abs(values).sum()
    is_near_zero = 0 < summed < total / 2 and summed < np.linalg.norm(errors)
    if not (has_gains or is_near_zero) or not math.isfinite(total):
        return [part.times(total / summed) if summed > 0 and total >= 0 else part for part in parts]
    # By their variances, as far as those are known.
    weights = next(own for own in (errors**2, np.abs(values), np.ones(values.size)) if 0 < own.sum() < np.inf)
    moves = (total - summed) * weights / weights.sum()
    return [
        Figure.added([part, Figure.within(move)]) for part, move in zip(parts, moves.tolist(), strict=True)
    ]
