"""Stored runs under review: computed again, set against each other, and exported."""

from lossweave.audit.comparison import Comparison, compare
from lossweave.audit.exporting import Export, export
from lossweave.audit.verification import Verification, verify

__all__ = ["Comparison", "Export", "Verification", "compare", "export", "verify"]
