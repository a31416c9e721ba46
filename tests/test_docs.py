"""The manual against the code: its tables are current, its links lead somewhere and its examples run."""

import re
import runpy
import tomllib
from importlib import import_module
from pathlib import Path

import pytest

import lossweave
from books import SECTIONS, statuses
from lossweave import _limits
from lossweave._store.tables import SCHEMAS

ROOT = Path(__file__).parents[1]
PAGES = {
    path.relative_to(ROOT).as_posix().removeprefix("docs/"): path.read_text(encoding="utf-8")
    for path in [ROOT / "README.md", *ROOT.glob("docs/**/*.md")]
}


def blocks(page, languages):
    return re.findall(rf"(?s)```({languages})\n(.*?)```", PAGES[page])


# test_tutorials.py follows the tutorials.
OTHER_PAGES = {page for page in PAGES if not page.startswith("tutorials/")}
# These two pages' models have a test of their own below.
MODELS = {
    f"{page}-{number}": text
    for page in OTHER_PAGES - {"guide/claims-data.md", "guide/catastrophe-tables.md"}
    for number, (_, text) in enumerate(blocks(page, "toml"))
}
# The Python of these two needs a server or earlier runs, and is run by the tests of those features.
SCRIPTS = {page for page in OTHER_PAGES if blocks(page, "python")} - {"guide/auditing.md", "guide/prefect.md"}


def test_the_key_tables_are_current():
    refreshed = runpy.run_path(str(ROOT / "docs" / "reference.py"))["refreshed"]
    assert {name: refreshed(page) for name, page in PAGES.items()} == PAGES, "run python docs/reference.py"


def test_every_stored_column_is_listed():
    listed = dict(re.findall(r"(?m)^\| `(\w+)` \| ([\w, ]+) \|", PAGES["reference/results.md"]))
    assert listed == {name: ", ".join(schema.names) for name, schema in SCHEMAS.items()}


def test_every_limit_is_listed():
    stated = [value for name, value in vars(_limits).items() if name.startswith("MAX_")]
    listed = re.findall(r"\| ([\d,]+|1e\d+) \|", PAGES["reference/limits.md"])
    assert [float(own.replace(",", "")) for own in listed] == stated


def test_links_lead_to_files():
    for page, text in PAGES.items():
        folder = ROOT if page == "README.md" else (ROOT / "docs" / page).parent
        assert [
            own for own in re.findall(r"\]\(([\w./-]+\.[a-z]+)[#)]", text) if not (folder / own).exists()
        ] == [], page


def test_every_key_is_listed():
    marked = set(re.findall(r"<!-- keys: \w+\.(\w+) -->", "".join(PAGES.values())))
    described = {
        key
        for name in marked
        for section in SECTIONS
        if section.__name__ == name
        for key in section.model_fields
    }
    keys = {key for section in SECTIONS for key, field in section.model_fields.items() if field.description}
    assert keys <= described


@pytest.mark.parametrize("name", sorted(MODELS))
def test_model_files_run(cli, name):
    model = tomllib.loads(MODELS[name])
    if "data" in model:
        cli("example")
    if "synthetic_triangles" in MODELS[name]:
        cli("example", "company")
    model["aggregation"] = {"years": 5000} | model.get("aggregation", {})
    done = cli("run", "model.toml", "--direct", "--out", "out", model=model)
    assert done.returncode == 0, done.stderr
    assert "fail" not in statuses(lossweave.load_run("out")).values()


def test_the_examples_of_files_are_read(cli):
    rows = [
        f"2020-{month:02}-01,{kind},{month}00,{kind}{month},Open"
        for month in range(1, 13)
        for kind in ("Hail", "Wind")
    ]
    Path("claims.csv").write_text("\n".join(["Loss date,Class,Incurred,Claim no,Status", *rows]))
    Path("elt.csv").write_text("EventId,Mean loss,Rate,SdI,SdC,Exposed\n1,100,0.1,5,5,1000\n")
    Path("splt.csv").write_text("EventId,Loss,Period,SampleId\n2,100,1,1\n3,900,7,1\n")
    models = blocks("guide/claims-data.md", "toml") + blocks("guide/catastrophe-tables.md", "toml")
    checked = [lossweave.check(tomllib.loads(text)) for _, text in models]
    assert [set(own.table("marginals")["line"]) for own in checked] == [{"storm"}, {"quake", "flood"}]


@pytest.mark.parametrize("page", sorted(SCRIPTS))
def test_python_examples_run_and_use_only_public_names(cli, page):
    script = "\n".join(text for _, text in blocks(page, "python"))
    for example in ("insurer",) * ("synthetic_claims" in script) + ("wang",) * ("wang.toml" in script):
        cli("example", example)
    for module, names in re.findall(r"(?m)^from (lossweave\S*) import (.*)", script):
        assert "._" not in module
        assert set(names.split(", ")) <= set(import_module(module).__all__)
    exec(script, {})
