"""Catastrophe tables, against formulas and years that are drawn here with NumPy."""

import math
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, optimize, stats

import lossweave
from books import COLUMNS, mentions, monthly_claims, poisson_line, risk, statuses
from lossweave import InputError

YEARS = {"aggregation": {"years": 40_000}}
EVENTS = pd.DataFrame(
    {"EventId": [7, 3, 11, 5], "Rate": [0.2, 0.05, 0.02, 0.004], "Loss": [10.0, 40, 90, 300]}
)
LAYER = {"type": "excess_of_loss", "per": "event", "attachment": 50, "limit": 100}


@pytest.fixture
def table(tmp_path):
    def written(frame, name="t", **keys):
        frame.to_csv(path := tmp_path / f"{name}.csv", index=False)
        kind = {"rate": "Rate"} if "Rate" in frame else {"year": "Year"}
        return {"table": {"path": str(path), "loss": "Loss"} | kind | keys}

    return written


def exact_var(losses, rates, level=0.995):
    """By Panjer's recursion on whole numbers."""
    chances = [math.exp(-sum(rates))]
    while sum(chances) < level:
        n = len(chances)
        chances.append(
            sum(r * x * chances[n - int(x)] for x, r in zip(losses, rates, strict=True) if x <= n) / n
        )
    return len(chances) - 1


def recovery(run):
    (row,) = run.table("treaties").query("measure == 'expected_recovery'").itertuples()
    return row


def holds(row, value):
    """Within twice its 95% bounds, which is four standard errors."""
    return abs(row.value - value) <= row.upper - row.lower + 1e-6 * value


def curve(run, line, period):
    (row,) = run.table("catastrophe_curves").query("line == @line and return_period == @period").itertuples()
    return row


def test_the_rows_of_one_event_are_added(run, table):
    regions = pd.concat([EVENTS.assign(Loss=EVENTS["Loss"] / 2, Region=own) for own in "NS"])
    found = run({"lines": {"a": table(regions)}} | YEARS)
    assert risk(found, "VaR", 0.995).value == pytest.approx(
        exact_var(EVENTS["Loss"], EVENTS["Rate"]), rel=1e-3
    )
    assert mentions(found, "`event` from 'EventId'")
    apart = run({"lines": {"a": table(regions, event=False)}} | YEARS)
    assert risk(apart, "VaR", 0.995).value == pytest.approx(
        exact_var(regions["Loss"], regions["Rate"]), rel=1e-3
    )
    # No event over 40 comes in a year with the chance exp(-0.024), which is between 0.96 and 0.98.
    assert [curve(found, "a", own).oep for own in (25, 50)] == [40, 90]
    assert curve(found, "a", 50).aal == pytest.approx(7)


def two_books(table, **keys):
    shops = pd.DataFrame({"EventId": [11, 5, 99], "Rate": [0.02, 0.004, 0.03], "Loss": [30.0, 100, 60]})
    return {
        "lines": {"homes": table(EVENTS, "homes", **keys), "shops": table(shops, "shops", **keys)}
    } | YEARS


BOTH = np.array([10, 40, 120, 400, 60]), np.array([0.2, 0.05, 0.02, 0.004, 0.03])


@pytest.mark.parametrize("keys", [{}, {"event": "EventId"}])
def test_tables_with_the_same_ids_share_their_events(run, table, keys):
    found = run(two_books(table, **keys) | {"treaties": [LAYER]})
    total = risk(found, "VaR", 0.995)
    assert (total.value, total.method) == (pytest.approx(exact_var(*BOTH), rel=1e-3), "fft")
    assert holds(recovery(found), np.clip(BOTH[0] - 50, 0, 100) @ BOTH[1])
    assert curve(found, "shared events", 100).oep == 120
    assert "independent, apart from the events that their tables share" in found.report.read_text("utf-8")
    assert mentions(found, "share them") == (not keys)
    assert set(statuses(found).values()) == {"pass"}


