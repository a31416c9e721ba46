"""Extreme or mistaken values in a model give status 2 and the key, or the right answer."""

import math
import tomllib
from pathlib import Path

import numpy as np
import pytest

import lossweave
from books import risk
from lossweave._extended import running_sum
from lossweave._store.tables import from_columns, from_rows
from lossweave.distributions.amounts.exponential import Exponential
from lossweave.distributions.quantiles import quantile_pieces
from lossweave.errors import InputError

COUNT = 'frequency = { family = "poisson", mean = 4 }'
CLAIM = 'severity = { family = "exponential", mean = 50 }'
LINE = f"{COUNT}\n{CLAIM}\n"
LAYER = '[[treaties]]\ntype = "excess_of_loss"\nattachment = 20\n'
DRIVER = 'indexed_by = "cpi"\n[drivers.cpi]\nprocess = "wiener"\n'
OTHER = f"[lines.flood]\n{LINE}"


def severity(table):
    return f"{COUNT}\nseverity = {{ family = {table} }}"


def frequency(table):
    return f"{CLAIM}\nfrequency = {{ family = {table} }}\n"


def model(text):
    return {"aggregation": {"years": 2000}} | tomllib.loads(f"[lines.fire]\n{text}")


REFUSED = [
    ("lines.fire.severity", severity('"lognormal", mu = 2500, sigma = 0.5')),
    ("lines.fire.severity", severity('"lognormal", mu = 5, sigma = 300')),
    ("lines.fire.severity", severity('"pareto", shape = 0.002, minimum = 10')),
    ("lines.fire.severity", severity('"weibull", shape = 2, scale = 1e-250')),
    ("lines.fire.severity", severity('"gamma", shape = 1e-5, scale = 1')),
    ("lines.fire.severity", severity('"discrete", values = [1, 1e200], probabilities = [1, 1e-12]')),
    ("lines.fire.severity", severity('"exponential", mean = nan')),
    ("lines.fire.total", 'total = { family = "normal", mean = 0, std = 1e200 }'),
    (
        "lines.fire.exchangeable",
        COUNT + '\nexchangeable = { model = "exponential_gamma", shape = 1e-9, rate = 1 }',
    ),
    ("lines.fire.frequency", frequency('"poisson", mean = 1e-280')),
    ("lines.fire.frequency", frequency(f'"binomial", n = {10**18}, p = 0.25')),
    ("lines.fire.frequency", frequency(f'"binomial", n = {10**25}, p = 1e-25')),
    ("lines.fire.frequency", frequency('"negative_binomial", mean = 2, variance = 1e6')),
    (
        "lines.fire.frequency",
        frequency('"geometric", mean = 1e9') + OTHER + "[dependence.counts]\nmatrix = 0.1",
    ),
    ("lines.fire.frequency.n", frequency(f'"fixed", n = {10**350}')),
    ("lines.fire.limit", LINE + "limit = " + "7" * 6000),
    ("lines.fire.limit", LINE + "limit = 1e-200"),
    ("lines.fire.parameter_risk", LINE + "parameter_risk = { frequency_factor = 1e-200 }"),
    ("lines.fire.note", LINE + "note = " + "[" * 70 + "]" * 70),
    ("lines.fire.note", LINE + "note = " + "{ a = " * 2000 + "1" + " }" * 2000),
    ("treaties[1].premium", LINE + LAYER + "premium = 1e200"),
    ("drivers.cpi.drift", LINE + DRIVER + "drift = -1500\nvolatility = 0.1"),
    ("drivers.cpi.volatility", LINE + DRIVER + "drift = 0\nvolatility = 250"),
    (
        "drivers.cpi.drift",
        LINE + DRIVER + "drift = 9\nvolatility = 0\n[projection]\nyears = 90\ncapital = 1\nloading = 0",
    ),
    (
        "dependence.totals.parameters",
        LINE + OTHER + '[dependence.totals]\nmodel = "gumbel"\nparameters = { theta = 1.5e308 }',
    ),
    (
        "dependence.multiplier.distribution",
        LINE + '[dependence.multiplier]\ndistribution = { family = "gamma", shape = 0.01, scale = 100 }',
    ),
    ("ruin.capital", LINE + "[ruin]\nloading = 0.1\ncapital = 1e308"),
    (
        "aggregation.years",
        frequency('"poisson", mean = 1e9') + "[aggregation]\nyears = 5000\ndraw_claims = true",
    ),
    ("aggregation.step", LINE + "[aggregation]\nstep = 1e-20"),
]


