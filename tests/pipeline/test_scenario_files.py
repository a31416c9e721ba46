"""A user's own economic scenarios, against NumPy on the same file."""

import hashlib
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import tomli_w

import lossweave
from lossweave._intake.scenario_file import read_scenarios
from lossweave._model.drivers import ScenarioSource
from lossweave._streams import Streams
from lossweave.drivers.economy import Driver, Economy
from lossweave.errors import InputError

COUNT, YEARS = 1000, 3
SERIES = {"shares": "return", "cpi": "index", "short": "rate", "long": "rate"}
FIXED = {"total": {"family": "normal", "mean": 1000.0, "std": 1e-6}, "premium": 1000.0}


def generated(count=COUNT, seed=1):
    """Inflation and the rates keep 60% of a surprise from year to year."""
    shocks = np.random.default_rng(seed).standard_normal((4, YEARS + 1, count))
    shocks[:, 0] = 0
    for year in range(YEARS):
        shocks[1:, year + 1] += 0.6 * shocks[1:, year]
    started = np.arange(YEARS + 1)[:, None] > 0
    series = {
        "shares": np.where(started, np.expm1(0.05 + 0.2 * shocks[0]), np.nan),
        "cpi": 100 * np.exp(np.cumsum(started * (0.03 + 0.04 * shocks[1]), axis=0)),
        "short": 0.02 + 0.01 * shocks[2],
        "long": 0.03 + 0.004 * (shocks[2] + shocks[3]),
    }
    years, scenarios = np.indices((YEARS + 1, count))
    return pd.DataFrame(
        {k: own.ravel() for k, own in ({"scenario": scenarios + 1, "year": years} | series).items()}
    )


FILE = generated()
WIDE = {name: FILE[name].to_numpy().reshape(YEARS + 1, COUNT) for name in SERIES}


def read(folder, rows, series=SERIES, **keys):
    rows.to_csv(folder / "esg.csv", index=False)
    return read_scenarios(ScenarioSource(path="esg.csv", **keys), folder, list(series), list(series.values()))


def economy(scenarios):
    return Economy([Driver("esg", tuple(SERIES), scenarios)])


@pytest.fixture
def model(tmp_path):
    FILE.to_csv(path := tmp_path / "esg.csv", index=False)
    driver = {
        "process": "scenarios",
        "file": str(path),
        "series": list(SERIES),
        "kind": list(SERIES.values()),
    }
    return {
        "name": "esg",
        "lines": {"motor": FIXED},
        "drivers": {"esg": driver},
        "aggregation": {"years": 20_000},
    }


def assert_scr(run, losses):
    """Each scenario is used equally often, so the SCR is the file's fifth or sixth worst."""
    scr = (
        run.table("solvency").query("method == 'internal_model' and item == 'scr' and year == 0").value.item()
    )
    sixth, fifth = np.sort(losses)[[-6, -5]]
    assert sixth - 1e-3 <= scr <= fifth + 1e-3


def test_an_assets_var(run, model):
    done = run(model | {"company": {"own_funds": 1e6}, "assets": {"a": {"value": 1e6, "driver": "shares"}}})
    assert_scr(done, -1e6 * WIDE["shares"][1])
    # 1.96 √(0.005 · 0.995 / 1000) / φ(2.5758) / 2.5758
    assert any("±11.7%" in own for own in done.manifest["warnings"])


@pytest.mark.parametrize("is_table", [True, False])
def test_a_bonds_value(run, model, is_table):
    short, long = (
        np.log1p(WIDE[own]) - np.log1p(WIDE[own]).mean(axis=1)[:, None] for own in ("short", "long")
    )
    slopes = [np.polyfit(short[1], short[year], 1)[0] for year in (1, 2, 3, 3, 3)]
    shift = 4 * (short[1] * 6 / 9 + long[1] * 3 / 9) if is_table else np.trapezoid(slopes) * short[1]
    company = {
        "own_funds": 1e6,
        "discount": 0.03,
        "interest": {"1": "short", "10": "long"} if is_table else "short",
    }
    done = run(model | {"company": company, "assets": {"b": {"cash_flows": {"5": 1e6}}}})
    assert_scr(done, 1e6 * (1.03**-5 - 1.03**-4 * np.exp(-shift)))


def test_an_indexed_lines_mean(run, model):
    growth = np.log(WIDE["cpi"][1] / 100)
    expected = 1000 * np.mean(np.expm1(growth) / growth) / np.exp(growth.mean() / 2)
    risk = run(model | {"lines": {"motor": FIXED | {"indexed_by": "cpi"}}}).table("risk")
    assert risk.query("line == 'total' and measure == 'mean'").value.item() == pytest.approx(
        expected, rel=1e-9
    )


def test_an_indexed_reserve_has_the_lasting_part_of_inflation(run, model):
    news = np.diff(np.log(WIDE["cpi"]), axis=0)
    news -= news.mean(axis=1)[:, None]
    slope = np.polyfit(news[0], news[1], 1)[0]
    reserve = {"best_estimate": 1e6, "cv": 0.0, "payments": [0.5, 0.5], "indexed_by": "cpi"}
    done = run(model | {"company": {"own_funds": 1e6}, "reserves": {"old": reserve}})
    assert_scr(done, 5e5 * (np.expm1(news[0] / 2) + np.expm1(news[0] * (1 + slope / 2))))


