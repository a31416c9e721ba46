"""How reserves move with each other and with the coming year's claims, where the model file does not say.

The usual figures are of the lines of one company in the CAS's Schedule P data of 1988 to 1997.
"""

from collections.abc import Iterator, Mapping, Sequence
from itertools import combinations

import numpy as np

from lossweave._arrays import Floats, floats
from lossweave._assembly.groups import GroupInput
from lossweave._assembly.inputs import Inputs
from lossweave._assembly.reserves import ReserveInput
from lossweave._calibration.request import Evidence
from lossweave._findings import Findings
from lossweave._portfolio import Risk
from lossweave._portfolio.total_group import annual_law
from lossweave._wording import listed
from lossweave.errors import InputError
from lossweave.reserving import correlation

BETWEEN_LINES, WITH_OWN_LINE = 0.2, 0.35
"""Spearman's rho. A reserve and another line's coming year have their product."""
_CENTRAL = floats([0.025, 0.975])


def with_reserves(
    evidence: Evidence | None, members: Sequence[Risk], inputs: Inputs
) -> tuple[Evidence | None, Findings]:
    """A group's evidence, if it holds a reserve, with each pair that the claims say nothing of."""
    reserves = {own.member: own for own in inputs.sheet.reserves}
    has_reserve = np.array([any(leaf.name in reserves for leaf in own.leaves) for own in members])
    if not has_reserve.any():
        return evidence, Findings()
    line_of = {leaf.name: line for line, own in inputs.by_line.items() for leaf in own}
    units, weights = _units(members, line_of, reserves)
    between, estimated = _between(units, reserves, inputs)
    covariances = weights @ between @ weights.T
    spreads = np.sqrt(np.diag(covariances))
    rho = np.divide(covariances, np.outer(spreads, spreads), out=np.eye(len(members)), where=covariances != 0)
    normal = 2 * np.sin(np.pi / 6 * rho)
    found = {"spearman": rho, "pearson": normal, "kendall": 2 / np.pi * np.arcsin(normal.clip(-1, 1))}
    is_ours = np.logical_or.outer(has_reserve, has_reserve) | np.eye(len(members), dtype=bool)
    known = {name: (evidence.matrices if evidence else {}).get(name, np.nan) for name in found}
    matrices = {
        name: np.where(is_ours | np.isnan(known[name]), own, known[name]) for name, own in found.items()
    }
    pairs = rho[np.triu(is_ours | np.isnan(known["spearman"]), 1)]
    sizes = " to ".join(dict.fromkeys(f"{own:.2f}" for own in (pairs.min(), pairs.max())))
    note = (
        f"Where no claims show it, {listed(own.name for own in members)} are joined at a Spearman's "
        f"rho of {sizes}. That is from the usual {BETWEEN_LINES} between lines and {WITH_OWN_LINE} with a "
        f"line's own coming year{', and from the residuals of their triangles' * estimated}. A group with a "
        "`matrix` replaces it."
    )
    return Evidence(matrices, is_assumed=evidence is None), Findings(notes=(note,))


def about_loose_reserves(
    reserves: Sequence[ReserveInput], groups: Sequence[GroupInput], has_lines: bool
) -> Iterator[str]:
    grouped = {name for own in groups for name in own.plan.members}
    if len(reserves) + has_lines > 1 and (
        loose := [own.member for own in reserves if own.member not in grouped]
    ):
        yield (
            f"No group has {listed(loose)}, so the model takes them as independent, which understates "
            f"capital. A group with no `matrix` gives the usual {BETWEEN_LINES} between lines and "
            f"{WITH_OWN_LINE} with a line's own coming year."
        )


def _units(
    members: Sequence[Risk], line_of: Mapping[str, str], reserves: Mapping[str, ReserveInput]
) -> tuple[list[str], Floats]:
    """The lines and reserves in the members, and members × these with the spread that each has there."""
    squares: dict[str, Floats] = {}
    for place, member in enumerate(members):
        for leaf in (own for own in member.leaves if own.name in line_of or own.name in reserves):
            spread = float(np.ptp(annual_law(leaf).ppf(_CENTRAL))) if len(member.leaves) > 1 else 1.0
            squares.setdefault(line_of.get(leaf.name, leaf.name), np.zeros(len(members)))[place] += spread**2
    return list(squares), floats(np.sqrt(list(squares.values())).T)


def _between(
    units: Sequence[str], reserves: Mapping[str, ReserveInput], inputs: Inputs
) -> tuple[Floats, bool]:
    """And whether any of it is estimated."""
    lines = [reserves[own].line_among(inputs.by_line) or own if own in reserves else own for own in units]
    between, estimated = np.eye(len(units)), False
    for (i, a), (j, b) in combinations(enumerate(map(reserves.get, units)), 2):
        if a and b:
            found = _estimate(a, b)
            value, estimated = BETWEEN_LINES if found is None else found, estimated or found is not None
        elif a or b:
            value = WITH_OWN_LINE * (1.0 if lines[i] == lines[j] else BETWEEN_LINES)
        else:
            value = BETWEEN_LINES
        between[i, j] = between[j, i] = value
    return between, estimated


def _estimate(a: ReserveInput, b: ReserveInput) -> float | None:
    first, second = (own.triangles and own.triangles.main for own in (a, b))
    try:
        found = first and second and correlation(first, second, BETWEEN_LINES)
    except InputError:  # Their periods differ, or they are too sparse to have residuals.
        return None
    return float(found[0]) if found and found[2] else None
