"""A fitted line's change, split into exposure, inflation, new claims and change of model."""

import numpy as np
import pandas as pd
import pytest

from books import COLUMNS, risk
from lossweave._audit import compare

EXPONENTIAL = {"frequency": "poisson", "severity": "exponential"}


@pytest.fixture(scope="module")
def fit(stored, tmp_path_factory):
    rng = np.random.default_rng(1)
    years = np.repeat(np.arange(2015, 2025), 40)
    claims = pd.DataFrame({"date": years, "line": "a", "amount": rng.lognormal(0, 1, years.size)})

    def call(last, line=EXPONENTIAL, include=False, **data):
        path = tmp_path_factory.mktemp("claims") / "claims.csv"
        claims.query("date <= @last").to_csv(path, index=False)
        model = {"data": COLUMNS | {"path": str(path), "trend": "none"} | data, "lines": {"a": line}}
        return stored(model | {"aggregation": {"years": 2000}, "uncertainty": {"include": include}})

    return call


def capital(run):
    return risk(run, "VaR", 0.995).value - risk(run, "mean").value


def changes(a, b):
    """As shares of the first capital, by the last words of each step."""
    walk = compare(a, b).walk.query("basis == 'gross'")
    steps, start = walk.iloc[1:-1], capital(a)
    assert steps["change"].sum() == pytest.approx(walk["value"].iloc[-1] - start)
    return {own.label.split(": ")[-1]: own.change / start for own in steps.itertuples() if own.change}


def test_a_year_s_inflation_scales_capital_and_the_rest_is_new_claims(fit):
    found = changes(fit(2023, inflation=0.1), fit(2024, inflation=0.1))
    assert list(found) == ["inflation", "new claims"]
    assert found["inflation"] == pytest.approx(0.1, abs=2e-3)


def test_more_exposure_is_the_capital_of_more_claims(fit):
    past = dict.fromkeys(map(str, range(2015, 2025)), 1)
    a, b = (fit(2024, exposure=past | {"2025": coming}) for coming in (1, 1.5))
    assert list(changes(a, b)) == ["exposure"]


def test_a_switch_of_family_is_a_change_of_model(fit):
    lognormal = EXPONENTIAL | {"severity": "lognormal"}
    a, b, unswitched = fit(2023), fit(2024, lognormal), fit(2024)
    found = changes(a, b)
    assert found["new claims"] == pytest.approx(changes(a, unswitched)["new claims"], abs=2e-3)
    assert found["change of model"] == pytest.approx(
        (capital(b) - capital(unswitched)) / capital(a), abs=2e-3
    )


def test_new_claims_do_not_change_the_automatic_model(fit):
    assert list(changes(fit(2023, {}, True), fit(2024, {}, True))) == ["new claims"]
