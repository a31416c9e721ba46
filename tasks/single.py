"""Tasks that go only part of the way. With the cache, a later one does not repeat an earlier one's work."""

import os
from collections.abc import Sequence
from pathlib import Path

import pandas as pd
from prefect import Task

from lossweave._stages.opening import ModelSource
from lossweave._stages.preview import Preview, preview
from lossweave._store.run import Run, as_run
from lossweave.reports import write_report
from lossweave.tasks.stages import task_of


def _until(name: str, stage: str, description: str) -> Task[..., Preview]:
    def call(
        model: ModelSource,
        *,
        claims: pd.DataFrame | None = None,
        overrides: Sequence[str] = (),
        cache: bool = True,
    ) -> Preview:
        return preview(stage, model, claims, overrides, cache)

    call.__doc__ = description
    return task_of(name, call)


def _report(run: Run | str | os.PathLike[str]) -> Path:
    """Build a stored run's report again."""
    return write_report(as_run(run).folder)


read = _until("read", "read", "Read the claims, and account for every row.")
fit = _until("fit", "fit", "Read the claims and fit each line.")
measure = _until("measure", "measure", "Fit the lines, and measure how they move together.")
check = _until("check", "calibrate", "Fit the lines, test that the dependence can exist, and calibrate it.")
report = task_of("report", _report)
