"""Copulas that are another copula under a name and parameters of their own."""

from abc import abstractmethod

import numpy as np

from lossweave._arrays import Floats
from lossweave.copulas.base import Copula, Streams


class PairDelegate(Copula):
    """Answers every question about the first two lines through another copula."""

    @property
    @abstractmethod
    def _delegate(self) -> Copula: ...

    def excess_at(self, first: Floats, second: Floats) -> Floats:
        return self._delegate.excess_at(first, second)

    def conditional_at(self, first: Floats, second: Floats) -> Floats:
        return self._delegate.conditional_at(first, second)

    def kendall(self) -> float | None:
        return self._delegate.kendall()

    def spearman(self) -> float:
        return self._delegate.spearman()

    def corners(self) -> Floats:
        return self._delegate.corners()


class Delegate(PairDelegate):
    """Answers every question through another copula of the same dimension."""

    def sample_tails(self, own: Streams, shared: np.random.Generator, size: int) -> Floats:
        return self._delegate.sample_tails(own, shared, size)

    def sample_logs(self, own: Streams, shared: np.random.Generator, size: int) -> Floats:
        return self._delegate.sample_logs(own, shared, size)

    def cdf_at(self, scores: Floats) -> Floats:
        return self._delegate.cdf_at(scores)

    def log_pdf_at(self, scores: Floats) -> Floats:
        return self._delegate.log_pdf_at(scores)
