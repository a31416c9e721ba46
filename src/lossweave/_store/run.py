"""A stored run, opened for reading."""

import datetime
import json
import tomllib
from dataclasses import dataclass
from pathlib import Path
from types import NoneType
from typing import Any

import pandas as pd

from lossweave._locations import Location, is_remote, located, reaching
from lossweave._store.shown import Shown
from lossweave.errors import InputError, suggestion

FORMAT_VERSION = 1
MANIFEST, MODEL, REPORT = "manifest.json", "model.toml", "report.html"
WORKBOOK, BEST_PROGRAMME, LATEST = "report.xlsx", "best_programme.toml", "latest"
DERIVED = (REPORT, WORKBOOK, BEST_PROGRAMME)
"""The files that are only views of the tables, and have no digest."""
SEAL = "manifest_sha256"
KEYS: dict[str, type | tuple[type, ...]] = {
    **dict.fromkeys(("created", "name", "method", "method_reason", "model_sha256"), str),
    **dict.fromkeys(("format_version", "years", "seed"), int),
    **dict.fromkeys(("lines", "overrides", "warnings", "gates"), list),
    **dict.fromkeys(("inputs", "reused", "tables", "packages"), dict),
    "currency": (str, NoneType),
    "window": (dict, NoneType),
    "dependence_estimated": (bool, NoneType),
}
"""What every manifest of this format has, besides its own digest."""


@dataclass(frozen=True, eq=False)
class Run(Shown):
    """The results of one run. Tables are read from its folder when they are asked for."""

    folder: Path
    manifest: dict[str, Any]

    @property
    def tables(self) -> tuple[str, ...]:
        """The names of the tables that this run has."""
        return tuple(self.manifest["tables"])

    @property
    def warnings(self) -> tuple[str, ...]:
        """What to check before relying on the results."""
        return tuple(self.manifest["warnings"])

    @property
    def notes(self) -> tuple[str, ...]:
        """What was done, where nothing is amiss."""
        return tuple(self.manifest.get("notes", ()))

    @property
    def report(self) -> Path:
        """The path of the HTML report."""
        return self.folder / REPORT

    def table(self, name: str) -> pd.DataFrame:
        """One of the run's tables, such as "risk"."""
        if name not in self.tables:
            cure = f"It needs keep_{name} = true in [aggregation]." if name in ("years", "events") else ""
            raise InputError(f"This run has no table {name!r}. {cure or suggestion(name, self.tables)}")
        if load_run(self.folder).manifest["tables"].get(name) != self.manifest["tables"][name]:
            raise _replaced(self)
        path = path_of(self, name)
        try:
            return (
                pd.concat(map(_frame, parts), ignore_index=True)
                if (parts := _remote_parts(path))
                else pd.read_parquet(path)
            )
        except (OSError, ValueError) as error:
            raise InputError(f"{path} is missing or damaged ({error}). Run {MODEL} again.") from None

    @property
    def _stored(self) -> "Run":
        return self

    def __repr__(self) -> str:
        return f"Run({self.manifest['name']!r}, folder={str(self.folder)!r}, tables={self.tables})"


RunSource = Run | Location


def load_run(folder: Location) -> Run:
    """Open the run in a folder or at a URL. A model's folder of runs stands for its latest good run."""
    with reaching(path := located(folder)):
        if is_remote(path) and path.name and pending(path).exists():  # A writer was killed, or is at work.
            path = named_by(pending(path))
        elif (path / LATEST).is_file() and not is_run(path):
            path = _latest(path / LATEST)
        manifest = _manifest(path)
    if isinstance(version := manifest["format_version"], int) and version > FORMAT_VERSION:
        raise InputError(
            f"{path} has format version {version}, and this lossweave reads up to {FORMAT_VERSION}. "
            "Upgrade lossweave."
        )
    wrong = [key for key, kind in KEYS.items() if key not in manifest or not isinstance(manifest[key], kind)]
    if not wrong and not all(n.isidentifier() and isinstance(t, dict) for n, t in manifest["tables"].items()):
        wrong = ["tables"]
    if wrong:
        raise InputError(f"{path / MANIFEST} is damaged: its `{wrong[0]}` is missing or wrong. Restore it.")
    return Run(path.absolute(), manifest)


