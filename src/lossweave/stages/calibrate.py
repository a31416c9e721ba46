"""Calibrate: the copula's parameters at which the fitted lines have the target dependence."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from lossweave.arrays import Floats
from lossweave.copulas import Copula, EllipticalCopula, Gaussian, Independence, Student
from lossweave.dependence import TITLES, conflicting_rows, is_positive_semidefinite, nearest_correlation
from lossweave.errors import InadmissibleError, InputError
from lossweave.stages.check import Checked, Request, check_correlations, is_attainable
from lossweave.stages.findings import Findings, listed
from lossweave.stages.progress import announce
from lossweave.stages.read import Inputs

ACCURACY = 2e-3
"""What the calculation of an achieved value may be off by, at the worst."""
_USUAL_DF = 4.0


@dataclass(frozen=True, eq=False)
class Calibrated:
    copula: Copula
    request: Request | None
    achieved: Floats | None
    findings: Findings

    def resolved(self) -> dict[str, Any]:
        """The section of a model file that gives this dependence without any data."""
        if self.request is None or self.achieved is None or not isinstance(self.copula, EllipticalCopula):
            return {}
        parameters: dict[str, Any] = {"rho": self.copula.rho.tolist()}
        if isinstance(self.copula, Student):
            parameters["df"] = self.copula.df
        section = {"model": self.copula.family, "measure": self.request.measure, "parameters": parameters}
        note = {"note": self.request.section.note} if self.request.section.note else {}
        return {self.request.on: section | note}


def calibrate(inputs: Inputs, checked: Checked) -> Calibrated:
    request = checked.request
    if request is None:
        return Calibrated(Independence(), None, None, Findings())
    warnings = []
    if request.section.model == "t" and request.section.parameters.df is None:
        warnings.append(
            f"The t copula has {_USUAL_DF:g} degrees of freedom. Set others with parameters = {{ df = 8 }}."
        )

    given = inputs.latent
    copula = _copula(request, _solved(request) if given is None else _checked(given, request))
    achieved = np.eye(len(request.names))
    for (i, j), pair in request.pairs.items():
        achieved[i, j] = achieved[j, i] = pair.under(copula.pair_with(copula.rho[i, j]))
    target = achieved if request.target is None else request.target
    missed = [
        (i, j)
        for (i, j), pair in request.pairs.items()
        if abs(achieved[i, j] - target[i, j]) > 1e-5 * pair.unit
    ]
    if given is not None:
        _refuse_contradiction(request, target, achieved)
    elif missed:
        warnings.append(_repair_warning(request, target, achieved, missed))
    tables = _tables(request, copula, target, achieved, missed if given is None else [])
    return Calibrated(copula, request, achieved, Findings(tables, tuple(warnings)))


def _copula(request: Request, rho: Floats) -> EllipticalCopula:
    return (
        Student(rho, request.section.parameters.df or _USUAL_DF)
        if request.section.model == "t"
        else Gaussian(rho)
    )


def _solved(request: Request) -> Floats:
    assert request.target is not None
    latent = np.eye(len(request.names))
    family = _copula(request, latent)
    for done, ((i, j), pair) in enumerate(request.pairs.items()):
        announce("Calibrating pairs", done, len(request.pairs))
        latent[i, j] = latent[j, i] = pair.latent_correlation(family, request.target[i, j])
    if is_positive_semidefinite(latent):
        return latent
    if request.may_repair:
        return nearest_correlation(latent)
    lines = listed(request.names[row] for row in conflicting_rows(latent))
    reason = (
        f"The {family.family} copula cannot reach these values of {TITLES[request.measure]} among {lines}: "
        "each "
        "pair can be reached, but the latent correlations that it takes are not positive semi-definite."
    )
    raise request.refusal([reason])


def _checked(given: Floats, request: Request) -> Floats:
    place = f"dependence.{request.on}.parameters.rho"
    check_correlations(given, place)
    latent = np.where(np.eye(len(given), dtype=bool), 1.0, given)
    if not is_positive_semidefinite(latent):
        lines = listed(request.names[row] for row in conflicting_rows(latent))
        raise InadmissibleError(f"{place} is not positive semi-definite among {lines}. Weaken those entries.")
    return latent


def _refuse_contradiction(request: Request, target: Floats, achieved: Floats) -> None:
    for (i, j), pair in request.pairs.items():
        if abs(achieved[i, j] - target[i, j]) > ACCURACY * pair.unit:
            raise InputError(
                f"dependence.{request.on}: `rho` gives {request.names[i]!r} and {request.names[j]!r} a "
                f"{TITLES[request.measure]} of {achieved[i, j]:.4f}, but `matrix` asks for "
                f"{target[i, j]:.4g}. "
                "Remove one of the two."
            )


def _repair_warning(request: Request, target: Floats, achieved: Floats, missed: list[tuple[int, int]]) -> str:
    i, j = max(missed, key=lambda pair: abs(achieved[pair] - target[pair]))
    return (
        f"The {'estimated' if request.is_estimated else 'given'} dependence is out of reach and was "
        "repaired: "
        f"{len(missed)} of {len(request.pairs)} pairs moved, most of all {request.names[i]!r} and "
        f"{request.names[j]!r}, from {target[i, j]:.3f} to {achieved[i, j]:.3f}. The admissibility table "
        "has each change."
    )


def _tables(
    request: Request,
    copula: EllipticalCopula,
    target: Floats,
    achieved: Floats,
    repaired: list[tuple[int, int]],
) -> dict[str, list[dict[str, Any]]]:
    admissibility, calibration = [], []
    for (i, j), pair in request.pairs.items():
        names = {"line_a": request.names[i], "line_b": request.names[j]}
        shared = {"on": request.on, **names, "measure": request.measure}
        used = achieved[i, j] if (i, j) in repaired else target[i, j]
        bounds = dict(zip(("lower", "upper"), pair.attainable, strict=True))
        admissible = is_attainable(pair, target[i, j])
        admissibility.append(
            shared | bounds | {"target": target[i, j], "admissible": admissible, "used": used}
        )
        result = {"target": used, "achieved": achieved[i, j], "parameter": copula.rho[i, j]}
        calibration.append(shared | {"model": copula.family} | result)
    return {"admissibility": admissibility, "calibration": calibration}
