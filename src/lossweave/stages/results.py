"""Every basis and line of an aggregated book, by the best method that it has."""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import TypeVar

import numpy as np

from lossweave.arrays import Floats
from lossweave.capital import ComputedBook, Figure, Measures
from lossweave.capital.allocation import adding_up_to
from lossweave.model.schema import TOTAL, ModelFile
from lossweave.stages.aggregate import Aggregated
from lossweave.stages.cessions import Key
from lossweave.stages.joint import Joint
from lossweave.stages.simulated import Simulated
from lossweave.workers import Workers

Item = TypeVar("Item")
Result = TypeVar("Result")

_YEARS_IN_MEMORY = 2**24


@dataclass(frozen=True, eq=False)
class Results:
    file: ModelFile
    joint: Joint
    aggregated: Aggregated
    threads: int

    @property
    def simulated(self) -> Simulated:
        assert self.aggregated.simulated is not None
        return self.aggregated.simulated

    @cached_property
    def computed(self) -> dict[Key, ComputedBook]:
        tolerance, lattices = self.file.aggregation.tolerance, self.aggregated.lattices
        return {
            key: ComputedBook(total, tolerance, lattices.get(key))
            for key, total in self.aggregated.computed.items()
        }

    def measures(self, basis: str, line: str = TOTAL) -> Measures:
        return self.computed.get((basis, line)) or self.simulated.book(basis, line)

    def map(self, function: Callable[[Item], Result], items: Iterable[Item]) -> Iterator[Result]:
        """On as many threads as can each hold a few copies of the simulated years."""
        years = self.simulated.years if self.aggregated.simulated else 1
        return Workers(min(self.threads, 1 + _YEARS_IN_MEMORY // years)).map(function, items)

    @cached_property
    def recoveries(self) -> list[Figure]:
        """Each treaty's mean."""
        exact = self.aggregated.cessions.treaties
        return [own.recovery or self.simulated.recoveries(row).mean() for row, own in enumerate(exact)]

    @cached_property
    def means(self) -> dict[Key, Figure]:
        """The lines add up to the book, the treaties to what is ceded, and ceded and net to gross."""
        names = self.joint.names
        gross = [self.measures("gross", name).mean() for name in names]
        means = {"gross": [*gross, Figure.added(gross)]}
        if self.joint.programme:
            means["ceded"] = self._ceded_means()
            rows = zip([*names, TOTAL], means["gross"], means["ceded"], strict=True)
            means["net"] = [self._net_mean(*row) for row in rows]
        return {
            (basis, name): mean
            for basis, own in means.items()
            for name, mean in zip([*names, TOTAL], own, strict=True)
        }

    def _net_mean(self, name: str, gross: Figure, ceded: Figure) -> Figure:
        if exact := self.aggregated.cessions.means.get(("net", name)):
            return exact
        return gross.less(ceded) if math.isfinite(gross.value) else self.measures("net", name).mean()

    def _ceded_means(self) -> list[Figure]:
        names, exact = self.joint.names, self.aggregated.cessions.means
        total = exact.get(("ceded", TOTAL)) or Figure.added(self.recoveries)
        lines = [exact.get(("ceded", name)) or self.measures("ceded", name).mean() for name in names]
        rough = [
            row for row, name in enumerate(names) if ("ceded", name) not in exact and lines[row].upper != 0
        ]
        rest = total.value - math.fsum(own.value for row, own in enumerate(lines) if row not in rough)
        if len(rough) == 1 and math.isfinite(rest):
            lines[rough[0]] = Figure.within(max(rest, 0.0), total.error)
        elif 0 < rest < math.inf:
            for row, own in zip(rough, adding_up_to(rest, [lines[row] for row in rough]), strict=True):
                lines[row] = own
        return [*lines, total]

    def first_years(self, basis: str) -> Floats:
        years = self.simulated.first_years
        return np.asarray({"gross": years.losses, "ceded": years.ceded, "net": years.net}[basis])
