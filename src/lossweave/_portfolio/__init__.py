"""The gross model: risks, the groups that join them, and the portfolio of them all."""

from lossweave._portfolio.annual import AnnualRisk, AnnualTotal, SignedAnnualTotal
from lossweave._portfolio.count_group import CountGroup
from lossweave._portfolio.event_group import EventGroup
from lossweave._portfolio.group import Group, Independent, JoinedGroup
from lossweave._portfolio.lines import ClusteredLine, CompoundRisk, ExchangeableLine, Line
from lossweave._portfolio.portfolio import TOTAL, Portfolio
from lossweave._portfolio.reserve import Reserve
from lossweave._portfolio.risk import Growth, Leaf, Risk
from lossweave._portfolio.total_group import TotalGroup
from lossweave._portfolio.waiting_group import WaitingGroup

__all__ = [
    "TOTAL",
    "AnnualRisk",
    "AnnualTotal",
    "ClusteredLine",
    "CompoundRisk",
    "CountGroup",
    "EventGroup",
    "ExchangeableLine",
    "Group",
    "Growth",
    "Independent",
    "JoinedGroup",
    "Leaf",
    "Line",
    "Portfolio",
    "Reserve",
    "Risk",
    "SignedAnnualTotal",
    "TotalGroup",
    "WaitingGroup",
]