def opened(run: RunSource) -> Run:
    """As it is on the disk now."""
    now = load_run(run.folder if isinstance(run, Run) else run)
    if isinstance(run, Run) and now.manifest["tables"] != run.manifest["tables"]:
        raise _replaced(run)
    return now


def runs_in(folder: Path) -> list[Run]:
    """Those directly inside it, by their dates. Scratch folders are hidden."""
    with reaching(folder):
        inside = (
            [own for own in folder.iterdir() if own.name[0] != "." and own.name != LATEST]
            if folder.is_dir()
            else []
        )
        runs = [load_run(own) for own in inside if is_run(own)]
    return sorted(runs, key=lambda run: (valued_on(run), run.manifest["created"], run.folder.name))


def valued_on(run: Run) -> datetime.date:
    """Its `as_of`, or else the last whole day that its claims can have covered."""
    facts, day = run.manifest, datetime.date.fromisoformat
    if facts.get("as_of"):
        return day(facts["as_of"])
    eve, end = day(facts["created"][:10]) - datetime.timedelta(days=1), (facts["window"] or {}).get("end")
    return min(eve, day(end)) if end else eve


def pending(folder: Path) -> Path:
    """In an object store: the file that names a whole run which is being copied into this folder."""
    return folder.parent / f".{folder.name}.pending"


def is_run(folder: Path) -> bool:
    """Of any format, and whole or not."""
    try:
        return bool(_manifest(folder))
    except InputError:
        return False


def path_of(run: Run, table: str) -> Path:
    return run.folder / f"{table}.parquet"


def resolved_model(run: Run) -> dict[str, Any]:
    try:
        return tomllib.loads((run.folder / MODEL).read_text(encoding="utf-8"))
    except (OSError, ValueError) as error:
        raise InputError(f"{run.folder / MODEL} is missing or damaged ({error}).") from None


def failed_gates(run: Run) -> list[str]:
    """A sentence or two for each."""
    failed = (gate for gate in run.manifest["gates"] if not gate["passed"])
    return [f"The gate {gate['gate']} failed. {gate['detail']}" for gate in failed]


def named_by(pointer: Path) -> Path:
    return pointer.parent / pointer.read_text(encoding="utf-8", errors="replace").strip()


def _latest(pointer: Path) -> Path:
    if not ((folder := named_by(pointer)) / MANIFEST).exists():
        raise InputError(
            f"The file {pointer} names {folder} as the latest good run, but no run is there. Write the name "
            "of another run's folder into that file, or delete it to start afresh."
        )
    return folder


def _manifest(folder: Path) -> dict[str, Any]:
    try:
        manifest = json.loads((folder / MANIFEST).read_bytes())
    except OSError as error:
        if is_remote(folder) and not isinstance(error, FileNotFoundError | NotADirectoryError):
            raise
        raise InputError(f"{folder} is not a stored run: it has no readable {MANIFEST}.") from None
    except ValueError as error:
        raise InputError(f"{folder / MANIFEST} is damaged: {error}.") from None
    if not isinstance(manifest, dict) or not {"format_version", "tables", "packages"} <= manifest.keys():
        raise InputError(f"{folder} is not a stored run: its {MANIFEST} is not lossweave's.")
    return manifest


def _remote_parts(path: Path) -> list[Path]:
    return [] if not is_remote(path) else sorted(path.iterdir()) if path.is_dir() else [path]


def _frame(path: Path) -> pd.DataFrame:
    with path.open("rb") as file:
        return pd.read_parquet(file)


def _replaced(run: Run) -> InputError:
    return InputError(
        f"Another run has replaced this one in {run.folder}. Open that one with load_run, or give each run "
        "its own `out`."
    )


def full_years(run: Run) -> int:
    """How many simulated years its tables by year have, if they are kept."""
    return int(run.manifest.get("full_years", run.manifest["years"]))
