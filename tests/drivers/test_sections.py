"""From `[drivers]` sections to an economy, with the admissibility check."""

import hashlib
import math
import tomllib

import numpy as np
import pandas as pd
import pytest
import tomli_w
from drivers.sampling import PATHS, STANDARD_ERRORS, assert_correlation, assert_mean
from scipy import special

from books import poisson_model
from lossweave._assembly.driver_ties import CountScores
from lossweave._assembly.economy import economy_of, read_histories
from lossweave._model.load import model_from_mapping
from lossweave._streams import Streams
from lossweave.distributions import COUNTS
from lossweave.drivers import GaussianGaussian
from lossweave.errors import InadmissibleError, InputError

LINES = [COUNTS["poisson"](0.5), COUNTS["negative_binomial"](3, 9), COUNTS["fixed"](2)]
LATENT = np.array([[1, 0.5, 0], [0.5, 1, 0], [0, 0, 1]])
WIENER = {"process": "wiener", "drift": 0.03, "volatility": 0.02}
RATE = {"process": "mean_reverting", "mean": 0.03, "std": 0.01, "reversion": 0.5}
PAIR = {"process": "gaussian_gaussian", "series": ["cpi", "wages"]}
SCORES = np.random.default_rng(1).multivariate_normal(np.zeros(3), LATENT, PATHS).T


def build(latent=LATENT, **drivers):
    model = model_from_mapping(poisson_model([1]) | {"drivers": drivers})
    obstacles = dict.fromkeys(range(3), "they come in blocks") if latent is None else {}
    scores = CountScores(["a", "b", "c"], LINES, np.eye(3) if latent is None else latent, obstacles)
    return economy_of(model, read_histories(model), scores)


def draw(economy):
    return economy.draw(Streams(1), 0, PATHS, SCORES)


@pytest.fixture(scope="module")
def history(tmp_path_factory):
    process = GaussianGaussian([0.02, 0.04], [0.01, 0.02], 1.5, 0.6)
    values = process.paths(np.random.default_rng(1), np.arange(400) / 4, 1)[..., 0]
    path = tmp_path_factory.mktemp("history") / "rates.csv"
    dates = pd.Index(pd.date_range("1925-01-01", periods=400, freq="QS"), name="Quarter")
    pd.DataFrame(values, dates, ["CPI", "Wages"]).to_csv(path)
    return path


@pytest.mark.parametrize(
    "section",
    [
        WIENER | {"counts": {"A": 0.4}},
        RATE | {"counts": {"a": 0.4, "b": -0.1}},
        RATE | {"start": 0.05, "counts": {"a": -0.7}},
        RATE | PAIR | {"correlation": 0.7, "counts": {"cpi": {"a": 0.3}, "wages": {"b": 0.5}}},
    ],
)
def test_targets_are_met_and_implied_correlations_are_reported(section):
    economy, findings = build(d=section)
    values, rows = draw(economy).values, findings.tables["calibration"]
    assert len(rows) == 2 * len(economy.names)
    for row in rows:
        line = "ab".index(row["line_a"])
        counts = LINES[line].ppf(special.ndtr(SCORES[line]))
        assert_correlation(values[economy.names.index(row["line_b"])], counts, row["achieved"])
        assert row["target"] is None or row["achieved"] == pytest.approx(row["target"], abs=1e-12)


def test_a_line_that_is_not_named_meets_the_driver_through_the_named_one():
    economy, findings = build(d=WIENER | {"counts": {"a": 0.4}})
    latent = [row["parameter"] for row in findings.tables["calibration"]]
    assert latent == pytest.approx([0.4 / 0.834640, 0.5 * 0.4 / 0.834640], abs=1e-6)
    (row,) = findings.tables["admissibility"]
    assert (row["lower"], row["upper"]) == pytest.approx((-0.834640, 0.834640), abs=1e-6)
    assert economy.lines == (0,)


def test_under_another_copula_one_line_can_be_tied():
    unknown = np.where(np.eye(3), 1, np.nan)
    _, findings = build(unknown, d=WIENER | {"counts": {"b": 0.4}})
    assert [row.get("achieved") for row in findings.tables["calibration"]] == [None, pytest.approx(0.4), None]
    with pytest.raises(InputError, match="one line, not to 'a' and 'b'"):
        build(unknown, d=WIENER | {"counts": {"a": 0.1, "b": 0.4}})
    with pytest.raises(InputError, match="they come in blocks"):
        build(None, d=WIENER | {"counts": {"a": 0.1}})
    assert build(None, d=WIENER)[0].lines == ()


