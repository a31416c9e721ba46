"""Reading the user's files: claims, matrices, loss tables and the text of a model file."""

from lossweave._intake.claims import Claims, LineClaims, Tally
from lossweave._intake.loss_table import LossTable, read_loss_table
from lossweave._intake.matrix import read_matrix
from lossweave._intake.reader import read_claims
from lossweave._intake.tallies import ALL_LINES
from lossweave._intake.text import read_text

__all__ = [
    "ALL_LINES",
    "Claims",
    "LineClaims",
    "LossTable",
    "Tally",
    "read_claims",
    "read_loss_table",
    "read_matrix",
    "read_text",
]
