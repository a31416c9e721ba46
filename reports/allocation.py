"""The section on which lines use the capital, and what the bad years are made of."""

import math
from collections.abc import Iterator

from lossweave._capital import Figure
from lossweave.reports import charts
from lossweave.reports.blocks import Block, Chart, Folded, Grid, Small, beside
from lossweave.reports.figures import error_or_rough, odds, percent, share
from lossweave.reports.stored import Row, Stored, Table, changed
from lossweave.reports.words import opening

_MOST_BARS, _MOST_OPEN_LINES, _YEARS = 7, 15, 10


def allocation(stored: Stored) -> Iterator[Block]:
    if len(stored.leaves) < 2 or not _parts(stored, stored.basis):
        return
    if largest := largest_part(stored):
        line, part, subject = largest
        yield f"“{line}” takes the largest share of the {stored.named(stored.basis, subject)}, {part}."
    for basis in reversed(stored.bases):
        grid = _grid(stored, basis)
        is_open = basis == stored.basis and len(stored.lines) <= _MOST_OPEN_LINES
        yield (grid if is_open else grid and Folded(opening(stored.named(basis, "allocation")), [grid]))
    yield Small(
        "The Euler allocation follows the years at VaR, or beyond it for TVaR. The covariance allocation "
        "weighs all years. Each adds up to the total, apart from rounding."
        + " Components add up to their line, except stand-alone."
        * bool(stored.components)
    )
    worst = stored["worst_years"].where(basis=stored.basis)
    periods = sorted(worst.distinct("return_period"))
    if (
        len(stored.lines) > 1
        and periods
        and periods[0] <= (wanted := 1 / (1 - stored.level)) <= periods[-1] / (2 * _YEARS)
    ):
        near = sorted(sorted(periods, key=lambda own: abs(1 / own - 1 / wanted))[:_YEARS])
        yield beside(
            _years(stored, worst, near, f"Ten simulated years near the {odds(stored.level)} loss"),
            _years(stored, worst, periods[-_YEARS:], f"The ten worst of {max(periods):,.0f} simulated years"),
        )


def largest_part(stored: Stored) -> tuple[str, str, str] | None:
    """The line or component, its share, and what that is a share of."""
    if len(among := _main(stored, _parts(stored, stored.basis))) < 2:
        return None
    largest = max(among, key=_used)
    part = share(_used(largest), sum(map(_used, among)))
    return (largest.line, part, _subject(stored, stored.basis)) if part else None


def use_of_capital(stored: Stored) -> Chart | None:
    """For the first screen."""
    parts, money, basis = _main(stored, _parts(stored, stored.basis)), stored.money, stored.basis
    what = "line" if len(stored.lines) > 1 else "component"
    whole = sum(map(_used, parts))
    if len(parts) < 2 or not whole > 0:
        return None
    ordered = sorted(parts, key=lambda row: -_used(row))
    shown = ordered if len(ordered) <= _MOST_BARS else ordered[: _MOST_BARS - 1]
    groups = {row.line: [row] for row in shown}
    if rest := ordered[len(shown) :]:
        groups[f"{len(rest)} other {what}s"] = rest
    used = [sum(map(_used, rows)) / money.scale for rows in groups.values()]
    alone = [_alone(stored, basis, row.line).value / money.scale for row in shown] + [0.0] * bool(rest)
    zeros = [0.0] * len(groups)
    traces = [
        charts.spans("stand-alone", zeros, alone, charts.PALE, 0.75),
        charts.spans("allocated, with its share", zeros, used, charts.BLUE, 0.4),
        charts.texts(map(max, alone, used, zeros), [share(own * money.scale, whole) for own in used]),
    ]
    x_axis = charts.axis("", nticks=5, range=charts.padded([*used, *alone], 0.14))
    spec = charts.plot(traces, x_axis, charts.rows(list(groups), 24), 70 + 22 * max(len(groups), 4))
    return Chart(money.titled(opening(f"{stored.named(basis, _subject(stored, basis))} by {what}")), spec)


