"""The manual lists every command and public package. `python dev.py lint` builds it, and checks its links."""

import pkgutil
import re
from pathlib import Path

import pytest
import typer

import lossweave
from lossweave import errors
from lossweave.data import EXAMPLES
from lossweave.flows.cli import app

DOCS = Path(__file__).parents[1] / "docs"
PAGE = (DOCS / "reference/commands.md").read_text(encoding="utf-8")
SECTIONS = dict(re.findall(r"(?ms)^##+ `?(?:lossweave )?(.*?)`?\n(.*?)(?=^##|\Z)", PAGE))
COMMANDS = typer.main.get_command(app).commands


def options_in(text):
    return set(re.findall(r"--[a-z][a-z-]*", text))


def explained_in(section):
    return options_in(" ".join(re.findall(r"(?m)^\| (`--.*?) \|", SECTIONS[section])))


def test_every_command_is_listed():
    assert set(re.findall(r"(?m)^\| \[`(\w+)`\]", PAGE)) == set(COMMANDS)
    assert set(re.findall(r"(?m)^### `lossweave (\w+)`", PAGE)) == set(COMMANDS)


@pytest.mark.parametrize("name", sorted(COMMANDS))
def test_every_option_is_in_its_command_s_usage_and_is_explained(name):
    offered = options_in(" ".join(option for own in COMMANDS[name].params for option in own.opts))
    assert options_in(SECTIONS[name].split("```")[1]) == offered
    assert explained_in(name) <= offered <= explained_in(name) | explained_in("Shared options")


def test_every_exit_status_is_listed():
    statuses = {own.exit_status for own in (errors.LossweaveError, *errors.LossweaveError.__subclasses__())}
    assert set(map(int, re.findall(r"(?m)^\| (\d) \|", SECTIONS["Exit statuses"]))) == {0, *statuses}


def test_every_example_is_listed():
    assert set(re.findall(r"(?m)^\| `([a-z]+)`", SECTIONS["example"])) == set(EXAMPLES)


def test_every_public_package_has_an_api_page():
    pages = "".join(page.read_text(encoding="utf-8") for page in DOCS.glob("reference/api/*.md"))
    public = {own.name for own in pkgutil.iter_modules(lossweave.__path__) if not own.name.startswith("_")}
    wanted = {"lossweave", *(f"lossweave.{name}" for name in public - {"data", "errors"})}
    assert set(re.findall(r"<!-- api: (\S+) -->", pages)) == wanted
