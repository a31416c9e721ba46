"""The stages as tasks. They add nothing but Prefect's record of each."""

from collections.abc import Callable
from dataclasses import fields
from typing import Any, ParamSpec, TypeVar

from prefect import Task
from prefect.cache_policies import NO_CACHE
from prefect.utilities.annotations import quote

from lossweave._stages.pipeline import Pipeline

P = ParamSpec("P")
R = TypeVar("R")


def task_of(name: str, stage: Callable[P, R]) -> Task[P, R]:
    # Prefect's cache would key on names rather than contents, and would store pickles.
    return Task(stage, name=name, task_run_name=name, cache_policy=NO_CACHE, persist_result=False)


def as_tasks(pipeline: Pipeline) -> Pipeline:
    names = [field.name for field in fields(pipeline)]
    return Pipeline(**{name: _quoting(task_of(name, getattr(pipeline, name))) for name in names})


def _quoting(task: Callable[..., Any]) -> Callable[..., Any]:
    """Prefect would otherwise walk through every value in the arguments, looking for futures."""
    return lambda *arguments: task(*map(quote, arguments))
