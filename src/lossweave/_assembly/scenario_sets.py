"""A driver whose paths come from a file of scenarios."""

import math
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from scipy import special

from lossweave._assembly.kept_scenarios import kept_scenarios, kept_source
from lossweave._dependence.estimation import Z95
from lossweave._findings import Findings, Row
from lossweave._intake.labels import counted
from lossweave._intake.scenario_file import ScenarioFile, read_scenarios
from lossweave._model.drivers import DriverSection
from lossweave._model.messages import dotted
from lossweave._model.schema import ModelFile
from lossweave._scipy import stats
from lossweave._wording import listed
from lossweave.drivers.economy import Driver
from lossweave.drivers.scenario_set import ScenarioSet
from lossweave.errors import InputError

_TAIL = 0.005
_NOTICEABLE_ERROR = 0.02


def scenarios_of(name: str, section: DriverSection, folder: Path) -> ScenarioFile:
    assert section.file is not None
    try:
        if section.file.digest:
            return ScenarioFile(kept_scenarios(section, folder), (), section.file.digest)
        return read_scenarios(section.file, folder, section.series or [name], section.kinds)
    except InputError as error:
        raise InputError(f"{dotted(['drivers', name, 'file'])}: {error}") from None


def check_horizons(file: ModelFile, name: str, scenarios: ScenarioSet) -> None:
    horizons = {
        "projection.years": file.projection.years if file.projection else 0,
        "ruin.horizons": max(file.ruin.horizons if file.ruin else (), default=0),
    }
    for key, years in horizons.items():
        if years > scenarios.years:
            raise InputError(
                f"{key}: the scenarios of {dotted(['drivers', name])} end with year {scenarios.years}, and "
                f"{years:g} years are asked for. Shorten the horizon, or give a longer file."
            )


def scenario_driver(
    name: str, section: DriverSection, file: ScenarioFile
) -> tuple[Driver, dict[str, Any], Findings]:
    """With its section of the resolved model."""
    series, scenarios = tuple(section.series or [name]), file.scenarios
    resolved = section.model_dump(exclude_none=True) | {"file": kept_source(scenarios)}
    found = Findings({"marginals": list(_moments(series, scenarios))}, file.warnings)
    about = Findings.merged([found, _sampling_error(dotted(["drivers", name]), scenarios)])
    return Driver(name, series, scenarios), resolved, about


def about_several(names: Sequence[str]) -> Findings:
    if len(names) < 2:
        return Findings()
    warning = (
        f"The scenarios of the drivers {listed(names)} are drawn independently. If they come from one run "
        "of a generator, put all their series in one driver."
    )
    return Findings(warnings=(warning,))


def _moments(series: Sequence[str], scenarios: ScenarioSet) -> Iterator[Row]:
    """Of the first year's return or year-end rate, so that a reader can see how the file was understood."""
    for name, values in zip(series, np.expm1(scenarios.values[:, 1]), strict=True):
        mean = float(np.average(values, weights=scenarios.weights))
        std = math.sqrt(np.average((values - mean) ** 2, weights=scenarios.weights))
        row = {"line": name, "part": "driver", "family": "scenarios", "source": "given", "std_error": None}
        yield from (row | {"parameter": key, "value": own} for key, own in (("mean", mean), ("std", std)))


def _sampling_error(place: str, scenarios: ScenarioSet) -> Findings:
    """The 95% interval of a normal variable's sample quantile, beside its distance from the mean."""
    if math.isinf(size := scenarios.effective_size(_TAIL)):
        return Findings(warnings=(f"{place}: all scenarios have the same first year, which adds no risk.",))
    score = -special.ndtri(_TAIL)
    error = Z95 * math.sqrt(_TAIL * (1 - _TAIL) / size) / stats.norm.pdf(score) / score
    count = scenarios.weights.size
    text = f"{place}: with {counted(count, 'scenario')}"
    text += f", whose weights make them worth {size:,.0f} in the tails" * (round(size) != count)
    if size * _TAIL < 1 - 1e-9:
        bias = 1 + special.ndtri(0.625 / (size + 0.25)) / score  # Blom's mean of the lowest.
        text += (
            f", none need be as bad as a 1-in-200 year. The worst is expected to fall {bias:.0%} short of a "
            "normal series' 1-in-200 move, and more with heavy tails."
        )
    else:
        text += (
            f", a series' 1-in-200 move has a sampling error of ±{error:.1%} (95%) if it is normal, and more "
            "with heavy tails."
        )
    text += " The run's intervals do not show this, and only more scenarios reduce it."
    return Findings(warnings=(text,)) if error > _NOTICEABLE_ERROR else Findings(notes=(text,))
