"""The run as a Prefect flow."""

import datetime
from collections.abc import Callable, Mapping
from contextlib import chdir
from pathlib import Path
from typing import Any, ParamSpec

import pandas as pd

# The tasks come first, because they turn Prefect's analytics off before it is imported.
from lossweave.tasks.stages import as_tasks

# isort: split
from prefect import Flow, flow
from prefect.artifacts import create_markdown_artifact
from prefect.logging import get_run_logger

from lossweave._store.run import Run
from lossweave.errors import GateError, InputError
from lossweave.flows.direct import PIPELINE, hired, run_with
from lossweave.reports.summary import markdown_summary

P = ParamSpec("P")

NAME = "lossweave"
DASK_CLIENT = "prefect_dask:PrefectDaskClient"
_PIPELINE = as_tasks(PIPELINE)


class _DiscreetFlow(Flow[P, Run]):
    """Prefect would send a DataFrame to its server cell by cell. A model's dictionary can list claims too."""

    def serialize_parameters(self, parameters: dict[str, Any]) -> dict[str, Any]:
        withheld = {
            name: f"<{type(value).__name__}>"
            for name, value in parameters.items()
            if isinstance(value, Mapping) or (name == "claims" and value is not None)
        }
        return super().serialize_parameters(parameters | withheld)

    def with_options(self, **options: Any) -> Flow[P, Run]:
        changed = super().with_options(**options)
        changed.__class__ = type(self)
        return changed


def _discreet_flow(function: Callable[P, Run]) -> Flow[P, Run]:
    return _DiscreetFlow(function, name=NAME, persist_result=False, validate_parameters=False)


@_discreet_flow
def run_model(
    model: str | Path | dict[str, Any],
    *,
    out: str | Path | None = None,
    claims: pd.DataFrame | None = None,
    overrides: list[str] | None = None,
    workers: int | None = None,
    cache: bool = True,
    scheduler: str | None = None,
) -> Run:
    """Run a model and store its results. The arguments are those of `lossweave.run`."""
    try:
        with hired(workers, scheduler, DASK_CLIENT) as hands:
            run = run_with(_PIPELINE, model, out, claims, overrides, hands, cache)
    except GateError as error:
        _publish(error.run)
        raise
    _publish(run)
    return run


@flow(name=NAME, persist_result=False)
def run_deployed(
    model: str,
    folder: str,
    *,
    overrides: list[str] | None = None,
    workers: int | None = None,
    cache: bool = True,
    scheduler: str | None = None,
) -> Run:
    """Run a model file as `lossweave run` would in `folder`, which is where `runs/` goes."""
    # A deployment's run has a process to itself, which may start in a folder that is deleted afterwards.
    try:
        if not (Path(folder).is_absolute() and Path(folder).is_dir()):
            raise InputError(f"folder must be the absolute path of a folder that exists, not {folder!r}.")
        with chdir(folder):
            run: Run = run_model.fn(
                model, overrides=overrides, workers=workers, cache=cache, scheduler=scheduler
            )
    except Exception as error:
        _say(f"Error: {error}")
        raise
    _say(f"Report: {run.report}")
    return run


def _publish(run: Run) -> None:
    for warning in run.warnings:
        get_run_logger().warning("%s", warning)
    create_markdown_artifact(markdown_summary(run), key="lossweave-summary", description="Risk measures")


def _say(text: str) -> None:
    print(f"{datetime.datetime.now(datetime.UTC):%Y-%m-%d %H:%M:%S} UTC  {text}", flush=True)
