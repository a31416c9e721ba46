"""How far a yearly rate of growth may lie from the one that the model uses."""

import math
from dataclasses import dataclass

from scipy import special

UNPROVEN_RATES = 0.03
"""The standard deviation of rates that the claims are too few to prove. It keeps their draws credible."""


@dataclass(frozen=True)
class PlausibleRate:
    """Student's t law of the true continuous rate, less the one used."""

    centre: float
    error: float
    freedom: float = math.inf

    @classmethod
    def unproven(cls, estimate: float, error: float) -> "PlausibleRate":
        """For a rate that the model takes as 0: its estimate, drawn towards 0 as far as it is imprecise."""
        trust = UNPROVEN_RATES**2 / (UNPROVEN_RATES**2 + error**2)
        return cls(trust * estimate, math.sqrt(trust) * error)

    def at(self, score: float) -> float:
        """The value with this normal score."""
        if math.isfinite(self.freedom):
            score = float(special.stdtrit(self.freedom, float(special.ndtr(score))))
        return self.centre + self.error * score
