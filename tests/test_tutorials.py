"""Each tutorial is followed from an empty folder, and its figures and claims are held to what comes out.

These tests keep the text true to the product. That the figures are right is for the tests of each method.
"""

import json
import re
import runpy
import shlex
import sys
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pandas as pd
import pytest

import lossweave
from books import statuses
from services import clean_environment, finished

TUTORIALS = Path(__file__).parents[1] / "docs" / "tutorials"
MILLION = 1e6
CLI = "from lossweave.flows.cli import main; main()"


class Tutorial:
    def __init__(self, name):
        self.page = (TUTORIALS / f"{name}.md").read_text(encoding="utf-8")
        self.blocks = re.findall(r"(?s)```(\w*)\n(.*?)```", self.page)
        self.names, self.printed = {}, {}

    def follow(self, cli, model="model.toml"):
        """A block of TOML is appended to the model, unless it starts a new one by naming it."""
        for language, text in self.blocks:
            if language == "toml":
                with Path(model).open("w" if text.startswith("name =") else "a", encoding="utf-8") as file:
                    file.write(text)
            elif language == "python":
                self.python(text)
            else:
                assert language == "sh"
                for command in text.splitlines():
                    self.shell(cli, command)
        return self

    def python(self, text):
        if named := re.match(r"# (\w+\.py)\n", text):
            Path(named[1]).write_text(text, encoding="utf-8")
        else:
            exec(text, self.names)

    def shell(self, cli, command):
        program, *arguments = shlex.split(command)
        assert program == "lossweave"
        done = cli(*arguments)
        assert done.returncode == 0, done.stderr
        self.printed[arguments[0]] = done.stdout + done.stderr

    def says(self, *phrases):
        prose = " ".join(self.page.split())
        assert [phrase for phrase in phrases if phrase not in prose] == []


def cell(run, table, query, column="value"):
    (found,) = run.table(table).query(query)[column]
    return found


def millions(amount, digits=1):
    return f"{amount / MILLION:.{digits}f} million"


def thousands(amount):
    return f"{round(amount, -3):,.0f}"


def sound(*folders):
    runs = [lossweave.load_run(folder) for folder in folders]
    assert all("fail" not in statuses(run).values() for run in runs)
    return runs


def test_every_tutorial_is_followed():
    pages = {page.stem for page in TUTORIALS.glob("*.md")} - {"index"}
    assert {page for page in pages if f"test_{page}" not in globals()} == set()


def test_capital(cli):
    tutorial = Tutorial("capital").follow(cli)
    gross, net, final = sound("gross", "net", "final")
    at = "measure == 'VaR' and level == 0.995"

    inflation = cell(gross, "adjustments", "line == 'Liability' and kind == 'inflation'")
    trend = cell(gross, "adjustments", "line == 'Motor' and kind == 'trend'")
    top = gross.table("experience").query("line == 'Liability' and attachment == 1e6").iloc[0]
    assert len(gross.warnings) == 2
    tutorial.says(
        f"inflate by {inflation:.1%} a year",
        f"grows by {trend:.1%} a year",
        f"costs {thousands(top['observed'])} a year in the on-levelled history and "
        f"{thousands(top['modelled'])} in the model, on just {top['claims']:.0f} claims",
    )

    means = gross.table("risk").query("measure == 'mean'").set_index("line")["value"]
    var = cell(gross, "risk", f"line == 'total' and {at}")
    book = gross.table("capital").query(f"line == 'total' and {at}").set_index("kind")["value"]
    curves = gross.table("exceedance").query("line == 'Liability' and return_period == 200").set_index("kind")
    parts = gross.table("allocation").query(f"method == 'euler' and {at}").set_index("line")["capital"]
    assert parts.sum() == pytest.approx(book["model"])
    tutorial.says(
        f"mean annual loss is {millions(means['total'])}",
        f"99.5% VaR, is {millions(var)}",
        f"the difference: {millions(book['model'])}",
        f"year's total | {millions(curves['value']['annual'])}",
        f"claim or event | {millions(curves['value']['largest_event'])}",
        f"add up to {millions(book['stand_alone'])}",
        f"benefit of {millions(book['diversification'])}",
        f"Motor has {means['Motor'] / means['total']:.0%} of the expected claims but only "
        f"{parts['Motor'] / parts.sum():.0%}",
        f"Liability takes {parts['Liability'] / parts.sum():.0%}",
    )

    assert "fit" in net.manifest["reused"]["stages"]
    assert "noise" in tutorial.printed["compare"]
    capital = final.table("capital").query(f"basis == 'net' and kind == 'model' and {at}").iloc[0]
    known = final.table("uncertainty").query("basis == 'net' and measure == 'capital' and level == 0.995")
    known, scenarios = known.iloc[0], tutorial.names["net"]
    mean, stress = scenarios.query("measure == 'mean'")["value"], "Liability inflation of 6%"
    under = scenarios.query(at)["value"] - mean
    tutorial.says(
        f"capital down to {millions(capital['value'])}",
        f"Simulation error | {capital['lower'] / MILLION:.1f} to {millions(capital['upper'])}",
        f"uncertainty | {known['lower'] / MILLION:.1f} to {millions(known['upper'])}",
        f"from {known['replicates']} bootstrap replicates",
        f"{millions(under['t'])} with the t copula, and {millions(under['gumbel'])} with Gumbel's",
        f"Inflation | {millions(under[stress])}",
        f"The mean also rises by {millions(mean[stress] - mean['base'])}",
        f"about {millions(capital['value'], 0)} after reinsurance, or about {millions(under['gumbel'], 0)}",
    )
    assert Path("final/report.xlsx").is_file()


