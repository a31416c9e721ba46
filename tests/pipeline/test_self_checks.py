"""Each check is shown a fault that it must notice."""

import numpy as np
import pytest

from books import mentions, poisson_line, poisson_model, statuses
from lossweave._chain import results
from lossweave._stages.aggregate import aggregate

MODEL = poisson_model([3, 6], years=100_000, matrix=0.4)


@pytest.fixture
def run_with_fault(run, monkeypatch):
    def faulty_run(spoil):
        def faulty(*arguments):
            aggregated = aggregate(*arguments)
            spoil(aggregated.simulated.first_years)
            return aggregated

        monkeypatch.setattr(results, "evaluated", faulty)
        return run(MODEL, workers=1)

    return faulty_run


def test_a_sound_run_passes(run):
    assert set(statuses(run(MODEL)).values()) == {"pass"}


def test_claims_three_percent_too_large_fail_loudly(run_with_fault):
    run = run_with_fault(lambda years: np.multiply(years.losses, 1.03, out=years.losses))
    assert statuses(run)["simulation against FFT"] == "fail"
    assert run.warnings[0].startswith("CHECK FAILED")


def test_lost_dependence_fails(run_with_fault):
    run = run_with_fault(lambda years: np.random.default_rng(1).shuffle(years.counts[0]))
    assert statuses(run)["simulated dependence"] == "fail"


def test_few_years_a_coarse_lattice_and_an_unmet_tolerance_warn(run):
    assert mentions(run(poisson_model([3, 6, 1], years=1000, matrix=0.4)), "Only 5 simulated years")
    assert statuses(run(poisson_model([3]), overrides=["aggregation.step=3"]))["given lattice"] == "warn"
    huge = poisson_model([1e7], years=1)
    assert (
        statuses(run(huge, overrides=["aggregation.tolerance=1e-9", "risk.levels=[0.9]"]))["grid accuracy"]
        == "warn"
    )


def test_rare_claims_raise_no_false_alarm(run):
    rare = poisson_model([0.002, 0.002], 100_000, matrix=0.01)
    assert "simulated dependence" not in statuses(run(rare))


def test_a_variance_that_barely_exists_fails_no_check(run):
    line = poisson_line(25, {"family": "lomax", "shape": 2.005, "scale": 1})
    assert "fail" not in statuses(run({"lines": {"a": line}, "aggregation": {"years": 1000}})).values()
