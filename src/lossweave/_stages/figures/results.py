"""Every basis and line of an aggregated book, by the best method that it has."""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import TypeVar

import numpy as np

from lossweave._arrays import Floats
from lossweave._capital import ComputedBook, Figure, Measures
from lossweave._capital.figure import reconciled
from lossweave._model.schema import TOTAL, ModelFile
from lossweave._stages.figures.aggregate import Aggregated
from lossweave._stages.figures.simulated import Simulated
from lossweave._stages.joining.cessions import Key
from lossweave._stages.joining.joint import Joint
from lossweave._workers import Workers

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
        return Workers(min(self.threads, max(_YEARS_IN_MEMORY // years, 1))).map(function, items)

    @cached_property
    def recoveries(self) -> list[Figure]:
        """Each treaty's mean. They add up to what is ceded."""
        return reconciled(self._recoveries, self.means["ceded", TOTAL].value)

    @cached_property
    def means(self) -> dict[Key, Figure]:
        """The lines add up to the book, and ceded and net to gross."""
        names, exact = self.joint.names, self.aggregated.cessions.means
        by_basis = {"gross": [self.measures("gross", name).mean() for name in names]}
        if self.joint.programme:
            pairs = list(map(self._ceded_and_net, names, by_basis["gross"]))
            for basis, lines in zip(("ceded", "net"), zip(*pairs, strict=True), strict=True):
                whole = exact.get((basis, TOTAL))
                by_basis[basis] = reconciled(lines, whole.value) if whole else list(lines)
        means: dict[Key, Figure] = {}
        for basis, own in by_basis.items():
            whole = exact.get((basis, TOTAL)) or Figure.added(own)
            means |= {(basis, name): mean for name, mean in zip([*names, TOTAL], [*own, whole], strict=True)}
        return means

    @cached_property
    def _recoveries(self) -> list[Figure]:
        exact = self.aggregated.cessions.treaties
        return [own.recovery or self.simulated.recoveries(row).mean() for row, own in enumerate(exact)]

    def _ceded_and_net(self, name: str, gross: Figure) -> tuple[Figure, Figure]:
        """The one that simulation gives better, and the other as the rest of an exact gross mean."""
        ceded, net = (
            self.aggregated.cessions.means.get((basis, name)) or self.measures(basis, name).mean()
            for basis in ("ceded", "net")
        )
        if math.isinf(gross.value) or gross.error != 0 or ("net", name) in self.computed:
            return ceded, net
        if net.error < ceded.error or math.isnan(ceded.error):
            return gross.less(net).clipped(), net
        return ceded, gross.less(ceded).clipped()

    def first_years(self, basis: str) -> Floats:
        years = self.simulated.first_years
        return np.asarray({"gross": years.losses, "ceded": years.ceded, "net": years.net}[basis])
