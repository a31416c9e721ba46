"""Ruin of the surplus process, capital + premium × time - net claims, within finite horizons."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from lossweave._arrays import Floats, floats
from lossweave._capital import Figure
from lossweave._evaluation import Evaluated
from lossweave._lazy import cached_property
from lossweave._portfolio import Growth, Leaf, Portfolio, Risk
from lossweave._projection import Budget, Company
from lossweave._reinsurance import Programme
from lossweave._surplus.outlook import Outlook, index_outlook
from lossweave._surplus.paths import Cover, Future, accruing
from lossweave._surplus.price_errors import repriced
from lossweave._surplus.structure import (
    exchangeable_claims,
    exchangeable_waits,
    has_level,
    with_exchangeable_claims,
    with_renewal,
)
from lossweave.distributions.amounts.discrete import Discrete
from lossweave.exchangeable import Scaled


@dataclass(frozen=True, eq=False)
class SurplusProcess:
    run: Evaluated
    portfolio: Portfolio
    """The run's, as its paths draw it."""
    premium: Figure
    capitals: Sequence[float]
    horizons: Sequence[float]

    @property
    def years(self) -> int:
        return math.ceil(max(self.horizons))

    @cached_property
    def future(self) -> Future:
        accrues, budgets = accruing(self.run.portfolio), (Budget(self.premium.value),) * self.years
        at_once = np.ones((accrues.size, 1))
        company = Company(0.0, budgets, at_once, accrues, initial_capitals=tuple(self.capitals))
        gains = np.zeros(np.shape(budgets))
        gains[:, 0] = np.nan_to_num(self.premium.error) + self._errors_of_deflating
        return Future(company, self._covers(self.portfolio), repriced=repriced(budgets, gains))

    @property
    def benchmark(self) -> Future | None:
        """The same with independent claims, where some share a level."""
        portfolio = self.portfolio
        changed: dict[Risk, Risk] = {
            leaf: _without_levels(leaf) for leaf in portfolio.marginals if has_level(leaf)
        }
        return replace(self.future, covers=self._covers(portfolio.with_risks(changed))) if changed else None

    @cached_property
    def _outlook(self) -> Outlook:
        return index_outlook(self.run.portfolio, self.run.streams.seed, self.years)

    def _covers(self, portfolio: Portfolio) -> list[Cover]:
        """The premium is constant and buys no reinstatement, so claims stay at the first year's prices."""
        programme, expected = self.run.position.programme, self._outlook.levels.mean(axis=2)
        if programme is not None:
            programme = Programme([replace(own, premium=0.0, loading=0.0) for own in programme.treaties])
        if not portfolio.is_indexed:
            return [Cover(portfolio.scenarios.timed_sampler(), programme)] * self.years
        deflated = (
            portfolio.grown(
                {name: Growth(price=own) for name, own in zip(portfolio.names, year, strict=True)}
            )
            for year in (expected[0] / expected).tolist()
        )
        return [Cover(own.scenarios.timed_sampler(), programme) for own in deflated]

    @property
    def _errors_of_deflating(self) -> Floats:
        """The expected index is simulated too. Its error in each year's claims acts as one in the premium."""
        run = self.run
        means = floats(
            [run.figure(run.position.net_basis, "mean", part=own).value for own in run.portfolio.names]
        )
        return floats((self._outlook.errors * np.nan_to_num(np.abs(means), posinf=0.0)).sum(axis=1))


def _without_levels(leaf: Leaf) -> Leaf:
    """A level that never varies draws each claim from the same random number as the true level does.

    Independent waits with one wait's law would change the expected claims, so each year's number is drawn
    afresh instead.
    """
    if (claims := exchangeable_claims(leaf)) is not None:
        leaf = with_exchangeable_claims(leaf, Scaled(claims.marginal, Discrete((1.0,), (1.0,))))
    return leaf if exchangeable_waits(leaf) is None else with_renewal(leaf, None)
