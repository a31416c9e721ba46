"""The whole company's loss under any treaties on claims, from one pass of its ledger.

Given the year's economy and defaults, the ledger is linear in what is ceded and recovered.
"""

import math
from typing import NamedTuple

import numpy as np

from lossweave._aggregation import Years
from lossweave._arrays import Floats, floats
from lossweave._evaluation.closing import uniforms_of
from lossweave._projection.ledger import Balances, Events, Ledger
from lossweave._projection.sheet import Sheet
from lossweave._streams import Streams


class _Gross(NamedTuple):
    """With the treaties on reserves alone."""

    losses: Floats
    cover_cost: float
    weights: Floats
    """By row of claims: what discounting and the risk margin add to a unit of them."""
    unpaid: Floats
    """By reinsurer: the share of its debt that it fails to pay."""


class Accounts:
    def __init__(self, years: Years, streams: Streams, start: int) -> None:
        self._years, self._uniforms = years, uniforms_of(streams, start, years.losses.shape[1])
        self._known: list[tuple[object, _Gross]] = []

    @staticmethod
    def weighs(sheet: Sheet) -> bool:
        """Whether it matters on which line a loss is ceded."""
        return sheet.discounts or bool(sheet.risk_margin)

    def losses(self, sheet: Sheet, recoveries: Floats, ceded: Floats) -> tuple[Floats, float]:
        """Before tax and the premiums of the treaties on claims; and the cost of those on reserves."""
        gross = self._gross(sheet)
        losses = gross.losses - recoveries.sum(axis=0)
        for weight, own in zip(gross.weights, ceded, strict=False):
            losses -= weight * own
        for reinsurer, unpaid in zip(sheet.reinsurers, gross.unpaid, strict=True):
            for treaty, own in zip(
                sheet.programme.treaties if sheet.programme else (), recoveries, strict=True
            ):
                if treaty.name in reinsurer.treaties:
                    losses += unpaid * own
        return losses, gross.cover_cost

    def _gross(self, sheet: Sheet) -> _Gross:
        covers = sheet.reserve_cover.treaties if sheet.reserve_cover else ()
        key = [(own, [own.name in each.treaties for each in sheet.reinsurers]) for own in covers]
        if (found := next((own for known, own in self._known if known == key), None)) is None:
            self._known.append((key, found := self._passed(sheet)))
        return found

    def _passed(self, sheet: Sheet) -> _Gross:
        gross, rows = self._years.losses, sheet.claim_rows
        claims, size = gross[rows].sum(axis=0), gross.shape[1]
        opening, recoveries = (
            Balances.opening(sheet, size),
            sheet.programme.treaties if sheet.programme else (),
        )

        def ledger(net: Floats) -> Ledger:
            drivers = () if self._years.drivers is None else self._years.drivers
            events = Events(0, net, claims, np.zeros((len(recoveries), size)), self._uniforms, *drivers)
            return Ledger(sheet, opening, events)

        def loss(own: Ledger) -> Floats:
            return floats(-sum((entry.gain for entry in own.entries), np.zeros(size)))

        base = ledger(gross)
        rest, unit, units = loss(base), float(np.abs(claims).mean()) or 1.0, np.eye(len(gross))[:, :, None]
        weights = [
            (loss(ledger(gross + unit * units[row])) - rest) / unit for row in rows if self.weighs(sheet)
        ]
        fixed = math.fsum(own.expenses - own.premium for own in sheet.lines.values()) + sheet.fixed_expenses
        fixed *= sheet.own_funds is not None  # Only a company's result has its premium income in it.
        return _Gross(
            rest + claims + fixed, float(base.cover_cost.mean()), floats(weights), base.unpaid_shares
        )