def test_other_catalogues_or_other_rates_are_other_events(run, table):
    lines = {"a": table(EVENTS, "a", catalogue="wind"), "b": table(EVENTS, "b", catalogue="quake")}
    apart = exact_var(EVENTS["Loss"], 2 * EVENTS["Rate"])
    assert risk(run({"lines": lines} | YEARS), "VaR", 0.995).value == pytest.approx(apart, rel=1e-3)
    lines = {
        "a": table(EVENTS, "a", event="EventId"),
        "b": table(EVENTS.assign(Rate=0.1), "b", event="EventId"),
    }
    with pytest.raises(InputError, match=r"other rates.*`catalogue`"):
        run({"lines": lines})


def test_the_model_s_own_dependence_replaces_only_events_that_were_not_asked_for(run, table):
    joined = {"dependence": {"totals": {"model": "independence"}}}
    assert mentions(run(two_books(table) | joined), "the model's dependence takes their place")
    with pytest.raises(InputError, match="shared events"):
        run(two_books(table, event="EventId") | joined)


def test_shared_events_go_with_claims_groups_every_analysis_and_a_stored_run(run, table):
    rng = np.random.default_rng(1)
    parts = (
        monthly_claims(rng, [2] * 60, lambda month: rng.exponential(size=month.size), own)
        for own in ("homes", "cars")
    )
    claims, model = pd.concat(parts), two_books(table, event="EventId") | {"aggregation": {"years": 4000}}
    model["lines"]["homes"] = {"components": {"cat": model["lines"]["homes"]}}
    model |= {"data": COLUMNS, "treaties": [LAYER], "uncertainty": {"replicates": 39, "years": 1024}}
    model |= {"ruin": {"capital": 200, "loading": 0.3, "paths": 500, "horizons": 2}}
    model |= {"sensitivity": {"stresses": {"dearer": {"lines": {"shops": {"table": {"scale": 2}}}}}}}
    found = run(model, claims=claims)
    assert "fail" not in statuses(found).values()
    means = (
        found.table("sensitivity")
        .query("basis == 'gross' and measure == 'mean'")
        .set_index("scenario")["value"]
    )
    assert means["dearer"] - means["base"] == pytest.approx(2.8, abs=0.01)
    assert lossweave.verify(found).passed
    group = {
        "name": "all",
        "on": "totals",
        "members": ["shared events", "cars"],
        "measure": "kendall",
        "matrix": 0.5,
    }
    other = run(
        two_books(table, scale=2.0)
        | {"data": COLUMNS | {"filter": {"line": "cars"}}, "dependence": {"groups": [group]}},
        claims=claims,
    )
    years = other.table("years").pivot(index="year", columns="line", values="gross")
    assert ((years["homes"] >= 600) <= (years["shops"] >= 200)).mean() > 0.9999
    assert len(lossweave.compare(found, other).walk) > 2


SPREAD = EVENTS.assign(STDDEVI=0.5 * EVENTS["Loss"], STDDEVC=0.3 * EVENTS["Loss"], EXPVALUE=1000.0)


def beta(mean, std, top):
    size = mean * (top - mean) / std**2 - 1
    return stats.beta(size * mean / top, size * (1 - mean / top), scale=top)


@pytest.mark.parametrize("exposure", [None, False])
def test_secondary_uncertainty(run, table, exposure):
    laws = [
        beta(own, 0.8 * own, 1000) if exposure is None else stats.gamma(1 / 0.64, scale=0.64 * own)
        for own in EVENTS["Loss"]
    ]

    def exceeded(x):
        return sum(rate * law.sf(x) for rate, law in zip(EVENTS["Rate"], laws, strict=True))

    found = run(
        {
            "lines": {"a": table(SPREAD, **{} if exposure is None else {"exposure": False})},
            "treaties": [LAYER],
        }
        | YEARS
    )
    assert recovery(found).value == pytest.approx(integrate.quad(exceeded, 50, 150)[0], rel=1e-4)
    assert risk(found, "std").value == pytest.approx(
        math.sqrt(1.64 * EVENTS["Loss"] ** 2 @ EVENTS["Rate"]), rel=1e-4
    )
    # The points of its law are 0.4% apart there.
    assert curve(found, "a", 200).oep == pytest.approx(
        optimize.brentq(lambda x: exceeded(x) + math.log(0.995), 1, 999), rel=4e-3
    )


