"""Catastrophes that hide in a list of claims."""

import numpy as np
import pandas as pd
import pytest

import lossweave
from books import COLUMNS, mentions, risk
from lossweave._experience.catastrophes import among_days

START, DAYS = np.datetime64("2010-01-01"), 3652
STORMS = {400: 300, 1500: 90, 3000: 600}
"""Claims by day."""
MODEL = {"data": COLUMNS | {"trend": "none"}, "aggregation": {"years": 20_000}}


def stormy(rng, lines=("a", "b")):
    days = np.append(rng.integers(DAYS, size=1000), np.repeat(list(STORMS), list(STORMS.values())))
    event = np.where(np.arange(days.size) < 1000, np.arange(days.size), -days)
    amounts = rng.gamma(2, size=days.size)
    return pd.DataFrame(
        {"date": START + days, "line": rng.choice(lines, days.size), "amount": amounts, "event": event}
    )


@pytest.mark.parametrize("keys", [{}, {"event": "event"}], ids=["dates", "event ids"])
def test_storms_are_found_and_hit_the_lines_together(run, keys):
    claims = stormy(np.random.default_rng(1))
    found = run(MODEL | {"data": MODEL["data"] | keys}, claims=claims)
    table = found.table("catastrophes").groupby("event").agg({"claims": "sum", "start": "min"})
    # By dates, the ordinary claims of those three days go with a storm.
    assert table["claims"].tolist() == pytest.approx(list(STORMS.values()), abs=0 if keys else 4)
    assert [(np.datetime64(own) - START).astype(int) for own in table["start"]] == pytest.approx(
        list(STORMS), abs=2
    )
    assert mentions(found, "3 catastrophe(s) in 10 years", "to within 58%")
    worst_year = claims.groupby(claims["date"].dt.year)["amount"].sum().max()
    assert risk(found, "VaR", 0.995).value > worst_year
    storms = found.table("component_years").query("component == 'catastrophe'")
    hit = storms.pivot(index="year", columns="line", values="gross") > 0
    assert hit["a"].any()
    assert (hit["a"] == hit["b"]).all()


def test_they_can_be_left_among_the_claims(run):
    model = MODEL | {"data": MODEL["data"] | {"catastrophes": "none"}, "uncertainty": {"include": False}}
    assert "catastrophes" not in run(model, claims=stormy(np.random.default_rng(2), ["a"])).tables


def test_a_model_with_no_room_for_them_is_told_so(run):
    model = MODEL | {"dependence": {"counts": {"model": "independence"}}, "uncertainty": {"include": False}}
    found = run(model, claims=stormy(np.random.default_rng(3)))
    assert mentions(found, "not modelled apart", "[dependence]", 'catastrophes = "none"')


def _by_month(days):
    return (START + days).astype("datetime64[M]").astype("datetime64[D]")


HABITS = {
    "Poisson": lambda rng, days: START + days,
    "growth": lambda rng, days: START + (DAYS * (days / DAYS) ** 0.2).astype(int),
    "one busy month": lambda rng, days: (
        START + np.where(rng.random(days.size) < 0.2, days // 365 * 365 + days % 30, days)
    ),
    "weekly batches": lambda rng, days: START + days // 7 * 7,
    "the month's first": lambda rng, days: _by_month(days),
    "some on the 15th": lambda rng, days: np.where(
        rng.random(days.size) < 0.5, _by_month(days) + 14, START + days
    ),
    "some on New Year's Day": lambda rng, days: np.where(
        rng.random(days.size) < 0.2,
        (START + days).astype("datetime64[Y]").astype("datetime64[D]"),
        START + days,
    ),
}


@pytest.mark.parametrize("habit", HABITS)
@pytest.mark.parametrize("size", [300, 5000, 200_000])
def test_seasons_and_habits_of_dating_are_no_catastrophes(habit, size):
    rng = np.random.default_rng(size)
    events, _ = among_days(HABITS[habit](rng, rng.integers(DAYS, size=size)), None)
    assert (events < 0).all()


def test_a_storm_of_several_days_is_one_event():
    rng = np.random.default_rng(4)
    days = np.append(rng.integers(DAYS, size=2000), rng.integers(1000, 1005, 500))
    events, _ = among_days(START + days, None)
    assert np.unique(events[2000:]).tolist() == [0]


def test_a_claim_that_merely_falls_on_a_storm_s_day_does_not_make_its_line_hit():
    rng = np.random.default_rng(5)
    days = np.append(rng.integers(DAYS, size=200), 3000)
    other = pd.DataFrame({"date": START + days, "line": "b", "amount": rng.lognormal(5, 1, days.size)})
    claims = lossweave.read_claims(pd.concat([stormy(rng, ["a"]), other]), **COLUMNS)
    assert set(claims.table("catastrophes")["line"]) == {"a"}


@pytest.mark.parametrize(
    ("keys", "reason"),
    [
        ({"lines": {"a": {"severity": {"family": "gamma", "shape": 2, "scale": 3}}}}, "a given `severity`"),
        ({"lines": {"a": {"large_loss": 4}}}, "`large_loss`"),
        (
            {"drivers": {"d": {"process": "wiener", "drift": 0, "volatility": 0.1, "counts": {"a": 0.3}}}},
            "a driver",
        ),
    ],
)
def test_no_storm_claim_escapes_what_the_model_says_of_its_line(keys, reason):
    claims = lossweave.read_claims(stormy(np.random.default_rng(6)), model=MODEL | keys)
    assert mentions(claims, "not modelled apart", reason)
