"""What the pages say, and that names stay text. The tests share two costly runs, so they share a file."""

import json
import math
import re
import shutil
import tomllib
import zipfile

import pytest
from markdown_it import MarkdownIt
from python_calamine import CalamineWorkbook
from scipy import stats

import lossweave
from books import EXPONENTIAL, poisson_line, poisson_model
from lossweave._audit import compare
from lossweave._store.integrity import sealed
from lossweave.errors import GateError, InputError
from lossweave.flows.terminal import show_run
from lossweave.reports import write_comparison, write_report
from lossweave.reports.summary import markdown_summary

MOST_BYTES = 8e6
SECTIONS = [
    *["first screen", "Losses and capital", "Capital allocation", "Parameter and model risk", "Reinsurance"],
    *["Business plan", "Ruin", "Data", "Frequency and severity", "Experience", "Dependence"],
    *["Attainable dependence", "Back-test", "Validation", "Assumptions", "Limitations", "Glossary"],
    "Audit trail",
]


def annual(mean, **others):
    """One line whose annual loss is exponential, so that its VaR is mean × ln 200."""
    return {"lines": {"a": {"total": EXPONENTIAL | {"mean": mean}}}, "aggregation": {"years": 1000}} | others


def sheets(run):
    book = CalamineWorkbook.from_path(run.folder / "report.xlsx")
    return {name: book.get_sheet_by_name(name).to_python() for name in book.sheet_names}


def assert_drawn(seen):
    assert (seen.console, seen.requests, seen.foreign, seen.overflowing) == ([], [], 0, 0)
    assert [chart for chart in seen.charts if not chart["marks"] or abs(chart["spare"]) > 1] == []


@pytest.fixture(scope="module")
def halved(tmp_path_factory):
    """Half of an exponential loss with a mean of 10 million is ceded."""
    model = annual(1e7, currency="EUR", treaties=[{"type": "quota_share", "share": 0.5}])
    return lossweave.run(model, out=tmp_path_factory.mktemp("halved") / "run")


def test_the_first_screen_has_gross_and_net_capital(halved, read_page):
    page, gross = read_page(halved.report), 10 * (math.log(200) - 1)
    first = page.sections["first screen"]
    assert f"needs capital of EUR {gross / 2:.2f} million, net of reinsurance." in first
    assert f"Gross capital {gross:.2f} EUR million" in first
    assert "All parameters were given" in first
    assert ["Gross annual loss (AEP)", *(f"{10 * math.log(years):.2f}" for years in (2, 5, 10))] in [
        row[:4] for row in page.rows
    ]


def test_one_line_has_no_section_or_chart_about_several(halved, read_page):
    page = read_page(halved.report)
    assert list(page.sections) == [SECTIONS[place] for place in (0, 1, 4, 8, 13, 14, 15, 16, 17)]
    (chart,) = page.charts.values()
    gross = chart["data"][0]
    assert gross["y"] == pytest.approx([10 * math.log(years) for years in gross["x"]], rel=2e-3, abs=0.01)
    assert "Diversification" not in page.sections["first screen"]


def test_the_terminal_shows_gross_and_net(halved, capsys):
    show_run(halved)
    shown = capsys.readouterr().out
    gross = 10 * (math.log(200) - 1)
    assert re.findall(r"expected loss, is EUR (\S+) million", shown) == [f"{gross:.2f}", f"{gross / 2:.2f}"]
    assert shown.index("Gross, EUR") < shown.index("Net, EUR")


def test_diversification_is_that_of_the_gamma_law(run, read_page):
    model = annual(100)
    model["lines"]["b"] = model["lines"]["a"]
    page, alone, whole = (
        read_page(run(model).report),
        200 * (math.log(200) - 1),
        stats.gamma.ppf(0.995, 2, scale=100) - 200,
    )
    first = page.sections["first screen"]
    shown = re.search(rf"Diversification benefit (\S+) {1 - whole / alone:.0%} less", first)
    assert float(shown[1]) == pytest.approx(alone - whole, abs=0.06)
    assert "modelled as independent" in page.sections["Dependence"]


def test_an_infinite_mean_leaves_no_capital_figure(run, read_page):
    result = run({"lines": {"a": {"total": {"family": "pareto", "shape": 0.5, "minimum": 1}}}})
    first = read_page(result.report).sections["first screen"]
    assert "the book loses 40,000." in first
    assert "needs capital" not in first
    assert ["mean", "", "infinite"] in [row[2:5] for row in sheets(result)["risk"]]


