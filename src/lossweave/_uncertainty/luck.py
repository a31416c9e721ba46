"""Correlated estimation error: risks that move together were also lucky together in the years observed."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from lossweave._arrays import Floats, floats
from lossweave._dependence import EventCounts, symmetric_root
from lossweave._portfolio import EventGroup, JoinedGroup, Leaf, Portfolio
from lossweave._portfolio.total_group import annual_law
from lossweave._uncertainty.dependence import as_correlations
from lossweave._uncertainty.severity import Scores

_CENTRAL = floats([0.025, 0.975])


@dataclass(frozen=True, eq=False)
class SharedLuck:
    roots: list[Floats]
    """For each of the `Scores`, a square root of its correlations between the leaves."""

    @classmethod
    def of(
        cls, portfolio: Portfolio, correlations: Mapping[str, Floats], split: Sequence[str]
    ) -> "SharedLuck":
        """`correlations` are those of each group's model. `split` names the sides of large-loss splits."""
        rows = {name: row for row, name in enumerate(portfolio.names)}
        counts, amounts = np.eye(len(rows)), np.eye(len(rows))
        for group in (own for own in portfolio.groups if len(own.members) > 1):
            places = [place for place, own in enumerate(group.members) if portfolio.rows_of(own)]
            blocks = [portfolio.rows_of(group.members[place]) for place in places]
            weights = [_spreads([portfolio.leaves[row] for row in rows]) for rows in blocks]
            for matrix, between in zip((counts, amounts), _joined(group, correlations), strict=True):
                _join(matrix, blocks, weights, between[np.ix_(places, places)])
        # Squared deviations are correlated as the square of the deviations' own correlation.
        by_score = {"level": counts, "trend": counts, "size": amounts, "inflation": amounts}
        by_score |= {"dispersion": counts**2, "tail": amounts**2}
        roots = {name: symmetric_root(by_score[name]) for name in Scores._fields}
        # One estimate of inflation restated both sides of a split.
        for names in portfolio.lines.values():
            if sides := [rows[name] for name in names if name in split]:
                shared = roots["inflation"][sides].sum(axis=0)
                length = np.linalg.norm(shared)
                roots["inflation"][sides] = shared / length if length > 1e-6 else roots["inflation"][sides[0]]
        return cls(list(roots.values()))

    def scores(self, normals: Floats) -> list[Scores]:
        """From independent ones, with a row for each leaf."""
        columns = [(root @ column).tolist() for root, column in zip(self.roots, normals.T, strict=True)]
        return [Scores(*own) for own in zip(*columns, strict=True)]


def _joined(group: JoinedGroup, correlations: Mapping[str, Floats]) -> tuple[Floats, Floats]:
    """The correlations of the members' luck in their frequencies, and in their severities."""
    own, none = correlations[group.name], np.eye(len(group.members))
    if isinstance(group, EventGroup):
        counts = EventCounts(group.events, [line.arrivals for line in group.parts])
        return as_correlations(counts.covariance()), own * as_correlations(group.events.chances)
    return own if group.on in ("counts", "totals") else none, own if group.on == "totals" else none


def _join(matrix: Floats, blocks: list[list[int]], weights: list[Floats], between: Floats) -> None:
    """Leaves of different members meet only through the members' totals, which keeps the matrix valid."""
    loadings = [_loadings(matrix[np.ix_(rows, rows)], own) for rows, own in zip(blocks, weights, strict=True)]
    rows, member = np.concatenate(blocks), np.repeat(np.arange(len(blocks)), list(map(len, blocks)))
    across = between[np.ix_(member, member)] * np.outer(*[np.concatenate(loadings)] * 2)
    matrix[np.ix_(rows, rows)] = np.where(member == member[:, None], matrix[np.ix_(rows, rows)], across)


def _loadings(correlations: Floats, weights: Floats) -> Floats:
    """Each leaf's correlation with the weighted sum of them all."""
    covariances = correlations @ weights
    variance = float(weights @ covariances)
    return floats(covariances / np.sqrt(variance)) if variance > 1e-12 else np.zeros(weights.size)


def _spreads(leaves: Sequence[Leaf]) -> Floats:
    """Of the leaves' annual losses, beside the widest. Quantiles exist where a variance does not."""
    if len(leaves) == 1:
        return np.ones(1)
    spreads = floats([np.ptp(annual_law(leaf).ppf(_CENTRAL)) for leaf in leaves])
    return floats(spreads / spreads.max()) if spreads.any() else np.ones(spreads.size)
