"""The books of many paths, kept from year to year.

Surplus is assets less unpaid claims. A ruined path trades on, without dividends, so that it stays in every
mean and quantile.
"""

from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from lossweave._arrays import Floats, floats
from lossweave._claim_list import ClaimList
from lossweave._projection.company import Budget, Company
from lossweave._projection.ledger import Balances, Events, Ledger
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
    beside: Events | None = None
    """For a balance sheet. Its `net` has only the rows after the claims'."""
    rates: Floats | float = 1.0
    """The cycle's factor on the premium; and next, that which is expected for the year after."""
    next_rates: Floats | float = 1.0

    @classmethod
    def of(cls, claims: ClaimList, returns: Floats, terms: RunningTerms) -> "Experience":
        return cls(*terms.booked(claims), returns, terms.on_sums)


class Accounts:
    """Call `trade` until every path has had the year, and then `close_year`."""

    def __init__(self, company: Company, paths: int) -> None:
        self._company, self._initial_capitals = company, floats(company.initial_capitals)
        self._surplus, self._assets = (
            np.full(paths, float(company.capital)),
            np.full(paths, float(company.opening_assets)),
        )
        self._balances = company.sheet and Balances.opening(company.sheet, paths)
        self._carried, self._at_risk, self._scr = np.zeros(paths), np.ones(paths), np.zeros(paths)
        self._requirements: list[Floats] = []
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
        flows, beside = self._flows(experience, self._due[rows, 0]), dict[str, Floats]()
        provisions = np.zeros(surplus.size)
        if ledger := self._ledger(rows, experience, flows.by_line):
            for entry in ledger.entries:
                beside[entry.item] = beside.get(entry.item, 0.0) + entry.gain
            flows = flows._replace(
                drift=floats(sum(beside.values(), flows.drift)), cash_drift=flows.cash_drift + ledger.cash
            )
            for held, closing in zip(ledger.opening, ledger.closing, strict=True):
                held[...] = closing
            provisions = ledger.closing.provisions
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
        if self._company.sheet and self._company.sheet.tax.rate:
            tax, self._carried[rows] = self._company.sheet.tax.on(
                surplus - opening_surplus, self._carried[rows]
            )
            beside["tax"], surplus[:], assets[:] = -tax, surplus - tax, assets - tax
        dividends, raised = self._distributed(rows, surplus - opening_surplus, experience.next_rates)
        surplus += raised - dividends
        assets += raised - dividends

        statement = self._underwriting(experience, flows) | beside
        profit = sum(statement.values(), _income_by_month(opening_assets, experience.returns, flows))
        unpaid = self._due[rows].sum(axis=1) + provisions
        size = sum(map(np.abs, statement.values()), np.abs(opening_assets) + np.abs(assets) + np.abs(unpaid))
        gaps = [opening_surplus + profit + raised - dividends - surplus, assets - unpaid - surplus]
        # Unlike `max`, this keeps a NaN.
        self._imbalance = float(np.max(np.abs(gaps) / np.maximum(size, 1e-300), initial=self._imbalance))

        income = income + beside.get("investment_income", 0.0)
        statement |= {"investment_income": income, "profit": profit, "dividends": -dividends}
        statement |= {"capital_raised": raised} if self._company.rules.raise_below else {}
        for item, values in (statement | {"assets": assets, "unpaid_claims": unpaid}).items():
            self._entries.setdefault(item, np.full(self._surplus.size, np.nan))[rows] = values

    def close_year(self) -> None:
        if not self._closed:
            self._first_profit = self._entries["profit"]
        entries = self._entries | {"surplus": self._surplus}
        self._closed.append({item: Means.of(values) for item, values in entries.items()})
        self._year_ends.append(self._surplus.copy())
        self._requirements += [self._scr.copy()] * bool(self._company.requirement)
        self._entries = {}

    def outcome(self) -> Outcome:
        scr = np.reshape(self._requirements, (-1, self._surplus.size))
        return Outcome(
            np.array(self._year_ends),
            tuple(self._closed),
            self._ruins,
            self._imbalance,
            scr,
            self._first_profit,
        )

    def _ledger(self, rows: slice, experience: Experience, by_line: Floats) -> Ledger | None:
        sheet, events = self._company.sheet, experience.beside
        if not (sheet and events and self._balances):
            return None
        events = events._replace(net=np.vstack([by_line.T[: len(sheet.claim_rows)], events.net]))
        invested = self._company.invested(self._assets[rows])
        return Ledger(sheet, self._balances.of(rows), events, invested, self._at_risk[rows].copy())

    def _distributed(self, rows: slice, profit: Floats, next_rates: Floats | float) -> tuple[Floats, Floats]:
        """The dividends and the capital raised at the year's end, where the SCR is set."""
        company, surplus, is_sound = self._company, self._surplus[rows], np.isinf(self._ruins.times[rows, 0])
        dividends = company.dividend.paid(surplus, profit) * is_sound
        if not (company.requirement and self._balances):
            return dividends, np.zeros(surplus.size)
        year, rules = len(self._closed), company.rules
        unpaid, invested = self._balances.of(rows).unpaid, company.invested(self._assets[rows])
        scr_at = partial(company.requirement.after, year, floats(next_rates), unpaid, invested)
        scr = scr_at(1.0)
        dividends = np.maximum(dividends, rules.dividend(surplus, scr) * is_sound)
        raised = rules.raised(surplus - dividends, scr) * is_sound
        self._at_risk[rows] = rules.at_risk(surplus - dividends + raised, scr)
        self._scr[rows] = scr_at(self._at_risk[rows])
        return dividends, raised

    def _earned(self, experience: Experience) -> tuple[Floats, Floats]:
        rates = np.broadcast_to(experience.rates, experience.claims.years)
        return self._company.earned(len(self._closed), floats(rates))

    @property
    def _budget(self) -> Budget:
        return self._company.budgets[len(self._closed)]

    def _flows(self, experience: Experience, run_off: Floats) -> "_Flows":
        company, claims, net = self._company, experience.claims, experience.net
        lines, (premium, expenses) = company.accrues.size, self._earned(experience)
        margin = premium - expenses - self._budget.reinsurance_premium
        cells = claims.year * lines + claims.line
        by_line = floats(np.bincount(cells, net, claims.years * lines).reshape(-1, lines))
        at_once, extra = company.payments[:, 0], experience.reinstatement_premiums
        sudden = np.where(company.accrues[claims.line], 0.0, net)
        gradual, recoveries = np.where(company.accrues, by_line, 0.0), floats(np.zeros(claims.years))
        # What falls due on a loss that has no time, or on the lines' sums, accrues evenly too.
        evenly = floats(np.bincount(claims.year, extra * company.accrues[claims.line], claims.years))
        extra, due_on_sums = (
            np.where(company.accrues[claims.line], 0.0, extra),
            floats(np.zeros(claims.years)),
        )
        if experience.on_sums.treaties:
            steps, places = steps_under(experience.on_sums, claims, sudden, gradual, at_once)
            steps.jumps[:, places] += extra
            settled = experience.on_sums.apply(ClaimList.of_totals(by_line.T))
            by_line, recoveries = settled.net.reshape(-1, lines), settled.recoveries.sum(axis=0)
            due_on_sums = settled.reinstatement_premiums.sum(axis=0) * self._budget.reinstatement_factor
            gradual = np.zeros_like(gradual)  # The steps' rates hold it.
        else:
            jumps = np.stack([sudden + extra, sudden * at_once[claims.line] + extra])
            steps = Steps(claims.starts, claims.time, jumps, np.zeros((2, 0)))
        margin = margin - evenly - due_on_sums
        # Sums of products are left to einsum, whose last digits do not depend on a BLAS's threads.
        return _Flows(
            steps,
            margin - np.einsum("pl->p", gradual),
            margin - np.einsum("pl,l->p", gradual, at_once) - run_off,
            np.einsum("pl,ld->pd", by_line, company.payments[:, 1:]),
            recoveries,
            due_on_sums,
            by_line,
        )

    def _underwriting(self, experience: Experience, flows: "_Flows") -> dict[str, Floats]:
        """Each item as it adds to the surplus."""
        budget, claims = self._budget, experience.claims
        path, paths, (premium, expenses) = claims.year, claims.years, self._earned(experience)
        due = floats(np.bincount(path, experience.reinstatement_premiums, paths))
        return {
            "premium": premium,
            "expenses": -expenses,
            "reinsurance_premium": np.full(paths, -budget.reinsurance_premium),
            "claims": -floats(np.bincount(path, claims.gross, paths)),
            "recoveries": experience.recoveries + flows.on_sums,
            "reinstatement_premium": -(due + flows.due_on_sums),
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
    due_on_sums: Floats
    """What it hands back to them under loss-sensitive clauses."""
    by_line: Floats
    """Paths × lines: the year's net claims."""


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
