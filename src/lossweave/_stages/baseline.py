"""The run so far, from which the further analyses start."""

from collections.abc import Callable
from dataclasses import dataclass

from lossweave._evaluation import Evaluated
from lossweave._evaluation.company import CompanyResults
from lossweave._model.load import Model
from lossweave._stages.assess import Assessed
from lossweave._stages.prepared import Prepared


@dataclass(frozen=True, eq=False)
class Baseline(Evaluated):
    prepared: Prepared
    assessed: Assessed
    prepare: Callable[[Model], Prepared]
    """Reads, fits and calibrates a changed model."""
    company: Callable[[], CompanyResults]
    """Simulates the whole company when it is first called."""

    @property
    def model(self) -> Model:
        return self.prepared.model
