"""The run so far, from which the further analyses start."""

from collections.abc import Callable
from dataclasses import dataclass

from lossweave._capital import Figure
from lossweave._model.load import Model
from lossweave._model.schema import TOTAL
from lossweave._stages.figures.aggregate import Aggregated
from lossweave._stages.figures.assess import Assessed
from lossweave._stages.joining.joint import Joint
from lossweave._stages.prepared import Prepared
from lossweave._streams import Streams
from lossweave._workers import Workers


@dataclass(frozen=True, eq=False)
class Baseline:
    prepared: Prepared
    aggregated: Aggregated
    assessed: Assessed
    workers: Workers
    prepare: Callable[[Model], Prepared]
    """Reads, fits and calibrates a changed model."""

    @property
    def model(self) -> Model:
        return self.prepared.model

    @property
    def joint(self) -> Joint:
        return self.prepared.calibrated.joint

    @property
    def streams(self) -> Streams:
        """Those of the run's own simulation."""
        settings = self.model.file.aggregation
        return Streams(settings.seed, settings.sampling == "sobol")

    def figure(self, basis: str, measure: str, level: float | None = None, line: str = TOTAL) -> Figure:
        """A row of the risk table."""
        (row,) = (
            row
            for row in self.assessed.findings.tables["risk"]
            if (row["basis"], row["line"], row["measure"], row["level"]) == (basis, line, measure, level)
        )
        return Figure(row["value"], row["lower"], row["upper"])
