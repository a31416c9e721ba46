"""One scenario's figures, and the order that they must be in."""

from lossweave._capital import Figure
from lossweave._evaluation import NET_COST
from lossweave._evaluation.paired import Result, Statistic

Figures = dict[tuple[str, Statistic], Result]
"""By basis and statistic."""

MEAN: Statistic = ("mean", None)
_FEWEST_BEYOND = 10


def reaches(years: int, level: float) -> bool:
    """Whether so many simulated years give a figure at this level."""
    return years * (1 - level) >= _FEWEST_BEYOND - 1e-6


def ordered(figures: Figures, is_signed: bool) -> Figures:
    """Net is at most gross, unless a gain can be ceded, and `net_cost` is at least net, as in every year.

    The bases can come from different years, and so cross by chance. The lesser or the greater of two sets of
    figures still rises with the level, and from VaR to TVaR.
    """
    found = dict(figures)
    for basis, other, side in [("net", "gross", 1)] * (not is_signed) + [(NET_COST, "net", -1)]:
        for key in (key for own, key in figures if own == basis and (other, key) in figures):
            own, bound = found[basis, key], found[other, key].figure
            if side * (own.figure.value - bound.value) > 0:
                found[basis, key] = own._replace(figure=_held(own.figure, bound, side), change_error=None)
                if basis == "net" and (cost := found.get((NET_COST, key))):  # It had the same luck.
                    figure = Figure(*(end - own.figure.value + bound.value for end in cost.figure))
                    found[NET_COST, key] = cost._replace(figure=figure, change_error=None)
    return found


def _held(own: Figure, bound: Figure, side: int) -> Figure:
    """The bound's interval holds on its own side. On the other, the truth may lie beyond either's."""
    if side > 0:
        return Figure(bound.value, min(own.lower, bound.lower), bound.upper)
    return Figure(bound.value, bound.lower, max(own.upper, bound.upper))
