import io
import sys
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from lossweave._intake import read_claims
from lossweave._model.source import ClaimsSource
from lossweave._starter import propose
from lossweave.errors import InputError
from lossweave.flows.first_model import write_first_model


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        (
            'Report\n\nClaim no;"Loss ""date""";Reported date;LoB;Paid;Reserve;Incurred \\ €\n'
            "11;13.01.2020;20.01.2020;a;1,5;2;3,5\n12;14.12.2020;21.12.2020;b;4;0;4\nTotal;;;;5,5;2;7,5\n",
            {"date": 'Loss "date"', "line": "LoB", "amount": "Incurred \\ €"},
        ),
        (
            "Year,Motor,Home\n2019,5,7\n2020,6,9\n2021,4,8\n",
            {"date": "Year", "amounts": ["Motor", "Home"], "period_totals": True},
        ),
        (
            "When,Motor,Home,All\n2019-02-01,5,7,12\n2020-03-04,6,9,15\n",
            {"date": "When", "amounts": ["Motor", "Home"]},
        ),
        ("policy_id,age,claim_amount\n7,30,2017\n8,41,1999\n", {"years": 1, "amount": "claim_amount"}),
        (",size\n0,2.5\n1,7\n", {"years": 1, "amount": "size"}),
    ],
)
def test_guesses_that_read(tmp_path, content, expected):
    path = tmp_path / "o'brien claims.csv"
    path.write_text(content, encoding="utf-8")
    (folder := tmp_path / "models").mkdir()
    data = tomllib.loads(propose(path, folder).text)["data"]
    assert data == {"path": "../o'brien claims.csv", **expected}
    assert read_claims(ClaimsSource(**data), folder).lines


def test_ambiguity_is_left_to_the_user(tmp_path):
    (tmp_path / "c.csv").write_text("date;amount\n01/02/2020;1,234\n03/04/2020;500\n")
    text = propose(tmp_path / "c.csv", tmp_path).text
    assert {'# date_order = "day_first"', '# decimal = ","'} <= set(text.splitlines())
    assert tomllib.loads(text)["data"].keys() == {"path", "date", "amount"}


def test_no_amounts(tmp_path):
    (tmp_path / "c.csv").write_text("a,b\nx,1st\ny,2nd\n")
    with pytest.raises(InputError, match="no column that looks like amounts"):
        propose(tmp_path / "c.csv", tmp_path)


RNG = np.random.default_rng(1)
SIZE = 200
DAYS = pd.Series(pd.Timestamp("2016-01-01") + pd.to_timedelta(np.sort(RNG.integers(0, 2191, SIZE)), "D"))
COST = RNG.lognormal(8, 1.3, SIZE).round(2)
LATER = DAYS + pd.to_timedelta(RNG.integers(0, 700, SIZE), "D")
DISTRACTIONS = {
    "ClaimNum": DAYS.dt.year * 10_000 + 100 * RNG.integers(1, 13, SIZE) + RNG.integers(1, 29, SIZE),
    "Policy": RNG.integers(700_000, 799_999, SIZE),
    "Seq": np.arange(SIZE) + 1,
    "Uhr": 100 * RNG.integers(0, 24, SIZE) + RNG.integers(0, 60, SIZE),
    "Total Deaths": RNG.geometric(0.01, SIZE),
    "No Affected": RNG.geometric(0.0001, SIZE),
    "Sum Insured": (COST * RNG.uniform(5, 90, SIZE)).round(-3),
    "Earned Premium": RNG.lognormal(7, 1, SIZE).round(2),
    "ZIP": RNG.integers(10_000, 99_999, SIZE),
    "Entry Date": LATER.dt.date,
    "Date Closed": LATER.dt.date,
    "Fiscal Year": "FY" + DAYS.dt.year.astype(str),
    "Month": DAYS.dt.month_name(),
    "Status": RNG.choice(["open", "closed"], SIZE),
    "Case Reserve": (COST * RNG.random(SIZE) * (RNG.random(SIZE) < 0.2)).round(2),
    "Cost at 2024 prices": (COST * 1.04 ** (2024 - DAYS.dt.year)).round(2),
}


def guessed(tmp_path, frame):
    frame.to_csv(tmp_path / "c.csv", index=False)
    found = propose(tmp_path / "c.csv", tmp_path)
    return {own.key: own for own in found.guesses if own.value is not None}, found


@settings(derandomize=True, max_examples=80, deadline=None, suppress_health_check=list(HealthCheck))
@given(
    st.sampled_from(["Incurred", "Schadenaufwand", "Loss", "amt", "Coût", "y", "損害額"]),
    st.sampled_from(["Date of loss", "Schadentag", "DOL", "x", "事故日"]),
    st.lists(st.sampled_from(list(DISTRACTIONS)), max_size=6, unique=True),
    st.integers(0, 100),
)
def test_other_columns_names_and_orders_change_no_guess_or_it_is_marked(tmp_path, amount, date, others, seed):
    frame = pd.DataFrame({date: DAYS.dt.date, amount: COST} | {own: DISTRACTIONS[own] for own in others})
    keys, _ = guessed(
        tmp_path, frame.sample(frac=1, random_state=seed).sample(frac=1, axis=1, random_state=seed)
    )
    assert "line" not in keys
    assert keys["date"].value == date or keys["date"].doubt
    chosen = keys.get("amount") or keys["amounts"]
    assert chosen.value == amount or (chosen.doubt and amount in [*chosen.others, *chosen.value])
    is_alone = "Cost at 2024 prices" not in others
    if (
        amount in ("Incurred", "Schadenaufwand")
        and date in ("Date of loss", "Schadentag", "DOL")
        and is_alone
    ):
        assert [(own.value, own.doubt) for own in (chosen, keys["date"])] == [(amount, ""), (date, "")]


