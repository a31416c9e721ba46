"""Claims that name their event, where one event brings a line several."""

import tomllib

import numpy as np
import pandas as pd
import pytest

from books import CENTRAL, COLUMNS, marginal, mentions
from lossweave import InputError

YEARS, EVENTS, CLAIMS = 10, 30, 8
DATA = COLUMNS | {"event": "event", "trend": "none"}


def storms(lines="a"):
    """Each claim lies between 1 and 2, so only an event's sum reaches a layer above 5."""
    event = np.repeat(np.arange(YEARS * EVENTS), CLAIMS * len(lines))
    amounts = np.random.default_rng(1).uniform(1, 2, event.size)
    line = np.resize(list(lines), event.size)
    return pd.DataFrame({"date": 2010 + event // EVENTS, "event": event, "line": line, "amount": amounts})


def model(*pers, lines="a", **sections):
    treaties = [{"type": "excess_of_loss", "attachment": 5, "per": per, "name": per} for per in pers]
    severities = {name: {"severity": "empirical"} for name in lines}
    return {
        "data": DATA,
        "lines": severities,
        "treaties": treaties,
        "aggregation": {"years": 2000},
    } | sections


def assert_recovers(run, truth):
    (row,) = run.table("treaties").query("treaty == 'event' and measure == 'expected_recovery'").itertuples()
    assert abs(row.value - truth) <= row.upper - row.lower + 1e-6 * truth
    assert row.upper - row.lower < 0.03 * truth


def test_a_treaty_per_event_on_one_line_sees_the_events_sums(run):
    claims = storms()
    burning_cost = (claims["amount"].sum() - 5 * YEARS * EVENTS) / YEARS
    assert_recovers(run(model("event"), claims=claims), burning_cost)


@pytest.mark.parametrize("lines", ["a", "ab"])
def test_treaties_per_claim_and_per_event_both_see_the_truth(run, lines):
    """A remote layer per claim takes nothing, and changes neither the fit nor the other's recovery."""
    claims = storms(lines)
    alone, both = (run(model(*pers, lines=lines), claims=claims) for pers in (["event"], ["claim", "event"]))
    pd.testing.assert_frame_equal(alone.table("marginals"), both.table("marginals"))
    burning_cost = (claims["amount"].sum() - 5 * YEARS * EVENTS) / YEARS
    for done in (alone, both):
        assert_recovers(done, burning_cost)
    assert (
        both.table("treaties").query("treaty == 'claim' and measure == 'expected_recovery'")["value"].item()
        == 0
    )


def test_a_given_number_of_claims_leaves_them_single_and_is_warned_of(run):
    single = {"lines": {"a": {"severity": "empirical", "frequency": {"family": "poisson", "mean": 240}}}}
    assert mentions(run(model("event") | single, claims=storms()), "'event' is per event", "far too low")
    assert mentions(run(model() | single, claims=storms()), "each claim as an event of its own")


def test_a_stress_that_brings_a_treaty_per_event_adds_the_claims_up(run):
    claims, stress = storms(), {"treaties": model("event")["treaties"]}
    done = run(model("claim", sensitivity={"stresses": {"Cat": stress}}), claims=claims)
    net = done.table("sensitivity").query("scenario == 'Cat' and basis == 'net' and measure == 'mean'")
    assert abs(net["value"].item() - 5 * EVENTS) <= (net["upper"] - net["lower"]).item() < 0.05 * 5 * EVENTS


def test_a_stress_moves_the_fitted_number_of_events(run):
    claims, stress = storms("ab"), {"dependence.events.frequency.mean": 2 * EVENTS}
    sections = {"dependence": {"events": {"model": "independence", "frequency": "poisson"}}}
    sections["sensitivity"] = {"copulas": [], "stresses": {"Twice": stress}}
    done = run(model(lines="ab", **sections) | CENTRAL, claims=claims)
    mean = done.table("sensitivity").query("scenario == 'Twice' and measure == 'mean'")
    assert mean["value"].item() == pytest.approx(2 * claims["amount"].sum() / YEARS, rel=1e-3)


@pytest.mark.parametrize(("mean", "is_warned_of"), [(7, True), (7 / 365, False)])
def test_a_delay_in_days_is_warned_of(run, mean, is_warned_of):
    events = {"model": "independence", "delays": {"b": {"family": "exponential", "mean": mean}}}
    done = run(model(lines="ab", dependence={"events": events}), claims=storms("ab"))
    assert mentions(done, "Delays are in years") == is_warned_of


def test_the_resolved_model_remembers_that_its_amounts_are_sums(run):
    summed = ["lines.a.summed_by_event=true"]
    stored = run(model("event"), claims=storms(), overrides=summed).folder / "model.toml"
    assert not mentions(run(stored), "is per event")
    with pytest.raises(InputError, match="summed_by_event"):
        run(stored, overrides=["treaties.event.per=claim"])


def test_a_line_can_ask_for_the_sums(run):
    done = run(
        model(), claims=storms(), overrides=["lines.a.summed_by_event=true", "lines.a.frequency=poisson"]
    )
    assert marginal(done, "frequency", "mean").value == pytest.approx(EVENTS)


def test_the_resolved_model_keeps_the_events_and_their_claims(run):
    claims = storms()
    stored = run(model(), claims=claims, overrides=["lines.a.frequency=poisson"]).folder / "model.toml"
    line = tomllib.loads(stored.read_text())["lines"]["a"]
    assert line["claims_per_event"] == {str(CLAIMS): 1}
    assert line["event_frequency"]["mean"] == pytest.approx(EVENTS)
    again = run(tomllib.loads(stored.read_text()) | {"treaties": model("event")["treaties"]})
    assert_recovers(again, (claims["amount"].sum() - 5 * YEARS * EVENTS) / YEARS)


def test_event_ids_that_start_again_each_year_are_refused_and_a_few_long_events_warned_of(run):
    claims = storms()
    with pytest.raises(InputError, match=r"30 of the 30 events .* start again each year"):
        run(model("event"), claims=claims.assign(event=claims["event"] % EVENTS).query("date < 2012"))
    claims.loc[0, "date"] += 2
    assert mentions(run(model("event"), claims=claims), "1 of the 300 events")
