"""Aggregate: the distribution of the book's total, by FFT where that is exact and else by simulation."""

import math
from collections.abc import Mapping
from contextlib import ExitStack
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Literal

from lossweave import _limits
from lossweave._aggregation import BLOCK_YEARS, BookTotal, Streams, Total, given_window
from lossweave._capital.computed import GivenLattice
from lossweave._model.load import Model
from lossweave._model.schema import TOTAL, AggregationSection
from lossweave._reinsurance.mapped_total import MappedLattice, MappedTotal
from lossweave._stages.figures.kept_years import KeptYears
from lossweave._stages.figures.simulated import Simulated
from lossweave._stages.figures.simulating import Simulation, most_years, refuse_too_many
from lossweave._stages.figures.year_tables import refuse_too_many_events, store_events
from lossweave._stages.joining.calibrate import Calibrated
from lossweave._stages.joining.cessions import ExactCessions, Key, exact_cessions
from lossweave._stages.joining.joint import Joint
from lossweave._stages.progress import announce
from lossweave._store.writer import table_writer
from lossweave._workers import Workers
from lossweave.errors import InputError

_USUAL_YEARS, _FEWEST_USUAL_YEARS, _USUAL_CLAIMS = 1_000_000, 100_000, 1_000_000_000
_CROSS_CHECK_YEARS, _CROSS_CHECK_CLAIMS = 100_000, 100_000_000
_FEWEST_REPLICATES, _FAR_LEVEL = 10, 0.9


@dataclass(frozen=True, eq=False)
class Aggregated:
    method: Literal["fft", "panjer", "simulation"]
    """Of the gross total."""
    reason: str
    computed: Mapping[Key, Total]
    """By basis and line, the whole book included: those whose distribution is computed."""
    cessions: ExactCessions
    lattices: Mapping[Key, GivenLattice]
    """On the user's own lattice, where there is one."""
    simulated: Simulated | None = None
    """For what is computed, this serves as a cross-check."""
    relies_on_simulation: bool = False

    @property
    def totals(self) -> dict[str, Total]:
        """The gross ones among `computed`."""
        return {line: total for (basis, line), total in self.computed.items() if basis == "gross"}


def aggregate(model: Model, calibrated: Calibrated, folder: Path, workers: Workers) -> Aggregated:
    """Simulated years and events that are to be kept go straight into the run's folder."""
    announce("Aggregating")
    settings, joint, level = model.file.aggregation, calibrated.joint, max(model.file.risk.levels)
    exact = _computed(joint, settings, level, workers)
    relies = len(exact.computed) < len(joint.bases) * (len(joint.lines) + 1) or any(
        None in own for own in exact.cessions.treaties
    )
    years = _years(joint, settings, level, relies)
    if not (relies or settings.keep_events or (years and joint.can_be_drawn)):
        return exact

    refuse_too_many(years := max(years, 1), len(joint.lines), _claims_drawn(joint))
    precision = settings.precision if relies else None
    if settings.keep_events and not precision:
        refuse_too_many_events(joint, years)
    streams, lines = (
        Streams(settings.seed, settings.sampling == "sobol"),
        list(map(exact.totals.get, joint.names)),
    )
    with ExitStack() as files:
        kept = ["years", *["drivers"] * bool(joint.economy)] if settings.keep_years else []
        writers = {name: files.enter_context(table_writer(folder / f"{name}.parquet", name)) for name in kept}
        lowest = min(model.file.risk.levels)
        # Lines that are computed need their simulated years only for the allocation.
        years_kept = KeptYears(folder.parent, lowest if all(lines) and lowest >= _FAR_LEVEL else None)
        simulation = Simulation(joint, lines, streams, years_kept, writers)
        if precision:
            simulated = simulation.to_precision(model.file.risk.levels, precision, years, workers)
        else:
            simulated = simulation.extend_to(years, workers)
    if settings.keep_events:
        refuse_too_many_events(joint, simulated.years)
        store_events(joint, streams, simulated.years, folder, workers.local)
    return replace(exact, simulated=simulated, relies_on_simulation=relies)


