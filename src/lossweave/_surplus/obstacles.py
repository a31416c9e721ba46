"""Why a portfolio's claims are not a compound Poisson process, or have no mean in the long run."""

from collections.abc import Iterable, Iterator, Mapping

from lossweave._portfolio import JoinedGroup, Leaf, Portfolio
from lossweave._surplus.structure import cluster_of, event_groups, has_level, layer_of
from lossweave._wording import listed
from lossweave.distributions.amounts.exponential import Exponential
from lossweave.distributions.counts.poisson import Poisson

_MOST_CONVOLVED = 256
"""The sum of the sizes that a line's events can have. Each claim is one more step of every transform."""


def of_leaves(reasons: Mapping[str, Iterable[Leaf]]) -> list[str]:
    """Each reason that has some leaves, with their names in its braces."""
    named = {reason: [leaf.name for leaf in leaves] for reason, leaves in reasons.items()}
    return [reason.format(listed(names)) for reason, names in named.items() if names]


def renewals(portfolio: Portfolio) -> list[Leaf]:
    """Exponential waits are a Poisson process."""
    return [own for own in portfolio.leaves if own.renewal and not isinstance(own.renewal.waits, Exponential)]


def against_long_run(portfolio: Portfolio) -> list[str]:
    """Why a path's claims have no mean that holds year after year."""
    leaves = portfolio.leaves
    return of_leaves(
        {
            "a driver inflates the claims of {}": (leaf for leaf in leaves if leaf.indexed_by),
            "the years of {} depend on earlier ones": (
                leaf for leaf in leaves if leaf.remembers and not (leaf.renewal or has_level(leaf))
            ),
        }
    )


def against_poisson(portfolio: Portfolio) -> Iterator[str]:
    """Apart from renewal arrivals, which have a theory of their own."""
    leaves, events = portfolio.leaves, event_groups(portfolio)
    hit = {name for group in events for name in group.names}
    counted = [leaf for leaf in leaves if leaf.has_claims and not (leaf.renewal or leaf.name in hit)]
    yield from of_leaves(
        {
            "only the annual total is known of {}": (leaf for leaf in leaves if not leaf.has_claims),
            "the claims of {} are known only by simulation": (
                leaf for leaf in leaves if leaf.has_claims and layer_of(leaf) is None
            ),
            "the claim numbers of {} are not Poisson": (
                leaf for leaf in counted if not isinstance(leaf.arrivals, Poisson)
            ),
            "the claims of {} are seasonal": (
                leaf for leaf in leaves if not portfolio.scenarios.season_of(leaf).is_flat
            ),
            "an event brings {} several claims whose sum has no formula (`summed_by_event` makes them one)": (
                leaf for leaf in leaves if leaf.has_clusters and not _is_convolved(leaf, portfolio)
            ),
        }
    )
    for own in events:
        if not isinstance(own.events.frequency, Poisson):
            yield f"the number of events{_within(own)} is not Poisson"
        if own.is_spread:
            yield f"the claims of an event{_within(own)} do not come at one time"
    for group in portfolio.scenarios.groups:
        if group.on == "waiting":
            yield "a copula joins the lines' waiting times"
        elif not group.shares_events:
            yield f"the {group.model.family} model joins the lines' annual {group.on}{_within(group)}"


def _is_convolved(leaf: Leaf, portfolio: Portfolio) -> bool:
    """Whether its events cost a sum of a few independent claims, and bring no other line any."""
    cluster, shared = cluster_of(leaf), (own for own in portfolio.groups if own.shares_events)
    if cluster is None or any(leaf.name in group.names and len(group.members) > 1 for group in shared):
        return False
    return not cluster.correlation and sum(cluster.sizes) <= _MOST_CONVOLVED


def _within(group: JoinedGroup) -> str:
    return f" in group {group.name!r}" if group.name else ""
