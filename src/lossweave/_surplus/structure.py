"""What ruin theory and pricing need of the risks beyond the `Leaf` interface.

Only this module asks for kinds. A risk of any other kind has none of these parts, and is simulated.
"""

from dataclasses import replace

from lossweave._aggregation.clusters import Cluster
from lossweave._portfolio import (
    ClusteredLine,
    CompoundRisk,
    EventGroup,
    ExchangeableLine,
    Leaf,
    Line,
    Portfolio,
)
from lossweave._portfolio.risk import Renewal
from lossweave.distributions import Amount, Layer
from lossweave.exchangeable import Exchangeable


def layer_of(leaf: Leaf) -> Layer | None:
    """Its severity with its deductible and limit, if it is a compound risk."""
    return leaf.layer if isinstance(leaf, CompoundRisk) else None


def cluster_of(leaf: Leaf) -> Cluster | None:
    return leaf.cluster if isinstance(leaf, ClusteredLine) else None


def exchangeable_claims(leaf: Leaf) -> Exchangeable | None:
    return leaf.claims if isinstance(leaf, ExchangeableLine) else None


def exchangeable_waits(leaf: Leaf) -> Exchangeable | None:
    return leaf.renewal.waits if leaf.renewal and isinstance(leaf.renewal.waits, Exchangeable) else None


def has_level(leaf: Leaf) -> bool:
    """Whether a path keeps a latent parameter of it for ever."""
    return exchangeable_claims(leaf) is not None or exchangeable_waits(leaf) is not None


def event_groups(portfolio: Portfolio) -> list[EventGroup]:
    return [group for group in portfolio.groups if isinstance(group, EventGroup)]


def with_claim(leaf: Leaf, claim: Amount) -> Leaf:
    """`claim` already starts at any threshold."""
    assert isinstance(leaf, CompoundRisk)
    return replace(leaf, severity=claim, threshold=0.0)


def with_exchangeable_claims(leaf: Leaf, claims: Exchangeable) -> Leaf:
    assert isinstance(leaf, ExchangeableLine)
    return replace(leaf, claims=claims)


def with_renewal(leaf: Leaf, renewal: Renewal | None) -> Leaf:
    assert isinstance(leaf, Line)
    return replace(leaf, waiting=renewal)