def test_reserves(cli):
    tutorial = Tutorial("reserves").follow(cli)
    (run,) = sound("review")
    totals = tutorial.names["totals"]
    motor, liability = totals.loc["motor"], totals.loc["liability"]

    first = lossweave.check("model.toml", overrides=["reserves.liability.tail=1.0"])
    untailed = cell(
        first, "reserves", "name == 'liability' and origin == 'total' and measure == 'best_estimate'"
    )
    (warning,) = first.warnings
    left_out = float(re.search(r"\d[\d,]{6,}", warning)[0].replace(",", ""))
    tail = cell(
        run, "development_factors", "name == 'liability' and basis == 'paid' and age == 120", "selected"
    )
    assert not run.warnings
    assert untailed < liability["booked"]
    tutorial.says(
        f"Motor comes to {millions(motor['best_estimate'])} and liability to {millions(untailed)}",
        f"leaves out about {millions(left_out)}",
        f"tail factor is {tail:.2f}",
        f"liability best estimate is now {millions(liability['best_estimate'])}",
    )

    methods = (
        run.table("reserve_methods").set_index(["measure", "name", "basis", "method"])["value"].sort_index()
    )
    best = methods["best_estimate"]
    assert best["motor", "incurred"].min() > best["motor", "paid"].max()
    assert best["liability"].min() > liability["booked"]
    tutorial.says(
        *(
            f"from {best[name].min() / MILLION:.1f} to {millions(best[name].max())} for {name}"
            for name in totals.index
        ),
        f"error is {millions(motor['std_ultimate'])} by `auto`, and only "
        f"{millions(methods['std_ultimate', 'motor', 'paid', 'mack'])}",
    )

    diagnostics = run.table("reserve_diagnostics")
    assert diagnostics.eval("(diagnostic == 'calendar_year_p' and value > 0.05) or lower < 0 < upper").all()

    for name, curve in run.table("reserve_distribution").query("view == 'ultimate'").groupby("name"):
        low, prudent, high = np.interp([0.1, 0.75, 0.9], curve["cdf"], curve["amount"]) / MILLION
        booked, estimate, margin = totals.loc[name, ["booked", "best_estimate", "risk_adjustment"]] / MILLION
        enough = np.interp(booked * MILLION, curve["amount"], curve["cdf"])
        assert margin == pytest.approx(prudent - estimate, abs=0.01)
        assert (booked > prudent) == (name == "motor")
        tutorial.says(
            f"| {name.title()} | {booked:.1f} | {estimate:.1f} | {low:.1f} to {high:.1f} | "
            f"{prudent:.1f} | {enough:.0%} |"
        )

    emerging = totals["std_one_year"] / totals["std_ultimate"]
    capital = run.table("capital").query("line == 'total' and measure == 'VaR' and level == 0.995")
    capital = capital.set_index("kind")["value"]
    short = liability["best_estimate"] - liability["booked"]
    assert cell(run, "risk", "line == 'reserves/motor' and measure == 'mean'") < 0
    tutorial.says(
        f"is {emerging['motor']:.0%} of the ultimate one for motor, and {emerging['liability']:.0%}",
        f"is {millions(capital['model'])} for both lines together",
        f"against {millions(capital['stand_alone'])}",
        f"rank correlation of {run.table('calibration')['target'].item():.2f}",
        f"Strengthen liability by {millions(short)}",
        f"or by {millions(short + liability['risk_adjustment'])}",
    )