def test_an_event_is_equally_bad_for_all_its_lines(run, table):
    found = run({"lines": {own: table(SPREAD, own) for own in "ab"}} | YEARS)
    years = found.table("years").pivot(index="year", columns="line", values="gross")
    assert years["a"].equals(years["b"])
    assert years["a"].mean() == pytest.approx(7, abs=4 * risk(found, "std", line="a").value / 200)


def test_very_many_events_keep_their_moments(table):
    rng = np.random.default_rng(2)
    means, rates = rng.lognormal(10, 1.5, 30_000), rng.exponential(1e-4, 30_000)
    stds = means * rng.uniform(0.2, 1.5, means.size) * (rng.random(means.size) < 0.3)
    frame = pd.DataFrame(
        {"Rate": rates, "Loss": means, "SD": stds, "Exposure": means * rng.uniform(5, 200, means.size)}
    )
    lines = {"a": lossweave.Line(**table(frame))}
    found = lossweave.aggregate(lossweave.calibrate(lines), years=500)
    assert risk(found, "mean").value == pytest.approx(means @ rates, rel=1e-7)
    assert risk(found, "std").value == pytest.approx(math.sqrt((means**2 + stds**2) @ rates), rel=1e-4)


def years_of_events(seed=3, years=200):
    rng = np.random.default_rng(seed)
    numbers = rng.negative_binomial(1, 0.4, years)
    size = numbers.sum()
    return pd.DataFrame(
        {
            "Year": np.repeat(np.arange(1, years + 1), numbers),
            "EventId": rng.permutation(size),
            "Month": rng.integers(6, 11, size),
            "Day": 9,
            "Loss": rng.lognormal(4, 1, size).round(),
        }
    )


def test_a_year_event_table_keeps_its_years_under_a_treaty_with_a_reinstatement(run, table):
    frame = years_of_events()
    model = {
        "lines": {"a": table(frame, years=200)},
        "treaties": [LAYER | {"reinstatements": 1}],
        "first_month": 4,
    }
    found = run(model | {"aggregation": {"years": 20_000, "keep_events": True}})
    assert holds(
        recovery(found),
        (frame["Loss"] - 50).clip(0, 100).groupby(frame["Year"]).sum().clip(0, 200).sum() / 200,
    )
    by_year = frame.groupby("Year")["Loss"]
    assert set(found.table("years")["gross"]) == {0, *by_year.sum()}
    assert curve(found, "a", 25)[3:] == pytest.approx(
        (by_year.sum().sum() / 200, *(own.nlargest(9).min() for own in (by_year.max(), by_year.sum())))
    )
    assert set((12 * found.table("events")["time"]).astype(int) + 4) == {6, 7, 8, 9, 10}
    assert "fail" not in statuses(found).values()
    assert lossweave.verify(found).passed


def test_a_year_event_table_adds_to_other_lines_by_fft_and_has_paths(run, table):
    frame = years_of_events()
    lines = {"a": table(frame, years=200), "b": poisson_line(5)}
    found = run(
        {"lines": lines, "ruin": {"capital": 500, "loading": 0.2, "paths": 2000, "horizons": 2}} | YEARS
    )
    totals = frame.groupby("Year")["Loss"].sum().reindex(range(1, 201), fill_value=0)
    assert (risk(found, "std").value, found.manifest["method"]) == (
        pytest.approx(math.sqrt(totals.var(ddof=0) + 10)),
        "fft",
    )
    largest = found.table("exceedance").query(
        "kind == 'largest_event' and line == 'total' and return_period == 10"
    )
    assert largest["value"].item() <= frame.groupby("Year")["Loss"].max().nlargest(18).min()
    assert set(found.table("ruin")["method"]) == {"simulation"}


