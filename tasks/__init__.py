"""Prefect tasks for flows of your own. Each takes a model as `lossweave.run` does."""

import os

# Prefect reads this when it is imported. Insurers' machines must not call out.
os.environ.setdefault("DO_NOT_TRACK", "1")

from lossweave.tasks.single import check, fit, measure, read, report

__all__ = ["check", "fit", "measure", "read", "report"]
