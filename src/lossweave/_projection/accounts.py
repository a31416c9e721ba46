"""The books of many paths, kept from year to year.

Surplus is assets less unpaid claims. A ruined path trades on, without dividends, so that it stays in every
mean and quantile.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from lossweave._arrays import Floats, floats
from lossweave._claim_list import ClaimList
from lossweave._projection.company import Budget, Company
from lossweave._projection.outcome import Means, Outcome, Ruins
from lossweave._projection.walk import MONTHS, walk
from lossweave._reinsurance import Programme, RunningTerms, Steps, steps_under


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
    on_sums: Programme
    """The treaties that `net` and `recoveries` do not yet allow for."""

    @classmethod
    def of(cls, claims: ClaimList, returns: Floats, terms: RunningTerms) -> "Experience":
        return cls(*terms.booked(claims), returns, terms.on_sums)


class Accounts:
    """Call `trade` until every path has had the year, and then `close_year`."""

    def __init__(self, company: Company, paths: int) -> None:
        self._company, self._initial_capitals = company, floats(company.initial_capitals)
        self._surplus, self._assets = np.full((2, paths), float(company.capital))
        self._due = np.zeros((paths, company.payments.shape[1]))
        """Unpaid claims, by the year in which they are paid, from the current one."""
        shape = (paths, self._initial_capitals.size)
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
            flows.steps.starts,
            flows.steps.time,
            flows.steps.jumps[0],
            flows.steps.jumps[1],
            flows.drift,
            flows.cash_drift,
            flows.steps.rates,
            np.ascontiguousarray(experience.returns),
            len(self._closed),
            self._initial_capitals,
            self._company.floors,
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

        statement = self._underwriting(experience, flows.on_sums)
        profit = sum(statement.values(), _income_by_month(opening_assets, experience.returns, flows))
        unpaid = self._due[rows].sum(axis=1)
        size = sum(map(np.abs, statement.values()), np.abs(opening_assets) + np.abs(assets) + np.abs(unpaid))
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
        cells = claims.year * lines + claims.line
        by_line = floats(np.bincount(cells, net, claims.years * lines).reshape(-1, lines))
        at_once, extra = company.payments[:, 0], experience.reinstatement_premiums
        sudden = np.where(company.accrues[claims.line], 0.0, net)
        gradual, recoveries = np.where(company.accrues, by_line, 0.0), floats(np.zeros(claims.years))
        if experience.on_sums.treaties:
            steps, places = steps_under(experience.on_sums, claims, sudden, gradual, at_once)
            steps.jumps[:, places] += extra
            settled = experience.on_sums.apply(ClaimList.of_totals(by_line.T))
            by_line, recoveries = settled.net.reshape(-1, lines), settled.recoveries.sum(axis=0)
            gradual = np.zeros_like(gradual)  # The steps' rates hold it.
        else:
            jumps = np.stack([sudden + extra, sudden * at_once[claims.line] + extra])
            steps = Steps(claims.starts, claims.time, jumps, np.zeros((2, 0)))
        # Sums of products are left to einsum, whose last digits do not depend on a BLAS's threads.
        return _Flows(
            steps,
            margin - np.einsum("pl->p", gradual),
            margin - np.einsum("pl,l->p", gradual, at_once) - run_off,
            np.einsum("pl,ld->pd", by_line, company.payments[:, 1:]),
            recoveries,
        )

    def _underwriting(self, experience: Experience, on_sums: Floats) -> dict[str, Floats]:
        """Each item as it adds to the surplus."""
        budget, claims = self._budget, experience.claims
        path, paths = claims.year, claims.years
        return {
            "premium": np.full(paths, budget.premium),
            "expenses": np.full(paths, -budget.expenses),
            "reinsurance_premium": np.full(paths, -budget.reinsurance_premium),
            "claims": -floats(np.bincount(path, claims.gross, paths)),
            "recoveries": experience.recoveries + on_sums,
            "reinstatement_premium": -floats(np.bincount(path, experience.reinstatement_premiums, paths)),
        }


class _Flows(NamedTuple):
    """The first three are those of `walk`."""

    steps: Steps
    drift: Floats
    cash_drift: Floats
    deferred: Floats
    """What each path will pay on this year's claims in each later year."""
    on_sums: Floats
    """What each path recovers from the treaties on its sums."""


def _income_by_month(opening_assets: Floats, returns: Floats, flows: _Flows) -> Floats:
    """The investment income again, from monthly totals and without the walk."""
    income, cash = np.zeros(opening_assets.size), opening_assets
    if not returns.any():
        return income
    for own_paid, own_returns in zip(_paid_by_month(flows.steps), returns.T, strict=True):
        income += np.maximum(cash + income, 0.0) * own_returns
        cash = cash + flows.cash_drift / MONTHS - own_paid
    return income


def _paid_by_month(steps: Steps) -> Floats:
    """Months × paths."""
    paths, month = steps.starts.size - 1, (steps.time * MONTHS).astype(np.int64)
    path = np.repeat(np.arange(paths), np.diff(steps.starts))
    paid = floats(np.bincount(month * paths + path, steps.jumps[1], MONTHS * paths)).reshape(MONTHS, -1)
    if steps.rates.size:
        until = np.roll(steps.time, -1)
        until[steps.starts[1:] - 1] = 1.0
        for own, edges in enumerate(pairwise(np.arange(MONTHS + 1) / MONTHS)):
            paid[own] += np.bincount(
                path, steps.rates[1] * (until.clip(*edges) - steps.time.clip(*edges)), paths
            )
    return paid
