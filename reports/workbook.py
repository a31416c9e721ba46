"""A run as an Excel workbook: exhibits for a board paper, then its summary and its stored tables."""

import datetime
import io
from collections.abc import Iterable, Sequence

import xlsxwriter  # type: ignore[import-untyped]

from lossweave._evaluation import NET_COST
from lossweave._findings import FAILED
from lossweave._store.run import WORKBOOK, failed_gates
from lossweave._store.writer import write_whole
from lossweave.reports import company_exhibits, exhibits, headline
from lossweave.reports.assumptions import every_assumption
from lossweave.reports.figures import counted
from lossweave.reports.scope import facts
from lossweave.reports.sheets import Sheets
from lossweave.reports.stored import Stored
from lossweave.reports.summary import OMITTED_PREMIUMS

# Excel ignores case in sheets' names, so none of these may be a stored table's.
_EXHIBITS = {
    "Return periods": [exhibits.return_periods],
    "Reinsurance": [exhibits.treaties],
    "Reserve summary": [company_exhibits.reserves],
    "Solvency position": [company_exhibits.solvency],
    "Capital and allocation": [company_exhibits.capital_by_risk, exhibits.capital],
}
_TABLES = (
    "programmes solvency company company_stresses balance_sheet reserves reserve_methods reserve_payments "
    "capital risk components exceedance catastrophe_curves premiums treaties allocation sensitivity "
    "uncertainty backtest "
    "experience projection ruin ruin_measures checks intake history catastrophes adjustments fits marginals "
    "dependence admissibility calibration development_factors triangles"
)
_MOST_ROWS = 20_000
_WIDEST_ALONE = 150


def write_workbook(stored: Stored) -> None:
    content, sizes = io.BytesIO(), {name: own["rows"] for name, own in stored.facts["tables"].items()}
    tables = [name for name in _TABLES.split() if sizes.get(name)]
    too_long = [name for name in tables if sizes[name] > _MOST_ROWS]
    with xlsxwriter.Workbook(content, {"in_memory": True}) as book:
        created = datetime.datetime.fromisoformat(stored.facts["created"]).replace(tzinfo=None)
        book.set_properties({"created": created})
        sheets, has_failed = Sheets(book), bool(failed_gates(stored.run))
        summary = "Summary", ["Item", "Text"], _summary(stored, too_long), _WIDEST_ALONE
        if has_failed:
            sheets.add_table(*summary)
        _add_exhibits(sheets, stored)
        if not has_failed:
            sheets.add_table(*summary)
        sheets.add_table(
            "Assumptions", ["Of", "Assumption", "Source", "Value", "Note"], every_assumption(stored)
        )
        for name in (name for name in tables if name not in too_long):
            sheets.add_table(
                name, list(vars(stored[name][0])), [list(vars(row).values()) for row in stored[name]]
            )
    write_whole(stored.run.folder / WORKBOOK, content.getvalue())


def _add_exhibits(sheets: Sheets, stored: Stored) -> None:
    """A sheet may be passed on by itself, so each says what is wrong with the run."""
    warnings = stored.run.warnings
    subject = f"{stored.facts['name']}, run on {stored.facts['created'][:10]}."
    subject += f" See the sheet Summary for {counted(len(warnings), 'warning')}." * bool(warnings)
    alarms = [*failed_gates(stored.run), *(own for own in warnings if own.startswith(FAILED))]
    alarms += [OMITTED_PREMIUMS] * stored.omits_reinstatement_premiums
    for name, sources in _EXHIBITS.items():
        if found := [exhibit for source in sources for exhibit in source(stored)]:
            sheets.add_exhibits(name, subject, alarms, found)


def _summary(stored: Stored, too_long: Iterable[str]) -> list[Sequence[str]]:
    return [
        ["Model", stored.facts["name"]],
        *(["GATE FAILED", reason] for reason in failed_gates(stored.run)),
        ["Result", headline.lead(stored)],
        ["Meaning", headline.meaning(stored)],
        *(["How sure", sentence] for sentence in headline.certainty(stored)),
        *[["Basis net_cost", f"Net losses plus {stored.later_premiums}."]] * (stored.basis == NET_COST),
        *[["OUT OF DATE", OMITTED_PREMIUMS]] * stored.omits_reinstatement_premiums,
        ["Unit of the long tables", stored.facts["currency"] or "That of the model's own amounts"],
        *(["Warning", warning] for warning in stored.run.warnings),
        *(["Left out", f"{name}.parquet has more than {_MOST_ROWS:,} rows."] for name in too_long),
        *facts(stored),
    ]
