"""The programmes that have been tried, each evaluated once."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from lossweave._evaluation.company import Insurer
from lossweave._optimisation.choice import Aim
from lossweave._optimisation.figures import Appraisal, Figures
from lossweave._optimisation.search import Settings

_FRESH = 2**40
"""Added to the seed, for years that had no part in the choice."""


class Candidate(NamedTuple):
    name: str
    settings: Settings
    treaties: list[dict[str, Any]]
    """As a model file has them."""
    insurer: Insurer
    warnings: tuple[str, ...]

    @property
    def bought(self) -> str:
        """The same for programmes that differ only in what they do not buy."""
        cover, sheet = self.insurer.position.reserve_cover, self.insurer.sheet
        names = {own.name for own in (*self.insurer.position.treaties, *(cover.treaties if cover else ()))}
        writers = [[name for name in own.treaties if name in names] for own in sheet.reinsurers]
        return repr((self.insurer.position.programme, cover, writers))


@dataclass(frozen=True, eq=False)
class Study:
    appraisal: Appraisal
    aim: Aim
    _figures: dict[str, Figures] = field(default_factory=dict)

    def figures(self, candidates: Sequence[Candidate]) -> list[Figures]:
        keys = [own.bought for own in candidates]
        pairs = zip(keys, candidates, strict=True)
        if new := {key: own.insurer for key, own in pairs if key not in self._figures}:
            self._figures.update(zip(new, self.appraisal(list(new.values())), strict=True))
        return [self._figures[key] for key in keys]

    def best(self, candidates: Sequence[Candidate]) -> int | None:
        """The place of the first among equals; None if none meets the limits."""
        figures = self.figures(candidates)
        place = min(range(len(figures)), key=lambda own: self.aim.rank(figures[own]))
        return place if self.aim.allows(figures[place]) else None

    @property
    def afresh(self) -> "Study":
        streams = replace(self.appraisal.streams, seed=self.appraisal.streams.seed + _FRESH)
        return Study(replace(self.appraisal, streams=streams), self.aim)