def test_a_loss_rarer_than_the_level_is_not_called_negative_capital(run, read_page):
    first = read_page(run(poisson_model([0.001], 1000)).report).sections["first screen"]
    assert "needs capital" not in first
    assert "-0.001" not in first
    assert "misses any rarer loss" in first


def test_the_models_own_copula_is_not_passed_off_as_a_range(run, read_page):
    model = poisson_model([1, 2, 3], 4000, matrix=0.2) | {"sensitivity": {"copulas": ["gaussian"]}}
    page = read_page(run(model).report)
    assert "Dependence: between the best and the worst case" in page.sections["first screen"]
    assert "Gaussian copula" not in page.sections["Parameter and model risk"]


def test_a_repair_is_marked(run, read_page):
    page = read_page(run(poisson_model([0.1, 0.1], 1000, matrix=-0.9, if_inadmissible="repair")).report)
    # Counts this rare can avoid each other wholly, which leaves a covariance of -0.01 over a variance of 0.1.
    assert ["", "a – b", "repaired", "Pearson correlation -0.100, moved from -0.900"] in page.rows
    target, achieved = (own["x"] for own in page.charts["Attainable range by pair"]["data"][1:])
    assert (target, achieved) == ([-0.9], [pytest.approx(-0.1, abs=2e-3)])


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        (
            {"dependence": {"waiting": {"model": "clayton", "parameters": {"theta": 2}}}},
            "joins the waiting times",
        ),
        (
            {"dependence": {"multiplier": {"distribution": {"family": "gamma", "shape": 2, "scale": 0.5}}}},
            "A common factor, gamma (shape 2, scale 0.5)",
        ),
        (
            {
                "drivers": {
                    "costs": {"process": "wiener", "drift": 0, "volatility": 0.1, "counts": {"a": 0.2}}
                }
            },
            "a 0.20",
        ),
        (
            {
                "lines": {name: {"severity": EXPONENTIAL} for name in "ab"},
                "dependence": {"events": {"frequency": poisson_line(4)["frequency"]}},
            },
            "number of events in a year is Poisson (mean 4)",
        ),
    ],
)
def test_each_kind_of_dependence_is_described(run, read_page, changes, words):
    said = read_page(run(poisson_model([1, 2], 1000) | changes).report).sections["Dependence"]
    assert words in said
    assert ("modelled as independent." in said) == ("drivers" in changes)


def test_check_keeps_drivers_apart_from_pairs_of_lines(cli):
    driver = {"process": "wiener", "drift": 0, "volatility": 0.1, "counts": {"a": 0.2}}
    shown = cli(
        "check", "model.toml", model=poisson_model([1, 2], matrix=0.3) | {"drivers": {"costs": driver}}
    ).stdout
    of_lines, of_drivers = shown.split("Correlation of counts with drivers")
    assert re.findall(r"a, (\w+) +(\S+)", of_lines) == [("b", "0.3000")]
    assert re.findall(r"a, (\w+) +(\S+)", of_drivers) == [("costs", "0.2000")]


def test_ruin_has_its_floor(run, read_page):
    line = {
        "frequency": poisson_line(2)["frequency"],
        "exchangeable": {"model": "exponential_gamma", "shape": 4, "rate": 3},
    }
    model = {
        "lines": {"a": line},
        "ruin": {"capital": [5], "premium": 3},
        "aggregation": {"years": 1000, "tolerance": 1e-3},
    }
    # The premium is inadequate where the claims' rate is under 2/3.
    page, floor = read_page(run(model).report), stats.gamma.cdf(2 / 3, 4, scale=1 / 3)
    assert f"ultimate ruin under {floor:.1%}" in page.sections["Ruin"]
    (drawn,) = (
        own for own in page.charts["Probability of ruin by initial capital"]["data"] if own["name"] == "floor"
    )
    assert drawn["y"] == pytest.approx([floor, floor], rel=1e-4)


def test_every_section_is_there_with_results_before_evidence(awkward, read_page):
    page, claims = read_page(awkward.run.report), awkward.claims
    assert list(page.sections) == SECTIONS
    assert [
        "Total input",
        "",
        f"{len(claims):,}",
        f"{claims['amount'].sum():,.2f}",
    ] in page.rows
    assert re.search(r"Parameters: [\d.]+ to [\d.]+", page.sections["first screen"])
    assert "Reserve risk" in page.sections["Limitations"]
    assert {"fitted", "given"} <= {row[2] for row in page.rows if len(row) == 4}


