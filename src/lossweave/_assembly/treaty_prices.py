"""A treaty's way of pricing, as a premium where its terms give one and else as a principle."""

import math
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from lossweave._assembly.lines import LineInput
from lossweave._capital.distortion import ProportionalHazard, Wang
from lossweave._capital.principles import CostOfCapital, Distorted, StandardDeviation
from lossweave._evaluation import Position
from lossweave._model.treaties import TreatySection
from lossweave._reinsurance import Principle
from lossweave._reinsurance.clauses import Clause, clauses_of
from lossweave._wording import listed, rounded
from lossweave.errors import InputError


def price_of(
    section: TreatySection, place: str, rows: Sequence[int], lines: Sequence[LineInput]
) -> dict[str, Any]:
    """The keys of a `Treaty`."""
    premium = section.premium
    if section.rate is not None:
        premium = section.share * section.rate * _subject_premium(section, place, rows, lines)
    elif (rate := _quoted(section, place) if section.quotes else section.rate_on_line) is not None:
        premium = section.share * rate * (section.limit or math.inf)
    return {
        "premium": premium,
        "loading": section.loading,
        "principle": _principle(section),
        "clauses": _clauses(section),
    }


def about_quotes(section: TreatySection, name: str) -> Iterator[str]:
    if section.quotes:
        own, known = _midpoint(section.attachment, section.limit), _midpoints(section)
        if not min(known) - 1e-9 <= own <= max(known) + 1e-9:
            yield (
                f"Treaty {name!r} lies {'above' if own > max(known) else 'below'} all its `quotes`, so its "
                f"rate on line, {rounded(_quoted(section, name))}, is extrapolated. Add a quote nearer to it."
            )


def refuse_infinite_prices(position: Position) -> None:
    """Simulated years would give a finite one."""
    for place, treaty in enumerate(position.treaties):
        if treaty.principle:
            is_open = position.ceded_of_huge_claims[place] > 0
            indices = np.where(is_open, position.portfolio.tail_indices, math.inf)
            if indices.min() <= treaty.principle.least_tail_index:
                raise InputError(
                    f"treaty {treaty.name!r}: its price is infinite, as it has no limit and the tail of "
                    f"{position.portfolio.names[int(indices.argmin())]!r} has the index "
                    f"{rounded(indices.min())}. Give it a `limit` or a `premium`."
                )


def _principle(section: TreatySection) -> Principle | None:
    if section.std_loading is not None:
        return StandardDeviation(section.std_loading)
    if section.cost_of_capital is not None:
        return CostOfCapital(section.cost_of_capital)
    if section.wang is not None:
        return Distorted(Wang(section.wang))
    power = section.proportional_hazard
    return None if power is None else Distorted(ProportionalHazard(power))


def _clauses(section: TreatySection) -> tuple[Clause, ...]:
    corridor, profit, swing = section.loss_corridor, section.profit_commission, section.swing
    return clauses_of(
        commission=section.commission,
        corridor=(corridor.lower, corridor.upper, corridor.share) if corridor else None,
        scale=section.sliding_scale.points if section.sliding_scale else (),
        profit=(profit.share, profit.expenses) if profit else None,
        swing=(swing.minimum, swing.maximum, swing.factor) if swing else None,
    )


def _subject_premium(
    section: TreatySection, place: str, rows: Sequence[int], lines: Sequence[LineInput]
) -> float:
    premiums = {lines[row].keys[1]: lines[row].line_premium for row in rows}
    if unknown := [name for name, own in premiums.items() if not own]:
        raise InputError(
            f"{place}.rate is on the premium of the covered lines, and none is known of {listed(unknown)}. "
            "Give it in [lines.NAME], or give the treaty's own `premium`."
        )
    is_partial = sum(own.keys[1] in premiums for own in lines) > len(rows)
    if is_partial and section.type == "quota_share":
        raise InputError(f"{place}.rate: a component has no premium of its own to share. Give `premium`.")
    return math.fsum(own or 0.0 for own in premiums.values())


def _quoted(section: TreatySection, place: str) -> float:
    """The rate on line: a power of the midpoint between two quotes, which goes on beyond the outer ones."""
    rates = [math.log(own.rate_on_line or (own.premium or 0.0) / own.limit) for own in section.quotes or ()]
    pieces = list(pairwise(sorted(zip(_midpoints(section), rates, strict=True))))
    if any(high[0] - low[0] < 1e-9 or high[1] > low[1] + 1e-9 for low, high in pieces):
        raise InputError(
            f"{place}.quotes: each needs a midpoint of its own, and a higher layer no higher a rate on line. "
            "Keep one quote for each layer, with its premium at 100%."
        )
    at = _midpoint(section.attachment, section.limit)
    (start, first), (end, last) = next((own for own in pieces if at <= own[1][0]), pieces[-1])
    return math.exp(first + (last - first) * (at - start) / (end - start))


def _midpoints(section: TreatySection) -> list[float]:
    return [_midpoint(own.attachment, own.limit) for own in section.quotes or ()]


def _midpoint(attachment: float | None, limit: float | None) -> float:
    """The logarithm of the geometric mean of a layer's two ends."""
    assert attachment
    assert limit
    return (math.log(attachment) + math.log(attachment + limit)) / 2
