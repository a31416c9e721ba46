"""Aggregate: evaluate the position, and keep its simulated years where that is asked for."""

from contextlib import ExitStack
from pathlib import Path

from lossweave._evaluation import Effort, Results
from lossweave._evaluation.evaluate import evaluate
from lossweave._evaluation.lattices import GivenStep
from lossweave._model.load import Model
from lossweave._progress import announce
from lossweave._stages.calibrate import Calibrated
from lossweave._streams import Streams
from lossweave._tables.years import YearRecorder, store_events
from lossweave._workers import Workers


def effort_of(model: Model) -> Effort:
    settings = model.file.aggregation
    return Effort(
        levels=model.file.risk.levels,
        streams=Streams(settings.seed, settings.sampling == "sobol"),
        method=settings.method,
        tolerance=settings.tolerance,
        lattice=None
        if settings.step is None
        else GivenStep(settings.step, settings.points, settings.discretization),
        years=settings.years,
        precision=settings.precision,
    )


def aggregate(model: Model, calibrated: Calibrated, folder: Path, workers: Workers) -> Results:
    """Simulated years and events that are to be kept go straight into the run's folder."""
    announce("Aggregating")
    settings, position, effort = model.file.aggregation, calibrated.position, effort_of(model)
    with ExitStack() as files:
        recorder = YearRecorder(position, folder, files, settings.keep_years, settings.keep_events)
        results = evaluate(position, effort, workers, recorder)
    if settings.keep_events:
        recorder.expect(results.years)
        store_events(position, effort.streams, results.years, folder, workers.local)
    return results
