"""Laws of claim counts and claim amounts."""

from lossweave.distributions.amount import Amount
from lossweave.distributions.count import Count
from lossweave.distributions.layer import Layer
from lossweave.distributions.registry import AMOUNTS, COUNTS
from lossweave.distributions.scipy_families import from_scipy

__all__ = [
    "AMOUNTS",
    "COUNTS",
    "Amount",
    "Count",
    "Layer",
    "from_scipy",
]
