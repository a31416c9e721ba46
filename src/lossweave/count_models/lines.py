"""The lines that a count model joins: those whose count is not constant."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from lossweave._arrays import Floats, Ints, floats
from lossweave._lazy import cached_property
from lossweave.distributions import Count
from lossweave.errors import InadmissibleError


@dataclass(frozen=True, eq=False)
class Lines:
    """Everything but `all_counts` and `all_names` is about the varying lines only, in their order."""

    all_counts: tuple[Count, ...]
    all_names: tuple[str, ...]

    @cached_property
    def places(self) -> list[int]:
        """Where each varying line stands among all lines."""
        return [place for place, count in enumerate(self.all_counts) if count.moments().variance > 0]

    def __len__(self) -> int:
        return len(self.places)

    @cached_property
    def counts(self) -> list[Count]:
        return [self.all_counts[place] for place in self.places]

    @cached_property
    def names(self) -> list[str]:
        return [self.all_names[place] for place in self.places]

    @cached_property
    def means(self) -> Floats:
        return floats([count.moments().mean for count in self.counts])

    @cached_property
    def stds(self) -> Floats:
        return floats([count.moments().std for count in self.counts])

    @cached_property
    def pairs(self) -> tuple[Ints, Ints]:
        """The index of a matrix's entries above the diagonal."""
        first, second = np.triu_indices(len(self), 1)
        return first, second

    def selected(self, matrix: Floats) -> Floats:
        """The varying lines' part of a matrix over all lines."""
        return matrix[np.ix_(self.places, self.places)]

    def embedded(self, matrix: Floats | float, elsewhere: float = 0.0) -> Floats:
        """A matrix over all lines from one over the varying lines."""
        full = np.full((len(self.all_counts),) * 2, elsewhere)
        full[np.ix_(self.places, self.places)] = matrix
        return full

    def symmetric(self, pair_values: Floats) -> Floats:
        matrix = np.zeros((len(self), len(self)))
        matrix[self.pairs] = pair_values
        return matrix + matrix.T

    def correlations(self, covariance: Floats) -> Floats:
        """Each pair's correlation."""
        return floats((covariance / np.outer(self.stds, self.stds))[self.pairs])

    def nearest_multiple(self, unit: Floats, target: Floats) -> float:
        """The multiple of the covariances `unit` whose correlations are nearest to the target's."""
        direction = self.correlations(unit)
        length = float(direction @ direction)
        return float(direction @ self.correlations(target)) / length if length else 0.0

    def require(self, fits: Callable[[Count], bool], model: str, needs: str, instead: str) -> None:
        """Refuse the first line that the model cannot have."""
        for name, count in zip(self.names, self.counts, strict=True):
            if not fits(count):
                raise InadmissibleError(
                    f"The {model} model cannot have the {count.family} count of line {name!r}: it needs "
                    f"{needs}. Use {instead}."
                )
