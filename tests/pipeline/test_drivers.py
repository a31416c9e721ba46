"""Drivers, from the model file to the stored tables."""

import re

import numpy as np
import pandas as pd
import pytest
from drivers.sampling import assert_correlation, assert_mean
from scipy import stats

import lossweave
from books import by_line, poisson_model
from lossweave.errors import InadmissibleError, InputError

WIENER = {"process": "wiener", "drift": 0.2, "volatility": 0.3}


def indexed(driver, **dependence):
    model = poisson_model([3, 0.5], **dependence) | {"drivers": {"inflation": driver}}
    model["lines"]["a"]["indexed_by"] = "Inflation"
    return model


def series(run, name, column="value"):
    return run.table("drivers").query("series == @name").sort_values("year")[column].to_numpy()


@pytest.fixture(scope="module")
def tied(tmp_path_factory):
    folder = tmp_path_factory.mktemp("tied")
    rates = 0.03 + 0.01 * np.sin(np.arange(40))
    pd.DataFrame({"Year": np.arange(1980, 2020), "Interest": rates}).to_csv(folder / "rates.csv", index=False)
    model = indexed(WIENER | {"counts": {"a": 0.6}}, model="gaussian", matrix=0.4)
    model["drivers"]["interest"] = {
        "process": "mean_reverting",
        "history": folder / "rates.csv",
        "start": "last",
        "counts": {"b": -0.3},
    }
    return lossweave.run(model, out=folder / "run")


def test_the_stored_years_have_the_correlations_that_are_reported(tied):
    counts, rows = by_line(tied, "count"), tied.table("calibration").query("on == 'drivers'")
    assert len(rows) == 4
    assert rows.dropna(subset="target")["achieved"].tolist() == pytest.approx([0.6, -0.3])
    for row in rows.itertuples():
        assert_correlation(counts[row.line_a], series(tied, row.line_b), row.achieved)
    assert tied.table("admissibility").query("line_b == 'inflation'")["upper"].item() == pytest.approx(
        0.974485
    )
    assert series(tied, "inflation", "index") == pytest.approx(np.exp(series(tied, "inflation")))


def test_the_resolved_model_runs_again_without_the_history(tied, run):
    assert "drivers.interest.history" in tied.manifest["inputs"]
    again = run(tied.folder / "model.toml")
    assert "drivers.interest.history" not in again.manifest["inputs"]
    for table in ("drivers", "years"):
        pd.testing.assert_frame_equal(again.table(table), tied.table(table))


def test_a_shared_index_that_moves_the_dependence_on_totals_is_warned_of(run):
    model = poisson_model([30, 30], years=8000) | {"drivers": {"inflation": WIENER}}
    model["lines"] = {name: line | {"indexed_by": "inflation"} for name, line in model["lines"].items()}
    done = run(model | {"dependence": {"totals": {"measure": "kendall", "matrix": -0.2}}})
    (warning,) = (text for text in done.warnings if "before a driver's index" in text)
    years = by_line(done, "gross")
    # The two estimates use the same years, so they differ by far less than tau's standard error of 0.008.
    said = float(re.search(r"tau is (\S+) in", warning)[1])
    assert said == pytest.approx(stats.kendalltau(years["a"], years["b"]).statistic, abs=0.008)
    assert said > 0


def test_claims_follow_the_index_from_mid_year_prices(run):
    """E exp(drift·(t - 1/2) + volatility·W(t)), averaged over t. Between months W has no noise of its own."""
    result, times = run(indexed(WIENER)), (np.arange(1200) + 0.5) / 1200
    within = times * 12 % 1
    factors = np.exp(0.2 * (times - 0.5) + 0.09 * (times - within * (1 - within) / 12) / 2)
    gross, shock = by_line(result, "gross"), series(result, "inflation") - 0.2
    assert_mean(gross["a"], 3 * factors.mean())
    assert_mean(gross["a"] * shock, 3 * 0.09 * (times * factors).mean())
    assert_mean(gross["b"] * shock, 0)
    assert_mean(shock**2, 0.09)


@pytest.mark.parametrize(
    ("model", "error", "words"),
    [
        (indexed(WIENER | {"counts": {"b": 0.9}}), InadmissibleError, "from -0.8346 to 0.8346"),
        (
            indexed(WIENER | {"counts": {"a": 0.2}}, model="common_shock", matrix=0.2),
            InputError,
            "not a copula",
        ),
        (indexed(WIENER | {"series": ["inflaton"]}), InputError, "Did you mean 'inflaton'"),
    ],
)
def test_refusals(run, model, error, words):
    with pytest.raises(error, match=words):
        run(model)
