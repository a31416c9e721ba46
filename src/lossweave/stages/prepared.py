"""A model that is ready to aggregate."""

from dataclasses import dataclass

from lossweave.model.load import Model
from lossweave.stages.calibrate import Calibrated
from lossweave.stages.findings import Findings
from lossweave.stages.fit import Fitted
from lossweave.stages.read import Inputs


@dataclass(frozen=True, eq=False)
class Prepared:
    model: Model
    inputs: Inputs
    fitted: Fitted
    calibrated: Calibrated
    findings: Findings
