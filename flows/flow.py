"""The run as a Prefect flow."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import pandas as pd

# The tasks come first, because they turn Prefect's analytics off before it is imported.
from lossweave import tasks

# isort: split
from prefect import flow
from prefect.artifacts import create_markdown_artifact
from prefect.logging import get_run_logger
from prefect.utilities.annotations import quote

from lossweave.flows.direct import run_with
from lossweave.reports.summary import markdown_summary
from lossweave.stages.pipeline import Pipeline
from lossweave.store.run import Run


def _quoting(task: Callable[..., Any]) -> Callable[..., Any]:
    """Prefect would otherwise walk through every value in the arguments, looking for futures."""
    return lambda *arguments: task(*map(quote, arguments))


_PIPELINE = Pipeline(**{name: _quoting(getattr(tasks, name)) for name in tasks.__all__})


@flow(name="lossweave", persist_result=False, validate_parameters=False)
def run_model(
    model: str | Path | dict[str, Any],
    out: str | Path | None = None,
    claims: pd.DataFrame | None = None,
    overrides: list[str] | None = None,
    workers: int | None = None,
) -> Run:
    """Run a model and store its results. The arguments are those of `lossweave.run`."""
    run = run_with(_PIPELINE, model, out, claims, overrides or (), workers)
    for warning in run.warnings:
        get_run_logger().warning("%s", warning)
    create_markdown_artifact(markdown_summary(run), key="lossweave-summary", description="Risk measures")
    return run
