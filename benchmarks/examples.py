"""The shipped examples from the command line, with no cache of results."""

import os
import subprocess
import sys
import tempfile

from timing import best_of

from lossweave.data import EXAMPLES


def _seconds(name: str, folder: str, **variables: str) -> float:
    command = [sys.executable, "-m", "lossweave", "run", f"{name}.toml", "--direct", "--no-cache"]
    environment = os.environ | variables
    return best_of(
        1, lambda: subprocess.run(command, cwd=folder, env=environment, capture_output=True, check=True)
    )[0]


def main() -> None:
    for name in EXAMPLES:
        with tempfile.TemporaryDirectory() as folder:
            subprocess.run(
                [sys.executable, "-m", "lossweave", "example", name], cwd=folder, capture_output=True
            )
            first, later = (_seconds(name, folder, NUMBA_CACHE_DIR=folder) for _ in range(2))
        print(f"  {name}: {later:.3g} s; {first:.3g} s the first time, which compiles the loops")
