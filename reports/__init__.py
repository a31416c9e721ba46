"""The report of a stored run, and the page that compares two."""

from lossweave.reports.comparison import write_comparison
from lossweave.reports.report import write_report

__all__ = ["write_comparison", "write_report"]
