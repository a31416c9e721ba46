"""A mixture: each draw comes from one of several copulas, chosen with fixed weights.

Spearman's rho is the weighted mean of the components'. Kendall's tau is not, because it compares two
draws, which may come from different components.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np
from scipy import special

from lossweave._arrays import Floats, floats
from lossweave.copulas.base import Copula, Streams
from lossweave.copulas.checks import number
from lossweave.copulas.numerics import concordance, normal_scores
from lossweave.errors import InputError

_CELLS = 400
_TAU_TOLERANCE = 3e-5


@dataclass(frozen=True)
class Mixture(Copula):
    family = "mixture"
    parameter_names = ("components", "weights")
    components: Sequence[Copula]
    weights: Sequence[float]

    def __post_init__(self) -> None:
        if np.ndim(np.asarray(self.weights, dtype=object)) != 1 or len(self.weights) != len(self.components):
            raise InputError(f"give a list of {len(self.components)} weights, one for each component.")
        weights = tuple(number(weight, "each weight of a mixture") for weight in self.weights)
        if abs(math.fsum(weights) - 1) > 1e-9 or min(weights) < 0:
            raise InputError(f"the weights of a mixture must be at least 0 and add up to 1, not {weights}.")
        if len({component.dimension for component in self.components}) > 1:
            raise InputError("the components of a mixture must all join the same number of lines.")
        object.__setattr__(self, "components", tuple(self.components))
        object.__setattr__(self, "weights", weights)

    @property
    def dimension(self) -> int:
        return self.components[0].dimension

    @property
    def accuracy(self) -> float:
        return max(part.accuracy for _, part in self._parts)

    def sample_logs(self, own: Streams, shared: np.random.Generator, size: int) -> Floats:
        chosen = np.searchsorted(np.cumsum([w for w, _ in self._parts])[:-1], shared.random(size), "right")
        logs = np.empty((len(own), size))
        for index, (_, part) in enumerate(self._parts):
            common, *streams = (rng.spawn(1)[0] for rng in (shared, *own))
            draws = np.flatnonzero(chosen == index)
            logs[:, draws] = part.sample_logs(streams, common, draws.size)
        return logs

    def excess_at(self, first: Floats, second: Floats) -> Floats:
        return floats(sum(weight * part.excess_at(first, second) for weight, part in self._parts))

    def cdf_at(self, scores: Floats) -> Floats:
        return floats(sum(weight * part.cdf_at(scores) for weight, part in self._parts))

    def log_pdf_at(self, scores: Floats) -> Floats:
        terms = [math.log(weight) + part.log_pdf_at(scores) for weight, part in self._parts]
        return floats(np.logaddexp.reduce(terms, axis=0))

    def kendall(self) -> float | None:
        taus = [part.kendall() for _, part in self._parts]
        if None in taus:
            return None
        within = sum(weight**2 * (tau or 0.0) for (weight, _), tau in zip(self._parts, taus, strict=True))
        fine, coarse = self._concordance_across(_CELLS), self._concordance_across(_CELLS // 2)
        correction = (fine - coarse) / 3
        return within + fine + correction if abs(correction) < _TAU_TOLERANCE else None

    def spearman(self) -> float:
        return sum(weight * part.spearman() for weight, part in self._parts)

    def corners(self) -> Floats:
        return floats(sum(weight * part.corners() for weight, part in self._parts))

    @property
    def _parts(self) -> list[tuple[float, Copula]]:
        return [(weight, part) for weight, part in zip(self.weights, self.components, strict=True) if weight]

    def _concordance_across(self, cells: int) -> float:
        """What two draws from different components add to tau, when each is spread over a grid's cell."""
        cuts = normal_scores(np.sin(np.linspace(0, np.pi / 2, cells + 1)) ** 2)
        product = np.outer(special.ndtr(cuts), special.ndtr(cuts))
        cdfs = [(weight, product + part.excess(cuts, cuts)) for weight, part in self._parts]
        return sum(2 * v * w * concordance(cdf, other) for (v, cdf), (w, other) in combinations(cdfs, 2))

    def _pair(self, i: int, j: int) -> Copula:
        return Mixture([component.pair(i, j) for component in self.components], self.weights)
