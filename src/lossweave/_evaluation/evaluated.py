"""An evaluated position with its risk measures, from which the further analyses start."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from lossweave._capital import Figure
from lossweave._evaluation.evaluate import Effort
from lossweave._evaluation.position import Position
from lossweave._evaluation.results import Results
from lossweave._portfolio import TOTAL, Portfolio
from lossweave._streams import Streams
from lossweave._workers import Workers


@dataclass(frozen=True, eq=False)
class RiskTable:
    """By basis, part, measure and, for VaR and TVaR, level."""

    figures: Mapping[tuple[Any, ...], Figure]
    methods: Mapping[tuple[Any, ...], str]

    def __getitem__(self, key: tuple[Any, ...]) -> Figure:
        return self.figures[key]

    def capital(self, basis: str, part: str, measure: str, level: float) -> Figure:
        return self[basis, part, measure, level].less(self[basis, part, "mean"])

    def has_mean(self, basis: str) -> bool:
        return math.isfinite(self[basis, TOTAL, "mean"].value)


@dataclass(frozen=True, eq=False)
class Evaluated:
    results: Results
    effort: Effort
    risk: RiskTable
    workers: Workers

    @property
    def position(self) -> Position:
        return self.results.position

    @property
    def portfolio(self) -> Portfolio:
        return self.results.portfolio

    @property
    def streams(self) -> Streams:
        return self.effort.streams

    @property
    def levels(self) -> Sequence[float]:
        return self.effort.levels

    def figure(self, basis: str, measure: str, level: float | None = None, part: str = TOTAL) -> Figure:
        return self.risk[risk_key(basis, part, measure, level)]

    def method(self, basis: str, measure: str, level: float | None = None, part: str = TOTAL) -> str:
        return self.risk.methods[risk_key(basis, part, measure, level)]


def risk_key(basis: str, part: str, measure: str, level: float | None) -> tuple[Any, ...]:
    return (basis, part, measure) if level is None else (basis, part, measure, level)
