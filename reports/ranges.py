"""How far the headline could move: with the parameters, and with the choice of dependence."""

import math
from typing import NamedTuple

from lossweave._capital import Figure
from lossweave.reports.figures import half_width
from lossweave.reports.stored import Row, Stored

OTHER_COPULAS = ("base", "same_tau", "same_mean_tau", "nearest_tau")
ANY_DEPENDENCE = ("bound",)


class Range(NamedTuple):
    lower: float
    upper: float
    error: float = 0.0
    """Of either end."""


def scenarios(stored: Stored, basis: str) -> list[Row]:
    """Each one's VaR at the headline's level. The model's own copula is no other choice, and is left out."""
    base = stored.risk(basis, "VaR").value
    rows = stored["sensitivity"].where(basis=basis, measure="VaR", level=stored.level)
    return [row for row in rows if (row.kind, row.change_error, row.value) != ("same_tau", 0, base)]


def scenario_capital(stored: Stored, var: Row) -> Figure | None:
    """A bound has no mean of its own: it keeps the lines, and so theirs."""
    mean = stored["sensitivity"].one(scenario=var.scenario, basis=var.basis, measure="mean")
    mean = mean or (stored.risk(var.basis, "mean") if var.kind in ("bound", "comonotone") else None)
    if mean is None or not math.isfinite(mean.value):
        return None
    return Figure(var.value - mean.value, var.lower - mean.value, var.upper - mean.value)


def over_scenarios(stored: Stored, kinds: tuple[str, ...], of_capital: bool) -> Range | None:
    rows = [row for row in scenarios(stored, stored.basis) if row.kind in kinds]
    figures = [scenario_capital(stored, row) if of_capital else row for row in rows]
    known = sorted((own for own in figures if own is not None), key=lambda own: own.value)
    if len(known) < 2:
        return None
    errors = filter(math.isfinite, map(half_width, (known[0], known[-1])))
    return Range(known[0].value, known[-1].value, max(errors, default=0.0))


class ParameterRisk(NamedTuple):
    """Of the headline capital."""

    central: float
    added: float

    @property
    def share(self) -> float:
        return self.added / (self.central + self.added)


def parameter_risk(stored: Stored, basis: str) -> ParameterRisk | None:
    """None unless the run includes it, and has a capital."""
    row, capital = (
        stored["uncertainty"].one(basis=basis, measure="capital", level=stored.level),
        stored.capital(basis),
    )
    if not (stored.has_parameter_risk and row and capital and capital.value > 0 and math.isfinite(row.value)):
        return None
    return ParameterRisk(row.value, capital.value - row.value)


def over_parameters(stored: Stored, basis: str, measure: str) -> Row:
    """None without an interval. Capital has none where the claims allow an infinite mean."""
    row = stored["uncertainty"].one(basis=basis, measure=measure, level=stored.level)
    return row if row is not None and math.isfinite(row.lower) else None
