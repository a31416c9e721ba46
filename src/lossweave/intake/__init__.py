"""Reading the user's files: claims, matrices, loss tables and the text of a model file."""

from lossweave.intake.claims import Claims, LineClaims, Tally, Window
from lossweave.intake.loss_table import LossTable, read_loss_table
from lossweave.intake.matrix import read_matrix
from lossweave.intake.reader import read_claims
from lossweave.intake.starter import starter_model
from lossweave.intake.tallies import ALL_LINES
from lossweave.intake.text import read_text

__all__ = [
    "ALL_LINES",
    "Claims",
    "LineClaims",
    "LossTable",
    "Tally",
    "Window",
    "read_claims",
    "read_loss_table",
    "read_matrix",
    "read_text",
    "starter_model",
]