def test_payments_and_snapshots_are_told_apart(tmp_path):
    claims = pd.DataFrame({"Claim No": np.arange(SIZE), "Loss date": DAYS.dt.date, "Amount": COST})
    payments = pd.concat(
        claims.assign(**{"Paid on": (LATER + pd.Timedelta(own, "D")).dt.date}) for own in (0, 9)
    )
    keys, found = guessed(tmp_path, payments)
    assert (keys["claim"].value, keys["transaction_date"].value) == ("Claim No", "Paid on")
    assert f"They come to {2 * COST.sum():,.0f}" in found.outcome[1]
    keys, found = guessed(tmp_path, pd.concat(claims.assign(As_of=f"{own}-12-31") for own in (2022, 2023)))
    assert (keys["snapshot"].value, f"{COST.sum():,.0f}" in found.outcome[1]) == ("As_of", True)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("SummaryId,EPCalc,EPType,ReturnPeriod,Loss\n1,2,1,100,5\n1,2,1,10,2\n", "exceedance curve"),
        ("EventId,SummaryId,SampleId,Loss\n1,1,1,5.5\n2,1,1,7\n", "splt or mplt"),
    ],
)
def test_files_of_other_things_are_named(tmp_path, content, message):
    (tmp_path / "c.csv").write_text(content)
    with pytest.raises(InputError, match=message):
        propose(tmp_path / "c.csv", tmp_path)


def test_init_shows_its_choice_asks_at_a_terminal_and_takes_options(cli, monkeypatch, capsys):
    frame = pd.DataFrame(
        {"Loss date": DAYS.dt.date, "Cost": COST, "Cost 2024": COST * 1.3, "Type": ["a", "b"] * 100}
    )
    frame.to_csv("c.csv", index=False)
    said = cli("init", "c.csv").stdout
    assert all(own in said for own in ("<- CHECK THIS", "200 claims in 2 lines and 6 years", "  2021  "))
    assert (
        "CHECK THIS" not in cli("init", "c.csv", "--amount", "cost", "--line", "", "--out", "b.toml").stdout
    )
    monkeypatch.setattr(sys, "stdin", io.StringIO("9\n2\n2\n"))
    write_first_model("c.csv", Path("c.toml"), {}, may_ask=True)
    asked = tomllib.loads(Path("c.toml").read_text())["data"]
    assert asked == {"path": "c.csv", "date": "Loss date", "amount": "Cost"}
    assert f"They come to {COST.sum():,.0f}" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("columns", "expected"),
    [
        ({"Paid": 0.7, "O/S": None}, {"amount": "Paid", "add": ["O/S"]}),
        ({"Net Incurred": 0.6, "Gross Loss": 1}, {"amount": "Gross Loss"}),
        ({"100% Incurred": 7, "Our Share Incurred": 1}, {"amount": "Our Share Incurred"}),
        ({"Incurred 2022": 0.9, "Incurred 2023": 1}, {"amount": "Incurred 2023"}),
        ({"Amount": -1}, {"amount": "Amount", "reverse_sign": True}),
    ],
)
def test_the_insurer_s_whole_cost_is_found_among_its_views(tmp_path, columns, expected):
    rest = np.random.default_rng(2).lognormal(7, 1, SIZE).round(2)
    frame = pd.DataFrame(
        {"DOL": DAYS} | {key: rest if own is None else own * COST for key, own in columns.items()}
    )
    keys, _ = guessed(tmp_path, frame)
    assert {key: own.value for key, own in keys.items() if key not in ("path", "date")} == expected


def test_running_totals_are_no_payments(tmp_path):
    claims = pd.DataFrame({"Claim No": np.arange(SIZE), "Loss date": DAYS})
    steps = (claims.assign(Posted=LATER + pd.Timedelta(own, "D"), Amount=COST * own / 3) for own in (2, 1, 3))
    keys, found = guessed(tmp_path, pd.concat(steps))
    assert (keys["snapshot"].value, bool(keys["claim"].doubt)) == ("Posted", True)
    assert f"{COST.sum():,.0f}" in found.outcome[1]


def test_two_columns_that_nearly_agree_are_no_sum_of_lines(tmp_path):
    north = np.random.default_rng(3).uniform(30, 45, SIZE).round(3)
    frame = pd.DataFrame({"date": DAYS, "loss": COST, "crop": 0.0, "y1": north, "y2": north + 0.02})
    frame.loc[::20, "crop"] = 500
    assert guessed(tmp_path, frame)[0]["amount"].value == "loss"


def test_units_in_a_column_are_used_and_refused_claims_are_marked(tmp_path):
    frame = pd.DataFrame(
        {"date": DAYS, "DMG": COST / 1000, "EXP": ["K", "M"] * 100, "Result": ["Paid", "Denied"] * 100}
    )
    _, found = guessed(tmp_path, frame)
    assert f"{COST[::2].sum() + 1000 * COST[1::2].sum():,.0f}" in found.outcome[1]
    assert '# exclude = { "Result" = ["Denied"] }' in found.text


def test_a_header_of_two_rows_that_are_both_short(tmp_path):
    rows = [f"C{own},2020-01-{own + 10},a,{own}.5,1,{own + 1}.5" for own in range(12)]
    (tmp_path / "c.csv").write_text(
        "\n".join(["Claim No,Loss Date,Line,Amounts,,", ",,,Paid,Reserve,Incurred", *rows])
    )
    data = tomllib.loads(propose(tmp_path / "c.csv", tmp_path).text)["data"]
    assert (data["date"], data["amount"]) == ("Loss Date", "Incurred")
