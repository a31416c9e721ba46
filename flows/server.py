"""A Prefect API for the command line: the user's own, or else a private one that lasts for one run.

Prefect's temporary server is a second process, which takes longer to start than most runs take, prints
tracebacks when it stops and outlives a killed parent. This one is a thread, with a throwaway database.
"""

import asyncio
import contextvars
import logging
import os
import secrets
import shutil
import socket
import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

from filelock import FileLock

from lossweave._locations import redacted
from lossweave.errors import LossweaveError

_LOOPBACK = "127.0.0.1"
_PREFIX, _DATABASE = "lossweave-api-", "prefect.db"
_ROUTERS_USED = ("/flows", "/flow_runs", "/artifacts", "/admin", "/v2/concurrency_limits")
_TEMPORARY: dict[Any, Any] = {
    "PREFECT_SERVER_EPHEMERAL_ENABLED": True,
    "PREFECT_SERVER_EPHEMERAL_STARTUP_TIMEOUT_SECONDS": 180,
}


def quieten_prefect() -> None:
    """Call before Prefect is imported. Its log still reaches a configured server."""
    os.environ.setdefault("DO_NOT_TRACK", "1")
    # A library of Prefect's server would otherwise wrap each of its functions in type checks when imported.
    os.environ.setdefault("PY_KEY_VALUE_DISABLE_BEARTYPE", "true")
    if "PREFECT_LOGGING_LEVEL" not in os.environ:
        os.environ.setdefault("PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL", "CRITICAL")
        # Prefect takes over the root logger, which would silence this package's own warnings too.
        logging.getLogger("lossweave").addHandler(logging.StreamHandler())
    for name in ("NO_PROXY", "no_proxy"):
        listed = os.environ.get(name) or os.environ.get(name.swapcase())
        os.environ[name] = ",".join(filter(None, [listed, _LOOPBACK, "localhost"]))


@contextmanager
def prefect_api() -> Iterator[None]:
    from prefect.settings import PREFECT_CLIENT_MAX_RETRIES, get_current_settings, temporary_settings

    if url := get_current_settings().api.url:
        require_answer(url, "Start it, unset PREFECT_API_URL, or run with --direct.")
        # Prefect would try each call for a minute, and a finished run makes several.
        with temporary_settings(set_defaults={PREFECT_CLIENT_MAX_RETRIES: 2}), _delivering_events():
            yield
    else:
        with _private_api():
            yield


def require_answer(url: str, cure: str) -> None:
    if fault := fault_of_server():
        is_refusal = fault.startswith(("401", "403"))
        cure = "Set PREFECT_API_AUTH_STRING to its user:password, or PREFECT_API_KEY." if is_refusal else cure
        what = "refuses this client" if is_refusal else "does not answer"
        raise LossweaveError(f"The Prefect server at {redacted(url)} {what} ({fault}). {cure}")


def fault_of_server() -> str | None:
    """Its health check would not do: that answers without a password."""
    import httpx
    from prefect.client.orchestration import get_client
    from prefect.settings import temporary_settings

    try:
        with (
            temporary_settings({"client.max_retries": 0, "api.request_timeout": 20}),
            get_client(sync_client=True) as client,
        ):
            client.read_flows(limit=1)
    except httpx.HTTPStatusError as error:
        return f"{error.response.status_code} {error.response.reason_phrase}"
    except (httpx.HTTPError, RuntimeError, ValueError) as error:
        return redacted(str(error).partition("\n")[0]) or type(error).__name__
    return None


@contextmanager
def _delivering_events() -> Iterator[None]:
    """Task runs reach the server as events, from a queue that would otherwise be cut off at exit."""
    try:
        yield
    finally:
        with suppress(
            ImportError, AttributeError, TypeError
        ):  # Prefect then drains it at exit, as best it can.
            from prefect.events.worker import EventsWorker

            EventsWorker.drain_all(timeout=1 if fault_of_server() else 30)


@contextmanager
def _private_api() -> Iterator[None]:
    """The thread rests on Prefect's internals. If they have changed, its own temporary server stands in."""
    from prefect.settings import temporary_settings

    with _throwaway_database() as database, ExitStack() as stack:
        try:
            listener = stack.enter_context(socket.create_server((_LOOPBACK, 0)))
            # Or the body of each answer would wait 40 ms for its header to be acknowledged.
            listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            stack.enter_context(temporary_settings(_private_settings(database) | _address(listener)))
            stack.enter_context(_serving(listener))
            stack.enter_context(_one_client_and_no_events())
            fault = fault_of_server()
        except Exception as error:  # Changed internals can fail in any way.
            fault = f"{type(error).__name__}: {error}"
        if fault:
            stack.close()
            logging.getLogger("lossweave").warning(
                "This version of Prefect needs its temporary server, which is slow to start (%s).", fault
            )
            stack.enter_context(
                temporary_settings(_private_settings(database.with_stem("temporary")) | _TEMPORARY)
            )
            stack.enter_context(_delivering_events())
        yield


