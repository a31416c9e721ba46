"""What a reader needs from the report: the main concern, warnings in their places, and figures explained."""

import json
import math
import re
import shutil
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import lossweave
from books import EXPONENTIAL, poisson_line, poisson_model
from lossweave._findings import Stake, Staked, without_stake
from lossweave._stages.ranking import ranked
from lossweave._store.integrity import sealed
from lossweave.flows.audit_terminal import show_comparison
from lossweave.flows.terminal import show_run
from lossweave.reports import titles, write_comparison, write_report
from lossweave.reports.caveats import Caveat
from lossweave.reports.fits import rivals
from lossweave.reports.stored import Table

SYNTAX = re.compile(r"`|\[\w+\]|\b[a-z]+_[a-z]+\b| = ")


@pytest.fixture(scope="module")
def planned(tmp_path_factory):
    """Simulated, with a treaty, a plan and a surplus process, and no currency."""
    model = poisson_model([20, 5, 2], 4000, matrix=0.3) | {
        "treaties": [{"name": "layer", "type": "excess_of_loss", "attachment": 1, "limit": 2, "premium": 7}],
        "ruin": {"capital": [10], "loading": 0.1, "horizons": [2], "paths": 500},
        "projection": {"capital": 10, "loading": 0.3, "years": 2, "paths": 500},
    }
    return lossweave.run(model, out=tmp_path_factory.mktemp("planned") / "run")


@pytest.fixture
def warned(planned, tmp_path):
    def report(*warnings):
        folder = shutil.copytree(planned.folder, tmp_path / "run")
        (folder / "manifest.json").write_text(json.dumps(sealed(planned.manifest | {"warnings": warnings})))
        return write_report(folder)

    return report


def test_small_effects_come_after_large_ones_of_either_sign():
    warnings = [Staked("tiny", 0.002), "unmeasured", Staked("up", 0.05), Staked("down", -0.4)]
    assert ranked([*warnings, "CHECK FAILED: x"]) == ["CHECK FAILED: x", "down", "up", "unmeasured", "tiny"]


@pytest.mark.parametrize("amount", [-590_000, 41, 0.0023, 1.5e-7])
def test_an_effect_is_read_as_it_was_written(amount):
    stake = Stake("Capital", amount, "+7.0%")
    assert without_stake(f"It is so. {stake}") == ("It is so.", stake)


def test_the_main_concern_is_the_largest_effect(warned, read_page):
    report = warned(
        "Line 'a': the trend is small. Capital could be about 0.2 higher (+1.0%).",
        "Line 'b': the tail is heavy. Give `limit`. Capital could be about 9 lower (-45%).",
    )
    first = read_page(report).sections["first screen"]
    assert "Main concern Line 'b': the tail is heavy. Capital could be about 9.0 lower (-45%)." in first
    assert first.count("the tail is heavy") == 1


def test_without_a_measured_effect_it_is_the_largest_line(planned, read_page):
    parts = planned.table("allocation").query("basis == 'net' and method == 'euler' and measure == 'VaR'")
    capital = parts.query("level == 0.995").set_index("line")["capital"]
    said = f"Concentration. “a” takes {capital['a'] / capital.sum():.0%} of the capital"
    assert said in read_page(planned.report).sections["first screen"]


def test_parameter_uncertainty_is_the_concern_of_the_first_format(tmp_path, read_page):
    folder = shutil.copytree(Path(__file__).parents[1] / "stored" / "1" / "run", tmp_path / "run")
    page, run = read_page(write_report(folder)), lossweave.load_run(folder)
    row = run.table("uncertainty").query("basis == 'net' and measure == 'capital'").iloc[-1]
    size = re.search(r"Parameter uncertainty\. .*? be EUR ([\d,]+) higher", page.sections["first screen"])[1]
    assert float(size.replace(",", "")) == pytest.approx(row["upper"] - row["value"], abs=50)
    assert all(isinstance(own, str) and own in page.sections[titles.RUIN] for own in run.warnings)


