"""The steps as tasks, in their order. Each is the function of that name in `lossweave`.

read_claims -> fit_line, for each line -> fit_marginals -> estimate_dependence -> check_admissibility
            -> calibrate -> aggregate -> analyse, for each analysis -> store

estimate_reserves stands beside the fits, and check_admissibility and calibrate take its result.
"""

from collections.abc import Callable
from typing import ParamSpec, TypeVar

from prefect import Task
from prefect.cache_policies import NO_CACHE
from prefect.runtime import task_run

from lossweave import _chain

P = ParamSpec("P")
R = TypeVar("R")


def task_of(step: Callable[P, R], name: str | None = None, subject: str | None = None) -> Task[P, R]:
    """A task's run is named after its argument `subject` too."""
    title = name or step.__name__

    def run_name() -> str:
        return f"{title}: {task_run.parameters[subject]}" if subject else title

    # Prefect's cache would key on names rather than contents, and would store pickles. The steps have their
    # own, and retry what may pass. Default retries would store a run that fails its gate several times.
    return Task(
        step, name=title, task_run_name=run_name, cache_policy=NO_CACHE, persist_result=False, retries=0
    )


read_claims = task_of(_chain.read_claims)
estimate_reserves = task_of(_chain.estimate_reserves)
fit_line = task_of(_chain.fit_line, subject="name")
fit_marginals = task_of(_chain.fit_marginals)
estimate_dependence = task_of(_chain.estimate_dependence)
check_admissibility = task_of(_chain.check_admissibility)
calibrate = task_of(_chain.calibrate)
aggregate = task_of(_chain.aggregate)
analyse = task_of(_chain.analyse, subject="analysis")
store = task_of(_chain.store)
