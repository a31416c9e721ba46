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
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from filelock import FileLock

from lossweave.errors import LossweaveError

_LOOPBACK = "127.0.0.1"
_PREFIX, _DATABASE = "lossweave-api-", "prefect.db"


def quieten_prefect() -> None:
    """Call before Prefect is imported. Its log still reaches a configured server."""
    os.environ.setdefault("DO_NOT_TRACK", "1")
    if "PREFECT_LOGGING_LEVEL" not in os.environ:
        os.environ.setdefault("PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL", "CRITICAL")
        # Prefect takes over the root logger, which would silence this package's own warnings too.
        logging.getLogger("lossweave").addHandler(logging.StreamHandler())
    for name in ("NO_PROXY", "no_proxy"):
        listed = os.environ.get(name) or os.environ.get(name.swapcase())
        os.environ[name] = ",".join(filter(None, [listed, _LOOPBACK, "localhost"]))


@contextmanager
def prefect_api() -> Iterator[None]:
    from prefect.settings import get_current_settings

    if url := get_current_settings().api.url:
        require_answer(url, "Start it, unset PREFECT_API_URL, or run with --direct.")
        with _delivering_events():
            yield
    else:
        with _private_api(), _delivering_events():
            yield


def require_answer(url: str, cure: str) -> None:
    from prefect.client.orchestration import get_client

    with get_client(sync_client=True) as client:
        if (error := client.api_healthcheck()) is not None:
            raise LossweaveError(f"The Prefect server at {url} does not answer ({error}). {cure}")


@contextmanager
def _delivering_events() -> Iterator[None]:
    """Task runs reach the server as events, from a queue that would otherwise be cut off at exit."""
    from prefect.events.worker import EventsWorker

    try:
        yield
    finally:
        EventsWorker.drain_all(timeout=30)


@contextmanager
def _private_api() -> Iterator[None]:
    from prefect.settings import temporary_settings

    with (
        _throwaway_database() as database,
        socket.create_server((_LOOPBACK, 0)) as listener,
        temporary_settings(_private_settings(database, listener)),
        _serving(listener),
    ):
        yield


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


def _private_settings(database: Path, listener: socket.socket) -> dict[Any, Any]:
    # Other users of the machine can reach the port, but not without this.
    password = f"lossweave:{secrets.token_hex(16)}"
    return {
        "PREFECT_API_URL": f"http://{_LOOPBACK}:{listener.getsockname()[1]}/api",
        "PREFECT_API_AUTH_STRING": password,
        "PREFECT_SERVER_API_AUTH_STRING": password,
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
    from prefect.server.api.server import create_app
    from prefect.server.database import provide_database_interface
    from sqlalchemy.schema import CreateIndex, CreateTable

    app = create_app(ephemeral=True, final=True)
    server = uvicorn.Server(uvicorn.Config(app, lifespan="off", log_config=None, timeout_graceful_shutdown=2))

    async def serve() -> None:
        database = provide_database_interface()
        engine = await database.engine()
        # The database is new, so its tables are made directly: replaying every migration takes seconds.
        async with engine.begin() as connection:
            for table in database.Base.metadata.tables.values():
                await connection.execute(CreateTable(table))
                for index in (index for index in table.indexes if index.unique):
                    await connection.execute(CreateIndex(index, if_not_exists=True))
        await server.serve([listener])
        await engine.dispose()

    thread = threading.Thread(target=contextvars.copy_context().run, args=(asyncio.run, serve()), daemon=True)
    thread.start()
    while not server.started:
        if not thread.is_alive():
            raise LossweaveError("Prefect's API did not start. Run with --direct, which does not need it.")
        time.sleep(0.01)
    try:
        yield
    finally:
        server.should_exit = True
        thread.join(timeout=10)