def programmes(run):
    """By the names that the tutorial gives them."""
    table = run.table("programmes")
    varied = [json.loads(own).get("treaties.xl") for own in table["settings"]]
    names = [
        f"Retention {layer['attachment']:,.0f}" if layer else name
        for layer, name in zip(varied, table["programme"], strict=True)
    ]
    return table.set_axis(names)


def test_renewal(cli):
    tutorial = Tutorial("renewal").follow(cli)
    runs = technical, _, options, inflated = sound("technical", "quoted", "options", "inflation")
    priced, quoted, _, dearer = (
        run.table("treaties").query("level != 0.99").set_index("measure")["value"] for run in runs
    )

    claims = pd.read_csv("synthetic_claims.csv", skiprows=1).query("Line == 'Liability'")
    recorded = (claims["Incurred"] - 500e3).clip(0, 4500e3).sum() / 15
    inflation = technical.table("adjustments").query("kind == 'inflation'").iloc[0]
    assert 0.01 < inflation["std_error"] < 0.02
    assert claims["Incurred"].max() * (1 + inflation["value"]) ** 15 < 2.5e6
    tutorial.says(
        f"as recorded that is only {thousands(recorded)}",
        f"`burning_cost` is {thousands(priced['burning_cost'])}",
        f"is just {inflation['value']:.1%} a year",
        f"Only {cell(technical, 'experience', 'attachment == 500e3', 'claims'):.0f} on-levelled claims",
        *(f"`{name}` | {thousands(priced[name])} |" for name in ("expected_recovery", "premium")),
        *(f"`{name}` | {priced[name]:.1%} |" for name in ("loss_on_line", "rate_on_line")),
        f"`attachment_probability` | {priced['attachment_probability']:.0%} |",
        f"quoted at a rate on line of {quoted['rate_on_line']:.1%}",
        f"margin: {thousands(quoted['cost'])} a year",
        f"`capital_saved` is {millions(quoted['capital_saved'])}",
        f"`implied_cost_of_capital`, is {quoted['implied_cost_of_capital']:.1%}",
    )

    central, stressed = programmes(options), programmes(inflated)
    expiring, higher = "Retention 500,000", "Retention 750,000"
    tutorial.says(
        *(
            f"| {own.Index} | {own.cost / 1e3:.0f} | {round(own.capital / 1e3, -2):,.0f} | "
            f"{own.total_cost / 1e3:.0f} | {'yes' if own.feasible else 'no'} |"
            for own in central.itertuples()
        ),
        f"recovery rises to {thousands(dearer['expected_recovery'])}",
        f"now needs capital of {millions(stressed['capital'][higher])}",
        f"save about {thousands(central['behind'][expiring])} a year",
    )
    assert set(central.query("not efficient").index) == {"Lower limit", "Quota share"}
    assert central["total_cost"].idxmin() == "Retention 1,000,000"
    assert central["best"].idxmax() == higher
    assert "attachment = 750000" in Path("options/best_programme.toml").read_text(encoding="utf-8")
    assert stressed["feasible"][[expiring, higher]].tolist() == [True, False]
    assert stressed["total_cost"][expiring] <= stressed["total_cost"][higher]


