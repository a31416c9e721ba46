"""One Prefect task for each stage of a run."""

import os

# Prefect reads this when it is imported. Insurers' machines must not call out.
os.environ.setdefault("DO_NOT_TRACK", "1")

from lossweave.tasks.stages import (
    aggregate,
    assess,
    backtest,
    bootstrap,
    calibrate,
    check,
    fit,
    measure,
    project,
    read,
    report,
    ruin,
    store,
    stress,
)

__all__ = [
    "aggregate",
    "assess",
    "backtest",
    "bootstrap",
    "calibrate",
    "check",
    "fit",
    "measure",
    "project",
    "read",
    "report",
    "ruin",
    "store",
    "stress",
]
