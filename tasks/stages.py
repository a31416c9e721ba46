"""The stages as tasks. They add nothing but Prefect's record of each."""

from collections.abc import Callable
from typing import ParamSpec, TypeVar

from prefect import Task
from prefect.cache_policies import NO_CACHE

from lossweave.reports import write_report
from lossweave.stages.pipeline import Pipeline

P = ParamSpec("P")
R = TypeVar("R")


def _task(name: str, stage: Callable[P, R]) -> Task[P, R]:
    # Prefect's cache would key on names rather than contents, and would store pickles.
    return Task(stage, name=name, task_run_name=name, cache_policy=NO_CACHE, persist_result=False)


_plain = Pipeline(report=write_report)

read = _task("read", _plain.read)
fit = _task("fit", _plain.fit)
measure = _task("measure", _plain.measure)
check = _task("check", _plain.check)
calibrate = _task("calibrate", _plain.calibrate)
aggregate = _task("aggregate", _plain.aggregate)
assess = _task("assess", _plain.assess)
stress = _task("stress", _plain.stress)
bootstrap = _task("bootstrap", _plain.bootstrap)
backtest = _task("backtest", _plain.backtest)
ruin = _task("ruin", _plain.ruin)
project = _task("project", _plain.project)
store = _task("store", _plain.store)
report = _task("report", _plain.report)
