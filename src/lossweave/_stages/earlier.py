"""The earlier run that the gate `capital_change` compares with."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

from lossweave._evaluation.position import NET_COST
from lossweave._findings import Rows
from lossweave._intake.labels import fold
from lossweave._model.load import Model
from lossweave._model.schema import headline_level
from lossweave._portfolio import TOTAL
from lossweave._store.folders import runs_folder
from lossweave._store.integrity import require_intact
from lossweave._store.run import LATEST, Run, failed_gates, is_run, load_run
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
        runs = _named(model.folder / gates.against, model, out) if gates.against else _usual(model, out)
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


def capital_in(rows: Rows, level: float) -> float:
    """VaR less the mean, net of any treaties and with their reinstatement premiums."""
    wanted = (TOTAL, "model", "VaR", level)
    found = {
        row["basis"]: row["value"]
        for row in rows
        if (row["line"], row["kind"], row["measure"], row["level"]) == wanted
    }
    return next((float(found[basis]) for basis in (NET_COST, "net", "gross") if basis in found), math.nan)


def _usual(model: Model, out: Path | None) -> list[Path]:
    runs = runs_folder(model.name)
    return ([out] if out and is_run(out) else []) + [runs] * (runs / LATEST).is_file()


def _named(folder: Path, model: Model, out: Path | None) -> list[Path]:
    """The run, or the model's good runs in a folder of runs from the newest back."""
    if is_run(folder) or (folder / LATEST).is_file():
        return [folder]
    # Scratch folders are hidden.
    inside = [load_run(own) for own in folder.glob("[!.]*") if is_run(own)] if folder.is_dir() else []
    own = [run for run in inside if run.manifest["name"] == model.name]
    if not own and folder.resolve() not in _homes(out, model):
        raise InputError(f"{folder} is not a run, and holds no run of {model.name!r}. Correct `against`.")
    good = (run for run in own if not failed_gates(run) or _is_replaced(run, out))
    newest = sorted(good, key=lambda run: (run.manifest["created"], run.folder.name), reverse=True)
    return [run.folder for run in newest]


def _homes(out: Path | None, model: Model) -> list[Path]:
    """Where this run goes, which may well be empty before the first."""
    return [out.resolve(), out.resolve().parent] if out else [runs_folder(model.name).resolve()]


def _standard(run: Run, level: float, out: Path | None) -> Earlier | None:
    require_intact(run, ["capital"])
    if failed_gates(run) and _is_replaced(run, out):
        # It has taken the place of the last good run, and so hands on what it was compared with.
        return next((Earlier(**own["earlier"]) for own in run.manifest["gates"] if own["earlier"]), None)
    rows: Any = run.table("capital").to_dict("records") if "capital" in run.tables else []
    capital, here = capital_in(rows, level), Path.cwd()
    folder = run.folder.relative_to(here) if run.folder.is_relative_to(here) else run.folder
    return Earlier(
        folder.as_posix(), run.manifest["created"], level, capital if math.isfinite(capital) else None
    )


def _is_replaced(run: Run, out: Path | None) -> bool:
    return out is not None and run.folder.resolve() == out.resolve()


def _refuse_another_book(run: Run, model: Model, lines: Sequence[str]) -> None:
    currencies = {run.manifest["currency"], model.file.currency} - {None}
    if len(currencies) > 1:
        sign = "is in another currency"
    elif not set(map(fold, lines)) & set(map(fold, run.manifest["lines"])):
        sign = "has none of this model's lines"
    else:
        return
    raise InputError(
        f"gates.capital_change: the earlier run, {run.folder}, {sign}, so it seems to be another book's. "
        "Give each model its own `name` and its own --out, or name the run in `gates.against`."
    )
