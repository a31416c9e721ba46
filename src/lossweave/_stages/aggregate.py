"""Aggregate: evaluate the position, and keep its simulated years where that is asked for."""

import math
from contextlib import ExitStack
from pathlib import Path

from lossweave import _limits
from lossweave._evaluation import Effort, Results
from lossweave._evaluation.errors import FEWEST_REPLICATES
from lossweave._evaluation.evaluate import evaluate
from lossweave._evaluation.lattices import GivenStep
from lossweave._evaluation.tail_years import TailEffort
from lossweave._model.load import Model
from lossweave._progress import announce
from lossweave._stages.calibrate import Calibrated
from lossweave._streams import BLOCK_YEARS, Streams
from lossweave._tables.years import YearRecorder, store_events
from lossweave._workers import Workers
from lossweave.errors import InputError

_USUALLY_FULL, _MOST_UNSTORED, _TILTED_TO_FULL = 2**22, 10_000_000, 8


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
        years=_full_years(model) or settings.years,
        precision=settings.precision,
    )


def tail_of(model: Model) -> TailEffort | None:
    settings, full = model.file.aggregation, _full_years(model)
    return TailEffort(settings.years, settings.sampling == "tail") if full else None


def _full_years(model: Model) -> int | None:
    """Whole blocks; None where all the years are held in full."""
    settings, level = model.file.aggregation, max(model.file.risk.levels)
    years, full = settings.years or 0, settings.full_years
    if full is None and settings.sampling == "tail":
        share = 0 if settings.precision else min(years // _TILTED_TO_FULL, _USUALLY_FULL)
        full = max(share, 2 * BLOCK_YEARS if share else 4 * BLOCK_YEARS, _for_lines(level))
    is_stored = settings.keep_years or settings.keep_events
    if full is None and years > (_limits.MAX_YEARS if is_stored else _MOST_UNSTORED):
        full = max(_USUALLY_FULL, _for_lines(level))
    if full is None:
        return None
    full = BLOCK_YEARS * math.ceil(full / BLOCK_YEARS)
    if full >= years and settings.sampling != "tail":
        return None
    fewest = max(
        math.ceil(10 / (1 - level)), FEWEST_REPLICATES * BLOCK_YEARS * (settings.sampling == "sobol")
    )
    if full < fewest:
        raise InputError(
            f"aggregation.full_years: {full:,} are too few to find the tail. Give {fewest:,} or more."
        )
    return full


def _for_lines(level: float) -> int:
    """Enough for their TVaR, unless the level is very remote."""
    return math.ceil(max(min(100 / (1 - level), _USUALLY_FULL), 20 / (1 - level)))


def aggregate(model: Model, calibrated: Calibrated, folder: Path, workers: Workers) -> Results:
    """Simulated years and events that are to be kept go straight into the run's folder."""
    announce("Aggregating")
    settings, position, effort = model.file.aggregation, calibrated.position, effort_of(model)
    with ExitStack() as files:
        recorder = YearRecorder(position, folder, files, settings.keep_years, settings.keep_events)
        results = evaluate(position, effort, workers, recorder, tail_of(model))
    if settings.keep_events:
        recorder.expect(results.years)
        store_events(position, effort.streams, results.years, folder, workers.local)
    return results