@pytest.mark.parametrize(
    ("section", "words"),
    [
        (WIENER | {"counts": {"a": 0.84}}, "from -0.8346 to 0.8346"),
        (RATE | {"counts": {"a": 0.7}}, f"to {0.834640 * math.sqrt(1 - math.exp(-1)):.4f}.*give `start`"),
        (WIENER | {"counts": {"c": 0.1}}, "count does not vary"),
        (WIENER | {"volatility": 0, "counts": {"a": 0.1}}, "series does not vary"),
        # With r = 0 to a score that has 0.5 with another, r to that other is at most √0.75.
        (WIENER | {"counts": {"a": 0.8, "b": 0}}, f"'d' with 'a', {0.834640 * math.sqrt(0.75):.3f}"),
    ],
)
def test_targets_out_of_reach(section, words):
    with pytest.raises(InadmissibleError, match=words):
        build(d=section)


def test_std_is_the_stationary_standard_deviation():
    assert_mean((draw(build(d=RATE)[0]).values - 0.03) ** 2, 1e-4)


def test_a_fit_is_reported_and_resolved_without_its_file(history):
    drivers = {
        "pair": PAIR | {"history": history, "start": "last", "counts": {"cpi": {"a": 0.2}}},
        "one": {
            "process": "mean_reverting",
            "mean": 0.01,
            "history": {"path": history, "columns": ["wages"]},
        },
    }
    economy, findings = build(**drivers)
    rows = {(row["line"], row["parameter"]): row for row in findings.tables["marginals"]}
    true = {
        ("cpi", "mean"): 0.02,
        ("wages", "std"): 0.02,
        ("cpi", "correlation[wages]"): 0.6,
        ("cpi", "reversion[cpi]"): 1.5,
        ("wages", "reversion[cpi]"): 0,
        ("one", "reversion"): 1.5,
        ("one", "std"): 0.02,
    }
    for key, value in true.items():
        assert abs(rows[key]["value"] - value) < STANDARD_ERRORS * rows[key]["std_error"]
    assert (rows["one", "mean"]["value"], rows["one", "mean"]["source"]) == (0.01, "given")
    assert rows["wages", "start"]["value"] == pytest.approx(pd.read_csv(history)["Wages"].iloc[-1])
    assert not findings.warnings

    resolved = tomli_w.dumps(findings.sections)
    assert "history" not in resolved
    again, _ = build(**tomllib.loads(resolved)["drivers"])
    assert np.array_equal(draw(again).log_index, draw(economy).log_index)
    digests = read_histories(model_from_mapping(poisson_model([1]) | {"drivers": drivers})).digests
    assert digests["drivers.pair.history"] == hashlib.sha256(history.read_bytes()).hexdigest()


def test_a_history_with_keys_that_undo_it(history):
    with pytest.raises(InputError, match="has no effect"):
        build(cpi=RATE | {"history": history})
    with pytest.raises(InputError, match="reversible only with the fitted"):
        build(d=PAIR | {"history": history, "std": 0.01})


def test_warnings(history, tmp_path):
    pd.read_csv(history).head(24).to_csv(tmp_path / "short.csv", index=False)
    _, findings = build(
        cpi={"process": "mean_reverting", "history": tmp_path / "short.csv"},
        rate=RATE | {"std": 1.5},
        shares=WIENER | {"volatility": 18},
    )
    for warning, words in zip(findings.warnings, ["short history", "beyond ±100%", "1800%"], strict=True):
        assert words in warning


@pytest.mark.parametrize(
    ("section", "words"),
    [
        ({"process": "weiner"}, "Did you mean 'wiener'"),
        ({"process": "wiener", "drift": 0}, "needs `volatility`"),
        (WIENER | {"mean": 0.1}, "no key `mean`"),
        (WIENER | {"drift": [0, 0]}, "`series` names them"),
        (WIENER | {"correlation": 0.3}, "use `counts`"),
        (WIENER | {"counts": {"aa": 0.3}}, "Did you mean 'a'"),
        (WIENER | {"counts": {"a": 0.3, "A": 0.2}}, "named twice"),
        (WIENER | {"counts": {"a": 40}}, "Write 40% as 0.4"),
        (WIENER | {"series": ["x", "X"]}, "more than case"),
        (WIENER | {"series": ["x", "y"], "counts": {"a": 0.3}}, "SERIES"),
        (RATE | {"volatility": 0.01}, "only one of the two"),
        (RATE | {"start": "last"}, "needs a `history`"),
        (RATE | {"reversion": -1}, "drivers.d: `reversion` must give speeds"),
        (RATE | {"reversion": [[1]]}, "one number"),
        (RATE | {"history": {"path": "x.csv", "colums": ["a"]}}, "Did you mean 'columns'"),
        (RATE | PAIR | {"reversion": [1, 2], "correlation": 0.5}, "not reversible"),
        (RATE | {"process": "gaussian_wishart", "counts": {"a": 0.1}}, "no key `counts`"),
    ],
)
def test_refusals(section, words):
    with pytest.raises(InputError, match=words):
        build(d=section)
