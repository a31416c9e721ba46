"""A new kind of risk takes this one file. Nothing else knows of it."""

from dataclasses import dataclass

import numpy as np
import pytest
from portfolio.released import law
from scipy import stats

import lossweave
from books import poisson_line, risk
from lossweave._portfolio import AnnualRisk

BONDS, CHANCE, COUPONS, YEARS = 40, 0.11, 5.0, 40_000


@dataclass(frozen=True, eq=False, kw_only=True)
class Bonds(AnnualRisk):
    """Each default costs 1, and the coupons are a gain."""

    def losses(self, rng, size):
        return rng.binomial(BONDS, CHANCE, size) - COUPONS


DEFAULTS = stats.binom(BONDS, CHANCE, loc=-COUPONS)


@pytest.fixture(scope="module")
def done(tmp_path_factory):
    model = {
        "lines": {"bonds": Bonds(), "motor": {"total": law("normal", mean=10, std=2)}},
        "aggregation": {"years": YEARS},
        "risk": {"levels": [0.9]},
        "sensitivity": {"years": YEARS, "stresses": {"dearer": {"lines.motor.total.mean": 13}}},
        "projection": {"years": 2, "paths": 10_000, "capital": 20, "premium": 12},
    }
    return lossweave.run(model, out=tmp_path_factory.mktemp("new_risk") / "run", cache=False)


def assert_near(row, truth):
    """Within four of its own standard errors, which must be small."""
    assert abs(row.value - truth) <= row.upper - row.lower + 1e-9 < 0.3


def exact_tail(level):
    """The total's VaR, and the bonds' mean beyond it: a normal mixed over the defaults."""
    losses, grid = np.arange(BONDS + 1) - COUPONS, np.linspace(0, 30, 30_001)
    beyond = DEFAULTS.pmf(losses) * stats.norm(10, 2).sf(grid[:, None] - losses)
    place = np.searchsorted(-beyond.sum(axis=1), level - 1)
    return grid[place], beyond[place] @ losses / (1 - level)


def test_it_has_risk_measures(done):
    assert_near(risk(done, "mean", line="bonds"), DEFAULTS.mean())
    assert risk(done, "VaR", 0.9, "bonds").value == DEFAULTS.ppf(0.9)
    assert_near(risk(done, "VaR", 0.9), exact_tail(0.9)[0])


def test_it_is_allocated_capital(done):
    rows = done.table("allocation").query("line == 'bonds' and method == 'euler' and measure == 'TVaR'")
    assert_near(next(rows.itertuples()), exact_tail(0.9)[1])


def test_it_is_in_the_stresses(done):
    rows = done.table("sensitivity").query("measure == 'VaR'").set_index("scenario")
    assert_near(rows.loc["dearer"], exact_tail(0.9)[0] + 3)
    assert rows.loc["comonotone", "value"] == pytest.approx(stats.norm(10, 2).ppf(0.9) + DEFAULTS.ppf(0.9))


def test_it_is_projected(done):
    rows = done.table("projection").query("item == 'claims' and measure == 'mean'")
    assert len(rows) == 2
    for row in rows.itertuples():
        assert_near(row, -10 - DEFAULTS.mean())


def test_it_can_be_in_a_group_and_under_a_treaty(run):
    group = {
        "name": "all",
        "on": "totals",
        "members": ["bonds", "motor"],
        "measure": "spearman",
        "matrix": 0.5,
    }
    model = {
        "lines": {"bonds": Bonds(), "motor": poisson_line(5)},
        "dependence": {"groups": [group]},
        "treaties": [{"type": "stop_loss", "lines": ["bonds"], "attachment": 1}],
        "aggregation": {"years": YEARS},
    }
    done = run(model)
    years = done.table("years").pivot(index="year", columns="line", values="gross")
    assert abs(years.corr("spearman").iloc[0, 1] - 0.5) < 4 / np.sqrt(YEARS)
    assert_near(risk(done, "mean", basis="ceded"), DEFAULTS.expect(lambda x: np.maximum(x - 1, 0)))
