"""Backtest: not built yet."""

from lossweave.stages.baseline import Baseline
from lossweave.stages.findings import Findings


def backtest(baseline: Baseline) -> Findings:
    return Findings()