def test_samples_are_years_and_statistics_are_none(run, table):
    frame = years_of_events()
    samples = pd.concat(frame.assign(SampleId=own, Loss=frame["Loss"] * max(own, 2)) for own in (-1, 1, 2, 4))
    found = run({"lines": {"a": table(samples.assign(PeriodWeight=0.005), years=200)}} | YEARS)
    assert risk(found, "mean").value == pytest.approx(frame["Loss"].sum() * (2 + 2 + 0 + 4) / 800)
    assert found.table("intake").set_index("status")["rows"]["statistic"] == len(frame)
    with pytest.raises(InputError, match="as one of 200 would"):
        run({"lines": {"a": table(samples.assign(PeriodWeight=0.005), years=400)}})
    with pytest.raises(InputError, match="several times, for the values of column 'SampleType'"):
        run({"lines": {"a": table(samples.rename(columns={"SampleId": "SampleType"}), years=200)}})


def test_the_years_with_no_row_share_the_weight_that_is_left(run, table):
    frame = pd.DataFrame({"Year": [1, 1, 4], "Weight": [0.1, 0.1, 0.002], "Loss": [5, 7, 1000]})
    found = run({"lines": {"a": table(frame, years=10)}} | YEARS)
    assert (risk(found, "mean").value, risk(found, "VaR", 0.995).value) == pytest.approx((3.2, 12))


@pytest.mark.parametrize("files", [1, 2])
def test_lines_keep_their_joint_years(run, table, files):
    rng = np.random.default_rng(4)
    frame = pd.DataFrame({"Year": range(1, 1001), "Loss": rng.lognormal(3, 1, 1000).round()})
    frame["Other"] = (frame["Loss"] * rng.lognormal(0, 0.7, 1000)).round()
    other = (
        table(frame, loss="Other", years=1000)
        if files == 1
        else table(frame[["Year", "Other"]], "u", loss="Other", years=1000)
    )
    found = run({"lines": {"a": table(frame, years=1000), "b": other}} | YEARS)
    sums = frame["Loss"] + frame["Other"]
    assert risk(found, "TVaR", 0.99).value == pytest.approx(sums.nlargest(10).mean(), rel=1e-3)
    assert set(found.table("years").groupby("year")["gross"].sum()) == set(sums)


def test_a_run_s_own_export_is_read_again_through_init(run, cli):
    found = run({"lines": {"a": poisson_line(2)}, "aggregation": {"years": 500, "keep_events": True}})
    lossweave.export(found, "ord")
    assert cli("init", "ord/il_S1_splt.csv").returncode == 0
    assert "CHECK THIS" not in Path("model.toml").read_text()
    again = lossweave.run("model.toml", overrides=["aggregation.years=500"])
    assert risk(again, "mean").value == pytest.approx(found.table("years")["gross"].mean())


@pytest.mark.parametrize(
    ("parts", "message"),
    [
        ({"Gross": 1, "Net": 0.6}, "has each loss several times"),
        ({"Homes": 0.7, "Shops": 0.3, "Alle": 1}, "sum of its others"),
    ],
)
def test_views_and_sums_of_an_event_s_loss_are_not_added_to_it(run, table, parts, message):
    frame = pd.concat(EVENTS.assign(Part=name, Loss=share * EVENTS["Loss"]) for name, share in parts.items())
    with pytest.raises(InputError, match=message):
        run({"lines": {"a": table(frame)}})


def test_a_table_that_was_appended_to_itself_stops_and_per_cent_are_hundredths(run, table):
    with pytest.raises(InputError, match="4 duplicate rows"):
        run({"lines": {"a": table(pd.concat([EVENTS, EVENTS]))}})
    frame = EVENTS.assign(**{"Rate %": 100 * EVENTS["Rate"]})
    assert risk(run({"lines": {"a": table(frame, rate="Rate %")}} | YEARS), "mean").value == pytest.approx(7)
