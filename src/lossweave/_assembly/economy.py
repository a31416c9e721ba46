"""The drivers: their histories, their parameters, and the processes that the simulation draws."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from lossweave._arrays import Floats, floats
from lossweave._assembly.driver_ties import CountScores, tie_of
from lossweave._assembly.scenario_sets import about_several, check_horizons, scenario_driver, scenarios_of
from lossweave._findings import Findings
from lossweave._intake.labels import fold
from lossweave._intake.scenario_file import ScenarioFile
from lossweave._intake.series import TimeSeries, read_series
from lossweave._model.drivers import LAST, DriverSection
from lossweave._model.load import Model
from lossweave._model.messages import dotted
from lossweave.drivers import fit_gaussian_gaussian
from lossweave.drivers.base import Process, RateProcess
from lossweave.drivers.economy import Driver, Economy
from lossweave.drivers.fitting import SeriesFit
from lossweave.drivers.parameters import check_speeds, vector
from lossweave.errors import InputError, suggestion

_NOT_PARAMETERS = ("process", "series", "counts", "note")
_NOTICEABLE_CAPPING = 1e-3
_HIGH_VOLATILITY = 1.0
_SHORT_HISTORY = 20
"""In times of reversion, 1/speed. A fitted speed is too high by about 4 divided by the years."""


@dataclass(frozen=True, eq=False)
class Histories:
    by_driver: Mapping[str, TimeSeries]
    scenarios: Mapping[str, ScenarioFile] = field(default_factory=dict)

    @property
    def digests(self) -> dict[str, str]:
        past = {dotted(["drivers", name, "history"]): own.digest for name, own in self.by_driver.items()}
        return past | {dotted(["drivers", name, "file"]): own.digest for name, own in self.scenarios.items()}


def read_histories(model: Model) -> Histories:
    return Histories(
        {
            name: read_series(section.history, model.folder, section.series or [name])
            for name, section in model.file.drivers.items()
            if section.history
        },
        {name: scenarios_of(name, own, model.folder) for name, own in model.file.drivers.items() if own.file},
    )


def series_named(model: Model, place: str, given: str) -> str:
    """The series that a key elsewhere in the model file means, spelt as the economy spells it."""
    known = {fold(each): each for name, own in model.file.drivers.items() for each in own.series or [name]}
    if fold(given) not in known:
        hint = suggestion(given, known.values()) if known else "Add a [drivers.NAME] section."
        raise InputError(f"{place}: there is no driver series {given!r}. {hint}")
    return known[fold(given)]


def economy_of(model: Model, histories: Histories, scores: CountScores) -> tuple[Economy | None, Findings]:
    _check_names(model)
    drivers, found, resolved = [], [about_several(list(histories.scenarios))], {}
    for name, section in model.file.drivers.items():
        if file := histories.scenarios.get(name):
            check_horizons(model.file, name, file.scenarios)
            driver, resolved[name], about = scenario_driver(name, section, file)
            drivers.append(driver)
            found.append(about)
            continue
        place, series = dotted(["drivers", name]), tuple(section.series or [name])
        try:
            whole, fitted = _resolved(place, section, series, histories.by_driver.get(name))
            process = whole.built(len(series))
        except InputError as error:
            raise InputError(f"{place}: {error}") from None
        tie, tied = tie_of(f"{place}.counts", whole, series, process, scores)
        drivers.append(Driver(name, series, process, tie))
        found += [fitted, tied, Findings(warnings=tuple(_scale_warnings(place, whole, series, process)))]
        resolved[name] = whole.model_dump(exclude_none=True)
    if not drivers:
        return None, Findings()
    return Economy(tuple(drivers)), Findings.merged([*found, Findings(sections={"drivers": resolved})])


def _check_names(model: Model) -> None:
    seen = {""}
    for name, section in model.file.drivers.items():
        for series in section.series or [name]:
            if fold(series) in seen:
                raise InputError(
                    f"{dotted(['drivers', name])}: the series {series!r} needs a name that differs from the "
                    "others by more than case."
                )
            seen.add(fold(series))


def _resolved(
    place: str, section: DriverSection, series: tuple[str, ...], history: TimeSeries | None
) -> tuple[DriverSection, Findings]:
    """The section with every parameter and no file."""
    size, keys = len(series), section.model_dump(exclude_none=True, exclude={"history"})
    fit, fitted, warnings = None, [], list(history.warnings if history else ())
    if history:
        fitted = [key.replace("volatility", "std") for key in section.missing]
        fitted += ["correlation"] * (size > 1 and section.correlation is None)
        _check_what_is_fitted(section, fitted, size)
        if fitted:
            fit = fit_gaussian_gaussian(history.values, history.step)
            keys |= {key: _plain(fit.parameters[key]) for key in fitted}
            warnings += _fit_warnings(place, fit) if "reversion" in fitted else ()
        if section.start == LAST:
            keys["start"] = _plain(history.values[-1])
    rows = [
        {"part": "driver", "family": section.process, "source": "fitted" if key in fitted else "given"} | row
        for key in DriverSection.model_fields
        if key in keys and key not in _NOT_PARAMETERS
        for row in _entries(key, keys[key], fit.std_errors[key] if fit and key in fitted else None, series)
    ]
    if section.process == "mean_reverting" and "std" in keys:
        check_speeds("reversion", speeds := vector("reversion", keys["reversion"], size))
        keys["volatility"] = _plain(vector("std", keys.pop("std"), size, least=0.0) * np.sqrt(2 * speeds))
    return DriverSection.model_validate(keys), Findings({"marginals": rows}, tuple(warnings))


def _check_what_is_fitted(section: DriverSection, fitted: list[str], size: int) -> None:
    if not fitted and section.start != LAST:
        raise InputError("every parameter is given, so `history` has no effect. Remove it, or a parameter.")
    if size > 1 and "reversion" in fitted and not {"std", "correlation"} <= set(fitted):
        raise InputError(
            "a fitted `reversion` is reversible only with the fitted `std` and `correlation`. "
            "Remove those, or give one `reversion` for all series."
        )


def _plain(values: Floats) -> Any:
    return values.item() if values.size == 1 else values.tolist()


def _entries(key: str, value: Any, errors: Floats | None, series: Sequence[str]) -> Iterator[dict[str, Any]]:
    """A row of `marginals` for each series; for a matrix, for each pair, which names the other series."""
    size = len(series)
    is_matrix = size > 1 and (key == "correlation" or np.array(value, dtype=object).ndim == 2)
    for row, column in np.ndindex(size, size if is_matrix else 1):
        if key != "correlation" or row < column:
            entry = value[row] if isinstance(value, list) else value
            yield {
                "line": series[row],
                "parameter": f"{key}[{series[column]}]" if is_matrix else key,
                "value": entry[column] if isinstance(entry, list) else entry,
                "std_error": None if errors is None else float(errors.reshape(size, -1)[row, column]),
            }


def _fit_warnings(place: str, fit: SeriesFit) -> Iterator[str]:
    if fit.slowest_reversion * fit.years < _SHORT_HISTORY:
        yield (
            f"{place}: {fit.years:.3g} years are a short history for a reversion of "
            f"{fit.slowest_reversion:.2g} a year. Such a fit overstates the speed, by about "
            f"{4 / fit.years:.2g}, and understates the spread. Consider giving `reversion` and `std`."
        )
    if fit.asymmetry > 4:
        yield (
            f"{place}: in the history one series leads another (by {fit.asymmetry:.1f} standard errors). "
            "A reversible process cannot, so the fit leaves the lead out."
        )


def _scale_warnings(
    place: str, section: DriverSection, series: Sequence[str], process: Process
) -> Iterator[str]:
    if isinstance(process, RateProcess):
        for name, chance in zip(series, process.chance_beyond_cap(), strict=True):
            if chance > _NOTICEABLE_CAPPING:
                yield (
                    f"{place}: the rate {name!r} is beyond ±100% a year for {chance:.1%} of the time, and "
                    "its index then grows at that cap. Check that 3% is written as 0.03."
                )
        return
    for key in ("drift", "volatility", "start"):
        if (largest := np.abs(floats(getattr(section, key) or 0.0)).max()) >= _HIGH_VOLATILITY:
            yield f"{place}: `{key}` is {largest:.0%} a year. Check that 3% is written as 0.03."
