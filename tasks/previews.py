"""Tasks that take a whole model and go part of the way. The cache keeps them from repeating work."""

from collections.abc import Sequence

from prefect import Task

from lossweave._stages.opening import ModelSource
from lossweave._stages.preview import Preview, preview
from lossweave.reports import write_report
from lossweave.tasks.steps import task_of


def _until(name: str, stage: str, description: str) -> Task[..., Preview]:
    def call(
        model: ModelSource,
        *,
        claims: object = None,
        overrides: Sequence[str] | None = None,
        cache: bool = True,
    ) -> Preview:
        return preview(stage, model, claims, overrides or (), cache)

    call.__doc__ = description
    return task_of(call, name)


read = _until("read", "read", "Read the claims, and account for every row.")
fit = _until("fit", "fit", "Read the claims and fit each line.")
measure = _until("measure", "measure", "Fit the lines, and measure how they move together.")
check = _until("check", "calibrate", "Fit the lines, test that the dependence can exist, and calibrate it.")
report = task_of(write_report, "report")
