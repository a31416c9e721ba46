"""A year of the balance sheet on many paths: the reserves, the assets, discounting and reinsurers' default.

The one-year result and each year of a projection both come from here.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

from lossweave._arrays import Floats, floats
from lossweave._claim_list import ClaimList
from lossweave._lazy import cached_property
from lossweave._portfolio.reserve import still_to_pay
from lossweave._projection.sheet import Category, Holding, Reinsurer, Sheet

LIABILITIES, RISK_MARGIN = "liabilities", "risk margin"


class Events(NamedTuple):
    """What happens in one year. The paths lie along the last axis."""

    year: int
    """From 0."""
    net: Floats
    """Each row's loss, after the treaties on claims."""
    gross_claims: Floats
    recoveries: Floats
    """By treaty on claims."""
    uniforms: Callable[[str], Floats]
    """One for each path, by their purpose."""
    values: Floats | None = None
    """The drivers' at the year's end."""
    growth: Floats | None = None
    """The factor by which each of their indices grew in it."""
    opening_values: Floats | None = None


class Balances(NamedTuple):
    """At a year's end. The paths lie along the last axis."""

    reserves: Floats
    """The net payments on them in each year to come."""
    claims: Floats
    """The same on the claims since today."""
    developed: Floats
    """Each reserve's gross loss since today."""
    owed: Floats
    """By each reinsurer, in each year to come."""
    discount: Floats
    risk_margin: Floats

    @classmethod
    def opening(cls, sheet: Sheet, paths: int) -> "Balances":
        owed = np.zeros((len(sheet.reinsurers), sheet.times.size))
        for own, reinsurer in zip(owed, sheet.reinsurers, strict=True):
            pattern = still_to_pay(sheet.run_off, 0)
            own[: pattern.size] = reinsurer.recoverables * pattern
            own += sum(
                ceded @ sheet.payments
                for name, ceded in sheet.ceded_reserves.items()
                if name in reinsurer.treaties
            )
        developed = [sheet.exposures[row].developed for row in sheet.rows("reserve")]
        today = sheet.run_off, np.zeros(sheet.times.size), developed, owed, sheet.discount, sheet.risk_margin
        return cls(*(np.repeat(floats(own)[..., None], paths, axis=-1) for own in today))

    @property
    def provisions(self) -> Floats:
        """Apart from the undiscounted claims since today."""
        return floats(self.reserves.sum(axis=0) - self.discount + self.risk_margin)

    @property
    def unpaid(self) -> Floats:
        return floats(self.reserves.sum(axis=0) + self.claims.sum(axis=0))

    def of(self, paths: slice) -> "Balances":
        """Views."""
        return Balances(*(own[..., paths] for own in self))


class Entry(NamedTuple):
    item: str
    """Of the income statement."""
    category: Category
    line: str
    gain: Floats


