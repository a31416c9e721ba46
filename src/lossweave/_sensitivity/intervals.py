"""Scenarios with the dependence at the ends of the intervals that the claims give it."""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from lossweave._arrays import Floats, floats
from lossweave._calibration.request import Request
from lossweave._calibration.solutions import family_to_solve, of_counts, solve
from lossweave._dependence import Margin, Pairs
from lossweave._evaluation import Position
from lossweave._findings import Rows
from lossweave._portfolio import JoinedGroup, Portfolio, Risk
from lossweave._sensitivity.scenarios import Scenario, of_group, rejoined, tied_groups
from lossweave.count_models import CountModel
from lossweave.errors import LossweaveError

_NOTICED = 0.005
_ENDS = ("lower", "upper")


class Interval(NamedTuple):
    request: Request
    ends: Floats
    """Two matrices."""


def intervals_of(
    requests: Mapping[str, Request], achieved: Mapping[str, Floats], estimates: Rows
) -> dict[str, Interval]:
    """By group, from the `dependence` table. A pair that the claims say too little about stays as it is."""
    found: dict[str, Interval] = {}
    for name, request in requests.items():
        places = {member: place for place, member in enumerate(request.names)}
        rows = [
            row
            for row in estimates
            if (row["on"], row["measure"]) == (request.plan.on, request.measure)
            and row["period"] in ("year", "event")
            and {row["line_a"], row["line_b"]} <= places.keys()
            and not np.isnan([row[end] for end in _ENDS]).any()
        ]
        if rows:
            found[name] = Interval(request, ends := np.array([achieved[name]] * 2))
            for row in rows:
                i, j = places[row["line_a"]], places[row["line_b"]]
                ends[:, i, j] = ends[:, j, i] = [row[end] for end in _ENDS]
    return found


def interval_ends(base: Position, intervals: Mapping[str, Interval]) -> tuple[list[Scenario], list[str]]:
    """Every pair of every group at one end, in the group's own family; and warnings."""
    tied = {group.name for group in tied_groups(base.portfolio)}
    free = {name: own for name, own in intervals.items() if name not in tied}
    scenarios, warnings = list[Scenario](), list[str]()
    for end in _ENDS if free else ():
        try:
            portfolio, detail = _at_end(base.portfolio, free, end)
        except LossweaveError as error:
            warnings.append(f"Sensitivity leaves out the {end} end of the dependence's interval. {error}")
        else:
            scenarios.append(rejoined(f"dependence_{end}", "interval", detail, base, portfolio))
    return scenarios, warnings


def _at_end(portfolio: Portfolio, intervals: Mapping[str, Interval], end: str) -> tuple[Portfolio, str]:
    details = []

    def moved(group: Risk) -> Risk:
        if not (isinstance(group, JoinedGroup) and group.name in intervals):
            return group
        request, target = intervals[group.name].request, intervals[group.name].ends[_ENDS.index(end)]
        if group not in portfolio.groups:  # A group within it has moved, and with it a member's law.
            margins = [Margin.of(group.margin(place)) for place in range(len(group.members))]
            request = replace(request, pairs=Pairs(margins, request.measure))
        family, parameters = family_to_solve(group.model, request)
        aimed = replace(request, target=floats(np.clip(target, *request.pairs.attainable)))
        solution = solve(aimed, family, parameters)
        if isinstance(solution.model, CountModel) and solution.model.defect:
            solution = of_counts(aimed, solution.model.without_defect())
        miss = float(np.triu(np.abs(solution.achieved - target) / request.pairs.units, 1).max())
        how = f"in the {family} model" if miss < _NOTICED else f"which {family} misses by up to {miss:.2f}"
        details.append(
            f"Each pair's {request.title}{of_group(group, 'in')} at the {end} end of its 95% interval, {how}."
        )
        return replace(group, model=solution.model)

    return portfolio.mapped(moved), " ".join(details)
