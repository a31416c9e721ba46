"""The joint law of some lines' claim counts, from those of the independent groups that they are in."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from lossweave._aggregation.clusters import ClusteredCount
from lossweave._aggregation.compound import Frequency
from lossweave._aggregation.copula_counts import CopulaCounts
from lossweave._arrays import Complexes, Floats
from lossweave.processes.blocks import JointCounts


class JoinedArrivals(NamedTuple):
    """The numbers of arrivals of a group's members."""

    names: Sequence[str]
    law: JointCounts


@dataclass(frozen=True, eq=False)
class GroupedCounts:
    names: Sequence[str]
    marginals: Sequence[Frequency]
    """Of each line's claims."""
    groups: Sequence[JoinedArrivals]
    """They may have further members, whose claims count for nothing."""

    def factorial_cgf(self, ts: Sequence[Complexes]) -> Complexes:
        left, nothing = dict(zip(self.names, zip(self.marginals, ts, strict=True), strict=True)), 0 * ts[0]
        found = [
            law.factorial_cgf([_of_arrival(*left.pop(name)) if name in left else nothing for name in names])
            for names, law in self.groups
        ]
        return np.asarray(sum([*found, *(count.factorial_cgf(t) for count, t in left.values())]))

    def covariance(self) -> Floats:
        covariance = np.zeros((len(self.names),) * 2)
        for names, law in self.groups:
            places = [place for place, name in enumerate(names) if name in self.names]
            rows = [self.names.index(names[place]) for place in places]
            covariance[np.ix_(rows, rows)] = law.covariance()[np.ix_(places, places)]
        sizes = [
            own.cluster.moments().mean if isinstance(own, ClusteredCount) else 1 for own in self.marginals
        ]
        covariance *= np.outer(sizes, sizes)
        np.fill_diagonal(covariance, [own.moments().variance for own in self.marginals])
        return covariance


def joint_counts(
    names: Sequence[str], marginals: Sequence[Frequency], groups: Sequence[JoinedArrivals]
) -> JointCounts | None:
    """None where the lines are independent."""
    if not groups:
        return None
    if list(groups[0].names) == list(names) and not any(isinstance(own, ClusteredCount) for own in marginals):
        return groups[0].law
    return GroupedCounts(names, marginals, groups)


def is_under_a_copula(counts: JointCounts | None) -> bool:
    if isinstance(counts, GroupedCounts):
        return any(is_under_a_copula(group.law) for group in counts.groups)
    return isinstance(counts, CopulaCounts)


def _of_arrival(count: Frequency, t: Complexes) -> Complexes:
    return count.cluster.compounded(t) if isinstance(count, ClusteredCount) else t
