"""The observed years as if each were the coming one: restated claims, at the coming year's volume.

A year with 80% of that volume has each of its events 1.25 times. Annual terms need whole events, so each
year is copied, and an event comes twice in a quarter of the copies.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from lossweave._arrays import Floats, Ints, floats
from lossweave._claim_list import ClaimList
from lossweave._experience.fits import LineFit
from lossweave._experience.layers import Experience
from lossweave._portfolio import CompoundRisk, Leaf

_MOST_COPIES, _MOST_CLAIMS = 256, 1_000_000
_LEAST_VOLUME = 0.05
"""Of a line's greatest. A year with less says too little to be scaled up."""


class AsIfYears(NamedTuple):
    claims: ClaimList
    weights: Floats
    """Of its years, by their observed volume. They add up to 1."""


class _Entries(NamedTuple):
    year: Ints
    time: Floats
    label: Ints
    amount: Floats


def has_history(leaf: Leaf, fit: LineFit | None) -> bool:
    return bool(
        isinstance(leaf, CompoundRisk) and fit and fit.history and (fit.sample or not leaf.has_claims)
    )


def as_if_years(leaves: Sequence[Leaf], fits: Mapping[str, LineFit], rows: Sequence[int]) -> AsIfYears | None:
    """Of the years in which all these rows were written. Each must have a history."""
    lines = {row: _Past(leaves[row], fits[leaves[row].name]) for row in rows}
    shares = floats([own.volumes / own.volumes.max() for own in lines.values()])
    if not (years := np.flatnonzero(shares.min(axis=0) >= _LEAST_VOLUME)).size:
        return None
    claims = years.size * sum(leaves[row].expected_claims for row in rows)
    copies = int(np.clip(_MOST_CLAIMS // max(claims, 1.0), 1, _MOST_COPIES))
    labels = max(int(own.events.max(initial=0)) for own in lines.values()) + 1
    counts, parts = np.zeros((len(leaves), years.size * copies), np.int64), list[_Entries]()
    for row, past in sorted(lines.items()):
        own = past.copied(years, copies, labels)
        counts[row] = np.bincount(own.year, minlength=counts.shape[1])
        # Short integers sort in one pass. The list puts each year's claims in the order of time.
        order = np.argsort(own.year.astype(np.min_scalar_type(counts.shape[1])), kind="stable")
        parts.append(_Entries._make(column[order] for column in own))
    _, time, label, amount = (np.concatenate(column) for column in zip(*parts, strict=True))
    weights = np.repeat(shares[:, years].mean(axis=0), copies)
    return AsIfYears(ClaimList.in_order(counts, time, label, amount), floats(weights / weights.sum()))


class _Past:
    def __init__(self, leaf: Leaf, fit: LineFit) -> None:
        assert isinstance(leaf, CompoundRisk)
        assert fit.history is not None
        self._leaf, self._history, self._claims = leaf, fit.history, Experience.of(leaf.central, fit, 0.0)
        self._calendar, self._rng = fit.history.calendar, np.random.default_rng(list(leaf.name.encode()))
        self.volumes = self._calendar.by_period(self._claims.volumes if self._claims else fit.history.weights)
        self.events = np.full(fit.history.month.size, -1) if fit.events is None else fit.events

    def copied(self, years: Ints, copies: int, labels: int) -> _Entries:
        """`labels` is above every event's number."""
        if self._claims is None:
            restated = self._calendar.by_period(
                self._calendar.by_month(self._history.month, self._history.amounts)
            )
            totals = np.repeat(self._leaf.layer.payment(restated[years] / self.volumes[years]), copies)
            return _Entries(np.arange(totals.size), np.zeros(totals.size), np.full(totals.size, -1), totals)
        parts = self._observed(self._claims, years, copies, labels), self._unseen(self._claims, years, copies)
        return _Entries._make(map(np.concatenate, zip(*parts, strict=True)))

    def _observed(self, past: Experience, years: Ints, copies: int, labels: int) -> _Entries:
        period = self._calendar.periods(12)[past.month]
        kept = np.flatnonzero(np.isin(period, years) & (past.payments > 0))
        events, period = self.events[kept], period[kept]
        # The claims of one event are repeated together, in whichever lines they are.
        shared = np.random.default_rng(0).random(labels)[events]
        firsts = np.where(events < 0, self._rng.random(kept.size), shared)
        offsets = firsts[:, None] + np.arange(copies) / copies
        offsets -= offsets >= 1
        numbers = np.floor(offsets + 1 / self.volumes[period, None]).astype(np.int64).ravel()
        cell = np.repeat(np.arange(numbers.size), numbers)
        claim, repeat = cell // copies, np.arange(cell.size) - (numbers.cumsum() - numbers)[cell]
        event, copy = events[claim], cell - claim * copies
        # Only months are known, so an event comes at one time, which no hours clause cuts.
        time = np.where(event < 0, self._rng.random(cell.size), shared[claim])
        label = np.where(event < 0, -1, event + labels * repeat)
        return _Entries(
            np.searchsorted(years, period)[claim] * copies + copy, time, label, past.payments[kept][claim]
        )

    def _unseen(self, past: Experience, years: Ints, copies: int) -> _Entries:
        """The claims that only inflation lifts over the threshold, as the model has them."""
        period, line = self._calendar.periods(12), past.line
        months = np.flatnonzero(np.isin(period, years) & (past.seen < 1 - 1e-9))
        means = line.expected_claims * (past.volumes * (1 - past.seen))[months] / self.volumes[period[months]]
        month = np.repeat(months, self._rng.poisson(means * copies))
        amounts = line.layer.payment(line.claim.isf(self._rng.uniform(past.seen[month], 1.0)))
        year = np.searchsorted(years, period[month]) * copies + self._rng.integers(copies, size=month.size)
        return _Entries(year, self._rng.random(month.size), np.full(month.size, -1), floats(amounts))
