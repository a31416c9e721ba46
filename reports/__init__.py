"""The report of a stored run."""

from lossweave.reports.page import write_report

__all__ = ["write_report"]
