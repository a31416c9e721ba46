"""The rows of measured dependence. They are kept as arrays, because 300 lines make nearly a million."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from lossweave._arrays import Floats, Ints, floats
from lossweave._dependence import Estimate
from lossweave._findings import Row


@dataclass(frozen=True, eq=False)
class PairEstimates:
    shared: Row
    """The columns that all the rows have alike."""
    names: Sequence[str]
    measures: Sequence[str]
    pairs: Ints
    """A row for each, with its two places among the names."""
    figures: Floats
    """Pairs × measures × the estimate and its two bounds."""

    @classmethod
    def of(
        cls, on: str, period: str, source: str, names: Sequence[str], found: Mapping[str, Estimate], n: int
    ) -> Self:
        first, second = np.triu_indices(len(names), 1)
        figures = floats(list(found.values())).transpose(2, 3, 0, 1)[first, second]
        shared = {"on": on, "period": period, "source": source, "n": n}
        return cls(shared, names, list(found), np.column_stack([first, second]), figures)

    def of_pairs(self, first: Ints, second: Ints) -> Self:
        size = len(self.names)
        kept = np.isin(self.pairs @ [size, 1], first * size + second)
        return replace(self, pairs=self.pairs[kept], figures=self.figures[kept])

    def rows(self) -> Iterator[Row]:
        for (i, j), figures in zip(self.pairs.tolist(), self.figures, strict=True):
            pair = self.shared | {"line_a": self.names[i], "line_b": self.names[j]}
            for measure, (value, lower, upper) in zip(self.measures, figures.tolist(), strict=True):
                yield pair | {"measure": measure, "estimate": value, "lower": lower, "upper": upper}
