"""A first model file, from a look at a file of claims or catastrophe losses."""

from lossweave._starter.proposal import Proposal, propose

__all__ = ["Proposal", "propose"]
