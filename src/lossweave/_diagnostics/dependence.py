"""The dependence in the simulated years, against the calibration's calculation."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from lossweave._aggregation import Years
from lossweave._arrays import Floats, floats
from lossweave._calibration.request import Request
from lossweave._capital.standard_formula import correlation_of
from lossweave._dependence import Pair, index_pairs, sample_measure, uses_ranks
from lossweave._dependence.kendall import kendall_by_row
from lossweave._evaluation import Results
from lossweave._findings import FALSE_ALARM, Check, Row
from lossweave._portfolio.group import JoinedGroup
from lossweave._scipy import stats

_NAME = "simulated dependence"
_BATCHES, _BATCH_YEARS, _FEWEST_BATCH_YEARS, _MOST_PAIRS = 30, 1250, 250, 10
_CALCULATION_ERROR = 2e-3
_INDEX_ACTS_LATER = "The dependence on totals holds before a driver's index, which then moves it"


class _Gap(NamedTuple):
    excess: float
    """As a multiple of what chance allows."""
    pair: tuple[int, int]
    simulated: float


def check_dependence(
    results: Results, requests: Mapping[str, Request], achieved: Mapping[str, Floats]
) -> Iterator[Check]:
    """The last two are by the name of the group."""
    portfolio = results.portfolio
    for group in (own for own in portfolio.groups if own.name in requests and results.simulation):
        # Neither an event's amounts nor the number of events that brought the claims is kept with the years.
        is_hidden = group.on == "events" or (
            group.on == "counts" and any(own.has_clusters for own in group.leaves)
        )
        # The years have no row of a hidden risk, and no multiplier to divide out of one beside the claims.
        unseen = {own.name for own in portfolio.hidden} | set(
            portfolio.others if portfolio.multiplier else ()
        )
        is_hidden |= any(own.name in unseen for own in group.leaves)
        if not is_hidden and group.parts == group.members:
            yield from _of_group(results, group, requests[group.name], achieved[group.name])


def counts_from_waiting_times(results: Results) -> Iterator[Row]:
    """Calibration rows with the correlation of annual counts that a copula of waiting times leads to."""
    for group in (own for own in results.portfolio.groups if own.on == "waiting" and results.simulation):
        names, counts = results.portfolio.names, np.asarray(results.simulated.first_years.counts)
        correlation = correlation_of(np.cov(counts))
        for i, j in index_pairs(len(names)):
            pair = {
                "line_a": names[i],
                "line_b": names[j],
                "measure": "pearson",
                "achieved": correlation[i, j],
            }
            yield {"on": "waiting", "model": group.model.family} | pair


def _of_group(results: Results, group: JoinedGroup, request: Request, achieved: Floats) -> Iterator[Check]:
    years, members = results.simulated.first_years, group.members if group.on == "totals" else ()
    indexed = {place for place, own in enumerate(members) if any(leaf.indexed_by for leaf in own.leaves)}
    size, gaps = min(years.losses.shape[1] // _BATCHES, _BATCH_YEARS), []
    if size >= _FEWEST_BATCH_YEARS:
        rows = [results.portfolio.rows_of(own) for own in group.members]
        gaps = list(_gaps(_batches(years, rows, request, size), group, request, achieved, indexed))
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
    conclusive = uses_ranks(request.measure) or group.on == "counts"
    yield Check(_NAME, "pass" if excess <= 1 else "fail" if conclusive else "warn", detail)


def _batches(years: Years, rows: Sequence[Sequence[int]], request: Request, size: int) -> Floats:
    """What the dependence joins, given each member's rows: members × batches × years."""
    used = slice(size * _BATCHES)
    if request.plan.on == "counts" and years.counts is not None:
        draws = floats([years.counts[own[0], used] for own in rows])
    else:
        # In single precision, so that dividing the multiplier out again leaves ties tied.
        totals = floats([years.losses[list(own), used].sum(axis=0) for own in rows])
        draws = floats((totals / (1.0 if years.factors is None else years.factors[used])).astype(np.float32))
    if (blocks := request.plan.blocks) > 1:
        # The request is about one block, whose mean and spread these then have.
        means = floats([[count.moments().mean] for count in request.counts])
        draws = means + (draws - blocks * means) / math.sqrt(blocks)
    return draws.reshape(-1, _BATCHES, size)


def _gaps(
    draws: Floats, group: JoinedGroup, request: Request, achieved: Floats, indexed: set[int]
) -> Iterator[_Gap]:
    """Of the pairs that an index acts on, and then of the strongest."""
    quantile = stats.t.isf(FALSE_ALARM / 2 / _MOST_PAIRS, _BATCHES - 1)
    # Where nearly all years are tied, a batch holds too few of the others for its spread to mean much.
    varied = [margin.chance_of_tie < 0.9 for margin in request.pairs.margins]
    pairs = [(i, j) for i, j in request.pairs if varied[i] and varied[j]]
    calculation = _CALCULATION_ERROR + 5 * getattr(group.model, "accuracy", 0.0)
    # A member with no exact distribution was calibrated on simulated years of its own.
    sampled = [
        group.on == "totals" and own.exact([leaf.name for leaf in own.leaves]).total is None
        for own in group.members
    ]
    for pair in sorted(pairs, key=lambda pair: (-len(indexed & set(pair)), -abs(achieved[pair])))[
        :_MOST_PAIRS
    ]:
        found = _by_batch(
            request.pairs[pair],
            draws[pair[0]],
            draws[pair[1]],
            not (indexed & set(pair) or sampled[pair[0]] or sampled[pair[1]]),
        )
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