@pytest.mark.parametrize(
    ("warning", "section"),
    [
        ("Line 'ruin': the frequency trend is +3.0% a year.", titles.FITS),
        ("Treaty 'layer' can never pay.", titles.REINSURANCE),
        ("The projection buys 'layer' at cost. Give each treaty a `premium`.", titles.PROJECTION),
        ("The t copula has 4 degrees of freedom.", titles.DEPENDENCE),
        ("Reserve 'a': this report has no such section.", titles.VALIDATION),
    ],
)
def test_a_warning_links_to_the_section_that_repeats_it(warned, read_page, warning, section):
    html = (report := warned(warning)).read_text(encoding="utf-8")
    target = re.search(rf'<a href="#([\w-]+)">See {section}\.</a></li></ul></div>\s*</header>', html)[1]
    assert re.search(rf'id="{target}"[^>]*>\s*<h2[^>]*>\d+\. {section}<', html)
    sections = read_page(report).sections
    assert {title for title, text in sections.items() if warning in text} - {"first screen"} == {
        section,
        titles.VALIDATION,
    }


@pytest.mark.parametrize(
    ("stored", "plain"),
    [
        ("It has 4. Set others with parameters = { df = 8 }.", "It has 4."),
        ("[ruin] charges none. [projection] does.", "The ruin section charges none."),
        ("Line 'St. Ives': its `event_limit` is low.", "Line 'St. Ives': its event limit is low."),
        ("It is so. ruin.severity_uncertainty adds it.", "It is so."),
        ("CHECK THE DATES. They pass `as_of`. Set `end`.", "CHECK THE DATES. They pass as of."),
        ("claims.csv: line 'a_b.cd' fails (p = 0.01).", "claims.csv: line 'a_b.cd' fails (p = 0.01)."),
    ],
)
def test_the_first_screen_has_no_model_file_syntax(stored, plain):
    assert Caveat(stored, "", 0.0, "").plain == plain


def test_an_unknown_unit_is_said(planned, run, read_page, capsys):
    first = read_page(planned.report).sections["first screen"]
    show_run(planned)
    assert "The unit is not stated." in first
    assert "names no currency" in capsys.readouterr().out
    assert not SYNTAX.search(first)
    known = run({"currency": "USD million", "lines": {"a": poisson_line(1)}, "aggregation": {"years": 100}})
    assert "unit" not in read_page(known.report).sections["first screen"]


def test_capital_has_one_value_and_one_error(planned, read_page, capsys, tmp_path):
    first = read_page(planned.report).sections["first screen"]
    value, error = re.search(r"Net capital (\S+) Numerical: (±\s\S+)", first).groups()
    show_run(planned)
    assert f"is {value} ({error})" in capsys.readouterr().out
    show_comparison(comparison := lossweave.compare(planned, planned))
    assert re.search(rf"Net capital 99.5% +{value} +{error}", capsys.readouterr().out)
    page = read_page(write_comparison(comparison, tmp_path / "page.html"))
    assert f"Run A {value} Numerical error: {error}" in page.sections["first screen"]


def test_two_probabilities_of_ruin_are_told_apart(planned, read_page, capsys):
    sections = read_page(planned.report).sections
    show_run(planned)
    for text in (sections[titles.RUIN], sections[titles.PROJECTION], capsys.readouterr().out):
        assert "come from different models" in text


def test_a_treaty_has_its_rate_on_line_and_the_error_of_its_saving(planned, read_page):
    text = read_page(planned.report).sections[titles.REINSURANCE]
    saved = planned.table("treaties").query("measure == 'capital_saved' and level == 0.995").iloc[0]
    error = max(saved["value"] - saved["lower"], saved["upper"] - saved["value"])
    assert float(re.search(r"±\s(\S+)", text)[1]) == pytest.approx(error, rel=0.2)
    assert "350%" in text  # A premium of 7 for a limit of 2.


def test_loss_ratios_are_those_of_the_exponential_law(run, read_page):
    line = {"total": EXPONENTIAL | {"mean": 60}, "premium": 100}
    rows = read_page(run({"lines": {"a": line}, "aggregation": {"years": 100}}).report).rows
    assert ["a", "100.0", "60.0%", f"{0.6 * math.log(200):.1%}"] in rows


