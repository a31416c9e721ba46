"""The section that explains the report's terms, each once."""

from collections.abc import Iterator

from lossweave.reports.blocks import Block, Grid
from lossweave.reports.stored import Stored

_TERMS = (
    ("risk", "VaR, TVaR", "Value at risk is a quantile of the annual loss. Tail VaR is the mean beyond it."),
    ("risk", "Capital", "VaR less the expected loss, unless another measure is named."),
    ("solvency", "SCR", "Solvency capital requirement: VaR 99.5% of the one-year fall in own funds."),
    ("risk", "Return period", "A 1-in-200 loss is exceeded with a probability of 0.5% in any one year."),
    ("exceedance", "AEP, OEP", "Aggregate and occurrence exceedance probability: of a year's total loss, "
     "and of its largest event."),
    ("risk", "Numerical error", "The ± of a result: a 95% interval for a simulation, and a bound for FFT. It "
     "leaves out parameter and model risk."),
    ("uncertainty", "Central, predictive", "With the best-fitting parameters; and averaged over parameter "
     "uncertainty."),
    ("allocation", "Euler allocation", "A line's expected loss in the years at VaR, or beyond it for TVaR, "
     "less its overall expected loss."),
    ("treaties", "Inuring order", "The order in which treaties apply, each to what the earlier ones leave."),
    ("treaties", "Attachment, exhaustion probability", "That a treaty pays in a year; and that its annual "
     "cover is used up."),
    ("treaties", "Rate on line, loss on line", "Premium, and expected recovery, over the limit."),
    ("history", "On-levelled", "Restated to the coming year's prices, exposure and policy limits."),
    ("experience", "Burning cost", "The average annual loss of the observed years, on-levelled."),
    ("fits", "Tail index", "Moments of this order and above are infinite. The lower, the heavier the tail."),
    ("fits", "AIC, KS", "Akaike information criterion; Kolmogorov–Smirnov distance. Lower is better."),
)  # fmt: skip
"""Each with the table without which the report does not use it."""


def glossary(stored: Stored) -> Iterator[Block]:
    rows = [[term, meaning] for table, term, meaning in _TERMS if table in stored.run.tables]
    yield Grid(["Term", "Meaning"], rows, 2)
