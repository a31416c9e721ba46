"""What a changed model does to the opening balance sheet at once."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from lossweave._arrays import Floats, floats
from lossweave._evaluation import Position
from lossweave._evaluation.company import Insurer
from lossweave._portfolio import Portfolio, Reserve
from lossweave._projection.market import Market
from lossweave._projection.sheet import Holding, Sheet
from lossweave._reinsurance import AdverseDevelopment, Programme, Treaty
from lossweave.drivers.economy import Economy
from lossweave.drivers.yield_curve import YieldCurve

Bond = tuple[Mapping[float, float], float]
"""Its cash flows by time, and its spread."""


def revalued(insurer: Insurer, base: Insurer, bonds: Mapping[str, Bond]) -> tuple[Insurer, float]:
    """The changed insurer with the cash of the base, and what that takes from own funds at once.

    `bonds` are as they were bought, on the curve of the base.
    """
    portfolio, earlier, old = insurer.position.portfolio, base.position.portfolio, base.sheet
    bought = {
        name: own.booked - own.developed for name, own in zip(earlier.names, old.exposures, strict=True)
    }
    sheet = _bought_on(insurer.sheet, [bought.get(name) for name in portfolio.names])
    sheet = replace(sheet, market=_moved(sheet.market, old.market))
    sheet = replace(sheet, holdings=tuple(_on_curve(own, bonds, sheet) for own in sheet.holdings))
    if sheet.own_funds is not None and old.own_funds is not None and sheet.own_funds != old.own_funds:
        return Insurer(insurer.position, sheet), old.own_funds - sheet.own_funds
    # Ceding a reserve is paid for, and so is no gain.
    old = replace(old, reserve_cover=_carried(sheet.reserve_cover, portfolio, earlier))
    loss = sheet.cash(0.0) - old.cash(0.0)
    funds = None if old.own_funds is None else old.own_funds - loss
    return Insurer(insurer.position, replace(sheet, own_funds=funds)), loss


def inflated(position: Position, base: Position) -> Position:
    """With each indexed reserve moved by the change in its index's expected path."""
    new, old, changed = position.portfolio.economy, base.portfolio.economy, dict[Reserve, Reserve]()
    for own in position.portfolio.marginals:
        if isinstance(own, Reserve) and own.indexed_by and new and old and own.indexed_by in old.names:
            times = floats(np.arange(len(own.payments)) + 0.5)
            gaps = new.expected_path(own.indexed_by, times) - old.expected_path(own.indexed_by, times)
            changed |= {own: own.revalued(np.exp(gaps))} if gaps.any() else {}
    return replace(position, portfolio=position.portfolio.with_risks(changed)) if changed else position


@dataclass(frozen=True, eq=False)
class _MovedCurve(YieldCurve):
    """The market's, moved by the change in the expected path of its interest rates."""

    market: Market
    earlier: Economy

    def _log_discount(self, times: Floats) -> Floats:
        new, old, at = self.market.economy, self.earlier, times.ravel()
        assert new is not None
        if self.market.short_rate is not None:
            name = new.names[self.market.short_rate]
            gaps = new.expected_path(name, at) - old.expected_path(name, at)
        else:
            names = [new.names[row] for row in self.market.spot_rates.values()]
            moves = [new.today(name) - old.today(name) for name in names]
            gaps = at * np.interp(at, list(self.market.spot_rates), moves)
        return floats(self.market.curve.log_discount(times) - gaps.reshape(times.shape))


def _bought_on(sheet: Sheet, amounts: Sequence[float | None]) -> Sheet:
    """With the treaties on reserves bought when these amounts were booked, where a row has one."""
    exposures = [
        own if amount is None else own._replace(developed=own.booked - amount)
        for own, amount in zip(sheet.exposures, amounts, strict=True)
    ]

    def bought(treaty: Treaty) -> Treaty:
        if not isinstance(treaty, AdverseDevelopment) or not treaty.booked:
            return treaty
        new, old = (
            math.fsum(each[row].booked - each[row].developed for row in treaty.lines)
            for each in (exposures, sheet.exposures)
        )
        return replace(treaty, booked=min(treaty.booked * new / old, treaty.attachment))

    cover = sheet.reserve_cover and Programme(list(map(bought, sheet.reserve_cover.treaties)))
    return replace(sheet, exposures=tuple(exposures), reserve_cover=cover)


def _moved(market: Market, base: Market) -> Market:
    """A curve that the stress gives itself stands."""
    rows = [*market.spot_rates.values(), *(own for own in [market.short_rate] if own is not None)]
    if not (rows and market.economy and base.economy and market.curve == base.curve):
        return market
    if not {market.economy.names[row] for row in rows} <= set(base.economy.names):
        return market
    curve, times = _MovedCurve(market, base.economy), floats([0.5, 1, 5, 30])
    return market if (curve.spot(times) == market.curve.spot(times)).all() else replace(market, curve=curve)


def _on_curve(own: Holding, bonds: Mapping[str, Bond], sheet: Sheet) -> Holding:
    if not own.cash_flows:
        return own
    flows, spread = bonds[own.name]
    times, amounts = floats(list(flows.items())).T
    value = math.fsum(amounts * sheet.market.curve.discount(times) * np.exp(-spread * times))
    return replace(own, value=value, cash_flows=flows, spread=spread)


def _carried(cover: Programme | None, source: Portfolio, target: Portfolio) -> Programme | None:
    """On the same reserves in another portfolio."""
    treaties = list[Treaty]()
    for own in cover.treaties if cover else ():
        names = [name for row in own.lines if (name := source.names[row]) in target.names]
        rows = tuple(map(list(target.names).index, names))
        treaties += (
            [replace(own, lines=rows, same_subject=own.same_subject and bool(treaties))] if rows else []
        )
    return Programme(treaties) if treaties else None
