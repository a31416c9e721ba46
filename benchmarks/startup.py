"""A whole small run through Prefect against an empty flow, both with no server configured."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

from timing import best_of, compare

EMPTY_FLOW = "from prefect import flow\n\n@flow\ndef empty(): pass\n\nempty()\n"


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        environment = {key: value for key, value in os.environ.items() if key != "PREFECT_API_URL"}
        environment |= {"PREFECT_HOME": folder, "PREFECT_SERVER_EPHEMERAL_STARTUP_TIMEOUT_SECONDS": "120"}
        environment |= {"DO_NOT_TRACK": "1", "PREFECT_SERVER_ANALYTICS_ENABLED": "false"}

        def seconds(*arguments: str, repeats: int = 3) -> float:
            command = [sys.executable, *arguments]
            return best_of(
                repeats,
                lambda: subprocess.run(command, cwd=folder, env=environment, capture_output=True, check=True),
            )[0]

        Path(folder, "empty.py").write_text(EMPTY_FLOW)
        seconds("-m", "lossweave", "example", "wang", repeats=1)
        empty = seconds("empty.py")
        compare(
            "run wang.toml",
            seconds("-m", "lossweave", "run", "wang.toml", "--no-cache"),
            "an empty flow",
            empty,
        )
        compare(
            "with --direct",
            seconds("-m", "lossweave", "run", "wang.toml", "--no-cache", "--direct"),
            "an empty flow",
            empty,
        )
        compare("--help", seconds("-m", "lossweave", "--help"), "a bare Python", seconds("-c", "pass"))
