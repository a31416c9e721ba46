"""Where the dependence acts, between which lines, and the matrices that the model file gives for it."""

import hashlib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from lossweave._arrays import Floats, floats
from lossweave._intake import Claims, read_matrix
from lossweave._intake.labels import fold
from lossweave._model.dependence import AUTO, CountDependence, Dependence, EventDependence, On
from lossweave._model.load import Model
from lossweave._model.messages import dotted
from lossweave._stages.findings import listed
from lossweave.copulas import COPULAS
from lossweave.copulas.elliptical import EllipticalCopula
from lossweave.copulas.one_parameter import OneParameterCopula
from lossweave.count_models import COUNT_MODELS
from lossweave.errors import InputError, suggestion

_OFTEN_LATE = 0.25


@dataclass(frozen=True, eq=False)
class Plan:
    on: On
    section: Dependence
    rows: Sequence[int] = ()
    """The lines that the dependence joins, by their places in the book."""
    target: Floats | None = None
    """One number leaves the diagonal NaN."""
    parameters: Mapping[str, Any] = field(default_factory=dict)
    digests: Mapping[str, str] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()

    @property
    def place(self) -> str:
        return f"dependence.{self.on}"

    @property
    def blocks(self) -> int:
        return self.section.blocks if isinstance(self.section, CountDependence) else 1

    @property
    def is_left_to_solve(self) -> bool:
        """Whether the model has a parameter that a target, or the claims, must settle."""
        model = self.section.model
        if model in COUNT_MODELS:
            return COUNT_MODELS[model].keys[0] not in self.parameters
        if model == AUTO or issubclass(COPULAS[model], EllipticalCopula):
            return "rho" not in self.parameters
        if issubclass(COPULAS[model], OneParameterCopula):
            return not self.parameters.keys() & {"theta", "comonotone", "countermonotone"}
        return model == "vine" and not self.parameters


def where_it_acts(model: Model, claims: Claims | None, shares_events: bool) -> tuple[On, Dependence] | None:
    """As the model file says; else on events where the claims share any, else on totals."""
    if (chosen := model.file.dependence.chosen()) or claims is None or model.file.dependence.waiting:
        return chosen
    observed = {fold(line.name) for line in claims.lines}
    apart = any(
        line.frequency or line.total for name, line in model.file.lines.items() if fold(name) in observed
    )
    return ("events", EventDependence()) if shares_events and not apart else ("totals", Dependence())


def event_line_names(model: Model, section: EventDependence, claims: Claims | None) -> set[str]:
    """Folded."""
    if section.hits is not None:
        return {fold(name) for hit in section.hits for name in hit.lines}
    if claims is not None:
        return {fold(line.name) for line in claims.lines}
    return {
        fold(name)
        for name, line in model.file.lines.items()
        if line.severity and not line.describes_more_than_a_claim
    }


def plan_dependence(
    model: Model, on: On, section: Dependence, names: list[str], claims: Claims | None
) -> Plan:
    rows = list(range(len(names)))
    if isinstance(section, EventDependence):
        hit = event_line_names(model, section, claims)
        for unknown in sorted(hit - set(map(fold, names))):
            raise InputError(
                f"dependence.events.hits: there is no line {unknown!r}. {suggestion(unknown, names)}"
            )
        rows = [row for row in rows if fold(names[row]) in hit]
    joined, digests, warnings = [names[row] for row in rows], dict[str, str](), []

    def matrix(given: object, key: str) -> Floats:
        place = f"dependence.{on}.{key}"
        if isinstance(given, str):
            try:
                found = read_matrix(model.folder / given, joined)
            except InputError as error:
                raise InputError(f"{place} (text in quotes names a file): {error}") from None
            digests[place] = hashlib.sha256((model.folder / given).read_bytes()).hexdigest()
            return _symmetric(found, place, joined)
        if isinstance(given, list) and len(joined) > 2 and len(model.file.lines) < len(names):
            warnings.append(f"The matrix's rows are taken to be in the order {listed(joined)}.")
        return matrix_of(given, place, joined)

    if len(joined) < 2 and (section.matrix is not None or section.parameters):
        raise InputError(f"dependence.{on}: dependence needs two lines or more, and there are {len(joined)}.")
    target = None if section.matrix is None else matrix(section.matrix, "matrix")
    parameters = dict(section.parameters)
    if "rho" in parameters and section.model in (AUTO, "gaussian", "t"):
        rho = matrix(parameters["rho"], "parameters.rho")
        parameters["rho"] = np.where(np.isnan(rho), 1.0, rho).tolist()
    return Plan(on, section, rows, target, parameters, digests, (*warnings, *_long_delays(section)))


def _long_delays(section: Dependence) -> Iterator[str]:
    for name, delay in section.delays.items() if isinstance(section, EventDependence) else ():
        if delay.law and (late := float(delay.law.sf(1 - 1e-9))) > _OFTEN_LATE:
            yield (
                f"{dotted(['dependence', 'events', 'delays', name])}: {late:.0%} of the delays are a year or "
                "more, and wrap round the year's end. Delays are in years: write 7 days as 0.019."
            )


def matrix_of(given: object, place: str, names: list[str]) -> Floats:
    """From rows of numbers, or from one number, which leaves the diagonal NaN."""
    size, cells = len(names), np.array(given, dtype=object)
    numeric = all(type(cell) in (int, float) and np.isfinite(cell) for cell in cells.flat)
    if not numeric or cells.shape not in ((), (size, size)):
        raise InputError(
            f"{place}: give one number, or {size} rows of {size} numbers in the order {listed(names)}."
        )
    return (
        _symmetric(floats(cells), place, names)
        if cells.shape
        else np.where(np.eye(size, dtype=bool), np.nan, floats(cells))
    )


def _symmetric(matrix: Floats, place: str, names: list[str]) -> Floats:
    for i, j in np.argwhere(np.abs(matrix - matrix.T) > 1e-9)[:1]:
        raise InputError(
            f"{place} is not symmetric: entry ({i + 1}, {j + 1}), for {names[i]!r} and {names[j]!r}, is "
            f"{matrix[i, j]:g}, but entry ({j + 1}, {i + 1}) is {matrix[j, i]:g}. Make them equal."
        )
    return floats((matrix + matrix.T) / 2)
