"""The last step: the run's folder, its report and its gates."""

from pathlib import Path

from lossweave._chain.link import expected
from lossweave._chain.reading import Claims
from lossweave._chain.recalling import recall
from lossweave._chain.results import Recalled, Results
from lossweave._gates.earlier import Earlier, earlier_run
from lossweave._locations import Location
from lossweave._retries import retrying
from lossweave._stages.preparation import Preparation
from lossweave._store.destination import Destination
from lossweave._store.run import Run, failed_gates, load_run
from lossweave._store.shown import reports
from lossweave.errors import GateError


def store(results: Results, out: Location | None = None, *, report: bool = True) -> Run:
    """Store the tables, the resolved model and the report. Any analyses that are pending are made first.

    Args:
        results: What `aggregate` or `analyse` gives.
        out: A folder or a URL; by default `runs/<name>/<UTC time>`, which may become the latest.
        report: Whether the report and the workbook are written.

    Raises:
        GateError: The run is stored, but fails one of its gates.
    """
    preparation = expected(results, Results, "results", "aggregate")._link.preparation
    destination, results = Destination.of(preparation.model, out), results._with(results.pending)
    earlier = _earlier(preparation, destination)
    with destination.staged() as scratch:
        results._write(scratch, earlier)
        if report:
            retrying(reports().write_report)(scratch)
        run = Run(destination.folder.absolute(), load_run(scratch).manifest)
    if reasons := failed_gates(run):
        raise GateError("\n".join([*reasons, f"The run is stored in {destination.folder}."]), run)
    if destination.is_usual:
        destination.become_latest(preparation.model.file.as_of)
    return run


def begin_run(claims: Claims, out: Location | None) -> Path | None:
    """For a caller that goes on to `store` and changes nothing, so that the cache can have the whole run.

    Gives a folder on the disk that the run goes to. Whatever would stop its storing is found now.
    """
    preparation = claims._link.preparation
    _earlier(preparation, destination := Destination.of(preparation.model, out))
    recall(claims._link)
    return destination.beside


def recalled(claims: Claims) -> Results | None:
    """What `begin_run` found. With it, the steps between can be left out."""
    return Recalled(claims._link) if claims._link.kept else None


def _earlier(preparation: Preparation, destination: Destination) -> Earlier | None:
    out = None if destination.is_usual else destination.folder
    return earlier_run(preparation.model, out, list(preparation.inputs.by_line))
