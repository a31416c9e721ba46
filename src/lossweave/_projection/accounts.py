"""The books of many paths, kept from year to year.

Surplus is assets less unpaid claims. A ruined path trades on, without dividends, so that it stays in every
mean and quantile.
"""

from typing import NamedTuple

import numpy as np

from lossweave._arrays import Floats, floats
from lossweave._claim_list import ClaimList
from lossweave._projection.company import Budget, Company
from lossweave._projection.outcome import Means, Outcome, Ruins
from lossweave._projection.walk import MONTHS, walk


class Experience(NamedTuple):
    """What happens to some paths in one year. The paths are the years of `claims`."""

    claims: ClaimList
    net: Floats
    """For each claim, as is `reinstatement_premiums`."""
    reinstatement_premiums: Floats
    recoveries: Floats
    """For each path, by the treaties' own account, against which `net` is checked."""
    returns: Floats
    """A row for each path and a column for each month."""

    @classmethod
    def unreinsured(cls, claims: ClaimList, returns: Floats) -> "Experience":
        return cls(claims, claims.gross, np.zeros(claims.gross.size), np.zeros(claims.years), returns)


class Accounts:
    """Call `trade` until every path has had the year, and then `close_year`."""

    def __init__(self, company: Company, paths: int) -> None:
        self._company, self._cushions = company, floats(company.cushions)
        self._surplus, self._assets = np.full((2, paths), float(company.capital))
        self._due = np.zeros((paths, company.payments.shape[1]))
        """Unpaid claims, by the year in which they are paid, from the current one."""
        shape = (paths, self._cushions.size)
        self._ruins = Ruins(np.full(shape, np.inf), np.zeros(shape))
        self._entries: dict[str, Floats] = {}
        self._closed: list[dict[str, Means]] = []
        self._year_ends: list[Floats] = []
        self._imbalance = 0.0

    def trade(self, first: int, experience: Experience) -> None:
        """Takes the paths from `first` through the year."""
        rows = slice(first, first + experience.claims.years)
        due = experience.reinstatement_premiums * self._budget.reinstatement_factor
        experience = experience._replace(reinstatement_premiums=due)
        surplus, assets = self._surplus[rows], self._assets[rows]
        opening_surplus, opening_assets = surplus.copy(), assets.copy()
        flows = self._flows(experience, self._due[rows, 0])
        income = walk(
            experience.claims.starts,
            experience.claims.time,
            flows.booked,
            flows.paid,
            flows.drift,
            flows.cash_drift,
            np.ascontiguousarray(experience.returns),
            len(self._closed),
            self._cushions,
            surplus,
            assets,
            self._ruins.times[rows],
            self._ruins.deficits[rows],
        )
        self._due[rows] = np.pad(self._due[rows, 1:] + flows.deferred, ((0, 0), (0, 1)))
        is_sound = np.isinf(self._ruins.times[rows, 0])
        dividends = self._company.dividend.paid(surplus, surplus - opening_surplus) * is_sound
        surplus -= dividends
        assets -= dividends

        statement = self._underwriting(experience)
        profit = sum(statement.values(), _income_by_month(opening_assets, experience, flows))
        unpaid = self._due[rows].sum(axis=1)
        size = sum(map(np.abs, statement.values()), np.abs(opening_assets) + np.abs(assets) + unpaid)
        gaps = [opening_surplus + profit - dividends - surplus, assets - unpaid - surplus]
        # Unlike `max`, this keeps a NaN.
        self._imbalance = float(np.max(np.abs(gaps) / np.maximum(size, 1e-300), initial=self._imbalance))

        statement |= {"investment_income": income, "profit": profit, "dividends": -dividends}
        for item, values in (statement | {"assets": assets, "unpaid_claims": unpaid}).items():
            self._entries.setdefault(item, np.full(self._surplus.size, np.nan))[rows] = values

    def close_year(self) -> None:
        entries = self._entries | {"surplus": self._surplus}
        self._closed.append({item: Means.of(values) for item, values in entries.items()})
        self._year_ends.append(self._surplus.copy())
        self._entries = {}

    def outcome(self) -> Outcome:
        return Outcome(np.array(self._year_ends), tuple(self._closed), self._ruins, self._imbalance)

    @property
    def _budget(self) -> Budget:
        return self._company.budgets[len(self._closed)]

    def _flows(self, experience: Experience, run_off: Floats) -> "_Flows":
        company, claims, net = self._company, experience.claims, experience.net
        lines, margin = company.accrues.size, self._budget.margin
        by_line = np.bincount(claims.year * lines + claims.line, net, claims.years * lines).reshape(-1, lines)
        at_once, extra = company.payments[:, 0], experience.reinstatement_premiums
        sudden = net * ~company.accrues[claims.line]
        # Sums of products are left to einsum, whose last digits do not depend on a BLAS's threads.
        return _Flows(
            sudden + extra,
            sudden * at_once[claims.line] + extra,
            margin - np.einsum("pl,l->p", by_line, floats(company.accrues)),
            margin - np.einsum("pl,l->p", by_line, at_once * company.accrues) - run_off,
            np.einsum("pl,ld->pd", by_line, company.payments[:, 1:]),
        )

    def _underwriting(self, experience: Experience) -> dict[str, Floats]:
        """Each item as it adds to the surplus."""
        budget, claims = self._budget, experience.claims
        path, paths = claims.year, claims.years
        return {
            "premium": np.full(paths, budget.premium),
            "expenses": np.full(paths, -budget.expenses),
            "reinsurance_premium": np.full(paths, -budget.reinsurance_premium),
            "claims": -floats(np.bincount(path, claims.gross, paths)),
            "recoveries": experience.recoveries,
            "reinstatement_premium": -floats(np.bincount(path, experience.reinstatement_premiums, paths)),
        }


class _Flows(NamedTuple):
    """The first four are those of `walk`."""

    booked: Floats
    paid: Floats
    drift: Floats
    cash_drift: Floats
    deferred: Floats
    """What each path will pay on this year's claims in each later year."""


def _income_by_month(opening_assets: Floats, experience: Experience, flows: _Flows) -> Floats:
    """The investment income again, from monthly totals and without the walk."""
    claims, income = experience.claims, np.zeros(opening_assets.size)
    if not experience.returns.any():
        return income
    month = (claims.time * MONTHS).astype(np.int64)
    paid = np.bincount(month * claims.years + claims.year, flows.paid, MONTHS * claims.years)
    cash = opening_assets
    for own_paid, own_returns in zip(paid.reshape(MONTHS, -1), experience.returns.T, strict=True):
        income += np.maximum(cash + income, 0.0) * own_returns
        cash = cash + flows.cash_drift / MONTHS - own_paid
    return income
