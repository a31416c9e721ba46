"""The candidates, as a search proposes them."""

import json
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

from lossweave._optimisation.search import Rank, Settings
from lossweave._optimisation.study import Candidate, Study
from lossweave.errors import InputError


@dataclass(frozen=True, eq=False)
class Field:
    make: Callable[[Settings], Candidate]
    study: Study
    candidates: list[Candidate]
    """The model's own is the first."""
    _by_settings: dict[str, Candidate | InputError] = field(default_factory=dict)

    def ranked(self, proposed: list[Settings]) -> list[Rank]:
        found = [self._entered(own) for own in proposed]
        self.study.figures(self.candidates)
        return [
            None if isinstance(own, InputError) else self.study.aim.rank(*self.study.figures([own]))
            for own in found
        ]

    def about_refusals(self) -> Iterator[str]:
        refused = [
            f"with {key}, {own}" for key, own in self._by_settings.items() if isinstance(own, InputError)
        ]
        if len(refused) == len(self._by_settings):
            raise InputError(f"optimisation.vary: no setting makes a programme. For one, {refused[0]}")
        if refused:
            yield (
                f"{len(refused):,} of {len(self._by_settings):,} settings make no programme, and are left "
                f"out. For one, {refused[0]}"
            )

    def _entered(self, settings: Settings) -> Candidate | InputError:
        if (key := json.dumps(settings, ensure_ascii=False, default=str)) not in self._by_settings:
            try:
                self._by_settings[key] = self._candidate(settings)
            except InputError as error:
                self._by_settings[key] = error
        return self._by_settings[key]

    def _candidate(self, settings: Settings) -> Candidate:
        own, current = self.make(settings), self.candidates[0]
        if settings == current.settings:
            return current
        taken = {each.name for each in self.candidates}
        name = next(name for number in range(1, len(taken) + 2) if (name := f"option {number}") not in taken)
        self.candidates.append(own := own._replace(name=name))
        return own
