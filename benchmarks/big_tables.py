"""Time and memory of a whole run on large catastrophe tables, beside reading the file with pandas."""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.csv
import tomli_w

_PEAK = "import resource; print(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20)"
_LAYER = {"type": "excess_of_loss", "per": "event", "attachment": 5e6, "limit": 2e7, "reinstatements": 1}


def event_losses(rng: np.random.Generator, size: int = 10**6) -> tuple[dict, dict]:
    means = rng.lognormal(11, 2, size).round(2) + 1
    columns = {"EventId": rng.permutation(size), "Rate": rng.exponential(1e-5, size), "Loss": means}
    columns |= {"SD": (means * rng.uniform(0.3, 1.5, size)).round(2), "Exposure": (means * 60).round()}
    return columns, {"rate": "Rate"}


def year_events(rng: np.random.Generator, size: int = 10**7) -> tuple[dict, dict]:
    columns = {"Year": np.sort(rng.integers(1, 10**6 + 1, size)), "EventId": rng.integers(0, 10**6, size)}
    columns |= {"Day": rng.integers(1, 366, size), "Loss": rng.lognormal(11, 2, size).round(2)}
    return columns, {"year": "Year", "years": 10**6}


def measured(code: str, folder: str) -> tuple[float, float]:
    start = time.perf_counter()
    said = subprocess.check_output([sys.executable, "-c", f"{code}; {_PEAK}"], cwd=folder, text=True)
    return time.perf_counter() - start, float(said.split()[-1])


def main() -> None:
    for make in (event_losses, year_events):
        with tempfile.TemporaryDirectory() as folder:
            columns, keys = make(np.random.default_rng(1))
            pyarrow.csv.write_csv(pa.table(columns), Path(folder, "t.csv"))
            model = {
                "lines": {"a": {"table": {"path": "t.csv", "loss": "Loss"} | keys}},
                "treaties": [_LAYER],
            }
            Path(folder, "m.toml").write_text(tomli_w.dumps(model))
            ours = measured("import lossweave; lossweave.run('m.toml')", folder)
            peer = measured("import pandas; pandas.read_csv('t.csv')", folder)
            print(
                f"  {make.__name__}: {ours[0]:.0f} s and {ours[1]:.2f} GB; {ours[0] / peer[0]:.1f} and "
                f"{ours[1] / peer[1]:.1f} times pandas"
            )


if __name__ == "__main__":
    main()
