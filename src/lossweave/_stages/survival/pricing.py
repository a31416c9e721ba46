"""Each year's premiums, expenses and cost of reinsurance, and the error that simulated means put in them."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from lossweave._arrays import Floats, floats
from lossweave._capital import Figure
from lossweave._model.projection import ProjectedLine, ProjectionSection
from lossweave._projection import Budget
from lossweave._reinsurance import Programme, Treaty
from lossweave._stages.baseline import Baseline
from lossweave._stages.findings import listed
from lossweave._stages.survival.outlook import about_fresh_starts, payment_growth
from lossweave._stages.survival.price_errors import without_bound
from lossweave.errors import InputError


class _Prices(NamedTuple):
    """Each has a row for each year."""

    premium: Floats
    expenses: Floats
    treaty_growth: Floats
    """Each treaty's premium beside its first."""


@dataclass(frozen=True, eq=False)
class Pricing:
    section: ProjectionSection
    terms: Sequence[ProjectedLine]
    baseline: Baseline
    volumes: Floats
    """Years × lines: the expected claim numbers beside the first year's."""
    levels: Floats
    """Years × lines × equally likely factors on the amounts."""
    index_errors: Floats
    """Those of `Outlook`."""

    @cached_property
    def budgets(self) -> tuple[Budget, ...]:
        premium, expenses, _ = self._planned
        return tuple(map(Budget, premium.tolist(), expenses.tolist(), self._costs.sum(axis=1).tolist()))

    @cached_property
    def programmes(self) -> list[Programme | None]:
        """Each year's treaties, on the same terms and with that year's premiums."""
        if not self._treaties:
            return [None] * self.section.years
        years = (self._planned.treaty_growth * [own.value for own in self._first_premiums]).tolist()
        return [
            Programme(
                [
                    replace(one, premium=own, loading=0.0)
                    for one, own in zip(self._treaties, year, strict=True)
                ]
            )
            for year in years
        ]

    @cached_property
    def gains(self) -> Floats:
        """As `repriced` takes them. The errors of the lines' and the treaties' means add up."""
        planned, (premium, margin) = self._planned, np.zeros((2, self.section.years))
        shares = np.zeros_like(planned.treaty_growth)
        shares += np.nan_to_num([own.value and own.error / own.value for own in self._first_premiums])
        for moved in self._with_each_lines_error():
            premium += np.abs(change := moved.premium - planned.premium)
            margin += np.abs(change - (moved.expenses - planned.expenses))
            shares += np.abs(moved.treaty_growth / planned.treaty_growth - 1)
        reinstated = shares[:, [bool(treaty.terms.paid_bands) for treaty in self._treaties]]
        costs = (self._costs * shares).sum(axis=1)
        return np.column_stack([premium, premium - margin, -costs, -reinstated.max(axis=1, initial=0.0)])

    def warnings(self) -> Iterator[str]:
        joint = self.baseline.joint
        flat = [
            name
            for name, own, last in zip(joint.names, self.terms, self._growth[-1], strict=True)
            if own.loading is None and own.premium_growth is None and abs(last - 1) > 0.01
        ]
        if flat:
            yield (
                f"The expected claims of {listed(flat)} change over the projection, but the premium stays as "
                "it is. Give `premium_growth`, or a `loading` in place of `premium`."
            )
        loaded = [row for row, own in enumerate(self.terms) if own.loading is not None]
        if loaded and self.section.years > 1:
            yield from about_fresh_starts(joint)
        pairs = zip(self._treaties, self.baseline.model.file.treaties, strict=True)
        if at_cost := [one.name for one, own in pairs if not {"premium", "loading"} & own.model_fields_set]:
            yield (
                f"The projection buys {listed(at_cost)} for no more than the expected recovery, which "
                "flatters the surplus. Give each treaty a `premium` or a `loading`."
            )
        means = [(joint.names[row], self._means[row]) for row in loaded]
        means += zip((treaty.name for treaty in self._treaties), self._first_premiums, strict=True)
        if unbounded := [name for name, mean in means if math.isnan(mean.error)]:
            yield without_bound(f"The projection's premium for {listed(unbounded)}", "Give a `premium`.")

    @cached_property
    def _planned(self) -> _Prices:
        return self._prices(floats([mean.value for mean in self._means]), self._growth)

    def _with_each_lines_error(self) -> Iterator[_Prices]:
        """With one line's expected claims at the top of their interval, in the first year and later."""
        errors = self.index_errors
        for row, mean in enumerate(self._means):
            if (error := np.nan_to_num(mean.error)) or errors[:, row].any():
                means, growth = floats([own.value for own in self._means]), self._growth.copy()
                means[row] += error
                growth[:, row] = self._growth_of(row, self.levels[:, row] * (1 + errors[:, row, None]))
                yield self._prices(means, growth)

    def _prices(self, means: Floats, growth: Floats) -> _Prices:
        section = self.section
        premiums = np.column_stack([self._premiums(row, means, own) for row, own in enumerate(growth.T)])
        fixed = section.fixed_expenses * compounded([section.expense_growth], section.years)[:, 0]
        expenses = fixed + (premiums * [own.expense_ratio for own in self.terms]).sum(axis=1)
        of_treaties = compounded([section.reinsurance_growth or 0.0] * len(self._treaties), section.years)
        if section.reinsurance_growth is None:
            for place, rows in enumerate(list(treaty.lines) for treaty in self._treaties):
                of_treaties[:, place] = (growth[:, rows] * _shares(means[rows])).sum(axis=1)
        return _Prices(premiums.sum(axis=1), expenses, of_treaties)

    def _premiums(self, row: int, means: Floats, growth: Floats) -> Floats:
        """A line's, in each year."""
        own, whole = self.terms[row], self.section.premium
        if own.premium is not None:
            first = own.premium
        elif whole is not None and len(self.terms) == 1:
            first = whole
        elif math.isinf(means[row]):
            raise InputError(
                f"projection: line {self.baseline.joint.names[row]!r} has infinite expected claims, on which "
                "no premium can be based. Give each line its own `premium`, or that line a `limit`."
            )
        elif own.loading is not None:
            first = (1 + own.loading) * means[row]
        else:
            first = (whole or 0.0) * _shares(means)[row]
        if own.loading is not None and own.premium_growth is None:
            return first * growth
        return first * compounded([own.premium_growth or 0.0], self.section.years)[:, 0]

    @cached_property
    def _means(self) -> list[Figure]:
        return [self.baseline.figure("gross", "mean", line=name) for name in self.baseline.joint.names]

    @cached_property
    def _growth(self) -> Floats:
        """Years × lines: the expected gross claims beside the first year's."""
        return np.column_stack([self._growth_of(row, self.levels[:, row]) for row in range(len(self.terms))])

    def _growth_of(self, row: int, levels: Floats) -> Floats:
        return self.volumes[:, row] * payment_growth(self.baseline.joint.lines[row].layer, levels)

    @cached_property
    def _treaties(self) -> Sequence[Treaty]:
        programme = self.baseline.joint.programme
        if programme is None and self.section.reinsurance_growth is not None:
            raise InputError("projection.reinsurance_growth: there are no [[treaties]]. Remove it.")
        return programme.treaties if programme else ()

    @cached_property
    def _costs(self) -> Floats:
        """Years × treaties: the premiums, less commission."""
        return floats([[one.price(0.0) for one in own.treaties] if own else [] for own in self.programmes])

    @cached_property
    def _first_premiums(self) -> list[Figure]:
        rows = self.baseline.assessed.findings.tables.get("treaties", ())
        known = {row["treaty"]: row for row in rows if row["measure"] == "premium"}
        for name in (treaty.name for treaty in self._treaties if treaty.name not in known):
            raise InputError(
                f"projection: treaty {name!r} has an infinite expected recovery. Give it a `premium`."
            )
        return [Figure(*(known[treaty.name][end] for end in Figure._fields)) for treaty in self._treaties]


def compounded(rates: Sequence[float], years: int) -> Floats:
    """A row for each year, the first being all 1."""
    return floats((1 + floats(rates)) ** np.arange(years)[:, None])


def _shares(means: Floats) -> Floats:
    """Infinite means outweigh all others."""
    weights = floats(np.isinf(means)) if np.isinf(means).any() else means
    return floats(weights / weights.sum()) if weights.any() else np.full(means.size, 1 / means.size)
