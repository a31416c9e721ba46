"""The report of a stored run, the page that compares two, and that of a model's runs."""

from lossweave.reports.comparison import write_comparison
from lossweave.reports.history import write_history
from lossweave.reports.report import write_report

__all__ = ["write_comparison", "write_history", "write_report"]
