"""A model that is ready to aggregate."""

from dataclasses import dataclass

from lossweave._model.load import Model
from lossweave._stages.findings import Findings
from lossweave._stages.fits.fit import Fitted
from lossweave._stages.joining.calibrate import Calibrated
from lossweave._stages.read import Inputs


@dataclass(frozen=True, eq=False)
class Prepared:
    model: Model
    inputs: Inputs
    fitted: Fitted
    calibrated: Calibrated
    findings: Findings