def test_a_multiplier_is_named_beside_the_dependence(tmp_path, read_page):
    lines = {name: {"total": EXPONENTIAL | {"mean": mean}} for name, mean in (("small", 1), ("large", 9))}
    dependence = {
        "totals": {"model": "gaussian", "measure": "kendall", "matrix": 0.2},
        "multiplier": {"distribution": {"family": "gamma", "shape": 100, "scale": 0.01}},
    }
    run = lossweave.run(annual(1, lines=lines, dependence=dependence), out=tmp_path / "run")
    sections = read_page(run.folder / "report.html").sections
    assert "is 0.20 in the model. That is without their multiplier." in sections["Dependence"]


def test_failed_checks_come_first_and_cures_are_left_for_later(halved, tmp_path, read_page):
    folder = shutil.copytree(halved.folder, tmp_path / "run")
    failures = [f"CHECK FAILED: Number {number}." for number in range(6)]
    warnings = ["The largest grid is coarse.", "It is a guess. Give `limit`.", *failures]
    for listed, shown, hidden in (
        (warnings, failures, "grid"),
        (warnings[:2], ["It is a guess."], "`limit`"),
    ):
        (folder / "manifest.json").write_text(json.dumps(sealed(halved.manifest | {"warnings": listed})))
        page = read_page(write_report(folder))
        first = page.sections["first screen"]
        assert all(warning in first for warning in shown)
        assert hidden not in first
        assert ("Do not rely" in first) == (shown is failures)
        assert all(warning in page.sections["Validation"] for warning in listed)


def test_the_report_is_made_again_without_the_simulated_years(awkward, tmp_path):
    folder = shutil.copytree(
        awkward.run.folder, tmp_path / "run", ignore=shutil.ignore_patterns("years.*", "events.*", "report.*")
    )
    write_report(folder)
    for name in ("report.html", "report.xlsx"):
        assert (folder / name).read_bytes() == (awkward.run.folder / name).read_bytes()


@pytest.mark.parametrize("name", ["capital.parquet", "model.toml", "manifest.json"])
def test_an_altered_run_gets_no_report(halved, tmp_path, name):
    folder = shutil.copytree(halved.folder, tmp_path / "run", ignore=shutil.ignore_patterns("report.*"))
    if name == "capital.parquet":
        halved.table("capital").assign(value=1.0).to_parquet(folder / name)
    else:
        (folder / name).write_text((folder / name).read_text().replace("EUR", "USD"))
    with pytest.raises(InputError, match=f"{name} is altered"):
        write_report(run=lossweave.load_run(folder))
    assert not list(folder.glob("report.*"))


def test_a_failed_gate_is_the_first_thing_said(run, halved, read_page, tmp_path):
    with pytest.raises(GateError) as raised:
        run(annual(100, gates={"capital_above": 400, "failed_check": True}))
    failed = raised.value.run
    said = "The gate capital_above failed. Capital at 0.995 is 430, for a limit of 400."
    page = read_page(failed.report)
    assert said.partition("failed. ")[2] in page.sections["first screen"].partition("That is")[0]
    assert ["failed_check", "pass", "No check failed."] in page.rows
    assert sheets(failed)["Summary"][2] == ["GATE FAILED", said]
    assert "above failed" in markdown_summary(failed)
    assert compare(failed, failed).warnings[0] == f"Run A: {said}"
    assert lossweave.export(failed, tmp_path / "ord").notes[0] == said
    assert "gate" not in read_page(halved.report).sections["first screen"]


def test_names_and_notes_stay_text_in_the_page(awkward, read_page):
    page = read_page(awkward.run.report)
    assert not page.tags & {"b", "img"}
    assert "<a href=x>" not in awkward.run.report.read_text(encoding="utf-8")
    assert set(awkward.names) <= {row[0] for row in page.rows}
    assert all(
        note in page.sections["Assumptions"] for note in (awkward.note, "=treaty note", "=dependence note")
    )


def test_names_and_notes_stay_text_in_the_workbook(awkward):
    book = sheets(awkward.run)
    assert {row[1] for row in book["risk"][1:]} == {*awkward.names, "total"}
    assert awkward.note in [row[4] for row in book["Assumptions"]]
    stored = awkward.run.table("capital")
    assert book["capital"][0] == list(stored)
    assert [row[5] for row in book["capital"][1:]] == pytest.approx(stored["value"].tolist(), rel=1e-14)
    with zipfile.ZipFile(awkward.run.folder / "report.xlsx") as archive:
        cells = b"".join(archive.read(name) for name in archive.namelist() if "worksheets/sheet" in name)
    assert b"<c " in cells
    assert not re.search(rb"<f[ >]|<hyperlink", cells)


