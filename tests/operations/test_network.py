"""What a run with no server touches outside its own folder, and what it leaves when it is killed."""

import json
import os
import sys

import psutil
import pytest
import tomli_w

import lossweave
from books import poisson_line, poisson_model
from services import clean_environment, eventually, finished, started

# The hook notes every host that the process names, and stops the call unless the host is this machine.
WATCHED = """
import atexit, json, pathlib, sys

hosts, programs = set(), []

def watch(event, arguments):
    if event in ("subprocess.Popen", "os.posix_spawn", "os.exec", "os.system", "os.fork"):
        programs.append(pathlib.Path(str(arguments[0])).name if arguments else event)
    host = None
    if event in ("socket.connect", "socket.bind", "socket.sendto", "socket.sendmsg"):
        host = arguments[1][0] if isinstance(arguments[1], tuple) else None
    elif event in ("socket.getaddrinfo", "socket.gethostbyname", "socket.gethostbyaddr"):
        host = arguments[0]
    elif event == "socket.getnameinfo":
        host = arguments[0][0]
    if host is not None:
        hosts.add(host := host.decode() if isinstance(host, bytes) else host)
        if host not in ("127.0.0.1", "::1", "localhost"):
            raise PermissionError(host)

atexit.register(lambda: pathlib.Path("seen.json").write_text(json.dumps([sorted(hosts), programs])))
sys.addaudithook(watch)
from lossweave.flows.cli import main
main()
"""

pytestmark = pytest.mark.skipif(os.name == "nt", reason="Windows has no SIGKILL")


def test_a_killed_run_leaves_no_process_and_the_next_tidies_up_and_stays_on_loopback(tmp_path):
    endless = {"years": 10**8, "method": "simulation", "keep_years": False}
    (tmp_path / "long.toml").write_text(
        tomli_w.dumps({"lines": {"a": poisson_line(1000)}, "aggregation": endless})
    )
    (tmp_path / "model.toml").write_text(tomli_w.dumps(poisson_model([3, 6], matrix=0.3)))
    (temporary := tmp_path / "tmp").mkdir()
    environment = clean_environment(tmp_path / "home", TMPDIR=str(temporary))
    # The product must switch these off itself.
    del environment["DO_NOT_TRACK"], environment["PREFECT_SERVER_ANALYTICS_ENABLED"]

    watched = [sys.executable, "-c", WATCHED, "run"]
    with started([*watched, "long.toml", "--no-cache"], cwd=tmp_path, env=environment) as process:
        eventually(lambda: process.poll() is not None or list(tmp_path.glob("runs/long/.partial-*/")))
        assert psutil.Process(process.pid).children(recursive=True) == []
        process.kill()
    assert len(list(temporary.glob("lossweave-*/prefect.db"))) == 1

    done = finished([*watched, "model.toml"], cwd=tmp_path, env=environment)
    assert done.returncode == 0, done.stderr
    assert lossweave.load_run(tmp_path / "runs" / "model").report.is_file()
    assert list(temporary.iterdir()) == []
    hosts, programs = json.loads((tmp_path / "seen.json").read_text())
    assert "127.0.0.1" in hosts
    assert set(hosts) <= {"127.0.0.1", "::1", "localhost"}
    # Another program would be out of the hook's sight. Python's `platform` module calls these two.
    assert set(programs) <= {"file", "uname"}
