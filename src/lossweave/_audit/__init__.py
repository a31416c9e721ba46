"""Stored runs under review: computed again, set against each other, and exported."""

from lossweave._audit.comparison import Comparison, compare
from lossweave._audit.exporting import Export, export
from lossweave._audit.verification import Verification, verify

__all__ = ["Comparison", "Export", "Verification", "compare", "export", "verify"]
