"""Reading the user's files: claims, matrices, loss tables and the text of a model file."""

from lossweave.intake.claims import Claims, LineClaims, Tally, Window
from lossweave.intake.reader import read_claims

__all__ = ["Claims", "LineClaims", "Tally", "Window", "read_claims"]
