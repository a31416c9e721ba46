"""The run as a Prefect flow of the public tasks, and flows of several runs."""

import datetime
import logging
from collections.abc import Mapping, Sequence
from contextlib import chdir
from contextvars import ContextVar
from pathlib import Path
from typing import Any, cast
from zoneinfo import ZoneInfo

# The tasks come first, because they turn Prefect's analytics off before it is imported.
from lossweave import tasks

# isort: split
from prefect import flow, unmapped
from prefect.logging import get_run_logger
from prefect.runtime import flow_run

from lossweave._chain.reading import as_override
from lossweave._chain.storing import begin_run
from lossweave._stages.opening import ModelSource, open_model
from lossweave._store.run import Run
from lossweave._workers import Workers
from lossweave.errors import GateError, InputError, LossweaveError
from lossweave.flows import batches
from lossweave.flows.direct import hired
from lossweave.flows.discretion import disclosed, discreet_flow
from lossweave.flows.publishing import Publisher
from lossweave.flows.server import fault_of_server

NAME = "lossweave"
DASK_CLIENT = "prefect_dask:PrefectDaskClient"
Day = datetime.date | str

_outcomes: ContextVar[list[Run | LossweaveError] | None] = ContextVar("outcomes", default=None)


def _pipeline(model: Any, claims: object, out: str | Path | None, workers: Workers, cache: bool) -> Run:
    read = tasks.read_claims(claims, model=model, cache=cache)
    scratch = begin_run(read, out)
    reserves: dict[str, Any] = {"reserves": tasks.estimate_reserves(read)} if model.file.reserves else {}
    lines = tasks.fit_line.map(unmapped(read), read.lines).result() if read.lines else []
    marginals = tasks.fit_marginals(read, lines)
    estimate = tasks.estimate_dependence(read, marginals) if len(read.lines) > 1 else None
    verdict = tasks.check_admissibility(marginals, estimate, **reserves)
    portfolio = tasks.calibrate(marginals, verdict, **reserves)
    with tasks.aggregate(portfolio, workers=workers, scratch=scratch) as results:
        for analysis in results.pending:
            results = tasks.analyse(results, analysis)
        return tasks.store(results, out)


@discreet_flow(NAME)
def run_model(
    model: str | Path | dict[str, Any],
    *,
    out: str | Path | None = None,
    claims: Any = None,
    overrides: list[str] | None = None,
    as_of: Day | None = None,
    workers: int | None = None,
    cache: bool = True,
    scheduler: str | None = None,
) -> Run:
    """Run a model and store its results. The arguments are those of `lossweave.run`."""
    model, out, claims, overrides = map(disclosed, (model, out, claims, overrides))
    outcomes = _outcomes.get() or []
    try:
        opened = open_model(model, [*(overrides or ()), *as_override(as_of)] if as_of else overrides or ())
        with Publisher(opened) as publisher, hired(workers, scheduler, DASK_CLIENT) as hands:
            try:
                run = _pipeline(opened, claims, out, hands, cache)
            except GateError as error:
                publisher.publish(error.run)
                raise
            publisher.publish(run)
    except LossweaveError as error:
        outcomes.append(error)
        raise
    outcomes.append(run)
    return run


def run_to_the_end(model: ModelSource, **options: Any) -> Run:
    """For the command line. The tasks need no server, so losing it costs only Prefect's record."""
    outcomes: list[Any] = [None]
    token = _outcomes.set(outcomes)
    try:
        return cast(Run, run_model(cast(Any, model), **options))
    except LossweaveError:
        raise
    except Exception:
        if not (fault := fault_of_server()):
            raise
    finally:
        _outcomes.reset(token)
    if outcomes[-1] is None:
        raise LossweaveError(f"The Prefect server was lost ({fault}). Start it again, or run with --direct.")
    logging.getLogger("lossweave").warning(
        "Warning: the Prefect server was lost during the run (%s), so its record of the run is not complete.",
        fault,
    )
    if isinstance(outcomes[-1], LossweaveError):
        raise outcomes[-1]
    return cast(Run, outcomes[-1])


@discreet_flow(f"{NAME}-batch")
def run_models(
    models: Any,
    *,
    entities: Mapping[str, Sequence[str]] | None = None,
    as_of: Sequence[Day] = (),
    claims: Any = None,
    overrides: list[str] | None = None,
    workers: int | None = None,
    cache: bool = True,
    scheduler: str | None = None,
) -> list[Run]:
    """Run each model, for each entity and as of each day, as a subflow. A failure stops no other.

    Args:
        models: A model or a list of them, each with its own name.
        entities: By name, the overrides that select each, such as `data.filter.Company="North"`.
        as_of: The valuation dates.

    Raises:
        LossweaveError: At the end, if any run failed.
    """
    models, entities, claims, overrides = map(disclosed, (models, entities, claims, overrides))
    jobs = batches.jobs_of(models, entities, as_of, overrides or ())
    options = {"claims": claims, "workers": workers, "cache": cache, "scheduler": scheduler}
    return batches.run_each(jobs, run_model, options, get_run_logger().info)


@discreet_flow(f"{NAME}-backfill")
def backfill(
    model: str | Path | dict[str, Any],
    first: Day,
    last: Day,
    *,
    every: str = "quarter",
    claims: Any = None,
    overrides: list[str] | None = None,
    workers: int | None = None,
    cache: bool = True,
    scheduler: str | None = None,
) -> list[Run]:
    """Run a model as of the end of each `month`, `quarter` or `year` between two days, from the first."""
    days = batches.period_ends(first, last, every)
    return run_models.fn(
        model,
        as_of=days,
        claims=claims,
        overrides=overrides,
        workers=workers,
        cache=cache,
        scheduler=scheduler,
    )


@flow(name=NAME, persist_result=False, retries=0)
def run_deployed(
    model: str,
    folder: str,
    *,
    overrides: list[str] | None = None,
    as_of: datetime.date | None = None,
    timezone: str = "UTC",
    workers: int | None = None,
    cache: bool = True,
    scheduler: str | None = None,
) -> Run:
    """Run a model file as `lossweave run` would in `folder`, which is where `runs/` goes.

    Unless it or the model has an `as_of`, that is the day before the run's scheduled time in `timezone`.
    """
    # A deployment's run has a process to itself, which may start in a folder that is deleted afterwards.
    try:
        if not (Path(folder).is_absolute() and Path(folder).is_dir()):
            raise InputError(f"folder must be the absolute path of a folder that exists, not {folder!r}.")
        with chdir(folder):
            written = open_model(model, overrides or ()).file.as_of
            as_of = as_of or written or eve(flow_run.scheduled_start_time, timezone)
            run = _in_this_flow_run(
                model, overrides=overrides, as_of=as_of, workers=workers, cache=cache, scheduler=scheduler
            )
    except Exception as error:
        _say(f"Error: {error}")
        raise
    _say(f"Report: {run.report}")
    return run


def _in_this_flow_run(model: str, **options: Any) -> Run:
    """Prefect pickles a deployed flow with all the flows that it names, but a function only by its name."""
    return run_model.fn(model, **options)


def eve(time: datetime.datetime, zone: str) -> datetime.date:
    """The last whole day before it."""
    return time.astimezone(ZoneInfo(zone)).date() - datetime.timedelta(days=1)


def _say(text: str) -> None:
    print(f"{datetime.datetime.now(datetime.UTC):%Y-%m-%d %H:%M:%S} UTC  {text}", flush=True)
