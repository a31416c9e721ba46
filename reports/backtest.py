"""The section that holds the observed years against the model."""

from collections.abc import Iterator

import numpy as np

from lossweave._portfolio import TOTAL
from lossweave.reports import charts
from lossweave.reports.blocks import Block, Chart, Small
from lossweave.reports.claims import year_axis
from lossweave.reports.figures import counted, odds
from lossweave.reports.stored import Stored, Table

_MOST_LINES = 15


def backtest(stored: Stored) -> Iterator[Block]:
    if len((years := stored["backtest"]).distinct("end")) < 2:
        return
    verdict = stored["checks"].one(check="backtest")
    sentence = verdict.detail if verdict else "The observed years are too few to test the model on."
    if whole := years.where(line=TOTAL):
        outside = sum(not 0.05 <= row.percentile <= 0.95 for row in whole)
        sentence += (
            f" Of {counted(len(whole), 'annual total')}, {outside} fell outside the model's central "
            f"90%, where {len(whole) / 10:.1f} would be expected."
        )
    yield sentence
    yield whole and _whole_book(stored, whole)
    yield _percentiles(stored, years) if len(set(years.distinct("line")) - {TOTAL}) > 1 else None
    yield Small(
        "Losses are gross and on-levelled. The test is in-sample, so it can show that the model understates "
        f"volatility, but cannot confirm its {odds(stored.level)} loss."
    )


def _whole_book(stored: Stored, whole: Table) -> Chart:
    money, years = stored.money, [end.year for end in whole.column("end")]
    losses, cdf = stored.curve("gross", TOTAL)
    across = [min(years) - 0.5, max(years) + 0.5]

    def at(level: float) -> list[float]:
        return [float(losses[min(int(np.searchsorted(cdf, level)), cdf.size - 1)]) / money.scale] * 2

    traces = [
        charts.band("central 90%", across, at(0.05), at(0.95), "rgba(0,114,178,0.13)"),
        charts.band("central 50%", across, at(0.25), at(0.75), "rgba(0,114,178,0.25)"),
        charts.curve(f"{odds(stored.level)} loss", across, at(stored.level), charts.RED, 1.5, "dash"),
        charts.dots("observed, on-levelled", years, (row.loss / money.scale for row in whole), charts.INK, 8),
    ]
    y_axis = charts.axis(money.titled("Gross loss"), rangemode="tozero")
    return Chart(
        "Observed annual losses against the model",
        charts.plot(traces, year_axis(whole.column("end")), y_axis),
    )


def _percentiles(stored: Stored, rows: Table) -> Chart:
    lines = [line for line in stored.with_components(stored.by_importance) if rows.where(line=line)]
    years, shown = sorted(rows.distinct("end")), lines[:_MOST_LINES]
    found = [[rows.one(line=line, end=end) for end in years] for line in shown]
    cells = [[row and round(100 * row.percentile, 1) for row in own] for own in found]
    trace = charts.cells(cells, 0, 100) | {"x": [end.year for end in years]}
    trace["texttemplate"] = "%{z:.0f}" * (len(years) <= 30)
    spec = charts.plot([trace], year_axis(years), charts.rows(shown, 24), 60 + 26 * max(len(shown), 3))
    remark = "Under a sound model the colours are scattered, with no run along a row."
    some = f" The {len(shown)} largest of {len(lines)} lines are shown." * (len(shown) < len(lines))
    return Chart("Percentile of each observed year, by line", spec, remark + some)
