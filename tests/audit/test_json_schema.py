import json
import re
import tomllib
from pathlib import Path

import pytest
from jsonschema import Draft7Validator

from books import EXPONENTIAL, poisson_line, poisson_model
from lossweave import InputError
from lossweave._model.json_schema import json_schema
from lossweave._model.load import model_from_mapping
from lossweave.copulas import COPULAS
from lossweave.count_models import COUNT_MODELS
from lossweave.distributions import AMOUNTS, COUNTS
from lossweave.exchangeable import EXCHANGEABLE

ROOT = Path(__file__).parents[2]


@pytest.fixture(scope="module")
def errors():
    validator = Draft7Validator(json_schema())
    # Editors read a TOML date as text.
    return lambda model: [
        own.message for own in validator.iter_errors(json.loads(json.dumps(model, default=str)))
    ]


def whole(keys):
    """Some pages show only the keys of a line, or of a model of dependence."""
    if keys.keys() & {"frequency", "severity", "exchangeable", "waiting"}:
        return {"lines": {"a": keys}}
    if "parameters" in keys:
        owners = (name for name, own in COUNT_MODELS.items() if set(own.keys) >= keys["parameters"].keys())
        return {"dependence": {"counts": {"model": next(owners, None)} | keys}}
    return keys


def test_the_command_prints_a_schema_that_describes_every_section(cli):
    schema = json.loads(cli("schema").stdout)
    Draft7Validator.check_schema(schema)
    assert [key for key, own in schema["properties"].items() if not own.get("description")] == []


def test_it_accepts_the_examples_the_manual_and_resolved_models(errors, fitted, with_events):
    files = [*ROOT.glob("data/*.toml"), fitted.folder / "model.toml", with_events.folder / "model.toml"]
    texts = {str(path): path.read_text(encoding="utf-8") for path in files}
    # A tutorial's blocks are pieces of one model.
    pages = (own for own in ROOT.glob("docs/**/*.md") if own.parent.name != "tutorials")
    for page in [ROOT / "README.md", *pages]:
        blocks = re.findall(r"(?s)```toml\n(.*?)```", page.read_text(encoding="utf-8"))
        texts |= {f"{page.name} {number}": text for number, text in enumerate(blocks)}
    assert len(texts) > 15
    assert {
        name: found for name, text in texts.items() if (found := errors(whole(tomllib.loads(text))))
    } == {}


def test_it_knows_every_registered_name(errors):
    lines = [{"severity": name} for name in AMOUNTS] + [{"frequency": {"family": name}} for name in COUNTS]
    models = [{"lines": {"a": line}} for line in lines]
    models += [poisson_model([1, 2], model=name) for name in COPULAS | COUNT_MODELS]
    assert [found for model in models if (found := errors(model))] == []
    listed = json_schema()["definitions"]["Exchangeable"]["anyOf"]
    assert [own["properties"]["model"]["const"] for own in listed] == list(EXCHANGEABLE)


@pytest.mark.parametrize(
    "keys",
    [
        {"aggregation": {"years": 1e6}},
        {"ruin": {"capital": 5, "loading": 0.1, "horizons": [1, float("inf")]}},
        {"lines": {"a": {"inflation": {"2020": 100}}}},
        {"drivers": {"x": {"process": "mean_reverting", "history": "rates.csv"}}},
        {"dependence": {"totals": {"model": "frechet", "parameters": {"theta": 0.1}}}},
    ],
)
def test_it_accepts_the_short_forms_that_a_run_does(errors, keys):
    model_from_mapping(model := poisson_model([1, 2]) | keys)
    assert errors(model) == []


@pytest.mark.parametrize(
    "keys",
    [
        {"agregation": {}},
        {"aggregation": {"sead": 1}},
        {"aggregation": {"seed": "1"}},
        {"lines": {"a": {"severity": "lognormall"}}},
        {"lines": {"a": {"severity": {"family": "poisson"}}}},
        {"lines": {"a": {"severity": {"family": "lomax", "sigma": 1}}}},
        {"lines": {"a": poisson_line(-1)}},
        {"lines": {"a": {"total": {"family": "mixture", "components": [EXPONENTIAL | {"rate": 1}]}}}},
        {"lines": {"a": {"exchangeable": {"model": "exponential_gamma", "shape": 4}}}},
        {"lines": {"a": {"inflation": {"last": 100}}}},
        {"drivers": {"x": {"process": "weiner"}}},
        {"dependence": {"totals": {"model": "gausian"}}},
        {"dependence": {"totals": {"model": "common_shock"}}},
        {"dependence": {"totals": {"parameters": {"df": 4}}}},
        {"treaties": [{"type": "quota"}]},
    ],
)
def test_it_rejects_what_a_run_does(errors, keys):
    model = poisson_model([1, 2]) | keys
    assert errors(model)
    with pytest.raises(InputError):
        model_from_mapping(model)


@pytest.mark.parametrize(
    ("model", "parameters"),
    [
        ("gumbel", {"rho": 0.5}),
        ("comonotone", {"theta": 1}),
        ("gamma_mixture", {"theta": 1}),
        ("mixture", {"weights": [1], "components": [{"model": "gumbel", "parameters": {"df": 2}}]}),
    ],
)
def test_it_rejects_another_models_parameter(errors, model, parameters):
    assert errors(poisson_model([1, 2], model=model, parameters=parameters))
