"""Runs the benchmarks, or those named. Every figure is a ratio to a peer timed in the same run."""

import importlib
import os
import platform
import sys

NAMES = (
    "startup",
    "fitting",
    "big_file",
    "big_tables",
    "dependence",
    "fft",
    "simulation",
    "precision",
    "events",
    "examples",
    "parameter_risk",
    "cluster",
    "programmes",
    "resamples",
    "billion",  # Last, because a child's peak memory starts from its parent's.
)

if __name__ == "__main__":
    chosen = sys.argv[1:] or NAMES
    if unknown := set(chosen) - set(NAMES):
        sys.exit(f"No benchmark {unknown.pop()!r}. Choose from {', '.join(NAMES)}.")
    print(f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}")
    for name in chosen:
        print(f"\n{name}")
        importlib.import_module(name).main()
