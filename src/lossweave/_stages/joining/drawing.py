"""How a joint model's years are drawn."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from lossweave import _limits
from lossweave._aggregation import (
    BLOCK_YEARS,
    ClaimSampler,
    DrivenCounts,
    EventCopula,
    LineAmounts,
    ListedSampler,
    Reordering,
    Sampler,
    TimedSampler,
    TotalSampler,
)
from lossweave._reinsurance.sampler import CededSampler
from lossweave.copulas import Copula, Independence
from lossweave.count_models.common_shock import CommonShock
from lossweave.distributions.amounts.exponential import Exponential
from lossweave.errors import InputError
from lossweave.processes import Backward, CommonShocks, EventStream, Forward, Superposed
from lossweave.processes.base import ArrivalProcess

if TYPE_CHECKING:
    from lossweave._stages.joining.joint import Joint


def sampler(joint: "Joint", block: int = BLOCK_YEARS) -> Sampler:
    """`block` is that of `Reordering`."""
    gross: Sampler
    if joint.lists_claims:
        gross = ListedSampler(timed_sampler(joint, block=block), joint.floors)
    elif joint.draws_claims or not isinstance(joint.model, Copula):
        gross = ClaimSampler(_claim_sampler(joint, None, block))
    else:
        totals = {line.name: line.total.law for line in joint.lines}
        gross = TotalSampler(totals, joint.model, joint.multiplier, joint.economy)
    return CededSampler(gross, joint.programme) if joint.programme else gross


def timed_sampler(
    joint: "Joint", prices: Sequence[float] | None = None, block: int = BLOCK_YEARS
) -> TimedSampler:
    if joint.expected_claims > _limits.MAX_TIMED_CLAIMS:
        raise InputError(
            f"A year has {joint.expected_claims:,.0f} claims, and at most {_limits.MAX_TIMED_CLAIMS:,} can "
            "be put in time for treaties, drivers, events or a projection. Give small claims as a `total`."
        )
    return _claim_sampler(joint, prices, block)


def _claim_sampler(joint: "Joint", prices: Sequence[float] | None, block: int) -> TimedSampler:
    prices = [1.0] * len(joint.lines) if prices is None else prices
    series = list(joint.economy.names) if joint.economy else []
    amounts = [
        LineAmounts(
            line.name,
            line.layer,
            line.exchangeable,
            series.index(line.indexed_by) if line.indexed_by else None,
            price,
            not line.has_claim_counts,
        )
        for line, price in zip(joint.lines, prices, strict=True)
    ]
    events = reordering = None
    if joint.events is not None and isinstance(joint.model, Copula):
        events = EventCopula(joint.events.lines, joint.model)
    elif joint.joins_totals and isinstance(joint.model, Copula):
        remembering = [row for row, line in enumerate(joint.lines) if line.exchangeable or line.waiting]
        reordering = Reordering(joint.model, joint.names, remembering, block)
    return TimedSampler(
        _process(joint), amounts, joint.expected_claims, events, reordering, joint.multiplier, joint.economy
    )


def _process(joint: "Joint") -> ArrivalProcess:
    lines, timing = joint.lines, joint.timing
    seasons = [timing.season_of(line) for line in lines]
    # Years that the copula's ranks will reorder must not come from the same streams as those ranks.
    names = [f"unordered {name}" for name in joint.names] if joint.joins_totals else joint.names

    def forward(rows: Sequence[int]) -> Forward:
        waits = [lines[row].waiting or Exponential(1 / lines[row].compound.expected_claims) for row in rows]
        stationary = [lines[row].section.start != "renewal" for row in rows]
        return Forward(
            [names[row] for row in rows], waits, [seasons[row] for row in rows], timing.waiting, stationary
        )

    if joint.drives_counts and joint.multiplier:
        return DrivenCounts(
            names, [line.compound.expected_claims for line in lines], seasons, joint.multiplier
        )
    if timing.waiting is not None:
        return forward(range(len(lines)))
    if isinstance(joint.model, CommonShock):
        return CommonShocks(names, joint.model, seasons)
    if joint.on == "counts" and not joint.has_independent_model:
        return Backward(names, joint.block_counts, joint.model, seasons, timing.blocks)

    parts: list[tuple[Sequence[int], ArrivalProcess]] = []
    hit, renewing = (
        joint.events.lines if joint.events else [],
        [row for row, line in enumerate(lines) if line.waiting],
    )
    if events := joint.events:
        delays = [timing.delays.get(names[row]) for row in hit] if timing.delays else None
        own = [names[row] for row in hit], events.frequency, events.hits[:, hit], events.probabilities
        parts.append((hit, EventStream(*own, [seasons[row] for row in hit], timing.event_times, delays)))
    if renewing:
        parts.append((renewing, forward(renewing)))
    if rest := [row for row in range(len(lines)) if row not in {*hit, *renewing}]:
        counts = [lines[row].compound.frequency for row in rest]
        apart = Backward(
            [names[row] for row in rest], counts, Independence(len(rest)), [seasons[row] for row in rest]
        )
        parts.append((rest, apart))
    return parts[0][1] if len(parts) == 1 else Superposed(parts)
