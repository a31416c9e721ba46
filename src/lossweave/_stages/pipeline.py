"""The order of the stages. The Prefect flow and the direct run differ only in what they pass as stages."""

import os
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any

import pandas as pd

from lossweave._assembly.inputs import Inputs
from lossweave._blas import one_blas_thread
from lossweave._evaluation import Results
from lossweave._findings import Findings
from lossweave._model.load import Model
from lossweave._retries import retrying
from lossweave._stages import reuse
from lossweave._stages.aggregate import aggregate, effort_of
from lossweave._stages.assess import Assessed, assess
from lossweave._stages.backtest import backtest
from lossweave._stages.baseline import Baseline
from lossweave._stages.bootstrap import bootstrap
from lossweave._stages.calibrate import Calibrated, calibrate
from lossweave._stages.check import Checked, check
from lossweave._stages.earlier import Earlier, earlier_run
from lossweave._stages.fit import Fitted, fit
from lossweave._stages.measure import Measured, measure
from lossweave._stages.plots import plots
from lossweave._stages.prepared import Prepared
from lossweave._stages.project import project
from lossweave._stages.read import read
from lossweave._stages.ruin import ruin
from lossweave._stages.store import store
from lossweave._stages.stress import stress
from lossweave._stages.stress_named import check_stresses
from lossweave._store.folders import (
    default_folder,
    point_to_latest,
    refuse_inside_run,
    refuse_to_destroy,
    staged,
)
from lossweave._store.run import Run, failed_gates, load_run
from lossweave._workers import Workers
from lossweave.errors import GateError, InputError

Analysis = Callable[[Baseline], Findings]

PREPARING = ("read", "fit", "measure", "check", "calibrate")


def thread_count(workers: int | None) -> int:
    if workers is not None and workers < 1:
        raise InputError(f"workers must be 1 or more, not {workers}.")
    return workers or os.cpu_count() or 1


def _no_report(folder: Path) -> None:
    return None


def _prepare_variant(claims: pd.DataFrame | None, model: Model) -> Prepared:
    return Pipeline().prepare(model, claims if model.file.data else None)


@dataclass(frozen=True, kw_only=True)
class Pipeline:
    read: Callable[[Model, pd.DataFrame | None], Inputs] = retrying(read)
    fit: Callable[[Model, Inputs], Fitted] = reuse.reusing(fit, reuse.of_fit)
    measure: Callable[[Inputs, Fitted], Measured] = reuse.reusing(measure, reuse.of_measure)
    check: Callable[[Inputs, Fitted, Measured], Checked] = reuse.reusing(check, reuse.of_check)
    calibrate: Callable[[Model, Inputs, Fitted, Checked], Calibrated] = calibrate
    aggregate: Callable[[Model, Calibrated, Path, Workers], Results] = retrying(aggregate)
    assess: Callable[[Model, Calibrated, Results, Workers], Assessed] = reuse.reusing(assess, reuse.of_assess)
    stress: Analysis = retrying(reuse.analysis(stress, "sensitivity"))
    bootstrap: Analysis = reuse.analysis(bootstrap, "uncertainty", is_unasked=True)
    backtest: Analysis = backtest
    ruin: Analysis = reuse.analysis(ruin, "ruin")
    project: Analysis = reuse.analysis(project, "projection")
    plots: Analysis = plots
    store: Callable[[Path, Baseline, Findings, Earlier | None], None] = retrying(store)
    report: Callable[[Path], object] = _no_report

    def findings_until(self, stage: str, model: Model, claims: pd.DataFrame | None) -> Findings:
        """Of the stages in `PREPARING` as far as this one."""
        with one_blas_thread():
            done = islice(self._preparing(model, claims), PREPARING.index(stage) + 1)
            return Findings.merged(own.findings for own in done)

    def prepare(self, model: Model, claims: pd.DataFrame | None = None) -> Prepared:
        with one_blas_thread():
            inputs, fitted, measured, _, calibrated = done = list(self._preparing(model, claims))
        return Prepared(
            model, inputs, fitted, measured, calibrated, Findings.merged(own.findings for own in done)
        )

    def run(self, model: Model, out: Path | None, claims: pd.DataFrame | None, workers: Workers) -> Run:
        folder = out or default_folder(model.name)
        cure = "Give --out another folder." if out else "Move that run, or give --out or another `name`."
        refuse_inside_run(folder.resolve().parent, cure)
        is_rerun = model.digest is not None and model.folder.resolve() == folder.resolve()
        refuse_to_destroy(folder, is_rerun)
        prepared = self.prepare(model, claims)
        earlier = earlier_run(model, out, list(prepared.inputs.by_line))
        with staged(folder, is_rerun) as scratch, one_blas_thread():
            results = self.aggregate(model, prepared.calibrated, scratch, workers)
            assessed = self.assess(model, prepared.calibrated, results, workers)
            baseline = Baseline(
                results,
                effort_of(model),
                assessed.risk,
                workers,
                prepared,
                assessed,
                partial(_prepare_variant, claims),
            )
            analyses = (self.stress, self.bootstrap, self.backtest, self.ruin, self.project, self.plots)
            self.store(
                scratch, baseline, Findings.merged(analysis(baseline) for analysis in analyses), earlier
            )
            self.report(scratch)
            run = Run(folder.absolute(), load_run(scratch).manifest)
        if reasons := failed_gates(run):
            raise GateError("\n".join([*reasons, f"The run is stored in {folder}."]), run)
        if out is None:
            point_to_latest(folder)
        return run

    def _preparing(self, model: Model, claims: pd.DataFrame | None) -> Iterator[Any]:
        check_stresses(model)  # A mistake in a stress need not wait for the run.
        yield (inputs := self.read(model, claims))
        yield (fitted := self.fit(model, inputs))
        yield (measured := self.measure(inputs, fitted))
        yield (checked := self.check(inputs, fitted, measured))
        yield self.calibrate(model, inputs, fitted, checked)
