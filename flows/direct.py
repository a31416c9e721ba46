"""A run without Prefect. Each step makes those before it that were left out."""

import datetime
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from pkgutil import resolve_name

from lossweave._chain import aggregate, calibrate, fit_marginals, read_claims, store
from lossweave._chain.storing import begin_run, recalled
from lossweave._intake.threads import using_threads
from lossweave._locations import Location
from lossweave._stages.opening import ModelSource
from lossweave._store.run import Run
from lossweave._workers import Workers, thread_count
from lossweave.errors import InputError


def run(
    model: ModelSource,
    *,
    out: Location | None = None,
    claims: object = None,
    overrides: Sequence[str] | None = None,
    as_of: datetime.date | str | None = None,
    workers: int | None = None,
    cache: bool = True,
    scheduler: str | None = None,
) -> Run:
    """Run a model and store its results.

    Args:
        model: The path of a model file, or a dictionary with the same keys.
        out: The run's folder or URL; by default `runs/<name>/<UTC time>`.
        claims: A table of pandas, Polars, Arrow or DuckDB, which stands in for the file that `[data]` names.
        overrides: Changes to the model, each as `KEY=VALUE`.
        as_of: The day after which claims and payments are left out.
        workers: Threads for simulation; by default one for each core. The results do not depend on it.
        cache: Whether results of earlier runs are used again where nothing that they depend on has changed.
        scheduler: The address of a Dask scheduler, whose workers then do the simulations and refits.

    Raises:
        InputError: The model or its data cannot be used.
        InadmissibleError: The dependence asked for cannot be delivered.
        GateError: The run is stored, but fails one of its gates.
    """
    with hired(workers, scheduler) as hands:
        read = read_claims(claims, model=model, overrides=overrides, as_of=as_of, cache=cache)
        scratch = begin_run(read, out)
        if kept := recalled(read):
            return store(kept, out)
        with aggregate(calibrate(fit_marginals(read)), workers=hands, scratch=scratch) as results:
            return store(results, out)


@contextmanager
def hired(
    threads: int | None, scheduler: str | None, client: str = "distributed:Client"
) -> Iterator[Workers]:
    """`client` names the class that talks to the scheduler, which is imported only if there is one."""
    threads = thread_count(threads)
    with using_threads(threads), _workers(threads, scheduler, client) as workers:
        yield workers


def _workers(threads: int, scheduler: str | None, client: str) -> AbstractContextManager[Workers]:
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