@contextmanager
def _one_client_and_no_events() -> Iterator[None]:
    """Each new client reads all the certificates, and the private API runs nothing that would read events."""
    from prefect.context import SyncClientContext
    from prefect.events.clients import NullEventsClient
    from prefect.events.worker import EventsWorker

    EventsWorker.set_client_override(NullEventsClient)
    try:
        with SyncClientContext.get_or_create():
            yield
    finally:
        EventsWorker.drain_all(timeout=1)
        EventsWorker.set_client_override(None)


@contextmanager
def _throwaway_database() -> Iterator[Path]:
    """A killed run cannot remove its own, so each run removes those whose lock nobody holds."""
    for database in Path(tempfile.gettempdir()).glob(f"{_PREFIX}*/{_DATABASE}"):
        with suppress(OSError), FileLock(database.with_suffix(".lock"), timeout=0):
            shutil.rmtree(database.parent)
    with tempfile.TemporaryDirectory(prefix=_PREFIX, ignore_cleanup_errors=True) as folder:
        database = Path(folder, _DATABASE)
        with FileLock(database.with_suffix(".lock")):
            database.touch()
            yield database


def _address(listener: socket.socket) -> dict[Any, Any]:
    return {"PREFECT_API_URL": f"http://{_LOOPBACK}:{listener.getsockname()[1]}/api"}


def _private_settings(database: Path) -> dict[Any, Any]:
    # Other users of the machine can reach the port, but not without this.
    password = f"lossweave:{secrets.token_hex(16)}"
    return {
        "PREFECT_API_AUTH_STRING": password,
        "PREFECT_SERVER_API_AUTH_STRING": password,
        # What the user has set for a server of their own does not concern this one.
        "PREFECT_SERVER_API_BASE_PATH": "/api",
        "PREFECT_SERVER_CSRF_PROTECTION_ENABLED": False,
        "PREFECT_CLIENT_CSRF_SUPPORT_ENABLED": False,
        "PREFECT_SERVER_DATABASE_CONNECTION_URL": f"sqlite+aiosqlite:///{database}",
        # Prefect pickles a failed flow's exception, whether or not results are to be kept.
        "PREFECT_LOCAL_STORAGE_PATH": database.with_name("results"),
        "PREFECT_SERVER_ANALYTICS_ENABLED": False,
        "PREFECT_SERVER_UI_ENABLED": False,
        "PREFECT_LOGGING_TO_API_ENABLED": False,
    }


@contextmanager
def _serving(listener: socket.socket) -> Iterator[None]:
    import uvicorn
    from prefect.server.api import server as api
    from prefect.server.database import provide_database_interface
    from sqlalchemy.schema import CreateIndex, CreateTable

    # FastAPI builds each router's routes when a request first gets as far as that one.
    routers: Any = tuple(sorted(api.API_ROUTERS, key=lambda router: router.prefix not in _ROUTERS_USED))
    api.API_ROUTERS = routers
    app = api.create_app(ephemeral=True)
    server = uvicorn.Server(uvicorn.Config(app, lifespan="off", log_config=None))

    async def serve() -> None:
        database = provide_database_interface()
        engine = await database.engine()
        # The database is new, so its tables are made directly: replaying every migration takes seconds.
        async with engine.begin() as connection:
            for table in database.Base.metadata.tables.values():
                await connection.execute(CreateTable(table))
                for index in (index for index in table.indexes if index.unique):
                    await connection.execute(CreateIndex(index, if_not_exists=True))
        serving = asyncio.create_task(server.serve([listener]))
        while not (serving.done() or finished.is_set()):
            await asyncio.wait([serving], timeout=0.02)
        if serving.done():
            serving.result()
        # Nobody waits for an answer now, and uvicorn would take a fifth of a second to find that out.
        with suppress(TimeoutError):
            await asyncio.wait_for(server.shutdown([listener]), 0.01)
        await engine.dispose()

    def work() -> None:
        try:
            asyncio.run(serve())
        except Exception as error:
            errors.append(error)

    errors, finished = list[Exception](), threading.Event()
    thread = threading.Thread(target=contextvars.copy_context().run, args=(work,), daemon=True)
    thread.start()
    while not server.started:
        if not thread.is_alive():
            raise next(iter(errors), RuntimeError("the API did not start"))
        time.sleep(0.01)
    try:
        yield
    finally:
        finished.set()
        thread.join(timeout=10)
