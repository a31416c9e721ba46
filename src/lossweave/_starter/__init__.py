"""A first model file, from a look at a file of claims, catastrophe losses or triangles."""

from lossweave._starter.proposal import Proposal, propose

__all__ = ["Proposal", "propose"]
