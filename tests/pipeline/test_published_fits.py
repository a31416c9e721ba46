"""Fits to public data whose results are published, or were computed by other software."""

import numpy as np
import pandas as pd
import pytest

from books import marginal, mentions, risk
from lossweave._starter import propose


@pytest.fixture
def fit(run, public_data):
    def fitted(file, severity=None, **data):
        column = data.get("amount")
        lines = {column: {"severity": severity}} if severity else {}
        model = {"data": {"path": public_data / file, "trend": "none", **data}, "lines": lines}
        return run(model | {"aggregation": {"years": 200}})

    return fitted


def severity_fits(run):
    return run.table("fits").query("part == 'severity' and threshold.isna()").set_index("family")


@pytest.mark.parametrize(
    ("data", "severity"),
    [({"threshold": 10}, "generalized_pareto"), ({}, {"family": "generalized_pareto", "threshold": 10})],
)
def test_mcneils_tail_of_the_danish_fires(fit, data, severity):
    run = fit("danish_fire.csv", severity, date="Date", amount="Total", **data)
    xi = marginal(run, "severity", "xi")
    assert severity_fits(run)["n"].item() == 109
    assert (xi.value, xi.std_error) == pytest.approx((0.4970, 0.136), abs=5e-4)
    assert marginal(run, "severity", "scale").value == pytest.approx(6.975, abs=1e-3)
    assert run.table("intake").set_index("status")["rows"].to_dict() == {"used": 109, "under threshold": 2058}


def test_danish_fires_with_the_threshold_ignored(fit):
    fits = severity_fits(fit("danish_fire.csv", date="Date", amount="Total"))
    assert fits.loc[["lognormal", "lomax"], "aic"].tolist() == pytest.approx([8119.79, 9249.67], abs=0.01)


def test_danish_fires_truncated_at_one(fit):
    fits = severity_fits(fit("danish_fire.csv", date="Date", amount="Total", threshold=1))
    assert fits.loc[["lognormal", "lomax"], "log_likelihood"].tolist() == pytest.approx(
        [-3342.620, -3339.011], abs=1e-3
    )


def test_expenses_of_frees_and_valdez(fit):
    run = fit("loss_alae.csv", "lomax", years=1, amount="alae")
    assert marginal(run, "severity", "shape").value == pytest.approx(2.2230, abs=1e-4)
    assert marginal(run, "severity", "scale").value == pytest.approx(15_133, abs=1)


def test_censored_losses_of_frees_and_valdez(fit):
    run = fit("loss_alae.csv", "lomax", years=1, amount="loss", censored="censored")
    assert marginal(run, "severity", "shape").value == pytest.approx(1.1348, abs=1e-4)
    assert marginal(run, "severity", "scale").value == pytest.approx(14_443, abs=1)
    assert severity_fits(run)["log_likelihood"].item() == pytest.approx(-16537.356, abs=1e-3)


def test_heaped_claims_keep_their_heap(fit):
    run = fit("french_liability.csv", years=1, amount="ClaimAmount")
    assert not mentions(run, "off the claims' distribution")
    assert "1204.0," in (run.folder / "model.toml").read_text()


DATED = [
    "noaa_disasters.csv",
    "danish_fire.csv",
    "french_motor.csv",
    "australian_catastrophes.csv",
    "tsa_claims_2017.csv",
]


@pytest.mark.parametrize("file", [*DATED, "loss_alae.csv", "french_liability.csv"])
def test_the_starter_model_runs_and_its_median_year_is_plausible(run, public_data, tmp_path, file):
    model = tmp_path / "model.toml"
    model.write_text(propose(public_data / file, tmp_path).text, encoding="utf-8")
    result = run(model, overrides=["aggregation.years=2000"])
    curve = result.table("distribution").query("line == 'total'")
    median = np.interp(0.5, curve["cdf"], curve["loss"])
    if file in DATED:
        recent = result.table("history").groupby("end")["amount"].sum().tail(5)
    else:
        recent = pd.Series(result.table("intake").query("status == 'used'")["amount"].sum())
    assert recent.min() / 1.25 < median < recent.max() * 1.25
    assert np.isfinite(risk(result, "mean").value)
    assert (result.table("checks")["status"] != "fail").all()
