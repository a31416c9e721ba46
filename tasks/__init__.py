"""Prefect tasks for flows of your own. Each step takes what the one before gave, or your own value."""

import os

# Insurers' machines must not call out. Prefect reads the first when it is imported. Its temporary server,
# which a flow starts where no other is set, heeds only the second.
os.environ.setdefault("DO_NOT_TRACK", "1")
os.environ.setdefault("PREFECT_SERVER_ANALYTICS_ENABLED", "false")

from lossweave.tasks.previews import check, fit, measure, read, report
from lossweave.tasks.steps import (
    aggregate,
    analyse,
    calibrate,
    check_admissibility,
    estimate_dependence,
    estimate_reserves,
    fit_line,
    fit_marginals,
    read_claims,
    store,
)

__all__ = [
    "aggregate",
    "analyse",
    "calibrate",
    "check",
    "check_admissibility",
    "estimate_dependence",
    "estimate_reserves",
    "fit",
    "fit_line",
    "fit_marginals",
    "measure",
    "read",
    "read_claims",
    "report",
    "store",
]
