"""A vine through the whole pipeline, given in full or fitted to claims."""

import math

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from books import EXPONENTIAL, by_line, poisson_model, statuses
from lossweave import InputError

YEARS, EVENTS = 10_000, 400
# The first tree joins a to b and b to c. The second joins a to c, given b.
STRUCTURE = [[2, 3, 3], [3, 2, 0], [1, 0, 0]]
PAIRS = [("a", "b"), ("a", "c"), ("b", "c")]


def near(taus, rows):
    """Four standard errors. The variance of a sample's tau is at most 2 (1 - tau²) / n."""
    return [pytest.approx(tau, abs=4 * math.sqrt(2 * (1 - tau**2) / rows)) for tau in taus]


def achieved(run):
    return run.table("calibration").set_index(["line_a", "line_b"]).loc[PAIRS, "achieved"].tolist()


def test_a_vine_of_normal_links_gives_the_years_of_the_normal_copula(run):
    ab, bc, partial = 0.7, -0.5, 0.6
    ac = ab * bc + partial * math.sqrt((1 - ab**2) * (1 - bc**2))
    taus = 2 / math.pi * np.arcsin([ab, ac, bc])
    trees = [[{"family": "gaussian", "parameters": [rho]} for rho in tree] for tree in ([ab, bc], [partial])]
    done = run(
        {
            "lines": {name: {"total": EXPONENTIAL} for name in "abc"},
            "dependence": {
                "totals": {"model": "vine", "parameters": {"structure": STRUCTURE, "trees": trees}}
            },
            "aggregation": {"years": YEARS},
            "risk": {"levels": [0.95]},
        }
    )
    years = by_line(done, "gross")
    assert achieved(done) == pytest.approx(taus, abs=0.002)
    assert [stats.kendalltau(years[a], years[b]).statistic for a, b in PAIRS] == near(taus, YEARS)
    assert set(statuses(done).values()) == {"pass"}


def test_a_vine_is_fitted_to_events_and_its_resolved_model_runs_without_them(run):
    rho = np.array([[1, 0.8, -0.3], [0.8, 1, -0.6], [-0.3, -0.6, 1]])
    scores = np.random.default_rng(1).multivariate_normal(np.zeros(3), rho, EVENTS)
    model = {
        "data": {"years": 200, "amounts": list("abc")},
        "lines": {name: {"severity": "exponential"} for name in "abc"},
        "dependence": {"events": {"model": "vine"}},
        "aggregation": {"years": 500, "tolerance": 0.01},
    }
    done = run(model, claims=pd.DataFrame(-stats.norm.logsf(scores), columns=list("abc")))
    assert done.table("fits").query("part == 'copula'")["family"].tolist() == ["vine"]
    assert achieved(done) == near(2 / math.pi * np.arcsin(rho[np.triu_indices(3, 1)]), EVENTS)
    assert run(done.folder / "model.toml").table("risk").equals(done.table("risk"))


def test_a_vine_takes_no_target(run):
    with pytest.raises(InputError, match="takes no `matrix`"):
        run(poisson_model([2, 3, 4], model="vine", matrix=0.3))
