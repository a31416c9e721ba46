"""Dependence between lines from their observed periods, and the annual dependence that it implies.

A monthly tau is not the annual one: a rare shared event touches few months, yet decides whole years.
So the levelled periods are resampled, the same period for all lines at once, into synthetic years.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from lossweave._arrays import Bools, Floats, Ints, floats
from lossweave._dependence.concordance import Concordance
from lossweave._dependence.estimation import MOST_GROUPS, Estimate, with_intervals
from lossweave._dependence.levelling import LinePeriods
from lossweave._dependence.measures import (
    TAIL,
    cosines,
    covariance_coefficients,
    sample_measures,
    tail_concentration,
)
from lossweave._dependence.year_effects import lines_with_busy_years, year_effect_p_values, yearly_factors
from lossweave._lazy import cached_property

_SYNTHETIC_YEARS = 20_000
_YEARS_FOR_GROUPS, _YEARS_FOR_STRATA = 8, 4


@dataclass(frozen=True, eq=False)
class Periods:
    lines: tuple[LinePeriods, ...]
    years: Ints
    """The year of each period."""
    seasons: Ints
    """Each period's place within its year."""
    coming: Floats
    """For each line, the share of the coming year that falls in each season."""

    @property
    def per_year(self) -> int:
        return len(self.coming[0])

    @cached_property
    def places(self) -> tuple[Floats, Floats]:
        """Bounds on each period's place in its own distribution, with a column for each line."""
        lower, upper = zip(*(line.places for line in self.lines), strict=True)
        return np.column_stack(lower), np.column_stack(upper)

    def observed(self) -> dict[str, Estimate]:
        """Between the periods themselves. With nothing to take out, these are the usual sample measures."""
        groups = np.arange(self.years.size) % MOST_GROUPS if self.per_year == 1 else self._groups
        concordance = Concordance(*self.places, groups)
        levelled = np.column_stack([line.at_weights(1 / self.per_year) for line in self.lines])

        def statistics(kept: Bools) -> dict[str, Floats]:
            centred_ranks = concordance.centred_ranks(kept)
            coefficients = covariance_coefficients(levelled[kept])
            return {
                "kendall": cosines(concordance.products(kept)),
                "spearman": cosines(centred_ranks.T @ centred_ranks),
                "pearson": cosines(coefficients),
                "covariance_coefficient": coefficients,
                TAIL: tail_concentration(centred_ranks + 0.5),
            }

        return with_intervals(statistics, groups)

    def annual(self) -> dict[str, Estimate]:
        """Between synthetic years."""
        # Pairs grow with the square of the lines, and each needs its own tau.
        years = int(np.clip(_SYNTHETIC_YEARS * (12 / len(self.lines)) ** 2, 2000, _SYNTHETIC_YEARS))
        values = sample_measures(self.synthetic_years(years))
        return with_intervals(
            lambda kept: sample_measures(self.synthetic_years(years // 8, kept)), self._groups, values
        )

    def synthetic_years(self, size: int, kept: Bools | None = None) -> Floats:
        """A row for each year. Leaving periods out changes only the draws that fell on them."""
        totals = np.zeros((size, len(self.lines)))
        for season, levelled in enumerate(self._levelled):
            rng = np.random.default_rng(season)
            pool = np.flatnonzero((self.seasons == season) | (not self._is_stratified))
            # Every period is drawn equally often, which takes most of the noise out.
            drawn = rng.permutation(np.resize(rng.permutation(pool), size))
            if kept is not None and kept[pool].any():
                drawn[~kept[drawn]] = rng.choice(pool[kept[pool]], np.count_nonzero(~kept[drawn]))
            totals += levelled[drawn]
        used, rng = slice(None) if kept is None else kept, np.random.default_rng(self.per_year)
        for rows, found, weights in self._yearly_levels:
            normals = rng.standard_normal((size, rows.size))
            totals[:, rows] *= yearly_factors(found[used], weights[used], self.years[used], normals)
        return floats(np.float32(totals))  # Equal sums stay tied, in whatever order they were added.

    def lines_with_year_effects(self) -> list[int]:
        """The lines whose periods move together within a year, which resampling single periods would lose."""
        scores = special.ndtri((np.add(*self.places) / 2).clip(1e-3, 1 - 1e-3))
        p_values = year_effect_p_values(scores, self.years)
        return [int(line) for line in np.flatnonzero(p_values < 0.01 / len(self.lines))]

    @cached_property
    def _yearly_levels(self) -> list[tuple[Ints, Floats, Floats]]:
        """The lines whose totals hide a level of the year in their claims' numbers, then in their sizes.

        Large claims drown it in the periods' totals, and yet it can decide how the years move together.
        """
        lines, levels = dict(enumerate(self.lines)), []
        numbers = {
            row: (own.counts, own.weights)
            for row, own in lines.items()
            if own.counts is not None and own.amounts is not None
        }
        for known in filter(None, (numbers, {row: own.sizes for row, own in lines.items() if own.sizes})):
            found, weights = floats(list(known.values())).transpose(1, 2, 0)
            if (busy := lines_with_busy_years(found, weights, self.years)).size:
                levels.append((np.array(list(known), np.int64)[busy], found[:, busy], weights[:, busy]))
        return levels

    @cached_property
    def _is_stratified(self) -> bool:
        """Drawing each season from its own past takes out a season too weak to have been fitted."""
        return bool(np.bincount(self.seasons, minlength=self.per_year).min() >= _YEARS_FOR_STRATA)

    @cached_property
    def _levelled(self) -> list[Floats]:
        """For each season, every period's values at that season's level in the coming year."""
        return [
            np.column_stack([line.at_weights(share) for line, share in zip(self.lines, shares, strict=True)])
            for shares in self.coming.T
        ]

    @cached_property
    def _groups(self) -> Ints:
        if np.unique(self.years).size >= (_YEARS_FOR_STRATA if self._yearly_levels else _YEARS_FOR_GROUPS):
            return self.years % MOST_GROUPS
        return np.arange(self.years.size) * 12 // self.years.size
