"""The section on which lines use the capital, and what the bad years are made of."""

import math
from collections.abc import Iterator

from lossweave.reports import charts
from lossweave.reports.blocks import Block, Chart, Folded, Grid, Small, beside
from lossweave.reports.figures import error_or_rough, odds, percent, share
from lossweave.reports.stored import Row, Stored, Table
from lossweave.reports.words import opening

_MOST_BARS, _MOST_OPEN_LINES, _YEARS = 7, 15, 10


def allocation(stored: Stored) -> Iterator[Block]:
    if len(stored.lines) < 2 or not (parts := _parts(stored, stored.basis)):
        return
    whole = sum(map(_used, parts))
    largest = max(parts, key=_used)
    subject = "capital" if stored.capital(stored.basis) else f"{odds(stored.level)} loss"
    if part := share(_used(largest), whole):
        yield (
            f"The largest part of the {stored.named(stored.basis)}{subject}, {part}, goes to {largest.line}."
        )
    for basis in reversed(stored.bases):
        grid = _grid(stored, basis)
        is_open = basis == stored.basis and len(stored.lines) <= _MOST_OPEN_LINES
        yield (
            grid
            if is_open
            else grid and Folded(opening(f"{stored.named(basis)}allocation to each line"), [grid])
        )
    yield Small(
        "Euler's method gives a line what it loses, on average, in the years at VaR or beyond it (TVaR). The "
        "covariance method goes by ordinary years too. Each method's parts add up to the whole book's, apart "
        "from rounding."
    )
    worst = stored["worst_years"].where(basis=stored.basis)
    periods = sorted(worst.distinct("return_period"))
    if periods and periods[0] <= (wanted := 1 / (1 - stored.level)) <= periods[-1] / (2 * _YEARS):
        near = sorted(sorted(periods, key=lambda own: abs(1 / own - 1 / wanted))[:_YEARS])
        yield beside(
            _years(stored, worst, near, f"Ten simulated years near the {odds(stored.level)} loss"),
            _years(stored, worst, periods[-_YEARS:], f"The ten worst of {stored.facts['years']:,} years"),
        )


def use_of_capital(stored: Stored) -> Chart | None:
    """For the first screen."""
    parts, money, basis = _parts(stored, stored.basis), stored.money, stored.basis
    whole = sum(map(_used, parts))
    if len(stored.lines) < 2 or not whole > 0:
        return None
    ordered = sorted(parts, key=lambda row: -_used(row))
    shown = ordered if len(ordered) <= _MOST_BARS else ordered[: _MOST_BARS - 1]
    groups = {row.line: [row] for row in shown}
    if rest := ordered[len(shown) :]:
        groups[f"{len(rest)} other lines"] = rest
    used = [sum(map(_used, rows)) / money.scale for rows in groups.values()]
    alone = [_alone(stored, basis, row.line).value / money.scale for row in shown] + [0.0] * bool(rest)
    zeros = [0.0] * len(groups)
    traces = [
        charts.spans("on its own", zeros, alone, charts.PALE, 0.75),
        charts.spans("in the book, with its share", zeros, used, charts.BLUE, 0.4),
        charts.texts(map(max, alone, used, zeros), [share(own * money.scale, whole) for own in used]),
    ]
    x_axis = charts.axis("", nticks=5, range=charts.padded([*used, *alone], 0.14))
    subject = "capital" if stored.capital(basis) else f"{odds(stored.level)} loss"
    spec = charts.plot(traces, x_axis, charts.rows(list(groups), 24), 70 + 22 * max(len(groups), 4))
    return Chart(money.titled(opening(f"{stored.named(basis)}{subject} by line")), spec)


def _parts(stored: Stored, basis: str, method: str = "euler", measure: str = "VaR") -> Table:
    parts = stored["allocation"].where(basis=basis, method=method, measure=measure, level=stored.level)
    if stored.capital(basis) is None:
        # Some lines may have a mean where the book has none, but their capitals add up to nothing.
        return Table([type(row)(**vars(row) | {"capital": math.nan}) for row in parts])
    return parts


def _used(part: Row) -> float:
    return float(part.value if math.isnan(part.capital) else part.capital)


def _alone(stored: Stored, basis: str, line: str) -> Row:
    return stored.capital(basis, "stand_alone", line) or stored.risk(basis, "VaR", line)


def _grid(stored: Stored, basis: str) -> Grid | None:
    money, level = stored.money, percent(stored.level)
    if not (euler := _parts(stored, basis)):
        return None
    others = [_parts(stored, basis, "covariance"), _parts(stored, basis, measure="TVaR")]
    whole = sum(map(_used, euler))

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
        for part in sorted(euler, key=lambda row: -_used(row))
    ]
    total = money.figure(stored.capital(basis) or stored.risk(basis, "VaR"))
    by_tvar = stored["capital"].one(basis=basis, kind="model", measure="TVaR", level=stored.level)
    alone = money.figure(stored.capital(basis, "stand_alone"))
    rows.append(
        ["Whole book", alone, total, "", "", total * bool(others[0]), money.figure(by_tvar) * bool(others[1])]
    )
    header = [
        "Line",
        "On its own",
        f"Euler, VaR {level}",
        "Its error",
        "Share",
        f"Covariance, VaR {level}",
        f"Euler, TVaR {level}",
    ]
    subject = "capital" if stored.capital(basis) else "loss"
    return Grid(
        header,
        rows,
        strong=[len(rows) - 1],
        caption=money.titled(opening(f"{stored.named(basis)}{subject} allocated")),
    )


def _years(stored: Stored, worst: Table, periods: list[float], title: str) -> Chart:
    money, places = stored.money, range(len(periods))
    losses = {
        line: [worst.one(line=line, return_period=own).loss / money.scale for own in periods]
        for line in stored.lines
    }
    x_axis = {"showticklabels": False, "showgrid": False, "zeroline": False}
    y_axis = charts.axis(money.titled(opening(f"{stored.named(stored.basis)}loss")))
    return Chart(
        title,
        charts.plot(
            charts.stacked(places, losses, stored.by_importance), x_axis, y_axis, 320, barmode="stack"
        ),
    )
