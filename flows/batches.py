"""Several runs in one call: models, entities and valuation dates."""

import datetime
import json
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from itertools import product
from typing import Any, NamedTuple

import pandas as pd

from lossweave._chain.reading import as_override
from lossweave._intake.frames import as_frame
from lossweave._stages.opening import ModelSource, open_model
from lossweave._store.run import Run
from lossweave._wording import listed
from lossweave.errors import InputError, LossweaveError, suggestion

_PERIODS = {"month": "ME", "quarter": "QE", "year": "YE"}


class Job(NamedTuple):
    title: str
    model: ModelSource
    overrides: list[str]


def period_ends(first: datetime.date | str, last: datetime.date | str, every: str) -> list[datetime.date]:
    if every not in _PERIODS:
        raise InputError(f"`every` cannot be {every!r}. {suggestion(every, _PERIODS)}")
    try:
        ends = pd.date_range(first, last, freq=_PERIODS[every])
    except ValueError:
        raise InputError(f"{first!r} and {last!r} must be days, such as 2024-12-31.") from None
    if not len(ends):
        raise InputError(f"No {every} ends between {str(first)[:10]} and {str(last)[:10]}. Widen them.")
    return list(ends.date)


def jobs_of(
    models: Any, entities: Mapping[str, Sequence[str]] | None, days: Any, overrides: Sequence[str]
) -> list[Job]:
    """Earlier days first, so that each has its gate's earlier run. Every model is checked before any runs."""
    models = models if isinstance(models, list | tuple) else [models]
    days = sorted(set(days), key=str) if isinstance(days, list | tuple) else [days]
    jobs = []
    for model, (entity, own), day in product(models, (entities or {"": ()}).items(), days or [None]):
        changes = [*overrides, *([own] if isinstance(own, str) else own), *as_override(day)]
        name = open_model(model, changes).name + f"-{entity}" * bool(entity)
        changes += [f"name={json.dumps(name, ensure_ascii=False)}"] * bool(entity)
        jobs.append(Job(name + f" as of {day}" * bool(day), model, changes))
    if twice := [title for title, count in Counter(job.title for job in jobs).items() if count > 1]:
        raise InputError(
            f"Several models are called {listed(twice)}, and would share their runs. Give each a `name`."
        )
    return jobs


def run_each(
    jobs: Sequence[Job], start: Callable[..., Run], options: dict[str, Any], say: Callable[[str], None]
) -> list[Run]:
    if options.get("claims") is not None:
        options = options | {"claims": as_frame(options["claims"])}
    runs, failures = [], []
    for job in jobs:
        try:
            runs.append(start(job.model, overrides=job.overrides, **options))
            say(f"{job.title}: {runs[-1].folder}")
        except LossweaveError as error:
            failures.append(f"{job.title}: {error}")
            say(f"{job.title}: failed")
    if failures:
        raise LossweaveError("\n".join([f"{len(failures)} of {len(jobs)} runs failed.", *failures]))
    return runs
