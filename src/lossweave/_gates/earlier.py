"""The earlier run that the gate `capital_change` compares with."""

import math
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from lossweave._evaluation.position import NET_COST
from lossweave._findings import Rows
from lossweave._intake.labels import fold
from lossweave._locations import located, reaching, shortened
from lossweave._model.load import Model
from lossweave._model.schema import headline_level
from lossweave._portfolio import TOTAL
from lossweave._store.destination import runs_folder
from lossweave._store.integrity import require_intact
from lossweave._store.run import LATEST, Run, failed_gates, is_run, load_run, runs_in, valued_on
from lossweave.errors import InputError


class Earlier(NamedTuple):
    run: str
    created: str
    level: float
    capital: float | None
    """None if it has none at that level."""


def earlier_run(model: Model, out: Path | None, lines: Sequence[str]) -> Earlier | None:
    """Runs beside `out` serve only if `against` says so, because trials and stresses are kept there too."""
    gates = model.file.gates
    if gates is None or gates.capital_change is None:
        return None
    level = headline_level(model.file.risk.levels)
    try:
        against = located(gates.against, model.folder) if gates.against else None
        with reaching(against or runs_folder(model)):
            runs = _named(against, model, out) if against else _usual(model, out)
        for run in map(load_run, runs):
            if earlier := _standard(run, level, out):
                break
        else:
            return None
    except InputError as error:
        raise InputError(f"gates.capital_change: the earlier run cannot be read. {error}") from None
    if not gates.against:
        _refuse_another_book(run, model, lines)
    return earlier


def solvency_in(tables: Mapping[str, Rows], item: str) -> float | None:
    """The internal model's, today."""
    wanted = ("internal_model", 0, item)
    rows = (row for row in tables.get("solvency", ()) if (row["method"], row["year"], row["item"]) == wanted)
    return next((float(row["value"]) for row in rows), None)


def capital_in(tables: Mapping[str, Rows], level: float) -> float:
    """The SCR; else VaR less the mean of all the risks, net of treaties and with reinstatement premiums."""
    if (scr := solvency_in(tables, "scr")) is not None:
        return scr
    if rows := tables.get("company"):
        own = (
            row for row in rows if (row["category"], row["line"], row["measure"]) == (TOTAL, TOTAL, "capital")
        )
        return next((float(row["value"]) for row in own if row["level"] == level), math.nan)
    wanted = (TOTAL, "model", "VaR", level)
    found = {
        row["basis"]: row["value"]
        for row in tables.get("capital", ())
        if (row["line"], row["kind"], row["measure"], row["level"]) == wanted
    }
    return next((float(found[basis]) for basis in (NET_COST, "net", "gross") if basis in found), math.nan)


def _usual(model: Model, out: Path | None) -> list[Path]:
    runs = runs_folder(model)
    return ([out] if out and is_run(out) else []) + (
        _latest(runs, model) if (runs / LATEST).is_file() else []
    )


def _latest(runs: Path, model: Model) -> list[Path]:
    """A backfill is compared with the last run before its own date."""
    as_of = model.file.as_of
    return _newest(runs_in(runs), model, None) if as_of and valued_on(load_run(runs)) > as_of else [runs]


def _newest(runs: Sequence[Run], model: Model, out: Path | None) -> list[Path]:
    good = [run for run in runs if not failed_gates(run) or _is_replaced(run, out)]
    if as_of := model.file.as_of:
        return [run.folder for run in reversed(good) if valued_on(run) <= as_of]
    # Of the runs without a date of their own, the one that was made last.
    good.sort(key=lambda run: (run.manifest.get("as_of") or run.manifest["created"], run.folder.name))
    return [run.folder for run in reversed(good)]


def _named(folder: Path, model: Model, out: Path | None) -> list[Path]:
    """The run, or the model's good runs in a folder of runs from the newest back."""
    if is_run(folder):
        return [folder]
    if (folder / LATEST).is_file():
        return _latest(folder, model)
    own = [run for run in runs_in(folder) if run.manifest["name"] == model.name]
    if not own and folder.resolve() not in _homes(out, model):
        raise InputError(f"{folder} is not a run, and holds no run of {model.name!r}. Correct `against`.")
    return _newest(own, model, out)


def _homes(out: Path | None, model: Model) -> list[Path]:
    """Where this run goes, which may well be empty before the first."""
    return [out.resolve(), out.resolve().parent] if out else [runs_folder(model).resolve()]


def _standard(run: Run, level: float, out: Path | None) -> Earlier | None:
    require_intact(run, names := ["capital", *{"company", "solvency"}.intersection(run.tables)])
    if failed_gates(run) and _is_replaced(run, out):
        # It has taken the place of the last good run, and so hands on what it was compared with.
        return next((Earlier(**own["earlier"]) for own in run.manifest["gates"] if own["earlier"]), None)
    tables: Any = {name: run.table(name).to_dict("records") for name in names if name in run.tables}
    capital = capital_in(tables, level)
    folder = shortened(run.folder)
    return Earlier(
        folder.as_posix(), run.manifest["created"], level, capital if math.isfinite(capital) else None
    )


def _is_replaced(run: Run, out: Path | None) -> bool:
    return out is not None and run.folder.resolve() == out.resolve()


def _refuse_another_book(run: Run, model: Model, lines: Sequence[str]) -> None:
    currencies = {run.manifest["currency"], model.file.currency} - {None}
    if len(currencies) > 1:
        sign = "is in another currency"
    elif lines and not set(map(fold, lines)) & set(map(fold, run.manifest["lines"])):
        sign = "has none of this model's lines"
    else:
        return
    raise InputError(
        f"gates.capital_change: the earlier run, {run.folder}, {sign}, so it seems to be another book's. "
        "Give each model its own `name` and its own --out, or name the run in `gates.against`."
    )