@pytest.mark.parametrize("command", [["check"], ["run", "--direct", "--workers", 1]], ids=["check", "run"])
@pytest.mark.parametrize(("key", "text"), REFUSED, ids=[key for key, _ in REFUSED])
def test_the_key_is_named(cli, command, key, text):
    Path("model.toml").write_text(f"[lines.fire]\n{text}", encoding="utf-8")
    done = cli(*command, "model.toml")
    assert done.returncode == 2
    assert key in done.stderr


@pytest.mark.parametrize("value", ["[" * 4000, "9" * 320, "9" * 9000], ids=["deep", "long", "longer"])
def test_an_override_has_the_same_limits(value):
    with pytest.raises(InputError, match=r"lines\.fire\.limit: .*(64 deep|308 digits)"):
        lossweave.check(model(LINE), overrides=[f"lines.fire.limit={value}"])


def test_a_dictionary_that_holds_itself_is_refused():
    looped = model(LINE)
    looped["lines"]["fire"]["components"] = looped["lines"]
    with pytest.raises(InputError, match=r"lines\.fire\.components: .* 64 deep"):
        lossweave.check(looped)


@pytest.mark.parametrize(
    ("text", "mean", "variance"),
    [
        (frequency(f'"binomial", n = {10**18}, p = 4e-18'), 4 * 50, 4 * 2 * 50**2),
        (frequency('"poisson", mean = 1e-30'), 1e-30 * 50, 1e-30 * 2 * 50**2),
        (LINE + "limit = 1e300", 4 * 50, 4 * 2 * 50**2),
        (LINE + "deductible = 30000", 4 * 50 * math.exp(-600), 4 * 2 * 50**2 * math.exp(-600)),
        (severity('"exponential", mean = 1e30'), 4e30, 8e60),
        (severity('"lognormal", mu = 2500, sigma = 1') + "\nlimit = 10", 4 * 10, 4 * 10**2),
    ],
    ids=["trials", "rare", "limit", "deductible", "scale", "capped"],
)
def test_extreme_values_that_have_an_answer(run, text, mean, variance):
    done = run(model(text))
    assert risk(done, "mean").value == pytest.approx(mean, rel=1e-6, abs=0)
    assert risk(done, "std").value == pytest.approx(math.sqrt(variance), rel=1e-6, abs=0)


def test_deeply_nested_mixtures(run):
    nested, law, mean = model(LINE), {"family": "exponential", "mean": 1}, 1
    for own in range(2, 28):
        parts = [law, {"family": "exponential", "mean": own}]
        law, mean = {"family": "mixture", "weights": [0.75, 0.25], "components": parts}, (3 * mean + own) / 4
    nested["lines"]["fire"]["severity"] = law
    assert risk(run(nested), "mean").value == pytest.approx(4 * mean)


@pytest.mark.parametrize("deductible", [1e-7, 1e-20])
def test_a_slight_annual_deductible(run, deductible):
    done = run(model(f"{LINE}{LAYER}annual_deductible = {deductible}"))
    found, claims = done.table("treaties").groupby("measure")["value"].first(), 4 * math.exp(-20 / 50)
    assert found["expected_recovery"] == pytest.approx(claims * 50)
    assert found["attachment_probability"] == pytest.approx(1 - math.exp(-claims))


def test_failed_arithmetic_is_blamed_only_on_extreme_numbers(run, monkeypatch):
    monkeypatch.setattr("lossweave._chain.results.evaluated", lambda *_: math.exp(1000))
    with pytest.raises(InputError, match=r"lines\.fire\.limit = 1e\+250"):
        run(model(LINE + "limit = 1e250"))
    with pytest.raises(OverflowError):
        run(model(LINE))


def test_no_table_takes_nan_for_a_figure():
    with pytest.raises(InputError, match=r"`value` of the table risk .* TVaR"):
        from_rows("risk", [{"measure": "VaR", "value": None}, {"measure": "TVaR", "value": math.nan}])
    with pytest.raises(InputError, match="`gross` of the table years"):
        from_columns("years", {"gross": np.array([1.0, np.nan])})
    undefined = from_rows("risk", [{"measure": "skewness", "value": math.nan, "lower": math.nan}])
    assert undefined["value"].null_count == undefined["lower"].null_count == 1


def test_compiled_tables_take_no_nan():
    with pytest.raises(FloatingPointError):
        quantile_pieces(Exponential(1)).at(np.array([0.5, np.nan]))


def test_long_running_sums_keep_their_digits():
    terms = np.full(200_001, 0.1)
    assert (running_sum(terms) == 0.1 * np.arange(1, terms.size + 1)).all()