def test_an_estimated_loss_ratio_is_marked_as_fitted(run, read_page, tmp_path):
    cells = [
        (2015 + origin, lag + 1, (60 + 3 * (origin % 3)) * (1 - 0.4 ** (lag + 1)) + (origin * lag) % 2, 100)
        for origin in range(8)
        for lag in range(8 - origin)
    ]
    pd.DataFrame(cells, columns=["o", "d", "paid", "p"]).to_csv(path := tmp_path / "t.csv", index=False)
    triangle = {"path": str(path), "origin": "o", "development": "d", "paid": "paid", "premium": "p"}
    lines = {
        "a": {"premium": 100, "total": {"family": "lognormal", "loss_ratio": "estimate"}},
        "b": {"premium": 100, "total": {"family": "lognormal", "loss_ratio": 0.6, "cv": 0.1}},
    }
    result = run({"lines": lines, "reserves": {"a": {"triangle": triangle}}, "aggregation": {"years": 2000}})
    rows = read_page(result.report).rows
    assert {row[0]: row[2] for row in rows if row[1:2] == ["Annual total"] and row[0]} == {
        "a": "fitted",
        "b": "given",
    }


@pytest.mark.parametrize(
    ("settings", "words"),
    [({}, "After the first 16,384 years, only the tail"), ({"sampling": "tail"}, "and 16,384 plain years")],
)
def test_the_method_says_which_years_are_whole(run, read_page, settings, words):
    model = poisson_model([3, 2, 1], matrix=0.3)
    model["aggregation"] = {"years": 65536, "full_years": 16384, "method": "simulation"} | settings
    text = read_page(run(model).report).sections[titles.LOSSES]
    assert "over 65,536 years" in text
    assert words in text


def test_the_tail_plot_shows_the_fit_that_the_warning_is_about(run, read_page):
    amounts = stats.lomax(0.7).rvs(3000, random_state=6)
    model = {"data": {"amount": "a", "years": 100}, "aggregation": {"years": 1000, "tolerance": 1e-2}}
    result = run(model | {"uncertainty": {"include": False}}, claims=pd.DataFrame({"a": amounts}))
    count, xi = re.search(
        r"the (\d+) largest claims has a shape \(xi\) of (\S+),", " ".join(result.warnings)
    ).groups()
    chart = read_page(result.report).charts["Tail plot"]
    (drawn,) = (own for own in chart["data"] if own["name"] == "generalized Pareto of the warning")
    start = np.sort(amounts)[-int(count) - 1]
    shape, _, scale = stats.genpareto.fit(amounts[amounts > start] - start, floc=0)
    assert shape == pytest.approx(float(xi), abs=0.01)
    expected = stats.genpareto.sf(drawn["x"], shape, start, scale) * int(count) / amounts.size
    assert drawn["y"] == pytest.approx(expected, rel=0.03)


@pytest.mark.parametrize(
    ("part", "family", "aic", "reason"),
    [
        ("frequency", "poisson", 11.0, "prior that favours Poisson"),
        ("copula", "gaussian", 11.0, "the Gaussian copula is the default"),
        ("copula", "vine", 99.0, "not comparable"),
        ("severity", "piecewise_pareto", math.nan, "Bayesian average"),
        ("frequency", "poisson", 9.0, None),
    ],
)
def test_a_choice_against_the_aic_has_its_reason(part, family, aic, reason):
    shared = dict.fromkeys(("ks", "anderson_darling", "tail_p", "tail_index"), math.nan)
    tried = [
        SimpleNamespace(
            part=part, family=name, aic=own, selected=name == family, status="converged", **shared
        )
        for name, own in ((family, aic), ("other", 10.0))
    ]
    *said, _ = rivals(Table(tried)).blocks
    assert [reason in own.text for own in said] == [True] * bool(reason)


def test_fitted_shares_of_events_are_marked_as_restated(run, read_page):
    amounts = np.random.default_rng(3).lognormal(0, 1, (60, 2))
    amounts[:20, 0] = 0
    model = {
        "data": {"amounts": ["a", "b"], "years": 10},
        "lines": {name: {"severity": "lognormal"} for name in "ab"},
        "dependence": {"events": {"model": "independence"}},
        "uncertainty": {"include": False},
        "aggregation": {"years": 1000, "tolerance": 1e-3},
    }
    rows = read_page(run(model, claims=pd.DataFrame(amounts, columns=["a", "b"])).report).rows
    assert ["Lines hit", "Share of events, restated"] in rows