def test_names_stay_text_in_the_terminal_and_in_markdown(awkward, capsys, tmp_path, read_page):
    show_run(awkward.run)
    shown = capsys.readouterr().out
    assert all(name in shown for name in awkward.names)
    assert "the probability of ruin within 2 years" in shown
    rendered = tmp_path / "artifact.html"
    rendered.write_text(
        MarkdownIt("commonmark").enable("table").render(markdown_summary(awkward.run)), encoding="utf-8"
    )
    page = read_page(rendered)
    assert set(awkward.names) <= {row[0] for row in page.rows}
    assert page.tags <= {"h1", "p", "ul", "li", "table", "thead", "tbody", "tr", "th", "td"}


def test_names_stay_out_of_file_names_and_whole_in_the_resolved_model(awkward):
    assert all(re.fullmatch(r"[a-z_]+\.[a-z]+", path.name) for path in awkward.run.folder.iterdir())
    assert [path.name for path in awkward.run.folder.parent.iterdir() if path.name[0] != "."] == ["run"]
    lines = tomllib.loads((awkward.run.folder / "model.toml").read_text(encoding="utf-8"))["lines"]
    assert {name: line["note"] for name, line in lines.items()} == dict.fromkeys(awkward.names, awkward.note)


def test_control_characters_are_written_out(run, capsys, read_page):
    name = "a\x1b[31m\u202eb"
    result = run({"currency": name, "lines": {name: poisson_line(1)}, "aggregation": {"years": 100}})
    show_run(result)
    for text in (
        capsys.readouterr().out,
        markdown_summary(result),
        " ".join(read_page(result.report).sections.values()),
    ):
        assert not {"\x1b", "\u202e"} & set(text)
        assert "u202eb" in text


def test_every_chart_is_drawn_with_its_names_as_text(awkward, browse, read_page):
    html = awkward.run.report.read_text(encoding="utf-8")
    seen = browse(html)
    assert_drawn(seen)
    assert {chart["title"] for chart in seen.charts} == set(read_page(awkward.run.report).charts)
    assert set(awkward.names) <= set(seen.labels)


def test_fifty_lines_stay_small_and_readable(fifty, browse):
    assert fifty.report.stat().st_size < MOST_BYTES
    html = fifty.report.read_text(encoding="utf-8")
    assert html.count("<figcaption>QQ plot") == 50
    # The folded lines are like those of the smaller run, and slow to draw.
    seen = browse(re.sub("(?s)<details><summary>The fit of 43 smaller lines.*?(?=</section>)", "", html))
    assert_drawn(seen)
    assert sum(chart["title"] == "QQ plot" for chart in seen.charts) == 7
    assert seen.first_screen < 900


def test_the_browser_would_notice_a_fault(browse, halved):
    html = halved.report.read_text(encoding="utf-8")
    seen = browse(html.replace("<header>", '<header><img src="absent.png">').replace('{"data":', "{broken:"))
    assert seen.requests
    assert any("SyntaxError" in line for line in seen.console)
    assert [chart["marks"] for chart in seen.charts] == [0]


def test_the_comparison_walks_capital(run, tmp_path, browse, read_page):
    name = "</script><b>x"
    a = run(annual(1e7, currency="EUR", name=name))
    b = run(annual(2e7, currency="EUR", treaties=[{"name": name, "type": "quota_share", "share": 0.25}]))
    page = read_page(path := write_comparison(compare(a, b), tmp_path / "compare.html"))
    start = 10 * (math.log(200) - 1)
    assert (
        f"Net capital rises from EUR {start:.2f} million to EUR {1.5 * start:.2f} million."
        in page.sections["first screen"]
    )
    bars = page.charts["Net capital, from run A to run B"]["data"][0]
    assert bars["x"] == pytest.approx([start, start, -start / 2, 1.5 * start], rel=1e-4)
    assert bars["base"] == pytest.approx([0, start, 2 * start, 0], rel=1e-4)
    assert name in [row[0] for row in page.rows]
    assert_drawn(browse(path.read_text(encoding="utf-8")))
    assert "is unchanged" in read_page(write_comparison(compare(a, a), path)).sections["first screen"]
