"""The section on the lines: their frequency and severity, and how well those fit the claims."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

from lossweave._tables.fits import OBSERVED, UNCAPPED
from lossweave.reports import charts
from lossweave.reports.blocks import (
    Badge,
    Block,
    Cell,
    Chart,
    Detailed,
    Folded,
    Grid,
    Heading,
    Note,
    Small,
    Together,
    beside,
)
from lossweave.reports.claims import year_axis
from lossweave.reports.figures import counted, number, odds
from lossweave.reports.stored import Row, Stored, Table
from lossweave.reports.words import opening, spelled

_MOST_ROWS, _MOST_OPEN, _MOST_DRAWN = 15, 7, 60
_HEIGHT = 270
_AVERAGE = "model average"


def fits(stored: Stored) -> Iterator[Block]:
    fitted = [name for name in stored.leaves_by_importance if stored["fits"].where(line=name)]
    yield _overview(stored, stored.by_importance[:_MOST_ROWS])
    if rest := stored.by_importance[_MOST_ROWS:]:
        yield Folded(counted(len(rest), "smaller line"), [_overview(stored, rest)])
    if fitted:
        yield Small(
            "In a good fit, the claims follow the solid curve of the tail plot and the diagonal of the QQ "
            "plot, apart from the few largest. Where the dotted alternatives part from the curve beyond the "
            "claims, the data do not settle the tail."
        )
    blocks = [_evidence(stored, line, drawn=place < _MOST_DRAWN) for place, line in enumerate(fitted)]
    yield from blocks[:_MOST_OPEN]
    if smaller := blocks[_MOST_OPEN:]:
        yield Folded(f"The fit of {counted(len(smaller), 'smaller line')}", smaller)


def rivals(tried: Table) -> Folded | None:
    if not tried:
        return None
    rows: list[list[Cell]] = []
    for (part,), own in tried.groups("part").items():
        best = min(filter(math.isfinite, own.column("aic")), default=math.nan)
        for fit in sorted(
            own, key=lambda fit: (not fit.selected, -_weight(fit), math.isnan(fit.aic), fit.aic)
        ):
            start = getattr(fit, "threshold", math.nan)
            family = _family(fit.family, True) + f" above {number(start, digits=3)}" * math.isfinite(start)
            weight = f"{_weight(fit):.1%}" if _weight(fit) >= 0.0005 else ""
            outcome = Badge("selected") if fit.selected else "" if fit.status == "converged" else fit.status
            scores = ((fit.aic - best, 1), (fit.ks, 3), (fit.anderson_darling, 2), (fit.tail_p, 3))
            texts = [f"{value:,.{decimals}f}" if math.isfinite(value) else "" for value, decimals in scores]
            rows.append(
                [opening(spelled(part)), family, outcome, weight, *texts, _tail_index(fit.tail_index)]
            )
    header = [
        "Model of",
        "Distribution",
        "Outcome",
        "Weight",
        "ΔAIC",
        "KS",
        "Anderson–Darling",
        "Tail p-value",
        "Tail index",
    ]
    reasons = (Small(said) for own in tried.groups("part").values() if (said := _why_selected(own)))
    return Folded("Model selection", [*reasons, Grid(header, rows, 3)])


def _why_selected(tried: Table) -> str:
    """Empty where the selected model simply has the best AIC."""
    scored = [fit for fit in tried if math.isfinite(fit.aic)]
    if not (chosen := tried.one(selected=True)) or not scored:
        return ""
    best, name = min(scored, key=lambda fit: fit.aic), _family(chosen.family, True)
    if name == _AVERAGE:
        return (
            "The severity is a Bayesian average of the distributions and tails with a weight, since a single "
            "best AIC reflects the many small claims and hides the uncertainty of the tail."
        )
    if not chosen.aic > best.aic + 0.05:
        return ""
    if chosen.family == "vine":
        why = (
            "the two are not comparable, as a vine's likelihood is joint, on complete rows only, and the "
            "others' is pairwise. A vine is taken where no single copula suits all pairs"
        )
    elif best.status != "converged":
        why = f"that fit's status is “{best.status}”"
    elif chosen.part == "copula":
        why = (
            "the Gaussian copula is the default, and another must gain clearly in likelihood, or pass a "
            "goodness-of-fit test that the default fails. A one-parameter copula is ruled out where pairs "
            "differ"
        )
    elif chosen.part in ("severity", "total"):
        why = "the choice uses AICc, which penalises parameters more in a small sample"
    else:
        why = (
            "the choice weighs AICc, the small-sample AIC, with a prior that favours Poisson, and keeps "
            "Poisson while it has half the weight"
        )
    return f"{opening(name)} is selected although {spelled(best.family)} has a lower AIC: {why}."


def _weight(fit: Row) -> float:
    """Runs of the first release have none."""
    weight = float(getattr(fit, "weight", 0.0))
    return weight if weight > 0 else 0.0


def _family(name: str, is_fitted: bool) -> str:
    return _AVERAGE if is_fitted and name == "piecewise_pareto" else spelled(name)


def _tail_index(index: float) -> str:
    return "∞" if index == math.inf else number(index, digits=3)


def _overview(stored: Stored, lines: list[str]) -> Grid:
    money, names = stored.money, stored.with_components(lines)
    rows = [
        [
            name,
            *(_distributions(stored, name) if name in stored.leaves else [""] * 5),
            *(money.figure(stored.risk("gross", measure, name)) for measure in ("mean", "VaR")),
        ]
        for name in names
    ]
    header = ["Line", "Frequency", "Severity", "Expected claim count", "Claims fitted", "Tail index"]
    return Grid(
        [*header, "Expected loss", f"{odds(stored.level)} loss"],
        rows,
        3,
        caption=money.titled(f"Gross stand-alone losses by line{' and component' * bool(stored.components)}"),
        indented=[place for place, name in enumerate(names) if name in stored.components],
    )


def _distributions(stored: Stored, name: str) -> list[Cell]:
    section, parameters = stored.leaves[name], stored["marginals"].where(line=name)
    if not parameters:
        return ["", "a risk defined in Python", "", "", ""]
    # A distribution that was an object in Python may have no parameters to store.
    families = dict.fromkeys(section, "defined in Python")
    families |= {row.part: _family(row.family, row.source == "fitted") for row in parameters}
    chosen = {fit.part: fit for fit in stored["fits"].where(line=name, selected=True)}
    amounts = chosen.get("severity") or chosen.get("total")
    arrivals, per_event = _mean_count(parameters), parameters.one(part="claims_per_event", parameter="mean")
    frequency: Cell = families.get("frequency", "") + " waiting times" * ("waiting" in section)
    if per_event:
        remark = (
            f"{number(arrivals, digits=3)} a year, of {number(per_event.value, digits=3)} claims on average"
        )
        frequency = Detailed(f"{families['event_frequency']} events", remark)
    for group in (
        own
        for own in stored.groups
        if own.name and own.on == "events" and name in own.members and not per_event
    ):
        frequency = Detailed(families["frequency"], f"from the events of “{group.name}”")
    severity = families.get("severity") or f"{families['total']}, for the annual total"
    given = targets(section.get("severity") or section.get("total") or {})
    return [
        frequency,
        Detailed(severity, f"given as {given}") if given else severity,
        "" if "waiting" in section else number(arrivals * (per_event.value if per_event else 1), digits=3),
        f"{amounts.n:,}" if amounts and amounts.n else "",
        _tail_index(amounts.tail_index) if amounts else "",
    ]


def _mean_count(parameters: Table) -> float:
    rows = parameters.where(part="frequency") or parameters.where(part="event_frequency")
    count = {row.parameter: float(row.value) for row in rows}
    return count.get("mean", count.get("n", math.nan) * count.get("p", 1.0))


def targets(law: Mapping[str, Any]) -> str:
    """The terms of a distribution that is given by its CV or by return periods, in the model's unit."""
    if not law.keys() & {"cv", "return_periods"}:
        return ""
    moments = [f"{title} {number(law[key])}" for key, title in (("mean", "mean"), ("cv", "CV")) if key in law]
    points = (
        f"{number(amount)} at 1-in-{period}" for period, amount in law.get("return_periods", {}).items()
    )
    return "; ".join([*moments, *points])


