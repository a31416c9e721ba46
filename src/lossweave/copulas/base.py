"""What every copula offers."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import ClassVar

import numpy as np

from lossweave.arrays import Floats


class Copula(ABC):
    family: ClassVar[str]

    @abstractmethod
    def sample_tails(
        self, own: Sequence[np.random.Generator], shared: np.random.Generator, size: int
    ) -> Floats:
        """Draws of 1 - U, with a row for each line; never 0.

        Large losses come from values near 0, where floating point has digits to spare. Each line draws
        from its `own` generator, so that its draws do not depend on how many other lines there are.
        """

    @abstractmethod
    def excess(self, first: Floats, second: Floats) -> Floats:
        """C(u, v) - uv of the first two lines, on the grid of the u and v with these normal scores."""

    def kendall(self) -> float | None:
        """Kendall's tau of the first two lines without ties, where it has a closed form."""
        return None

    def spearman(self) -> float | None:
        """Spearman's rho of the first two lines without ties, where it has a closed form."""
        return None
