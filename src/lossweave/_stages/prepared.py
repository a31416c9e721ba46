"""A model that is ready to aggregate."""

from dataclasses import dataclass

from lossweave._assembly.inputs import Inputs
from lossweave._findings import Findings
from lossweave._model.load import Model
from lossweave._stages.calibrate import Calibrated
from lossweave._stages.fit import Fitted


@dataclass(frozen=True, eq=False)
class Prepared:
    model: Model
    inputs: Inputs
    fitted: Fitted
    calibrated: Calibrated
    findings: Findings
