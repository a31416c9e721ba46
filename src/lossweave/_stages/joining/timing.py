"""What the model file says about when claims arrive."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from lossweave._dependence import Events
from lossweave._fitting.calendar import months_of_year
from lossweave._intake.labels import fold
from lossweave._model.copulas import copula_from, copula_table
from lossweave._model.dependence import GivenCopula
from lossweave._model.families import describe
from lossweave._model.load import Model
from lossweave._stages.fits.lines import Line
from lossweave.copulas import Copula
from lossweave.distributions import Amount
from lossweave.distributions.counts.poisson import Poisson
from lossweave.errors import InputError, suggestion
from lossweave.processes import Season


@dataclass(frozen=True, eq=False)
class Timing:
    first_month: int = 1
    blocks: int = 1
    waiting: Copula | None = None
    """Of all the lines' waiting times."""
    event_times: Copula | None = None
    delays: Mapping[str, Amount] = field(default_factory=dict)

    def season_of(self, line: Line) -> Season:
        return Season.flat() if line.season is None else Season(np.roll(line.season, 1 - self.first_month))

    def resolved(self, names: Sequence[str]) -> dict[str, Any]:
        """Keys for the section that joins the lines with these names."""
        if self.waiting is not None:
            return copula_table(self.waiting, names)
        keys = {
            "blocks": self.blocks > 1 and self.blocks,
            "times": self.event_times and copula_table(self.event_times, names),
            "delays": {name: describe(law) for name, law in self.delays.items()},
        }
        return {key: value for key, value in keys.items() if value}


def timing_of(model: Model, lines: Sequence[Line], events: Events | None) -> Timing:
    sections, names = model.file.dependence, [line.name for line in lines]
    hit = [names[row] for row in events.lines] if events else []
    if sections.waiting:
        _refuse_lines_without_waits(lines)
    return Timing(
        model.file.first_month or _month_after_window(lines),
        sections.counts.blocks if sections.counts else 1,
        _copula(sections.waiting, names, "dependence.waiting"),
        _copula(sections.events.times, hit, "dependence.events.times") if sections.events else None,
        _delays(sections.events.delays, hit) if sections.events else {},
    )


def _month_after_window(lines: Sequence[Line]) -> int:
    calendars = (line.history.calendar for line in lines if line.history)
    return next((int(months_of_year(calendar.coming_months)[0]) + 1 for calendar in calendars), 1)


def _copula(section: GivenCopula | None, names: Sequence[str], place: str) -> Copula | None:
    if section is None:
        return None
    if len(names) < 2:
        raise InputError(f"{place}: a copula needs two lines or more, and there are {len(names)}.")
    try:
        return copula_from(section.model_dump(), names)
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


def _delays(given: Mapping[str, Any], hit: Sequence[str]) -> dict[str, Amount]:
    known = {fold(name): name for name in hit}
    for name in (name for name in given if fold(name) not in known):
        raise InputError(f"dependence.events.delays: events hit no line {name!r}. {suggestion(name, hit)}")
    return {known[fold(name)]: choice.law for name, choice in given.items()}


def _refuse_lines_without_waits(lines: Sequence[Line]) -> None:
    for line in lines:
        if not (isinstance(line.waiting, Amount) or isinstance(line.frequency, Poisson)):
            raise InputError(
                f"dependence.waiting: line {line.name!r} has no independent waiting times to join. "
                'Give it frequency = "poisson", or a `waiting` family.'
            )