def test_orsa(cli):
    tutorial = Tutorial("orsa").follow(cli, "company.toml")
    base, orsa = sound("base", "orsa")
    today = base.table("solvency").query("method == 'internal_model' and year == 0").set_index("item")
    ratio, target = today.loc["ratio"], today["value"]["target_ratio"]
    parts = tutorial.names["parts"].set_index("category")["value"].drop("total")
    formula = tutorial.names["formula"].set_index("item")["value"]
    profit = -cell(base, "company", "category == 'total' and line == 'total' and measure == 'mean'")
    assert parts.sum() == pytest.approx(today["value"]["scr"])
    assert list(parts.nlargest(3).index) == ["reserve", "catastrophe", "premium"]
    assert formula["ratio"] < target
    tutorial.says(
        f"Own funds of {millions(today['value']['own_funds'], 0)}",
        f"target solvency ratio of {target:.0%}",
        f"Here it is {millions(today['value']['scr'])}",
        f"over the SCR, is {ratio['value']:.0%}",
        f"between {ratio['lower']:.0%} and {ratio['upper']:.0%}",
        f"the largest, at {millions(parts['reserve'], 0)}",
        f"SCR is {millions(formula['scr'], 0)}, for a ratio of {formula['ratio']:.0%}",
        f"a profit of {millions(profit, 0)}",
        f"charges {millions(formula['premium_reserve'], 0)}",
        f"adds {millions(formula['operational'], 0)}",
    )

    stresses = tutorial.names["stresses"]
    shown = stresses.loc[stresses.index.str.match("base|Recession|No catastrophe|Soft")]
    solution = stresses["solution"]
    plan = tutorial.names["plan"].set_index(["item", "year"]).sort_index()
    below = plan["value"]["below_target"]
    cost = cell(orsa, "treaties", "treaty == 'Catastrophe' and measure == 'cost'")
    assert stresses["ratio"]["Recession"] > target > 1 > stresses["ratio"]["Recession, no catastrophe cover"]
    assert plan["value"]["ratio"].between(1.9, 2.001).all()
    tutorial.says(
        *(
            f"| {own.Index} | {own.immediate_loss / MILLION:.0f} | {own.ratio:.0%} | {own.final_ratio:.0%} | "
            f"{own.ruin:.1%} |"
            for own in shown.itertuples()
        ),
        f"must rise by {solution['Motor reserves to the target'] - 1:.0%}",
        f"grow to {solution['Liability reserves to a ratio of 100%']:.1f} times",
        f"5th percentile is {plan['lower']['ratio', 5]:.0%}",
        f"from {below[1]:.0%} after one year to {below[5]:.0%}",
        f"expected cost is {millions(cost)}",
    )


def test_pipeline(tmp_path):
    """In a process of its own, since Prefect takes over the log of the one that imports it."""
    environment = clean_environment(tmp_path / "home", NO_PROXY="127.0.0.1", no_proxy="127.0.0.1")
    done = finished([sys.executable, __file__], cwd=tmp_path, env=environment)
    assert done.returncode == 0, done.stderr
    found, runs = json.loads((tmp_path / "found.json").read_text()), tmp_path / "runs" / "monthly"

    history = lossweave.history(runs)
    first, good, bad = history["capital"]
    assert history[["passed", "latest"]].to_numpy().tolist() == [[True, False], [True, True], [False, False]]
    assert bad / good == pytest.approx(2, rel=0.05)
    assert any("capital_change" in own for own in lossweave.load_run(history["folder"][0]).warnings)
    assert Path(found["rejected"]).is_file()
    Tutorial("pipeline").says(f"the headline, {millions(good)}")

    published = pd.read_parquet(tmp_path / "published")
    published = published.query("kind == 'model' and measure == 'VaR' and level == 0.995")
    assert dict(zip(published["as_of"], published["value"], strict=True)) == {
        "2025-11-30": first,
        "2025-12-31": good,
    }
    assert found["schedules"] == ["0 6 1 * *"]


class Pipeline(Tutorial):
    """The private API on the loopback address stands in for the reader's server."""

    def shell(self, cli, command):
        if command.endswith("python schedule.py"):
            from prefect.runner import Runner

            # The deployment is registered before the runner starts, and its first run may be a month away.
            with patch.object(Runner, "start") as start:
                runpy.run_path("schedule.py", run_name="__mp_main__")
                assert not start.called, "a run's own process would serve the flow, and never run it"
                runpy.run_path("schedule.py", run_name="__main__")
        elif "prefect server start" not in command:
            finished([sys.executable, "-c", CLI, *shlex.split(command)[1:]]).check_returncode()


def follow_the_pipeline():
    from lossweave.flows.server import prefect_api

    # isort: split
    from prefect import get_client

    sys.path.insert(0, str(Path.cwd()))
    with prefect_api(), get_client(sync_client=True) as client:
        rejected = Pipeline("pipeline").follow(None).names["rejected"]
        schedules = [own.schedule.cron for own in client.read_deployment_by_name("capital/monthly").schedules]
    Path("found.json").write_text(json.dumps({"rejected": str(rejected.report), "schedules": schedules}))


if __name__ == "__main__":
    follow_the_pipeline()
