"""Real Prefect, Dask, PostgreSQL and S3 processes on loopback."""

import os
import shutil
import socket
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import httpx
import psutil
import psycopg
import pytest
import s3fs

LOSSWEAVE = [sys.executable, "-m", "lossweave"]
PATIENCE = 300
"""Seconds that nothing should need, even on a crowded machine."""


def clean_environment(home, **settings):
    inherited = {key: value for key, value in os.environ.items() if not key.startswith("PREFECT")}
    return inherited | {"PREFECT_HOME": str(home), "PREFECT_SERVER_ANALYTICS_ENABLED": "false"} | settings


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


def eventually(probe):
    deadline = time.monotonic() + PATIENCE
    while time.monotonic() < deadline:
        with suppress(httpx.TransportError):
            if found := probe():
                return found
        time.sleep(0.4)
    pytest.fail("what was awaited did not happen in time")


def finished(command, **options):
    return subprocess.run(command, capture_output=True, text=True, timeout=PATIENCE, **options)


@contextmanager
def started(command, **options):
    """The process and its descendants end with the block."""
    with subprocess.Popen(command, text=True, **options) as process:
        try:
            yield process
        finally:
            if process.poll() is None:
                for own in [*psutil.Process(process.pid).children(recursive=True), process]:
                    with suppress(psutil.NoSuchProcess):
                        own.kill()


def noise(stderr):
    """What was written to standard error, apart from the progress of slow stages."""
    return [line for line in stderr.splitlines() if " of " not in line or len(line) > 60]


class Server:
    def __init__(self, api, environment, process):
        self.api, self.environment, self.process = api, environment, process

    def find(self, kind, **filters):
        return self.api.post(f"/{kind}/filter", json=filters).raise_for_status().json()

    def of_flow_run(self, kind, flow_run):
        """Its task runs, artifacts or logs."""
        return [own for own in self.find(kind) if own["flow_run_id"] == flow_run["id"]]


@contextmanager
def prefect_server(home, **settings):
    port = free_port()
    command = [sys.executable, "-m", "prefect", "server", "start", "--no-ui", "--host", "127.0.0.1", "--port"]
    environment = clean_environment(
        home,
        PREFECT_SERVER_SERVICES_SCHEDULER_LOOP_SECONDS="5",
        PREFECT_SERVER_SERVICES_SCHEDULER_MAX_RUNS="4",
        **settings,
    )
    url, quiet = f"http://127.0.0.1:{port}/api", subprocess.DEVNULL
    with (
        started([*command, str(port)], env=environment, stdout=quiet, stderr=quiet) as process,
        httpx.Client(base_url=url, trust_env=False, timeout=PATIENCE) as api,
    ):
        eventually(lambda: process.poll() is not None or api.get("/health").is_success)
        assert process.poll() is None
        yield Server(api, clean_environment(home, PREFECT_API_URL=url), process)


def program(name, *folders):
    """Its path. Only CI must have it."""
    if found := shutil.which(name) or shutil.which(name, path=os.pathsep.join(map(str, folders))):
        return Path(found).resolve()
    if os.environ.get("CI") == "true":
        pytest.fail(f"{name} is not installed")
    return pytest.skip(f"{name} is not installed")


@contextmanager
def postgres(password):
    """Gives a connection and the port. The server will not run as root."""
    initdb, port = program("initdb", *Path("/usr/lib/postgresql").glob("*/bin")), free_port()
    owner = {"user": "postgres"} if os.geteuid() == 0 else {}
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "password").write_text(password)
        if owner:
            shutil.chown(folder, "postgres")
        options = ["-D", "data", "-U", "actuary", "--pwfile=password", "-A", "scram-sha-256", "--no-sync"]
        finished([initdb, *options], cwd=folder, **owner).check_returncode()
        command = [initdb.with_name("postgres"), "-D", "data", "-h", "127.0.0.1", "-p", str(port), "-k", ""]

        def connected():
            with suppress(psycopg.OperationalError):
                keys = {"host": "127.0.0.1", "port": port, "user": "actuary", "dbname": "postgres"}
                return psycopg.connect(**keys, password=password, autocommit=True)

        with started(command, cwd=folder, stderr=subprocess.DEVNULL, **owner) as process:
            with eventually(connected) as link:
                yield link, port
            process.terminate()
            process.wait(PATIENCE)


@contextmanager
def s3_server(folder, secret):
    """SeaweedFS, with the bucket `dfa`. Gives a client, and the environment that another needs."""
    weed, ports = program("weed"), set()
    names = [f"{part}.port{kind}" for part in ("s3", "master", "volume", "filer") for kind in ("", ".grpc")]
    while len(ports) < len(names):
        ports.add(free_port())
    ports = dict(zip(names, ports, strict=True))
    options = ["-dir=.", "-ip=127.0.0.1", "-s3", "-s3.port.iceberg=0", "-master.telemetry=false"]
    options += ["-master.volumeSizeLimitMB=64", "-volume.max=20", "-volume.minFreeSpace=0"]
    keys = {
        "AWS_ACCESS_KEY_ID": "actuary",
        "AWS_SECRET_ACCESS_KEY": secret,
        "AWS_EC2_METADATA_DISABLED": "true",
    }
    address, quiet = f"http://127.0.0.1:{ports['s3.port']}", subprocess.DEVNULL
    command = [weed, "server", *options, *(f"-{name}={port}" for name, port in ports.items())]
    with started(command, cwd=folder, env=os.environ | keys, stdout=quiet, stderr=quiet):
        eventually(lambda: httpx.get(address, trust_env=False).status_code == 403)
        client = s3fs.S3FileSystem(
            key="actuary", secret=secret, endpoint_url=address, use_listings_cache=False
        )
        client.mkdir("dfa")
        yield client, keys | {"AWS_ENDPOINT_URL": address, "NO_PROXY": "127.0.0.1", "no_proxy": "127.0.0.1"}


class Dask:
    """Its processes start in a folder of their own, and know of no Prefect API."""

    def __init__(self, folder, stack):
        self.folder, self._stack, port = folder, stack, free_port()
        self.address = f"tcp://127.0.0.1:{port}"
        self.scheduler = self._start("dask_scheduler", "--port", str(port))

    def worker(self, name, **settings):
        options = ["--name", name, "--nthreads", "1", "--no-nanny", "--local-directory", self.folder / name]
        return self._start("dask_worker", self.address, *options, **settings)

    def _start(self, module, *arguments, **settings):
        loopback = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        command = [sys.executable, "-m", f"distributed.cli.{module}", *arguments, *loopback]
        environment = clean_environment(self.folder / "prefect", **settings)
        return self._stack.enter_context(
            started(
                command,
                cwd=self.folder,
                env=environment,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
            )
        )
