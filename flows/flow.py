"""The run as a Prefect flow."""

from pathlib import Path
from typing import Any

import pandas as pd

# The tasks come first, because they turn Prefect's analytics off before it is imported.
from lossweave.tasks.stages import as_tasks

# isort: split
from prefect import flow
from prefect.artifacts import create_markdown_artifact
from prefect.logging import get_run_logger

from lossweave.flows.direct import PIPELINE, run_with, threads
from lossweave.reports.summary import markdown_summary
from lossweave.store.run import Run

_PIPELINE = as_tasks(PIPELINE)


@flow(name="lossweave", persist_result=False, validate_parameters=False)
def run_model(
    model: str | Path | dict[str, Any],
    out: str | Path | None = None,
    claims: pd.DataFrame | None = None,
    overrides: list[str] | None = None,
    workers: int | None = None,
    cache: bool = True,
) -> Run:
    """Run a model and store its results. The arguments are those of `lossweave.run`."""
    run = run_with(_PIPELINE, model, out, claims, overrides or (), threads(workers), cache)
    for warning in run.warnings:
        get_run_logger().warning("%s", warning)
    create_markdown_artifact(markdown_summary(run), key="lossweave-summary", description="Risk measures")
    return run
