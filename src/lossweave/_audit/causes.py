"""Why a fitted line changed between two runs: exposure, inflation, new claims, or another model."""

import datetime
import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
import pandas as pd

from lossweave._arrays import floats
from lossweave._audit.resolved import Place, Section, leaf_sections, name_of
from lossweave._audit.sides import Side
from lossweave._audit.stored import is_same
from lossweave._fitting import Calendar
from lossweave._fitting.calendar import calendar_years
from lossweave._lazy import cached_property
from lossweave._model.families import amount_choice, count_choice, describe
from lossweave._portfolio.growth import grown_count
from lossweave.errors import InputError

Stages = list[tuple[str, Section]]
"""Each cause, with the line as it is after that. The last is the second run's."""


def causes(a: Side, b: Side) -> dict[Place, Stages]:
    old, new, found = leaf_sections(a.model), leaf_sections(b.model), {}
    if not all("history" in own.run.tables for own in (a, b)):
        return {}
    digests = {own.run.manifest["inputs"].get("claims") for own in (a, b)}
    has_same_claims = len(digests) == 1 and a.run.manifest["window"] == b.run.manifest["window"]
    runs = [_Tables(own) for own in (a, b)]
    for place in (own for own in old if own in new and not is_same(old[own], new[own])):
        was, now = (_Fitted(own, name_of(place)) for own in runs)
        if was.is_fitted and now.is_fitted:
            with suppress(InputError):  # A law that cannot be scaled leaves the change in one step.
                found[place] = list(_stages(was, now, old[place], new[place], has_same_claims))
    return found


@dataclass(frozen=True, eq=False)
class _Tables:
    side: Side

    @cached_property
    def frames(self) -> dict[str, pd.DataFrame]:
        names = {"history", "adjustments", "marginals"} & set(self.side.run.tables)
        return {name: self.side.table(name) for name in names}

    @cached_property
    def calendar(self) -> Calendar:
        window = self.side.run.manifest["window"]
        start, end = (datetime.date.fromisoformat(window[key]) for key in ("start", "end"))
        return Calendar(start, end, monthly=True)


@dataclass(frozen=True, eq=False)
class _Fitted:
    run: _Tables
    name: str

    @property
    def is_fitted(self) -> bool:
        return bool(len(self._rows("history")) and (self._rows("marginals")["source"] == "fitted").any())

    def level(self, index: str, rate: str, past: Calendar) -> float:
        """Of the coming year beside that past window: by the index of this kind, or else by the rate."""
        if not len(rows := self._rows("adjustments")):
            return 1.0
        before, coming = calendar_years(past.months), calendar_years(self.run.calendar.coming_months)
        if len(given := rows[rows["kind"] == index].sort_values("period")):
            at = (np.interp(own, floats(given["period"]), floats(given["value"])) for own in (coming, before))
            return float(next(at).mean() / next(at).mean())
        return math.prod(
            (1 + own) ** (coming.mean() - before.mean()) for own in rows["value"][rows["kind"] == rate]
        )

    @property
    def mean_claim(self) -> float:
        """As observed, at the coming year's prices."""
        history = self._rows("history")
        return float(history["restated"].sum() / max(history["claims"].sum(), 1))

    def _rows(self, table: str) -> pd.DataFrame:
        frame = self.run.frames.get(table)
        return pd.DataFrame() if frame is None else frame[frame["line"] == self.name]


def _stages(
    was: _Fitted, now: _Fitted, old: Section, new: Section, has_same_claims: bool
) -> Iterator[tuple[str, Section]]:
    past, line = was.run.calendar, old
    volume, price = (
        now.level(*kinds, past) / was.level(*kinds, past)
        for kinds in (("exposure", ""), ("price_index", "inflation"))
    )
    stages = []
    if not math.isclose(volume, 1) and (grown := _with_volume(line, volume)) != line:
        stages.append(("exposure", line := grown))
    if not math.isclose(price, 1):
        stages.append(("inflation", line := _at_prices(line, price, lifts=True)))
    if _model_of(old) == _model_of(new) and not has_same_claims:
        stages.append(("new claims", new))
    elif _model_of(old) != _model_of(new) or not stages:
        if not has_same_claims:  # The old model, at the level that the claims now show.
            counts = {key: new[key] for key in ("frequency", "event_frequency") if key in old and key in new}
            stages.append(("new claims", _at_prices(line, now.mean_claim / was.mean_claim / price) | counts))
        stages.append(("change of model", new))
    yield from stages[:-1]
    yield stages[-1][0], new


def _model_of(section: Section) -> list[object]:
    """All that new claims alone do not change."""
    amount = section.get("severity") or section.get("total") or {}
    terms = [section.get(key) for key in ("threshold", "deductible", "limit", "indexed_by")]
    return [amount.get("family"), "parameter_risk" in section, "total" in section, *terms]


def _with_volume(section: Section, factor: float) -> Section:
    if "total" in section:
        return _at_prices(section, factor)
    for key in {"frequency", "event_frequency"} & section.keys():
        law = count_choice(section[key]).law
        assert law is not None
        return section | {key: describe(grown_count(law, factor, "the line"))}
    return section


def _at_prices(section: Section, factor: float, lifts: bool = False) -> Section:
    """If it `lifts`, higher prices bring more claims over the threshold."""
    key = "total" if "total" in section else "severity"
    law, threshold = amount_choice(section[key]).law, section.get("threshold", 0.0)
    assert law is not None
    scaled = section | {key: describe(law.scaled(factor))}
    more = float(law.sf(threshold / factor * (1 - 1e-9)) / law.sf(threshold * (1 - 1e-9))) if lifts else 1.0
    return scaled if more == 1 else _with_volume(scaled, more)
