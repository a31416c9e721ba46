"""Ruin: not built yet."""

from lossweave.stages.baseline import Baseline
from lossweave.stages.findings import Findings


def ruin(baseline: Baseline) -> Findings:
    return Findings()
