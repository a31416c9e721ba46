"""Claims that name their event, where one event brings a line several."""

import numpy as np
import pandas as pd
import pytest

from books import COLUMNS, marginal, mentions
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


def recovery(run):
    return run.table("treaties").query("measure == 'expected_recovery'")["value"].sum()


def test_a_treaty_per_event_on_one_line_sees_the_events_sums(run):
    claims = storms()
    burning_cost = (claims["amount"].sum() - 5 * YEARS * EVENTS) / YEARS
    assert recovery(run(model("event"), claims=claims)) == pytest.approx(burning_cost, rel=1e-3)


def test_a_treaty_per_claim_is_refused_on_sums_and_sees_single_claims_under_totals(run):
    with pytest.raises(InputError, match=r"per claim, but .* adds up .*dependence\.totals"):
        run(model("claim", lines="ab"), claims=storms("ab"))
    apart = run(model("claim", lines="ab", dependence={"totals": {}}), claims=storms("ab"))
    assert recovery(apart) == 0


def test_claims_that_must_stay_single_are_warned_of(run):
    assert mentions(run(model("claim", "event"), claims=storms()), "'event' is per event", "far too low")
    assert mentions(run(model(), claims=storms()), "each claim as an event of its own")


def test_a_stress_that_brings_a_treaty_per_event_adds_the_claims_up(run):
    claims, stress = storms(), {"treaties": model("event")["treaties"]}
    done = run(model("claim", sensitivity={"stresses": {"Cat": stress}}), claims=claims)
    net = done.table("sensitivity").query("scenario == 'Cat' and basis == 'net' and measure == 'mean'")
    assert net["value"].item() == pytest.approx(5 * EVENTS, rel=1e-3)


def test_a_stress_moves_the_fitted_number_of_events(run):
    claims, stress = storms("ab"), {"dependence.events.frequency.mean": 2 * EVENTS}
    sections = {"dependence": {"events": {"model": "independence", "frequency": "poisson"}}}
    sections["sensitivity"] = {"copulas": [], "stresses": {"Twice": stress}}
    done = run(model(lines="ab", **sections), claims=claims)
    mean = done.table("sensitivity").query("scenario == 'Twice' and measure == 'mean'")
    assert mean["value"].item() == pytest.approx(2 * claims["amount"].sum() / YEARS, rel=1e-3)


@pytest.mark.parametrize(("mean", "is_warned_of"), [(7, True), (7 / 365, False)])
def test_a_delay_in_days_is_warned_of(run, mean, is_warned_of):
    events = {"model": "independence", "delays": {"b": {"family": "exponential", "mean": mean}}}
    done = run(model(lines="ab", dependence={"events": events}), claims=storms("ab"))
    assert mentions(done, "Delays are in years") == is_warned_of


def test_the_resolved_model_remembers_that_its_amounts_are_sums(run):
    stored = run(model("event"), claims=storms()).folder / "model.toml"
    assert not mentions(run(stored), "is per event")
    with pytest.raises(InputError, match="summed_by_event"):
        run(stored, overrides=["treaties.event.per=claim"])


def test_a_line_can_ask_for_the_sums(run):
    done = run(
        model(), claims=storms(), overrides=["lines.a.summed_by_event=true", "lines.a.frequency=poisson"]
    )
    assert marginal(done, "frequency", "mean").value == pytest.approx(EVENTS)


def test_a_stress_cannot_move_a_count_that_it_turns_from_claims_into_events(run):
    stress = {"treaties": model("event")["treaties"], "lines.a.frequency.mean": 300}
    with pytest.raises(InputError, match="between single claims and events' sums"):
        run(model("claim", sensitivity={"stresses": {"Both": stress}}), claims=storms())


def test_event_ids_that_start_again_each_year_are_refused_and_a_few_long_events_warned_of(run):
    claims = storms()
    with pytest.raises(InputError, match=r"30 of the 30 events .* start again each year"):
        run(model("event"), claims=claims.assign(event=claims["event"] % EVENTS).query("date < 2012"))
    claims.loc[0, "date"] += 2
    assert mentions(run(model("event"), claims=claims), "1 of the 300 events")
