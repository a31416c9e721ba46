"""Export: a run's losses as files of Open Results Data, written beside whatever else a folder holds."""

import json
import os
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from dataclasses import dataclass
from itertools import chain
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet as pq

from lossweave._audit import oasis_analysis, open_results
from lossweave._audit.open_results import PERSPECTIVES, Piece
from lossweave._locations import is_url
from lossweave._progress import announce
from lossweave._store.folders import refuse_inside_run
from lossweave._store.integrity import digest_of, require_intact
from lossweave._store.objects import on_disk
from lossweave._store.run import Run, RunSource, failed_gates, full_years, opened, resolved_model
from lossweave._store.writer import write_whole
from lossweave.errors import InputError, suggestion

RECORD = "lossweave-export.json"
_FORMATS = ("csv", "parquet", "oasis")
_FORMULA_STARTS = ("=", "+", "-", "@")
_GAINS = "The run has gains. They are written as negative losses, which not every reader of ORD accepts."


@dataclass(frozen=True)
class Export:
    """The files of Open Results Data that `export` wrote."""

    files: tuple[Path, ...]
    notes: tuple[str, ...]
    """Any gate that the run failed; what the files lack, and how to get it."""


def export(run: RunSource, out: str | os.PathLike[str], *, format: str = "csv") -> Export:
    """Write a run's period-loss, exceedance and average-loss tables into the folder `out`.

    An earlier export there is replaced, and no other file is touched. The `format` "oasis" is csv in the
    layout of an Oasis analysis.
    """
    if format not in _FORMATS:
        raise InputError(f"{format!r} is not a format of the export. {suggestion(format, _FORMATS)}")
    if is_url(str(out)):
        raise InputError("An export is written to a disk. Give --out a folder, and copy that.")
    run, folder = on_disk(opened(run)), Path(out)
    source = next((name for name in ("events", "years") if name in run.tables), None)
    # Years as events would not match the numbers of true events in the other files.
    sources = [source, *["component_years"] * (source == "years" and "component_years" in run.tables)]
    require_intact(run, filter(None, ["risk", "components", "exceedance", *sources]))

    bases = [basis for basis in PERSPECTIVES if basis in set(run.table("risk")["basis"])]
    pieces: Iterable[Piece] = open_results.summaries(run, bases)
    for own in filter(None, sources):
        first_month = resolved_model(run).get("first_month", 1)
        pieces = chain(pieces, open_results.period_losses(run, own, bases, first_month))
    files: Iterable[tuple[str, Any]] = ((f"{own.stem}.{format}", own.rows) for own in pieces)
    if format == "oasis":
        oasis_analysis.require_periods(run, source)
        settings = oasis_analysis.SETTINGS, oasis_analysis.settings(run, bases)
        files = chain([settings], oasis_analysis.named(pieces))
    earlier, notes = _earlier_files(folder), tuple(_notes(run, source, bases))
    folder.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix=".partial-export-", dir=folder) as scratch:
        foreign = {name.casefold() for name in _present(folder) - earlier}
        names, has_gains = _write(files, Path(scratch), foreign, run)
        notes += (_GAINS,) * has_gains
        about = {
            key: run.manifest.get(key) for key in ("name", "created", "currency", "model_sha256", "years")
        }
        digests = {name: digest_of(Path(scratch, name)) for name in names}
        for name in earlier:
            (folder / name).unlink()
        for name in names:
            (folder / name).parent.mkdir(exist_ok=True)
        write_whole(
            folder / RECORD, json.dumps({"run": about, "notes": notes, "files": digests}, indent=2) + "\n"
        )
        return Export(tuple(Path(scratch, name).replace(folder / name) for name in names), notes)


