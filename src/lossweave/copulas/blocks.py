"""Groups of lines that each have a copula and are independent of one another."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from lossweave._arrays import Floats, floats
from lossweave._lazy import cached_property
from lossweave.copulas.base import Copula, Streams
from lossweave.copulas.delegate import PairDelegate
from lossweave.copulas.independence import Independence
from lossweave.errors import InputError


@dataclass(frozen=True)
class Blocks(PairDelegate):
    family = "blocks"
    parameter_names = ("blocks",)
    blocks: Sequence[tuple[Sequence[int], Copula]]
    """The lines of each block, and their copula. A line in no block is independent of all others."""
    dimension: int = 2

    def __post_init__(self) -> None:
        object.__setattr__(self, "blocks", tuple((tuple(lines), copula) for lines, copula in self.blocks))
        self._check_lines([line for lines, _ in self.blocks for line in lines])
        for lines, copula in self.blocks:
            if len(lines) != copula.dimension:
                raise InputError(f"a block of {len(lines)} lines has a copula of {copula.dimension}.")

    @property
    def accuracy(self) -> float:
        return max((copula.accuracy for _, copula in self.blocks), default=0.0)

    def sample_logs(self, own: Streams, shared: np.random.Generator, size: int) -> Floats:
        logs = np.empty((len(own), size))
        for (lines, copula), common in zip(self.blocks, shared.spawn(len(self.blocks)), strict=True):
            logs[list(lines)] = copula.sample_logs([own[line] for line in lines], common, size)
        for line in self._alone:
            logs[line] = Independence(1).sample_logs([own[line]], shared, size)[0]
        return logs

    def cdf_at(self, scores: Floats) -> Floats:
        factors = [copula.cdf_at(scores[:, list(lines)]) for lines, copula in self.blocks]
        return floats(special.ndtr(scores[:, self._alone]).prod(axis=1) * np.prod(factors, axis=0))

    def log_pdf_at(self, scores: Floats) -> Floats:
        terms = (copula.log_pdf_at(scores[:, list(lines)]) for lines, copula in self.blocks)
        return floats(sum(terms, start=np.zeros(len(scores))))

    @cached_property
    def _alone(self) -> list[int]:
        return sorted(set(range(self.dimension)).difference(*(lines for lines, _ in self.blocks)))

    @cached_property
    def _delegate(self) -> Copula:
        return self.pair(0, 1)

    def _pair(self, i: int, j: int) -> Copula:
        for lines, copula in self.blocks:
            if i in lines and j in lines:
                return copula.pair(lines.index(i), lines.index(j))
        return Independence()
