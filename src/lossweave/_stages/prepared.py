"""A model that is ready to aggregate."""

from dataclasses import dataclass

from lossweave._assembly.inputs import Inputs
from lossweave._findings import Findings
from lossweave._lazy import cached_property
from lossweave._model.load import Model
from lossweave._stages.calibrate import Calibrated, calibrate, solved
from lossweave._stages.check import check
from lossweave._stages.fit import Fitted
from lossweave._stages.measure import Measured


@dataclass(frozen=True, eq=False)
class Prepared:
    model: Model
    inputs: Inputs
    fitted: Fitted
    measured: Measured
    calibrated: Calibrated
    findings: Findings

    @cached_property
    def central(self) -> Calibrated:
        """The same model without parameter risk."""
        if not self.fitted.is_predictive:
            return self.calibrated
        fitted = self.fitted.central
        checked = check(self.inputs, fitted, self.measured)
        return calibrate(self.model, self.inputs, fitted, checked, solved(checked))