def _evidence(stored: Stored, line: str, drawn: bool) -> Together:
    note = stored.leaves[line].get("note")
    plots = (_numbers(stored, line), _tail(stored, line), _quantiles(stored, line)) if drawn else ()
    return Together(
        [Heading(line), note and Note(note), beside(*plots), rivals(stored["fits"].where(line=line))]
    )


def _numbers(stored: Stored, line: str) -> Chart | None:
    history = stored["history"].where(line=line)
    if len(history) < 2 or all(map(math.isnan, history.column("expected_claims"))):
        return None
    years = [end.year for end in history.column("end")]
    traces = [
        charts.trace(OBSERVED, years, history.column("claims"), type="bar", marker={"color": charts.PALE}),
        charts.curve("expected", years, history.column("expected_claims"), charts.BLUE),
    ]
    y_axis = charts.axis("Claim count") | ({"dtick": 1} if max(history.column("claims")) < 5 else {})
    return Chart("Claim counts", charts.plot(traces, year_axis(history.column("end")), y_axis, _HEIGHT))


def _tail(stored: Stored, line: str) -> Chart | None:
    curves = stored["severity_tails"].where(line=line).groups("family")
    if (observed := curves.pop((OBSERVED,), None)) is None:
        return None
    chances = observed.column("exceedance")
    traces = [charts.dots("", observed.column("amount"), chances, charts.INK, 4)]
    for place, ((family,), own) in enumerate(curves.items()):
        style = (1.3, "dot") if place else (2.2, "solid")
        points = own.column("amount")[::2], own.column("exceedance")[::2]
        if family == UNCAPPED:
            traces.append(charts.curve("generalized Pareto of the warning", *points, charts.RED, 2, "dash"))
        else:
            traces.append(charts.curve(_family(family, True), *points, charts.COLOURS[place], *style))
    lowest = math.log10(min(filter(None, chances), default=1.0)) - 0.8
    y_axis = charts.log_axis("Exceedance probability", [10**lowest, 1]) | {"range": [lowest, 0.1]}
    x_axis = charts.log_axis(
        _titled(stored, "Claim size"), stored["severity_tails"].where(line=line).column("amount")
    )
    legend = {
        "x": 0.01,
        "y": 0.02,
        "yanchor": "bottom",
        "font": {"size": 11},
        "bgcolor": "rgba(255,255,255,0.7)",
    }
    return Chart("Tail plot", charts.plot(traces, x_axis, y_axis, _HEIGHT, legend=legend))


def _quantiles(stored: Stored, line: str) -> Chart | None:
    if not (points := stored["severity_quantiles"].where(line=line)):
        return None
    fitted, observed = points.column("fitted"), points.column("observed")
    both = [own for own in (*fitted, *observed) if 0 < own < math.inf]
    ends = [min(both), max(both)]
    traces = [
        charts.curve("", ends, ends, charts.BLUE, 1.5),
        charts.dots("", fitted, observed, charts.INK, 4),
    ]
    axes = (charts.log_axis(_titled(stored, title), ends) for title in ("Fitted", "Observed"))
    return Chart("QQ plot", charts.plot(traces, next(axes), next(axes), _HEIGHT))


def _titled(stored: Stored, title: str) -> str:
    """Single claims stay in the data's own unit."""
    return f"{title} ({currency})" if (currency := stored.facts["currency"]) else title