@dataclass(frozen=True, eq=False)
class Ledger:
    sheet: Sheet
    opening: Balances
    events: Events
    invested: Floats | float = 1.0
    """The holdings beside today's."""
    at_risk: Floats | float = 1.0
    """The share of the equities and property that has not been sold."""

    @cached_property
    def entries(self) -> list[Entry]:
        """All but the premiums, expenses and undiscounted claims of the year's business, and tax."""
        sheet, found = self.sheet, [*self._paid_at_once, *self._discounting()]
        for row in sheet.rows("reserve"):
            found.append(Entry("reserve_development", "reserve", sheet.exposures[row].line, -self._net[row]))
        if sheet.risk_margin:
            released = self.opening.risk_margin - self.closing.risk_margin
            found.append(Entry("risk_margin", "reserve", RISK_MARGIN, released))
        return found

    @property
    def cash(self) -> Floats:
        """What they add to the assets."""
        return floats(sum((own.gain for own in self._paid_at_once), -self._reserves[0]))

    @property
    def unpaid_shares(self) -> Floats:
        """Reinsurers × paths: the share of its debt that each fails to pay."""
        return floats(
            self._defaults * floats([1 - own.recovery_rate for own in self.sheet.reinsurers])[:, None]
        )

    @property
    def cover_cost(self) -> Floats:
        """The prices of the treaties on reserves, less their recoveries."""
        prices = (own.gain for own in self._paid_at_once if own.item == "reserve_cover")
        return floats(-sum(prices, self._covered[1].sum(axis=0)))

    @cached_property
    def closing(self) -> Balances:
        sheet, opening = self.sheet, self.opening
        claims = _later(opening.claims + self._spread(sheet.claim_rows, self._net[sheet.claim_rows]))
        reserves, margin = _later(self._reserves), np.zeros_like(opening.risk_margin)
        discount = ((claims + reserves) * (1 - self._factors(self.events.values))).sum(axis=0)
        if sheet.risk_margin:
            margin = sheet.risk_margin * np.maximum((claims + reserves).sum(axis=0), 0) / sheet.run_off.sum()
        owed = np.where(self._defaults[:, None], 0.0, _later(self._owed))
        return Balances(reserves, claims, self._developed, owed, discount, margin)

    @cached_property
    def _paid_at_once(self) -> list[Entry]:
        sheet, ones = self.sheet, np.ones(self.events.gross_claims.size)
        found = [
            Entry("investment_income", "market", own.name, self._income(own) * ones) for own in sheet.holdings
        ]
        for row in sheet.rows("operational"):
            found.append(
                Entry("operational_losses", "operational", sheet.exposures[row].line, -self._net[row])
            )
        for own, unpaid, owed in zip(
            sheet.reinsurers, self.unpaid_shares, self._owed.sum(axis=1), strict=True
        ):
            found.append(Entry("reinsurer_default", "credit", own.name, -unpaid * np.maximum(owed, 0.0)))
        for treaty in sheet.reserve_cover.treaties if sheet.reserve_cover and not self.events.year else ():
            for row in treaty.lines:
                price = treaty.price(0.0) / len(treaty.lines) * ones
                found.append(Entry("reserve_cover", "reserve", sheet.exposures[row].line, -price))
        return found

    def _income(self, holding: Holding) -> Floats | float:
        events, income = self.events, floats(holding.value * holding.rate)
        if holding.row is not None:
            income = income - events.net[holding.row]
        if holding.series is not None and events.growth is not None:
            income = income + holding.value * (events.growth[holding.series] - 1)
        if holding.cash_flows:
            income = income + holding.value * self._bond_return(holding)
        return income * self.invested * (self.at_risk if holding.is_risky else 1.0)

    def _bond_return(self, bond: Holding) -> Floats:
        """Each year starts with the same maturities. What falls due in it pays claims, or is rolled."""
        events, (times, flows) = self.events, floats(list(bond.cash_flows.items())).T

        def value(ahead: Floats, time: int, values: Floats | None) -> Floats:
            factors = self.sheet.market.discount(ahead, time, values)
            return floats(np.einsum("t,tp->p", flows * np.exp(-bond.spread * ahead), factors))

        closing = value(np.maximum(times - 1, 0.0), events.year + 1, events.values)
        if bond.is_rolled and times[0] < 1:
            due, year_end = self.sheet.market.discount(
                floats([times[0], 1]), events.year, events.opening_values
            )
            closing = closing * due / year_end
        return floats(closing / value(times, events.year, events.opening_values) - 1)

    def _discounting(self) -> Iterator[Entry]:
        """A loss is discounted at the forward rates. The unwinding and the moves of the curve are apart."""
        if not self.sheet.discounts:
            return
        rest, saved = self.closing.discount - self.opening.discount, 1 - self._factors(None)[:-1, 0]
        for row in self.sheet.rows("premium", "catastrophe", "reserve"):
            own, gain = self.sheet.exposures[row], float(self._payments[row, 1:] @ saved) * self._net[row]
            rest = rest - gain
            yield Entry("discounting", own.category, own.line, gain)
        yield Entry("discounting", "market", LIABILITIES, rest)

    def _factors(self, values: Floats | None) -> Floats:
        """On the payments of each year to come, at this one's end."""
        if not self.sheet.discounts:
            return np.ones((self.sheet.times.size, 1))
        return self.sheet.market.discount(self.sheet.times, self.events.year + 1, values)

    @cached_property
    def _payments(self) -> Floats:
        """Rows × years, for this year's losses."""
        payments = self.sheet.payments.copy()
        for row in self.sheet.rows("reserve"):
            rest = still_to_pay(payments[row], self.events.year)
            payments[row] = np.pad(rest, (0, payments.shape[1] - rest.size))
        return payments

    def _spread(self, rows: list[int], losses: Floats) -> Floats:
        """Years × paths."""
        return floats(np.einsum("rt,rp->tp", self._payments[rows], losses))

    @cached_property
    def _reserves(self) -> Floats:
        """The payments on them from this year on."""
        rows = self.sheet.rows("reserve")
        return floats(self.opening.reserves + self._spread(rows, self._net[rows]))

    @cached_property
    def _developed(self) -> Floats:
        return floats(self.opening.developed + self.events.net[self.sheet.rows("reserve")])

    @property
    def _net(self) -> Floats:
        return self._covered[0]

    @cached_property
    def _covered(self) -> tuple[Floats, Floats]:
        """The net losses and the recoveries of the treaties on reserves, which see all development so far."""
        net, cover, rows = self.events.net, self.sheet.reserve_cover, self.sheet.rows("reserve")
        if cover is None:
            return net, net[:0]
        so_far = np.zeros((2, *net.shape))
        so_far[:, rows] = self.opening.developed, self._developed
        before, after = (cover.apply(ClaimList.of_totals(own)) for own in so_far)
        return net - (after.ceded - before.ceded).reshape(
            -1, len(net)
        ).T, after.recoveries - before.recoveries

    @cached_property
    def _owed(self) -> Floats:
        """With all of the year's recoveries, none of which is taken to be collected before a default."""
        owed, sheet = self.opening.owed.copy(), self.sheet
        treaties = [one for own in (sheet.programme, sheet.reserve_cover) if own for one in own.treaties]
        for own, reinsurer in zip(owed, sheet.reinsurers, strict=True):
            for treaty, recovered in zip(treaties, [*self.events.recoveries, *self._covered[1]], strict=True):
                if treaty.name in reinsurer.treaties:
                    own += np.outer(self._payments[list(treaty.lines)].mean(axis=0), recovered)
        return owed

    @cached_property
    def _defaults(self) -> Floats:
        """Reinsurers × paths."""
        shape = len(self.sheet.reinsurers), self.events.gross_claims.size
        return np.reshape([self._fails(own) for own in self.sheet.reinsurers], shape)

    def _fails(self, own: Reinsurer) -> Floats:
        weakness = np.sqrt(1 - own.correlation**2) * special.ndtri(self.events.uniforms(own.name))
        if own.correlation:
            weakness = weakness + own.correlation * self._claim_scores
        return floats(weakness > -special.ndtri(own.default_probability))

    @cached_property
    def _claim_scores(self) -> Floats:
        """Standard normal however few the paths are, as each rank is spread over its own band."""
        claims, uniforms = self.events.gross_claims, self.events.uniforms
        ranks = np.argsort(np.lexsort((uniforms("ties"), claims)))
        return floats(special.ndtri((ranks + uniforms("bands")) / claims.size))


def _later(due: Floats) -> Floats:
    """Payments by year, which is the last axis but one, once the first year has passed."""
    return np.concatenate([due[..., 1:, :], np.zeros_like(due[..., :1, :])], axis=-2)