def _computed(joint: Joint, settings: AggregationSection, level: float, workers: Workers) -> Aggregated:
    by_recursion = settings.method == "panjer"
    if by_recursion and not joint.is_independent:
        raise InputError('aggregation.method: Panjer\'s recursion is for independent lines. Use "auto".')
    totals, (whole, reason) = joint.line_totals(by_recursion), joint.exact_total(by_recursion)
    if whole is None and (settings.method in ("fft", "panjer") or settings.step is not None):
        key = "step" if settings.method == "auto" else "method"
        raise InputError(f"aggregation.{key} asks for a lattice, but {reason}. Remove the key to simulate.")
    if whole is not None and settings.method == "simulation":
        whole, reason = None, "the model file asks for it"
    gross = {("gross", name): total for name, total in (totals | ({TOTAL: whole} if whole else {})).items()}
    cessions = exact_cessions(joint, totals, with_book=settings.method != "simulation")
    computed = gross | dict(cessions.totals)
    for _ in workers.local.map(lambda total: total.law, totals.values()):
        announce("Computing the lines")
    method: Literal["fft", "panjer"] = "panjer" if by_recursion else "fft"
    lattices = _given_lattices(computed, settings, level)
    return Aggregated(method if whole else "simulation", reason, computed, cessions, lattices)


def _years(joint: Joint, settings: AggregationSection, level: float, relies: bool) -> int:
    """With `precision`, the most that may be used."""
    if not relies:
        years = settings.years or min(_CROSS_CHECK_YEARS, int(_CROSS_CHECK_CLAIMS / joint.cost))
        return _enough(years, 0.0, settings) if settings.sampling == "sobol" else years
    if settings.precision and not settings.years:
        return most_years(len(joint.lines), _claims_drawn(joint))
    usual = min(max(int(round(_USUAL_CLAIMS / joint.cost, -4)), _FEWEST_USUAL_YEARS), _USUAL_YEARS)
    return _enough(settings.years or usual, level, settings)


def _claims_drawn(joint: Joint) -> float:
    return max(joint.expected_claims, 1.0) if joint.draws_claims else 1.0


def _enough(years: int, level: float, settings: AggregationSection) -> int:
    fewest = _FEWEST_REPLICATES * BLOCK_YEARS if settings.sampling == "sobol" else 1
    if settings.years is None:
        return max(years, fewest, math.ceil(10 / (1 - level)))
    if years < fewest:
        raise InputError(f"aggregation.years: the errors of Sobol points need {fewest:,} years or more.")
    if years * (1 - level) < 1 - 1e-9:
        raise InputError(
            f"aggregation.years: {years:,} years hold none beyond the level {level:g}. "
            f"Simulate {math.ceil(round(100 / (1 - level), 2)):,} or more."
        )
    return years


def _given_lattices(
    totals: Mapping[Key, Total], settings: AggregationSection, level: float
) -> dict[Key, GivenLattice]:
    if (step := settings.step) is None:
        return {}
    books, whole = (
        {key: own.book for key, own in totals.items() if isinstance(own, BookTotal)},
        ("gross", TOTAL),
    )
    if any(key not in books for key in totals if key[0] == "gross"):
        raise InputError(
            "aggregation.step: comonotone totals, a multiplier and exchangeable claims have no single "
            "lattice. Remove it."
        )
    needed = math.ceil(totals[whole].tail_measures(level, tolerance=1e-3).var / step)
    points = settings.points or 2 ** math.ceil(math.log2(max(2 * needed, 64)))
    most = 2 * books[whole].most_points if books[whole].by_recursion else _limits.MAX_LATTICE_POINTS
    if points > most:
        raise InputError(
            f"aggregation.step: the lattice has {points:,} points, and the limit is {most:,}. Use a larger "
            "step."
        )
    window = partial(given_window, step=step, points=points, method=settings.discretization)
    lattices: dict[Key, GivenLattice] = {key: window(book) for key, book in books.items()}
    for key, own in totals.items():
        if isinstance(own, MappedTotal) and isinstance(inner := own.inner.total, BookTotal):
            lattices[key] = MappedLattice(own, window(inner.book))
    if lattices[whole].sf[-1] > 1 - level:
        raise InputError(
            f"aggregation.points: {points:,} points of {step:g} hold {1 - lattices[whole].sf[-1]:.6f} of the "
            f"probability, short of the level {level:g}. Use {max(2 * needed, 2 * points):,} points or a "
            "larger step."
        )
    return lattices
