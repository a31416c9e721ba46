"""A mixture of extreme joint distributions, and of independence with the probability that is left.

Source for the extremes: Kreinin, Correlated Poisson Processes and Their Applications in Financial
Modeling, section 9.5. In each, some lines fall while the others rise, so that every pair is at one of its
Fréchet bounds. Correlations are linear in the mixture's probabilities.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.random import Generator

from lossweave._arrays import Bools, Floats, floats
from lossweave.count_models.base import ROUNDING, CountModel
from lossweave.count_models.extreme_joint import extreme_joint
from lossweave.count_models.given import Given
from lossweave.count_models.lines import Lines
from lossweave.count_models.subsets import MOST_LINES, best_subsets, nearest_combination
from lossweave.distributions.parameters import PROBABILITY
from lossweave.errors import InputError


class Extreme(NamedTuple):
    falling: tuple[int, ...]
    probability: float


@dataclass(frozen=True, eq=False)
class ExtremeMixture(CountModel):
    family = "extreme_mixture"
    reach = (
        "A mixture of extremes reaches the whole attainable range of two lines, and for more lines many "
        "matrices that a normal copula cannot, though not all that it can."
    )
    keys = ("extremes",)

    extremes: list[Extreme]

    @classmethod
    def _built(cls, given: Given, target: Floats | None) -> Self:
        if target is not None:
            return cls(given.lines, _nearest_extremes(given.lines, target))
        extremes = [
            Extreme(entry.members("falling"), entry.number("probability", PROBABILITY))
            for entry in given.tables("extremes", ("falling", "probability"))
        ]
        if (total := math.fsum(extreme.probability for extreme in extremes)) > 1 + ROUNDING:
            raise InputError(f"The probabilities of `extremes` must add up to at most 1, not {total:.10g}.")
        return cls(given.lines, extremes)

    def parameters(self) -> dict[str, Any]:
        return {
            "extremes": [
                {"falling": [self.lines.names[line] for line in falling], "probability": probability}
                for falling, probability in self.extremes
            ]
        }

    @property
    def _falling(self) -> Bools:
        """A row for each extreme, and a last one, of no meaning, for independence."""
        falling = np.zeros((len(self.extremes) + 1, len(self.lines)), dtype=bool)
        for row, extreme in enumerate(self.extremes):
            falling[row, list(extreme.falling)] = True
        return falling

    def _pair_parameters(self) -> Floats:
        """The probability that the two lines are comonotone, less that of their being countermonotone."""
        signs = 1.0 - 2 * self._falling[:-1]
        return floats((signs.T * [extreme.probability for extreme in self.extremes]) @ signs)

    def _covariances(self) -> Floats:
        least, greatest = _bounds(self.lines)
        either = math.fsum(extreme.probability for extreme in self.extremes)
        balance = self._pair_parameters()[self.lines.pairs]
        correlations = (either + balance) / 2 * greatest + (either - balance) / 2 * least
        return floats(self.lines.symmetric(correlations) * np.outer(self.lines.stds, self.lines.stds))

    def _draw(self, own: Sequence[Generator], shared: Generator, size: int) -> Iterator[Floats]:
        ends = np.cumsum([extreme.probability for extreme in self.extremes])
        chosen, common = np.searchsorted(ends, shared.random(size), side="right"), shared.random(size)
        for count, falling, rng in zip(self.lines.counts, self._falling.T, own, strict=True):
            joined = np.where(falling[chosen], common, 1 - common)
            yield count.isf(np.where(chosen < ends.size, joined, 1 - rng.random(size)))


def _bounds(lines: Lines) -> tuple[Floats, Floats]:
    """Each pair's least and greatest correlation."""

    def correlation(pair: list[int], direction: int) -> float:
        support, probabilities = extreme_joint([lines.counts[line] for line in pair], [1, direction])
        scores = (support - lines.means[pair, None]) / lines.stds[pair, None]
        return float((probabilities * scores[0] * scores[1]).sum())

    pairs = np.transpose(lines.pairs).tolist()
    return floats([correlation(pair, -1) for pair in pairs]), floats([correlation(pair, 1) for pair in pairs])


def _nearest_extremes(lines: Lines, target: Floats) -> list[Extreme]:
    """The point of least norm among mixtures of the misses, as a non-negative least-squares problem.

    The first line always rises, so the subset that holds it alone is free to stand for independence.
    """
    if len(lines) > MOST_LINES:
        raise InputError(
            f"The extreme_mixture model is calibrated to at most {MOST_LINES} lines, and there are "
            f"{len(lines)}. Use gaussian, or give `extremes`."
        )
    if len(lines) < 2:
        return []
    (first, second), (least, greatest), wanted = lines.pairs, _bounds(lines), lines.correlations(target)

    def columns(subsets: Bools) -> Floats:
        correlations = np.where(subsets[:, first] == subsets[:, second], greatest, least) * ~subsets[:, :1]
        return np.vstack([(correlations - wanted).T, np.ones(len(subsets))])

    def promising(residual: Floats) -> Bools:
        gain_if_opposed = lines.symmetric(residual[:-1] * (least - greatest))
        form = np.diag(gain_if_opposed.sum(axis=1)) - gain_if_opposed
        return np.pad(best_subsets(form[1:, 1:]), ((0, 0), (1, 0)))

    independence = np.eye(1, len(lines), dtype=bool)
    goal = np.append(np.zeros_like(wanted), 1.0)
    subsets, weights = nearest_combination(independence, columns, goal, promising)
    return [
        Extreme(tuple(np.flatnonzero(subset).tolist()), float(probability))
        for subset, probability in zip(subsets, weights / weights.sum(), strict=True)
        if not subset[0] and probability > 1e-13
    ]
