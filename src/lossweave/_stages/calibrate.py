"""Calibrate: the portfolio whose groups have their targets, and the treaties that follow it."""

from collections.abc import Mapping
from dataclasses import dataclass

from lossweave._arrays import Floats
from lossweave._assembly.company import about_company, insurer_of
from lossweave._assembly.inputs import Inputs
from lossweave._assembly.portfolio import position_of
from lossweave._assembly.standard_formula import segments_of
from lossweave._cache.recall import remembered
from lossweave._calibration.request import Request
from lossweave._delivery import Delivered, delivered
from lossweave._diagnostics.events import check_events
from lossweave._evaluation import Position
from lossweave._evaluation.company import Insurer
from lossweave._findings import Findings
from lossweave._model.load import Model
from lossweave._progress import announce
from lossweave._stages.check import Checked
from lossweave._stages.fit import Fitted


@dataclass(frozen=True, eq=False)
class Calibrated:
    insurer: Insurer
    requests: Mapping[str, Request]
    """By the name of the group, as is the next."""
    achieved: Mapping[str, Floats]
    findings: Findings

    @property
    def whole(self) -> Position:
        """With the reserves and assets."""
        return self.insurer.position

    @property
    def position(self) -> Position:
        return self.whole.of_claims


def solved(checked: Checked) -> dict[str, Delivered]:
    """Each group's model, by its name."""
    announce("Calibrating")
    for name, reasons in checked.impossible.items():
        raise checked.requests[name].refusal(list(reasons))
    outer = {name: request for name, request in checked.requests.items() if name not in checked.inner}
    found = remembered(
        "calibrate", lambda: outer, lambda: {name: delivered(own) for name, own in outer.items()}
    )
    return dict(checked.inner) | found


def calibrate(
    model: Model, inputs: Inputs, fitted: Fitted, checked: Checked, found: Mapping[str, Delivered]
) -> Calibrated:
    models = {name: own.solution.model for name, own in found.items()}
    position, around = position_of(model, inputs, fitted.tree(inputs, models))
    insurer = insurer_of(model, inputs, position)
    if model.file.company and model.file.company.standard_formula:
        segments_of(model, inputs)  # One that is missing need not wait for the results.
    findings = [
        *(own.findings for own in found.values()),
        check_events(position.portfolio, fitted.fits, fitted.events),
        around,
        Findings(warnings=tuple(about_company(model, inputs, insurer.sheet))),
    ]
    achieved = {name: own.solution.achieved for name, own in found.items()}
    return Calibrated(insurer, checked.requests, achieved, Findings.merged(findings))