def test_investments_follow_one_scenario_for_all_years(run, model):
    model["lines"] = {"motor": {"total": {"family": "normal", "mean": 1e-3, "std": 1e-6}}}
    plan = {"years": 3, "paths": 4000, "capital": 1e6, "premium": 1e-3, "investments": {"cpi": 1.0}}
    rows = run(model | {"projection": plan}).table("projection").query("year == 3 and item == 'surplus'")
    assert rows.query("measure == 'mean'").value.item() == pytest.approx(
        1e4 * WIDE["cpi"][3].mean(), rel=1e-8
    )


def test_a_path_depends_on_its_number_alone_and_all_scenarios_take_turns(tmp_path):
    for count in (7, 3000):
        drivers, streams = economy(read(tmp_path, generated(count)).scenarios), Streams(3)
        whole = drivers.draw(streams, 0, 21_000, None)
        rounds = whole.states[0][0].reshape(-1, count)
        assert (np.sort(rounds, axis=1) == np.arange(count)).all()
        assert (rounds[0] != rounds[1]).any()
        assert (drivers.draw(streams, 2000, 5000, None).values == whole.values[:, 2000:7000]).all()
        later = drivers.draw(replace(streams, year=1), 0, 21_000, None, whole)
        assert (later.states[0][0] == whole.states[0][0]).all()


def test_weights_are_met(tmp_path):
    rows = generated(4).assign(Probability=lambda own: own.scenario)
    drawn = economy(read(tmp_path, rows).scenarios).draw(Streams(1), 0, 40_000, None)
    # A scenario's count in one round of four has a variance of 1/4 at most.
    assert np.bincount(drawn.states[0][0].astype(int)) == pytest.approx(
        [4000, 8000, 12_000, 16_000], abs=4 * 50
    )


def test_the_layout_does_not_matter(tmp_path):
    rows = generated(20)
    expected = read(tmp_path, rows).scenarios.given
    other = rows.sample(frac=1, random_state=1).assign(year=rows.year + 2026)
    other[["shares", "short", "long"]] *= 100
    assert read(tmp_path, other, percent=True).scenarios.given == pytest.approx(expected)
    for returns in (rows, rows.query("year > 0"), rows.query("year > 0").assign(year=rows.year + 2026)):
        assert read(tmp_path, returns, {"shares": "return"}).scenarios.given == pytest.approx(expected[:1])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda rows: rows.assign(short=100 * rows.short), "percent = true"),
        (lambda rows: rows.assign(shares=100 * rows.shares), "percent = true"),
        (lambda rows: rows.assign(shares=1 + rows.shares), "subtract 1"),
        (lambda rows: rows.drop(index=45), "scenario '6' has no row for year 2"),
        (lambda rows: pd.concat([rows, rows[30:31]]), "row 82.*twice"),
        (lambda rows: rows.assign(cpi=rows.cpi.drop(index=50)), "row 52.*gap"),
        (lambda rows: rows.query("year > 0"), "needs today's value"),
        (lambda rows: rows.query("year > 0").assign(year=rows.year - 1), "differs from other scenarios"),
        (lambda rows: rows.assign(year=rows.year / 4), "no whole year"),
        (lambda rows: rows.assign(weight=rows.year), "one weight"),
    ],
)
def test_bad_files_are_refused(tmp_path, change, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, change(generated(20)))


@pytest.mark.parametrize(
    ("section", "message"),
    [
        ({"projection": {"years": 4, "capital": 1.0}}, "projection.years.*end with year 3"),
        ({"ruin": {"loading": 0.1, "horizons": [3.5]}}, "ruin.horizons.*end with year 3"),
        ({"ruin": {"loading": 0.1}}, "ends? with year 3"),
        ({"company": {"own_funds": 1.0, "interest": "cpi"}}, "must be a rate"),
    ],
)
def test_what_the_file_cannot_serve_is_refused(run, model, section, message):
    with pytest.raises(InputError, match=message):
        run(model | {"lines": {"motor": FIXED | {"indexed_by": "cpi"}}} | section)


def test_a_stored_run_needs_no_file(run, model, tmp_path, monkeypatch):
    model["lines"] = {"motor": FIXED | {"indexed_by": "cpi"}}
    generated(seed=3).to_parquet(other := tmp_path / "other.parquet")
    model["sensitivity"] = {"stresses": {"other": {"drivers.esg.file": str(other)}}}
    (path := tmp_path / "model.toml").write_text(tomli_w.dumps(model))
    old, file = run(path), tmp_path / "esg.csv"
    assert old.manifest["inputs"]["drivers.esg.file"] == hashlib.sha256(file.read_bytes()).hexdigest()
    generated(seed=2).to_csv(file, index=False)
    new = run(path)
    file.unlink()
    other.unlink()
    for check in (
        lambda: lossweave.verify(old),
        lambda: "Drivers" in set(lossweave.compare(old, new).walk.label),
    ):
        monkeypatch.setattr("lossweave._assembly.kept_scenarios._held", {})
        assert check()
