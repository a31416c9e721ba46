"""What is asked of an annual loss, whether its distribution is computed or simulated."""

from collections.abc import Sequence
from typing import Protocol

import numpy as np
from scipy import special

from lossweave._arrays import Floats
from lossweave._capital.distortion import Distortion
from lossweave._capital.figure import Figure

CURVE_LEVELS = special.ndtr(np.linspace(-3.7, 4.75, 339))


class Measures(Protocol):
    @property
    def method(self) -> str: ...

    def years_at(self, level: float) -> float:
        """From how many simulated years its quantile comes. Infinite if it is computed."""

    def mean(self) -> Figure: ...

    def std(self) -> Figure: ...

    def skewness(self) -> Figure: ...

    def var(self, level: float) -> Figure: ...

    def tvar(self, level: float) -> Figure: ...

    def quantile(self, level: float) -> Figure:
        """VaR, as accurately as it can be had at no cost."""

    def stop_loss(self, retention: float) -> Figure:
        """The mean excess over the retention."""

    def distorted(self, distortion: Distortion) -> Figure: ...

    def curve(self, levels: Sequence[float]) -> tuple[Floats, Floats]:
        """Losses and their distribution function, at these levels among others."""
