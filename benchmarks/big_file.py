"""`lossweave check` on ten million claims, against the time that pandas takes to read them."""

import multiprocessing
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
from pyarrow import csv
from timing import best_of, compare

ROWS = 10**7
MODEL = '[data]\npath = "claims.csv"\ndate = "date"\nline = "line"\namount = "amount"\n'


def write_claims(path: Path) -> None:
    rng = np.random.default_rng(1)
    line = rng.integers(5, size=ROWS)
    table = {
        "date": np.datetime64("2015-01-01") + rng.integers(3653, size=ROWS),
        "line": pa.array(["Motor", "Property", "Liability", "Marine", "Accident"]).take(line),
        "amount": rng.lognormal(7 + line / 2, 1.3).round(2),
    }
    csv.write_csv(pa.table(table), path, csv.WriteOptions(quoting_style="none"))


def peak_gigabytes(command: list[str], folder: str) -> float:
    process = subprocess.Popen(command, cwd=folder, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise RuntimeError(f"{command} failed")
    return usage.ru_maxrss / (1e9 if sys.platform == "darwin" else 1e6)


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        claims = Path(folder, "claims.csv")
        # In a process of its own, because a child's peak memory starts from its parent's.
        writer = multiprocessing.Process(target=write_claims, args=(claims,))
        writer.start()
        writer.join()
        Path(folder, "model.toml").write_text(MODEL)
        command = [sys.executable, "-m", "lossweave", "check", "model.toml", "--no-cache"]
        ours, peak = best_of(1, lambda: peak_gigabytes(command, folder))
        theirs, _ = best_of(2, lambda: len(pd.read_csv(claims)))
        compare("reading and fitting 10^7 rows", ours, "pandas.read_csv (default C engine)", theirs)
        by_arrow, _ = best_of(2, lambda: len(pd.read_csv(claims, engine="pyarrow")))
        compare("the same", ours, "its pyarrow engine", by_arrow)
        print(f"  budget of three times pandas plus 30 s: {3 * theirs + 30:.3g} s; peak memory {peak:.2g} GB")
