"""A run without Prefect."""

import os
from collections.abc import Sequence
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path
from pkgutil import resolve_name

import pandas as pd

from lossweave._cache import using_cache
from lossweave._retries import retrying
from lossweave._stages.opening import ModelSource, open_model
from lossweave._stages.pipeline import Pipeline, thread_count
from lossweave._store.run import Run
from lossweave._workers import Workers
from lossweave.errors import InputError
from lossweave.reports import write_report

PIPELINE = Pipeline(report=retrying(write_report))


def run(
    model: ModelSource,
    *,
    out: str | os.PathLike[str] | None = None,
    claims: pd.DataFrame | None = None,
    overrides: Sequence[str] | None = None,
    workers: int | None = None,
    cache: bool = True,
    scheduler: str | None = None,
) -> Run:
    """Run a model and store its results.

    Args:
        model: The path of a model file, or a dictionary with the same keys.
        out: The run's folder; by default `runs/<name>/<UTC time>`.
        claims: Stands in for the file that `[data]` names.
        overrides: Changes to the model, each as `KEY=VALUE`.
        workers: Threads for simulation; by default one for each core. The results do not depend on it.
        cache: Whether results of earlier runs are used again where nothing that they depend on has changed.
        scheduler: The address of a Dask scheduler, whose workers then do the simulations and refits.

    Raises:
        InputError: The model or its data cannot be used.
        InadmissibleError: The dependence asked for cannot be delivered.
        GateError: The run is stored, but fails one of its gates.
    """
    with hired(workers, scheduler) as hands:
        return run_with(PIPELINE, model, out, claims, overrides, hands, cache)


def hired(
    threads: int | None, scheduler: str | None, client: str = "distributed:Client"
) -> AbstractContextManager[Workers]:
    """`client` names the class that talks to the scheduler, which is imported only if there is one."""
    threads = thread_count(threads)
    if scheduler is None:
        return nullcontext(Workers(threads))
    try:
        client_class = resolve_name(client)
    except ImportError as error:
        raise InputError(
            f"A scheduler needs the dask extra ({error}): pip install 'lossweave[dask]'."
        ) from None
    from lossweave.flows.cluster import connected

    return connected(scheduler, threads, client_class)


def run_with(
    pipeline: Pipeline,
    model: ModelSource,
    out: str | os.PathLike[str] | None,
    claims: pd.DataFrame | None,
    overrides: Sequence[str] | None,
    workers: Workers,
    cache: bool,
) -> Run:
    with using_cache(cache):
        opened = open_model(model, overrides or ())
        return pipeline.run(opened, None if out is None else Path(out), claims, workers)
