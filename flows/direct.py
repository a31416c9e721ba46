"""A run without Prefect."""

import os
from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from lossweave.cache import using_cache
from lossweave.errors import InputError
from lossweave.reports import write_report
from lossweave.retries import retrying
from lossweave.stages.opening import ModelSource, open_model
from lossweave.stages.pipeline import Pipeline
from lossweave.store.run import Run
from lossweave.workers import Workers

PIPELINE = Pipeline(report=retrying(write_report))


def run(
    model: ModelSource,
    *,
    out: str | os.PathLike[str] | None = None,
    claims: pd.DataFrame | None = None,
    overrides: Sequence[str] = (),
    workers: int | None = None,
    cache: bool = True,
) -> Run:
    """Run a model and store its results.

    Args:
        model: The path of a model file, or a dictionary with the same keys.
        out: The run's folder; by default `runs/<name>/<UTC time>`.
        claims: Stands in for the file that `[data]` names.
        overrides: Changes to the model, each as `KEY=VALUE`.
        workers: Threads for simulation; by default one for each core. The results do not depend on it.
        cache: Whether results of earlier runs are used again where nothing that they depend on has changed.

    Raises:
        InputError: The model or its data cannot be used.
        InadmissibleError: The dependence asked for cannot be delivered.
        GateError: The run is stored, but fails one of its gates.
    """
    return run_with(PIPELINE, model, out, claims, overrides, threads(workers), cache)


def threads(workers: int | None) -> Workers:
    if workers is not None and workers < 1:
        raise InputError(f"workers must be 1 or more, not {workers}.")
    return Workers(workers or os.cpu_count() or 1)


def run_with(
    pipeline: Pipeline,
    model: ModelSource,
    out: str | os.PathLike[str] | None,
    claims: pd.DataFrame | None,
    overrides: Sequence[str],
    workers: Workers,
    cache: bool,
) -> Run:
    with using_cache(cache):
        return pipeline.run(open_model(model, overrides), None if out is None else Path(out), claims, workers)
