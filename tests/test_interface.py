"""What a release offers must keep working: its names, options, keys, columns and stored runs."""

import dataclasses
import inspect
import pkgutil
import shutil
import tempfile
from importlib import import_module
from pathlib import Path

import pandas as pd
import pytest
import typer

import lossweave
from lossweave._gates.conditions import Gate
from lossweave._gates.earlier import Earlier
from lossweave._model.json_schema import json_schema
from lossweave._store.run import KEYS
from lossweave._store.tables import SCHEMAS
from lossweave.flows.cli import app
from lossweave.reports import write_report

HERE = Path(__file__).parent
PUBLIC = [
    "copulas",
    "count_models",
    "distributions",
    "drivers",
    "exchangeable",
    "flows",
    "processes",
    "renewal",
    "reports",
    "reserving",
    "ruin",
    "tasks",
]
RESULTS = (lossweave.Run, lossweave.Preview, lossweave.Verification, lossweave.Comparison, lossweave.Export)
RESULTS += (
    lossweave.Claims,
    lossweave.Marginals,
    lossweave.Estimate,
    lossweave.Verdict,
    lossweave.Portfolio,
    lossweave.Results,
)
REGISTERED = {"Count", "Amount", "Total", "Exchangeable", "Waiting", "CopulaBlock", "GivenCopula"}
"""Definitions of the schema whose names and parameters are listed with their registries."""
STORED = sorted((HERE / "stored").iterdir())


def arguments(thing):
    """One line for each, so that a new optional one changes no other."""
    try:
        parameters = inspect.signature(getattr(thing, "fn", thing)).parameters.values()
    except (TypeError, ValueError):
        return
    for place, own in enumerate(parameters):
        position = "" if own.kind is own.KEYWORD_ONLY else f"{place}: "
        yield f"({position}{own.name}{'' if own.default is own.empty else ' = ...'})"


def parameters_of(family):
    names = getattr(family, "parameter_names", getattr(family, "keys", None))
    return arguments(family) if names is None else names


def members(kind):
    fields = [own.name for own in dataclasses.fields(kind)] if dataclasses.is_dataclass(kind) else []
    known = {
        name: own
        for base in kind.__mro__
        if "lossweave" in base.__module__
        for name, own in vars(base).items()
    }
    for name in (name for name in [*fields, *known] if not name.startswith("_")):
        yield name
        yield from (name + own for own in arguments(known.get(name)) if "self" not in own)


def results():
    """The keys of a new run's manifest, and the columns of what is found about it."""
    model = {
        "data": {"amount": "loss", "years": 5},
        "lines": {"loss": {"frequency": "poisson", "severity": "exponential"}},
        "aggregation": {"years": 1000, "tolerance": 1e-3},
    }
    with tempfile.TemporaryDirectory() as folder:
        claims = pd.DataFrame({"loss": range(1, 41)})
        run = lossweave.run(model, out=Path(folder, "run"), claims=claims, cache=False)
        found = lossweave.compare(run, run), lossweave.verify(run)
    manifest = run.manifest
    assert KEYS.keys() <= manifest.keys()
    inner = {key: manifest[key] for key in ("window", "reused", "packages")}
    inner |= {
        "tables.*": manifest["tables"]["risk"],
        "gates.*": Gate._fields,
        "gates.*.earlier": Earlier._fields,
    }
    yield from (f"manifest {key}" for key in manifest)
    yield from (f"manifest {key}.{name}" for key, names in inner.items() for name in names)
    for result in found:
        frames = {name: own for name, own in vars(result).items() if isinstance(own, pd.DataFrame)}
        yield from (f"column {type(result).__name__}.{name}.{c}" for name, own in frames.items() for c in own)


def python_names():
    for module in map(import_module, ["lossweave", *(f"lossweave.{name}" for name in PUBLIC)]):
        for name in module.__all__:
            thing, path = getattr(module, name), f"{module.__name__}.{name}"
            yield path
            if isinstance(thing, dict):
                yield from (
                    f"{path}[{key}] {own}".strip()
                    for key, kind in thing.items()
                    for own in ["", *parameters_of(kind)]
                )
            elif thing in RESULTS:
                yield from (f"{path}.{own}" for own in members(thing))
            else:
                yield from (path + own for own in arguments(thing))


def commands():
    for name, command in typer.main.get_command(app).commands.items():
        yield from (f"lossweave {name} {option}" for own in command.params for option in own.opts)
        yield f"lossweave {name}"


def keys(node, definitions, path="key "):
    for branch in (node, *node.get("anyOf", ())):
        name = branch.get("$ref", "").rpartition("/")[2]
        if name in definitions.keys() - REGISTERED:
            yield from keys(definitions[name], definitions, path)
        for key, inner in branch.get("properties", {}).items():
            yield path + key
            yield from keys(inner, definitions, f"{path}{key}.")
        for inner in (branch.get("items"), branch.get("additionalProperties")):
            yield from keys(inner, definitions, f"{path}*.") if isinstance(inner, dict) else ()


def interface():
    schema = json_schema()
    columns = (f"column {name}.{field.name} {field.type}" for name, own in SCHEMAS.items() for field in own)
    return sorted({*python_names(), *commands(), *keys(schema, schema["definitions"]), *columns, *results()})


def test_the_interface_is_the_one_that_is_pinned():
    pinned, offered = set((HERE / "interface.txt").read_text(encoding="utf-8").splitlines()), set(interface())
    assert pinned - offered == set(), "programs rely on these"
    assert offered - pinned == set(), "add these to interface.txt if they are meant to last"


def test_every_other_package_is_private():
    found = {own.name for own in pkgutil.iter_modules(lossweave.__path__) if not own.name.startswith("_")}
    assert found <= {*PUBLIC, "data", "errors"}


@pytest.mark.parametrize("folder", STORED, ids=lambda folder: folder.name)
def test_a_run_stored_by_an_earlier_release_opens_whole(folder, tmp_path):
    run = lossweave.load_run(shutil.copytree(folder / "run", tmp_path / "run"))
    assert {name: len(run.table(name)) for name in run.tables} == {
        name: own["rows"] for name, own in run.manifest["tables"].items()
    }
    assert write_report(run.folder).stat().st_size > 1e6


@pytest.mark.parametrize("folder", STORED, ids=lambda folder: folder.name)
def test_its_model_files_still_run_and_give_the_same_computed_figures(folder, run):
    stored = lossweave.load_run(folder / "run").table("risk").query("basis == 'gross' and method == 'fft'")
    as_released = ["uncertainty.include=false", "data.trend=none"]  # As the upgrade notes have it.
    for model, overrides in ((folder / "model.toml", as_released), (folder / "run" / "model.toml", [])):
        both = stored.merge(
            run(model, overrides=overrides).table("risk"), on=["basis", "line", "measure", "level"]
        )
        assert len(both) == len(stored) > 0
        assert both["value_y"].tolist() == pytest.approx(both["value_x"].tolist(), rel=1e-3)
