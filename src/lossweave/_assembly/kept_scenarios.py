"""A file's scenarios as a run keeps them, in `economic_scenarios`. A resolved model has their digest."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, Self
from weakref import WeakValueDictionary

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from lossweave._model.drivers import DriverSection
from lossweave.drivers.scenario_set import ScenarioSet
from lossweave.errors import InputError

NAME = "economic_scenarios"
_AXES = ("series", "year", "scenario")
_held: WeakValueDictionary[str, ScenarioSet] = WeakValueDictionary()
"""For a stress or a step of a comparison, whose model has no folder."""


class ScenarioDigest(str):
    """It keeps its scenarios in memory for as long as a resolved model names them."""

    scenarios: ScenarioSet

    def __new__(cls, text: str, scenarios: ScenarioSet) -> Self:
        named = super().__new__(cls, text)
        named.scenarios = _held.setdefault(text, scenarios)
        return named

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (str(self), self.scenarios)

    def __deepcopy__(self, _: object) -> Self:
        return self


def kept_source(scenarios: ScenarioSet) -> dict[str, str]:
    return {"path": f"{NAME}.parquet", "digest": ScenarioDigest(scenarios.digest, scenarios)}


def kept_scenarios(section: DriverSection, folder: Path) -> ScenarioSet:
    assert section.file is not None
    digest, path = str(section.file.digest), folder / section.file.path
    if (found := _held.get(digest)) is None:
        try:
            with path.open("rb") as file:
                rows = pq.read_table(file, filters=[("digest", "=", digest)])
            shape = [np.unique(rows[own]).size for own in _AXES]
            values, weights = (rows[own].to_numpy().reshape(shape) for own in ("value", "weight"))
            found = ScenarioSet(values, section.kinds, weights[0, 0].copy())
        except (OSError, LookupError, ValueError, pa.ArrowException):
            found = None
    if found is None or (found.digest, found.kinds) != (digest, section.kinds):
        raise InputError(
            f"{path} does not hold the scenarios {digest} with this `kind`. Keep the run's files together "
            "and unchanged; for other scenarios, give a `file` without a `digest`."
        )
    return _held.setdefault(digest, found)


def scenarios_in(model: Mapping[str, Any], folder: Path) -> list[ScenarioSet]:
    """Of a resolved model, and of its stresses."""
    if model.get("process") == "scenarios":
        return [kept_scenarios(DriverSection.model_validate(model), folder)]
    found = (
        own for part in model.values() if isinstance(part, Mapping) for own in scenarios_in(part, folder)
    )
    return list({own.digest: own for own in found}.values())


def scenario_columns(sets: list[ScenarioSet]) -> Iterator[dict[str, Any]]:
    """A part for each series. Series and scenarios are numbered from 1."""
    for own in sets:
        years, scenarios = np.indices(own.given.shape[1:]).reshape(2, -1)
        for series, values in enumerate(own.given, 1):
            yield {
                "digest": pa.repeat(own.digest, years.size),
                "series": np.full(years.size, series),
                "year": years,
                "scenario": scenarios + 1,
                "value": values.ravel(),
                "weight": own.weights[scenarios],
            }
