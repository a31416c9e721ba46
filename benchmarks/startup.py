"""Whole commands with no Prefect server, against importing the libraries that any run needs."""

import os
import subprocess
import sys
import tempfile
from functools import partial

from timing import best_of, compare

IMPORT = ("-c", "import numpy, pandas, scipy.special, pyarrow.parquet")
LOSSWEAVE = ("-m", "lossweave")
WANG, INSURER = (*LOSSWEAVE, "run", "wang.toml"), (*LOSSWEAVE, "run", "insurer.toml")


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        environment = {key: value for key, value in os.environ.items() if key != "PREFECT_API_URL"}
        environment |= {"PREFECT_HOME": folder, "LOSSWEAVE_CACHE_DIR": f"{folder}/cache"}
        environment |= {"DO_NOT_TRACK": "1", "PREFECT_SERVER_ANALYTICS_ENABLED": "false"}
        environment.pop("PYTHONDONTWRITEBYTECODE", None)
        call = partial(subprocess.run, cwd=folder, env=environment, capture_output=True, check=True)

        def seconds(*arguments: str, repeats: int = 5) -> float:
            """The first of the repeats fills the cache."""
            return best_of(repeats, lambda: call([sys.executable, *arguments]))[0]

        def row(what: str, ours: float) -> None:
            # The machine's speed drifts, so each row has an import of its own.
            compare(what, ours, "the import", seconds(*IMPORT))

        for example in ("wang", "insurer"):
            call([sys.executable, *LOSSWEAVE, "example", example])
        row("wang --direct --no-cache", seconds(*WANG, "--direct", "--no-cache"))
        row("wang --direct, again", seconds(*WANG, "--direct"))
        again = seconds(*INSURER, "--direct")
        row("insurer --direct, again", again)
        row("what Prefect adds to that", seconds(*INSURER) - again)
        row("insurer --direct --no-cache", seconds(*INSURER, "--direct", "--no-cache", repeats=2))
        compare("--help", seconds(*LOSSWEAVE, "--help"), "a bare Python", seconds("-c", "pass"))