def _earlier_files(folder: Path) -> set[str]:
    """Those that an export wrote here. One that has been edited since is the user's."""
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file. Give --out a folder.")
    refuse_inside_run(folder, "Give --out another folder.")
    if not (folder / RECORD).exists():
        return set()
    try:
        digests = dict(json.loads((folder / RECORD).read_bytes())["files"])
    except (OSError, ValueError, KeyError, TypeError):
        raise InputError(f"{folder / RECORD} is not an export's. Give --out another folder.") from None
    present = (name for name in _present(folder) & digests.keys() if (folder / name).is_file())
    return {name for name in present if digest_of(folder / name) == digests[name]}


def _present(folder: Path) -> set[str]:
    """In the places that an export writes to."""
    paths = chain.from_iterable(map(folder.glob, ("*", "input/*", "output/*")))
    return {path.relative_to(folder).as_posix() for path in paths}


def _write(
    files: Iterable[tuple[str, Any]], scratch: Path, foreign: set[str], run: Run
) -> tuple[list[str], bool]:
    """From each file's text, or its rows in parts. Gives the names, and whether any loss is negative."""
    writers, has_gains = dict[str, Any](), False
    with ExitStack() as opened_files:
        for name, rows in files:
            if name.casefold() in foreign:
                raise InputError(
                    f"{scratch.parent / name} is not an export's, or has been edited since. Move it away, or "
                    "give --out another folder."
                )
            (path := scratch / name).parent.mkdir(exist_ok=True)
            if isinstance(rows, str):
                writers[name] = path.write_text(rows, encoding="utf-8")
                continue
            if name not in writers:
                file = opened_files.enter_context(path.open("wb"))
                writers[name] = opened_files.enter_context(_writer(file, rows.schema, path.suffix, run))
            if rows.num_rows:
                writers[name].write_table(_as_text(rows) if path.suffix == ".csv" else rows)
            for column in {"Loss", "MeanLoss"}.intersection(rows.schema.names):
                has_gains |= bool((rows[column].to_numpy() < 0).any())
            if rows.num_rows and path.stem.endswith("splt"):
                announce("Exporting periods", rows["Period"][-1].as_py(), full_years(run))
    return sorted(writers), has_gains


def _writer(file: Any, schema: Any, suffix: str, run: Run) -> Any:
    if suffix == ".parquet":
        return pq.ParquetWriter(file, schema)
    if suffix == ".bin":
        return oasis_analysis.OccurrenceWriter(file, full_years(run))
    file.write(f"{','.join(schema.names)}\n".encode())  # Arrow would put them in quotes.
    return pyarrow.csv.CSVWriter(file, schema, write_options=pyarrow.csv.WriteOptions(include_header=False))


def _as_text(rows: Any) -> Any:
    """An apostrophe keeps a spreadsheet from taking a name for a formula."""
    if (place := rows.schema.get_field_index("LOB")) < 0:
        return rows
    names = ["'" * name.lstrip().startswith(_FORMULA_STARTS) + name for name in rows["LOB"].to_pylist()]
    return rows.set_column(place, "LOB", pa.array(names))


def _notes(run: Run, source: str | None, bases: list[str]) -> Iterator[str]:
    yield from failed_gates(run)
    if source is None:
        yield (
            "There are no period-loss tables, because the run kept no simulated years. Run it with "
            "aggregation.keep_years = true, or with keep_events = true for single events."
        )
    if source == "years":
        yield (
            "The period-loss tables hold each year as one event on its first day, so no occurrence loss can "
            "be taken from them. Run it with aggregation.keep_events = true for single events."
        )
    if source == "events" and "components" in run.tables:
        yield "Stored events name only their line, so the components (S3) have no period-loss tables."
    if "net" not in bases:
        yield "The run has no treaties, so there are no net (ri) files."
    elif "reinstatement_premium" in set(run.table("treaties")["measure"]):
        yield "The net (ri) files hold losses only, without reinstatement premiums."
    if len(run.table("risk").query("measure != 'skewness' and value == inf")):
        yield "A mean, standard deviation or TVaR that does not exist is written as inf."
