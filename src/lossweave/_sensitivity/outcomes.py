"""All the scenarios with their figures, and the check of them against the bounds."""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from lossweave._evaluation import Evaluated, Position
from lossweave._findings import Check, Row
from lossweave._portfolio import TOTAL, Portfolio
from lossweave._sensitivity.bounds import Marginals
from lossweave._sensitivity.comparison import Comparison
from lossweave._sensitivity.figures import Figures, ordered
from lossweave._sensitivity.intervals import Interval, interval_ends
from lossweave._sensitivity.scenarios import Scenario, clustered_rows, comonotone, without_dependence
from lossweave._wording import listed

_KINDS = (
    "base",
    "independence",
    "same_tau",
    "same_mean_tau",
    "nearest_tau",
    "interval",
    "comonotone",
    "bound",
    "stress",
)
_DETAILS = {
    "independence": "The lines' annual totals are independent.",
    "comonotone": "The lines' annual totals rise and fall together.",
    "best_case": "The least VaR under any dependence between the lines' annual totals.",
    "worst_case": "The greatest VaR under any dependence between the lines' annual totals.",
}
_WITHOUT_CLUSTERS = (
    "Sensitivity gives other copulas gross figures only. They would break up a line's clusters of claims, "
    "which a treaty per event adds up."
)


class Outcome(NamedTuple):
    name: str
    kind: str
    detail: str
    figures: Figures
    keeps_lines: bool = True


def other_dependence(
    base: Position, copulas: Sequence[Scenario], intervals: Mapping[str, Interval]
) -> tuple[list[Scenario], list[str]]:
    """The built-in scenarios that are positions of their own, and warnings."""
    ends, warnings = interval_ends(base, intervals)
    between_lines = [*without_dependence(base), *comonotone(base)] if len(base.portfolio.lines) > 1 else []
    is_gross_only = base.programme and any(own.position.programme is None for own in (*copulas, *ends))
    return [*between_lines, *copulas, *ends], warnings + [_WITHOUT_CLUSTERS] * bool(is_gross_only)


def outcomes_of(comparison: Comparison, of_scenarios: Sequence[Figures]) -> list[Outcome]:
    """Of the base, which comes first, of the scenarios and of the lines' totals alone."""
    run, scenarios = comparison.run, comparison.scenarios
    found = {
        own.name: Outcome(own.name, own.kind, own.detail, figures, own.keeps_lines)
        for own, figures in zip(scenarios, of_scenarios, strict=True)
    }
    for own in _from_marginals(run) if len(run.portfolio.lines) > 1 else ():
        # Its figures are those of the lines as they are, and do not go with those of changed ones.
        if (other := found.setdefault(own.name, own)).keeps_lines:
            found[own.name] = other._replace(figures=other.figures | own.figures)
    portfolios = {own.name: own.position.portfolio for own in scenarios}
    outcomes = [
        own._replace(figures=ordered(own.figures, _is_signed(portfolios.get(name, run.portfolio))))
        for name, own in found.items()
    ]
    base = Outcome("base", "base", "The model as it is.", comparison.of_base)
    return sorted([base, *outcomes], key=lambda own: _KINDS.index(own.kind))


def sensitivity_rows(outcomes: Sequence[Outcome]) -> Iterator[Row]:
    base = outcomes[0].figures
    for name, kind, detail, figures, _ in outcomes:
        shared = {"scenario": name, "kind": kind, "detail": detail}
        for place in sorted(figures, key=lambda place: (place[0], place[1][1] or 0, place[1][0] == "TVaR")):
            (basis, (measure, level)), result = place, figures[place]
            change_error = result.error_of_change(base[place]) if place in base else None
            about = {"method": result.method, "years": result.years, "change_error": change_error}
            yield (
                shared
                | {"basis": basis, "measure": measure, "level": level}
                | result.figure._asdict()
                | about
            )


def within_bounds(outcomes: Sequence[Outcome]) -> Iterator[Check]:
    """A scenario may lie on a bound, so its own interval is doubled lest chance alone fail the check."""
    best, worst = (
        {
            place: result.figure
            for own in outcomes
            if own.name == name
            for place, result in own.figures.items()
        }
        for name in ("best_case", "worst_case")
    )
    if not best:
        return
    figures = [
        (own.name, place, result.figure)
        for own in outcomes
        for place, result in own.figures.items()
        if own.keeps_lines and own.kind != "bound" and place in best
    ]
    outside = dict.fromkeys(
        name
        for name, place, figure in figures
        if max(best[place].lower - figure.value, figure.value - worst[place].upper)
        > 2 * figure.error + 1e-9 * abs(figure.value)
    )
    detail = (
        f"All {len(figures)} VaRs of scenarios that keep the marginals lie between the best and worst case."
    )
    if outside:
        detail = f"The VaR of {listed(outside)} lies outside the best and worst case over all dependence."
    yield Check("VaR bounds", "fail" if outside else "pass", detail)


def _is_signed(portfolio: Portfolio) -> bool:
    return portfolio.is_signed(portfolio.parts[TOTAL])


def _from_marginals(run: Evaluated) -> Iterator[Outcome]:
    position = run.position
    for basis in position.retained_bases if position.keeps_lines_apart else ("gross",):
        marginals = Marginals(run, basis)
        if run.portfolio.shares_a_factor or (basis != "gross" and clustered_rows(position)):
            yield Outcome("independence", "independence", _DETAILS["independence"], marginals.independent())
        yield Outcome("comonotone", "comonotone", _DETAILS["comonotone"], marginals.comonotone())
        for name, figures in zip(("best_case", "worst_case"), marginals.extremes(), strict=True):
            yield Outcome(name, "bound", _DETAILS[name], figures)
