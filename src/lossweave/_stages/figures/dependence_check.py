"""The dependence in the simulated years, against the calibration's calculation."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import stats

from lossweave._aggregation import Years
from lossweave._arrays import Floats, floats
from lossweave._dependence import Pair, sample_measure, uses_ranks
from lossweave._dependence.kendall import kendall_by_row
from lossweave._stages.figures.outcome import FALSE_ALARM, Check
from lossweave._stages.joining.calibrate import Calibrated
from lossweave._stages.joining.joint import Joint
from lossweave._stages.joining.request import Request

_NAME = "simulated dependence"
_BATCHES, _BATCH_YEARS, _FEWEST_BATCH_YEARS, _MOST_PAIRS = 30, 1250, 250, 10
_CALCULATION_ERROR = 2e-3
_INDEX_ACTS_LATER = "The dependence on totals holds before a driver's index, which then moves it"


class _Gap(NamedTuple):
    excess: float
    """As a multiple of what chance allows."""
    pair: tuple[int, int]
    simulated: float


def check_dependence(years: Years, calibrated: Calibrated) -> Iterator[Check]:
    request, achieved, joint = calibrated.request, calibrated.achieved, calibrated.joint
    if request is None or achieved is None or joint.on == "events" or joint.lines is not joint.fitted_lines:
        return
    indexed = {row for row, line in enumerate(joint.lines) if line.indexed_by and joint.on == "totals"}
    size = min(years.losses.shape[1] // _BATCHES, _BATCH_YEARS)
    gaps = []
    if size >= _FEWEST_BATCH_YEARS:
        gaps = list(_gaps(_batches(years, joint, request, size), joint, request, achieved, indexed))
    if not gaps:
        if indexed:
            yield Check(_NAME, "warn", f"{_INDEX_ACTS_LATER}. Too few years are simulated to say how far.")
        return
    excess, pair, value = max(gaps)
    found = f"{request.title} is {value:.3f} in {size * _BATCHES:,} simulated years"
    if excess > 1 and indexed & set(pair):
        detail = (
            f"{_INDEX_ACTS_LATER}: for {request.between(pair)}, {found}, against {achieved[pair]:.3f} "
            "before. If your target allows for inflation already, change it or remove `indexed_by`."
        )
        yield Check(_NAME, "warn", detail)
        return
    detail = (
        f"Of {len(gaps)} pair(s) tested, {request.between(pair)} stray most: their {found} and "
        f"{achieved[pair]:.3f} by calculation."
    )
    # Sample moments of skewed totals settle too slowly for a miss to prove a fault.
    conclusive = uses_ranks(request.measure) or joint.on == "counts"
    yield Check(_NAME, "pass" if excess <= 1 else "fail" if conclusive else "warn", detail)


def _batches(years: Years, joint: Joint, request: Request, size: int) -> Floats:
    """What the dependence joins: lines × batches × years."""
    used = slice(size * _BATCHES)
    if joint.on == "counts" and years.counts is not None:
        draws = floats(years.counts[:, used])
    else:
        # In single precision, so that dividing the multiplier out again leaves ties tied.
        totals = years.losses[:, used] / (1.0 if years.factors is None else years.factors[used])
        draws = floats(totals.astype(np.float32))
    if (blocks := joint.timing.blocks) > 1:
        # The request is about one block, whose mean and spread these then have.
        means = floats([[count.moments().mean] for count in request.counts])
        draws = means + (draws - blocks * means) / math.sqrt(blocks)
    return draws.reshape(-1, _BATCHES, size)


def _gaps(
    draws: Floats, joint: Joint, request: Request, achieved: Floats, indexed: set[int]
) -> Iterator[_Gap]:
    """Of the pairs that an index acts on, and then of the strongest."""
    quantile = stats.t.isf(FALSE_ALARM / 2 / _MOST_PAIRS, _BATCHES - 1)
    # Where nearly all years are tied, a batch holds too few of the others for its spread to mean much.
    varied = [margin.chance_of_tie < 0.9 for margin in request.pairs.margins]
    pairs = [(i, j) for i, j in request.pairs if varied[i] and varied[j]]
    calculation = _CALCULATION_ERROR + 5 * getattr(joint.model, "accuracy", 0.0)
    for pair in sorted(pairs, key=lambda pair: (-len(indexed & set(pair)), -abs(achieved[pair])))[
        :_MOST_PAIRS
    ]:
        found = _by_batch(request.pairs[pair], draws[pair[0]], draws[pair[1]], not indexed & set(pair))
        if np.isfinite(found).all():
            allowed = (
                quantile * found.std(ddof=1) / math.sqrt(_BATCHES) + calculation * request.pairs.units[pair]
            )
            yield _Gap(abs(found.mean() - achieved[pair]) / allowed, pair, float(found.mean()))


def _by_batch(pair: Pair, x: Floats, y: Floats, has_own_margins: bool) -> Floats:
    if pair.measure == "kendall":
        return kendall_by_row(x, y)
    if uses_ranks(pair.measure) or not has_own_margins:
        return floats([sample_measure(a, b, pair.measure) for a, b in zip(x, y, strict=True)])
    first, second = pair.first.moments, pair.second.moments
    covariances = ((x - first.mean) * (y - second.mean)).mean(axis=1)
    return floats(pair.unit * covariances / (first.std * second.std or math.nan))
