"""The order of the stages. The Prefect flow and the direct run differ only in what they pass as stages."""

from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import pandas as pd
from threadpoolctl import threadpool_limits

from lossweave.model.load import Model
from lossweave.stages.aggregate import Aggregated, aggregate
from lossweave.stages.assess import Assessed, assess
from lossweave.stages.backtest import backtest
from lossweave.stages.baseline import Baseline
from lossweave.stages.bootstrap import bootstrap
from lossweave.stages.calibrate import Calibrated, calibrate
from lossweave.stages.check import Checked, check
from lossweave.stages.findings import Findings
from lossweave.stages.fit import Fitted, fit
from lossweave.stages.measure import Measured, measure
from lossweave.stages.prepared import Prepared
from lossweave.stages.project import project
from lossweave.stages.read import Inputs, read
from lossweave.stages.ruin import ruin
from lossweave.stages.store import store
from lossweave.stages.stress import stress
from lossweave.store.folders import default_folder, refuse_to_destroy, staged
from lossweave.store.run import Run, load_run
from lossweave.workers import Workers


def _one_blas_thread() -> AbstractContextManager[object]:
    """With more, the last digits of a sum would depend on how many cores the machine has."""
    limited: AbstractContextManager[object] = threadpool_limits(1, user_api="blas")
    return limited


@dataclass(frozen=True, kw_only=True)
class Pipeline:
    read: Callable[[Model, pd.DataFrame | None], Inputs] = read
    fit: Callable[[Model, Inputs], Fitted] = fit
    measure: Callable[[Inputs, Fitted], Measured] = measure
    check: Callable[[Inputs, Fitted, Measured], Checked] = check
    calibrate: Callable[[Model, Inputs, Fitted, Checked], Calibrated] = calibrate
    aggregate: Callable[[Model, Calibrated, Path, int], Aggregated] = aggregate
    assess: Callable[[Model, Calibrated, Aggregated, int], Assessed] = assess
    stress: Callable[[Baseline], Findings] = stress
    bootstrap: Callable[[Baseline], Findings] = bootstrap
    backtest: Callable[[Baseline], Findings] = backtest
    ruin: Callable[[Baseline], Findings] = ruin
    project: Callable[[Baseline], Findings] = project
    store: Callable[[Path, Prepared, Aggregated, Assessed, Findings], None] = store
    report: Callable[[Path], Path]

    def prepare(self, model: Model, claims: pd.DataFrame | None = None) -> Prepared:
        with _one_blas_thread():
            inputs = self.read(model, claims)
            fitted = self.fit(model, inputs)
            measured = self.measure(inputs, fitted)
            checked = self.check(inputs, fitted, measured)
            calibrated = self.calibrate(model, inputs, fitted, checked)
        findings = Findings.merged(
            stage.findings for stage in (inputs, fitted, measured, checked, calibrated)
        )
        return Prepared(model, inputs, fitted, calibrated, findings)

    def run(self, model: Model, out: Path | None, claims: pd.DataFrame | None, workers: int) -> Run:
        folder = out or default_folder(model.name)
        refuse_to_destroy(folder)
        prepared = self.prepare(model, claims)
        with staged(folder) as scratch, _one_blas_thread():
            aggregated = self.aggregate(model, prepared.calibrated, scratch, workers)
            assessed = self.assess(model, prepared.calibrated, aggregated, workers)
            again = partial(Pipeline(report=self.report).prepare, claims=claims)
            baseline = Baseline(prepared, aggregated, assessed, Workers(workers), again)
            analyses = (self.stress, self.bootstrap, self.backtest, self.ruin, self.project)
            found = Findings.merged(analysis(baseline) for analysis in analyses)
            self.store(scratch, prepared, aggregated, assessed, found)
            self.report(scratch)
        return load_run(folder)
