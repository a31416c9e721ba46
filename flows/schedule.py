"""A model that runs on a schedule, for as long as this process lives."""

import asyncio
import datetime
import logging
import os
import signal
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any
from zoneinfo import available_timezones

# The flow comes first, because it turns Prefect's analytics off before it is imported.
from lossweave.flows.flow import DASK_CLIENT, NAME, eve, run_deployed

# isort: split
import httpx
from prefect.client.orchestration import get_client
from prefect.exceptions import ObjectNotFound
from prefect.runner import Runner
from prefect.schedules import Cron, Schedule
from prefect.server.schemas.schedules import CronSchedule
from prefect.settings import get_current_settings
from prefect.types.entrypoint import EntrypointType

from lossweave._cache import using_cache
from lossweave._chain.reading import as_override
from lossweave._locations import redacted, secrets_in
from lossweave._stages.opening import open_model
from lossweave._stages.preparation import prepare
from lossweave._store.destination import Destination, runs_folder
from lossweave.errors import InputError, LossweaveError, suggestion
from lossweave.flows.direct import hired
from lossweave.flows.heartbeats import SECONDS, watch
from lossweave.flows.server import require_answer


def serve(
    path: Path,
    cron: str,
    zone: str,
    overrides: Sequence[str],
    workers: int | None,
    cache: bool,
    scheduler: str | None,
    say: Callable[[str], None],
) -> None:
    """Whatever would stop the first run is found now, and not in a month."""
    model, first = open_model(path, overrides), _first_time(cron, zone)
    for override in filter(secrets_in, overrides):
        raise InputError(
            f"--set {redacted(override)}: the server keeps a schedule's options. Write ${{NAME}} for the "
            "credential, and put it in that environment variable."
        )
    url, runs = _server(), runs_folder(model).absolute()
    parameters = {
        "model": str(path.absolute()),
        "folder": str(Path.cwd()),
        "overrides": list(overrides),
        "workers": workers,
        "cache": cache,
        "scheduler": scheduler,
        "timezone": zone,
    }
    _refuse_to_displace(runs.name, parameters)
    with using_cache(cache), hired(workers, scheduler, DASK_CLIENT):
        Destination.of(model, None)
        today = model.file.as_of or eve(datetime.datetime.now(datetime.UTC), zone)
        prepare(open_model(path, [*overrides, *as_override(today)]), threads=workers)

    # Nobody watches the runs' processes, so what they log, such as a retry, goes to the server.
    os.environ.setdefault("PREFECT_LOGGING_EXTRA_LOGGERS", "lossweave")
    os.environ.setdefault("PREFECT_FLOWS_HEARTBEAT_FREQUENCY", str(SECONDS))
    os.environ.setdefault("PREFECT_CLIENT_MAX_RETRIES", "2")
    # Ctrl-C reaches a run twice, from the terminal and from the runner, and may cut Prefect's handler short.
    unawaited = "ignore:coroutine 'exception_to_crashed_state' was never awaited:RuntimeWarning"
    os.environ["PYTHONWARNINGS"] = ",".join(filter(None, [unawaited, os.environ.get("PYTHONWARNINGS")]))
    if "PREFECT_LOGGING_LEVEL" not in os.environ:  # A run that cannot even start prints no line of its own.
        (errors := logging.StreamHandler()).addFilter(lambda record: record.exc_info is not None)
        logging.getLogger("prefect.runner.flow_run_executor").addHandler(errors)
    try:
        with _deployed(runs.name, Cron(cron, timezone=zone), parameters) as runner:
            say(
                f"Serving {NAME}/{runs.name} from {url}. The first run is due at {first:%Y-%m-%d %H:%M} "
                f"{zone}, and runs go to {runs}. Ctrl-C stops it."
            )
            asyncio.run(runner.start())
    except (httpx.HTTPError, RuntimeError, ExceptionGroup) as error:
        raise LossweaveError(f"Serving has stopped: the Prefect server at {url} failed ({error}).") from None
    say("Stopped. The schedule is paused until it is served again.")


@contextmanager
def _deployed(name: str, schedule: Schedule, parameters: dict[str, Any]) -> Iterator[Runner]:
    """The runner would pause the schedule only if it had got as far as polling."""
    runner = Runner(name=name, limit=1, pause_on_shutdown=False)
    for stop in (signal.SIGINT, signal.SIGTERM):
        signal.signal(stop, runner.handle_sigterm)
    deployment: Any = runner.add_flow(
        run_deployed,
        name=name,
        schedule=schedule,
        concurrency_limit=1,  # The server holds other processes that serve this model to it too.
        parameters=parameters,
        entrypoint_type=EntrypointType.MODULE_PATH,
    )
    try:
        watch(deployment, name)
        yield runner
    finally:
        with get_client(sync_client=True) as client:
            client.pause_deployment(deployment)


def _first_time(cron: str, zone: str) -> datetime.datetime:
    """By the code with which the server reads the schedule."""
    if zone not in (zones := available_timezones()):
        raise InputError(f"--timezone: {zone!r} is not a time zone. {suggestion(zone, sorted(zones))}")
    with suppress(ValueError):
        for time in asyncio.run(CronSchedule(cron=cron, timezone=zone).get_dates(1)):
            return time
    raise InputError(
        f"--cron: {cron!r} names no time. Give minute, hour, day of the month, month and day of the week, "
        'in quotes: "0 6 1 * *" is 06:00 on the first of each month.'
    )


def _server() -> str:
    if not (url := get_current_settings().api.url):
        raise LossweaveError(
            "Only a Prefect server can fire a schedule, and none is set. Start one with `prefect server "
            "start`, and set PREFECT_API_URL to its address, such as http://127.0.0.1:4200/api."
        )
    require_answer(url, "Start it, or correct PREFECT_API_URL.")
    return url


def _refuse_to_displace(name: str, parameters: dict[str, Any]) -> None:
    """Prefect would quietly replace the deployment, and the other model would never run again."""
    with get_client(sync_client=True) as client, suppress(ObjectNotFound):
        other = client.read_deployment_by_name(f"{NAME}/{name}")
        if not other.paused and any(parameters.get(key) != own for key, own in other.parameters.items()):
            raise InputError(
                f"The deployment {NAME}/{name} is already active, for {other.parameters.get('model')} with "
                "other settings. Stop or pause it, or give this model another name with --set name=NAME."
            )
