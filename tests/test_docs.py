"""The manual against the code: its tables are current, its links lead somewhere and its examples run."""

import re
import runpy
import tomllib
from pathlib import Path

import pytest

from lossweave import limits
from lossweave.store.tables import SCHEMAS

ROOT = Path(__file__).parents[1]
PAGES = {
    path.name: path.read_text(encoding="utf-8") for path in [ROOT / "README.md", *ROOT.glob("docs/*.md")]
}


def blocks(language, *pages):
    found = {page: re.findall(rf"(?s)```{language}\n(.*?)```", PAGES[page]) for page in pages}
    return [pytest.param(text, id=f"{page}-{k}") for page in pages for k, text in enumerate(found[page])]


def test_the_key_tables_are_current():
    refreshed = runpy.run_path(str(ROOT / "docs" / "reference.py"))["refreshed"]
    assert {name: refreshed(page) for name, page in PAGES.items()} == PAGES, "run python docs/reference.py"


def test_every_stored_column_is_listed():
    listed = dict(re.findall(r"(?m)^\| `(\w+)` \| ([\w, ]+) \|", PAGES["results.md"]))
    assert listed == {name: ", ".join(schema.names) for name, schema in SCHEMAS.items()}


def test_every_limit_is_listed():
    stated = [f"{value:,}" for name, value in vars(limits).items() if name.startswith("MAX_")]
    assert re.findall(r"\| ([\d,]+) \|", PAGES["limits.md"]) == stated


def test_links_lead_to_pages_and_the_readme_lists_them_all():
    linked = {page: set(re.findall(r"\((?:docs/)?([\w-]+\.md)", text)) for page, text in PAGES.items()}
    assert set().union(*linked.values()) <= PAGES.keys()
    assert linked["README.md"] == PAGES.keys() - {"README.md"}


@pytest.mark.parametrize(
    "text", blocks("toml", "README.md", "model-file.md", "dependence.md", "aggregation.md", "simulation.md")
)
def test_model_files_run(cli, text):
    cli("example")
    model = tomllib.loads(text)
    model["aggregation"] = {"years": 20_000} | model.get("aggregation", {})
    done = cli("run", "model.toml", "--direct", model=model)
    assert done.returncode == 0, done.stderr


@pytest.mark.parametrize("text", blocks("python", "results.md", "running.md"))
def test_python_examples_run(cli, text):
    cli("example")
    cli("example", "wang")
    names = {}
    exec(text, names)
    assert "risk" in names["run"].tables