def _subject(stored: Stored, basis: str) -> str:
    return "capital" if stored.capital(basis) else f"{odds(stored.level)} loss"


def _parts(stored: Stored, basis: str, method: str = "euler", measure: str = "VaR") -> Table:
    """Of the lines, and by Euler's method of the components too."""
    parts = list(stored["allocation"].where(basis=basis, method=method, measure=measure, level=stored.level))
    if method == "euler":
        own = stored.of_components.where(basis=basis, measure=f"allocated_{measure}", level=stored.level)
        parts += (changed(row, capital=row.value - stored.risk(basis, "mean", row.line).value) for row in own)
    if stored.capital(basis) is None:
        # Some lines may have a mean where the book has none, but their capitals add up to nothing.
        return Table([changed(row, capital=math.nan) for row in parts])
    return Table(parts)


def _main(stored: Stored, parts: Table) -> list[Row]:
    """The lines, or the components of the only one."""
    return [row for row in parts if (row.line in stored.components) == (len(stored.lines) == 1)]


def _used(part: Row) -> float:
    return float(part.value if math.isnan(part.capital) else part.capital)


def _alone(stored: Stored, basis: str, line: str) -> Row:
    var = stored.risk(basis, "VaR", line)
    if line in stored.components and stored.capital(basis):
        mean = stored.risk(basis, "mean", line)
        return Figure(var.value, var.lower, var.upper).less(Figure(mean.value, mean.lower, mean.upper))
    return stored.capital(basis, "stand_alone", line) or var


def _grid(stored: Stored, basis: str) -> Grid | None:
    money, level = stored.money, percent(stored.level)
    if not (euler := _parts(stored, basis)):
        return None
    others = [_parts(stored, basis, "covariance"), _parts(stored, basis, measure="TVaR")]
    lines = sorted((row for row in euler if row.line not in stored.components), key=lambda row: -_used(row))
    names, whole = stored.with_components(row.line for row in lines), sum(map(_used, lines))

    def used(part: Row) -> str:
        return "" if part is None else money.amount(_used(part), error_or_rough(part))

    rows = [
        [
            part.line,
            money.figure(_alone(stored, basis, part.line)),
            used(part),
            money.error(part),
            share(_used(part), whole),
        ]
        + [used(own.one(line=part.line)) for own in others]
        for part in (euler.one(line=name) for name in names)
    ]
    total = money.figure(stored.capital(basis) or stored.risk(basis, "VaR"))
    by_tvar = stored["capital"].one(basis=basis, kind="model", measure="TVaR", level=stored.level)
    alone = money.figure(stored.capital(basis, "stand_alone"))
    rows.append(
        ["Total", alone, total, "", "", total * bool(others[0]), money.figure(by_tvar) * bool(others[1])]
    )
    header = [
        "Line",
        "Stand-alone",
        f"Euler, VaR {level}",
        "Numerical error",
        "Share",
        f"Covariance, VaR {level}",
        f"Euler, TVaR {level}",
    ]
    subject = "capital" if stored.capital(basis) else "loss"
    return Grid(
        header,
        rows,
        strong=[len(rows) - 1],
        caption=money.titled(opening(f"{stored.named(basis, subject)}, allocated")),
        indented=[place for place, name in enumerate(names) if name in stored.components],
    )


def _years(stored: Stored, worst: Table, periods: list[float], title: str) -> Chart:
    money, places = stored.money, range(len(periods))
    losses = {
        line: [worst.one(line=line, return_period=own).loss / money.scale for own in periods]
        for line in stored.lines
    }
    x_axis = {"showticklabels": False, "showgrid": False, "zeroline": False}
    y_axis = charts.axis(
        money.titled({"gross": "Loss", "net": "Net loss"}.get(stored.basis, "Net loss and reinstatements"))
    )
    return Chart(
        title,
        charts.plot(
            charts.stacked(places, losses, stored.by_importance), x_axis, y_axis, 320, barmode="relative"
        ),
    )
