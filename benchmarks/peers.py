"""Runs scripts beside the competing libraries, in an environment that is made on first use."""

import json
import os
import subprocess
import sys
from pathlib import Path
from typing import Any

_HERE = Path(__file__).resolve().parent
_ENVIRONMENT = _HERE.parent / ".venv-peers"
_PYTHON = _ENVIRONMENT / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
_TIMEOUT = 1800

VERSIONS = dict(line.split("==") for line in (_HERE / "peers.txt").read_text(encoding="utf-8").split())


class PeerError(Exception):
    """A peer could not be installed or run. A benchmark prints this in place of the peer's time."""


def run_peer(peer: str, script: str, *arguments: str) -> Any:
    """The JSON on the last line of output of a script in this folder, run with the peer installed."""
    _install(peer)
    output = _output("run", _PYTHON, _HERE / script, *arguments)
    try:
        return json.loads(_last_line(output))
    except ValueError:
        raise PeerError(f"failed to run: {script} ended with {_last_line(output)!r}, not JSON") from None


def _install(peer: str) -> None:
    """One peer at a time, so that one that cannot be installed does not hold up the others."""
    if not (_PYTHON.parent / ("pip.exe" if os.name == "nt" else "pip")).exists():
        _output("install", sys.executable, "-m", "venv", _ENVIRONMENT)
    _output("install", _PYTHON, "-m", "pip", "install", "--quiet", f"{peer}=={VERSIONS[peer]}")


def _output(purpose: str, *command: str | Path) -> str:
    # The caller's own packages must not stand in for the peer's.
    variables = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    try:
        done = subprocess.run(command, capture_output=True, text=True, env=variables, timeout=_TIMEOUT)
    except (OSError, subprocess.TimeoutExpired) as error:
        raise PeerError(f"failed to {purpose}: {error}") from error
    if done.returncode:
        reason = _last_line(done.stderr) or _last_line(done.stdout) or f"exit status {done.returncode}"
        raise PeerError(f"failed to {purpose}: {reason}")
    return done.stdout


def _last_line(text: str) -> str:
    return text.strip().rpartition("\n")[2]
