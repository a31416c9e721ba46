"""The model file as a JSON Schema, for editors. It knows keys and ranges, but no rule that joins two keys."""

import math
import sys
from collections.abc import Mapping
from typing import Any, get_args

from pydantic.json_schema import GenerateJsonSchema

from lossweave._calibration.plan import AUTO
from lossweave._model.company import ReturnChoice
from lossweave._model.drivers import PROCESSES
from lossweave._model.exchangeable import ExchangeableChoice, WaitingChoice
from lossweave._model.families import AmountChoice, CountChoice, TotalChoice
from lossweave._model.schema import ModelFile
from lossweave.copulas import COPULAS, Frechet
from lossweave.count_models import COUNT_MODELS
from lossweave.distributions import AMOUNTS, COUNTS, Count
from lossweave.distributions.parameters import POSITIVE, REAL, Family, Parameter, Range
from lossweave.distributions.registry import SIGNED
from lossweave.distributions.signed import Signed
from lossweave.exchangeable import EXCHANGEABLE, Mixed, Normal

Schema = dict[str, Any]

_CHOICES = {
    get_args(CountChoice)[1].func: "Count",
    get_args(AmountChoice)[1].func: "Amount",
    get_args(TotalChoice)[1].func: "Total",
    get_args(ReturnChoice)[1].func: "Return",
    get_args(ExchangeableChoice)[1].func: "Exchangeable",
    get_args(WaitingChoice)[1].func: "Waiting",
}
"""The definition for each function that validates a key by itself."""
_SECTIONS = {
    "data": "The claims: their file, its columns, and how they are restated for the coming year.",
    "lines": "For each line of business, what is given. The rest is fitted to the claims.",
    "reserves": "What is still to pay on earlier years' claims: from a triangle, or given.",
    "assets": "The investments.",
    "reinsurers": "Those who write the treaties, and may fail.",
    "company": "Own funds, costs and tax, which make the solvency ratio the headline.",
    "dependence": "What joins the lines: `counts`, `totals`, `events` or `waiting`, and a `multiplier`.",
    "aggregation": "How the lines are added up.",
    "risk": "The figures to give.",
    "drivers": "Economic series that inflate claims or earn returns.",
    "treaties": "Reinsurance, in the order in which it applies.",
    "optimisation": "Other terms and programmes of reinsurance, compared on the same years.",
    "sensitivity": "Capital under other dependence, and under stresses.",
    "uncertainty": "Intervals for the uncertainty of the fit.",
    "ruin": "The probability of ruin.",
    "projection": "The surplus over several years.",
    "gates": "Conditions under which a run fails.",
}


def json_schema() -> Schema:
    """In draft 7, the latest that editors widely follow."""
    schema: Schema = _for_toml(
        ModelFile.model_json_schema(ref_template="#/definitions/{model}", schema_generator=_Generator)
    )
    own = schema.pop("$defs") | _distributions()
    for key in _SECTIONS.keys() & schema["properties"].keys():
        schema["properties"][key].setdefault("description", _SECTIONS[key])

    copulas = {
        name: [*copula.parameter_names, *["theta"] * (copula is Frechet)] for name, copula in COPULAS.items()
    }
    estimated = {AUTO: ["rho"]} | copulas
    own["Dependence"], own["EventDependence"], own["GivenCopula"], own["CountDependence"] = (
        _with_models(own["Dependence"], estimated),
        _with_models(own["EventDependence"], estimated),
        _with_models(own["GivenCopula"], copulas),
        _with_models(own["CountDependence"], estimated | {n: list(m.keys) for n, m in COUNT_MODELS.items()}),
    )
    block = own["GivenCopula"]["properties"] | {"lines": _list_of({"type": "string"})}
    own["CopulaBlock"] = own["GivenCopula"] | {"properties": block, "required": ["lines", "model"]}
    _allow_short_forms(own)
    about = {"$schema": "http://json-schema.org/draft-07/schema#", "title": "A lossweave model"}
    return about | schema | {"definitions": own}


class _Generator(GenerateJsonSchema):
    def function_plain_schema(self, schema: Any) -> Schema:
        # Pydantic refuses a reference to a definition that it has not made.
        return {"choice": _CHOICES[schema["function"]["function"]]}

    def nullable_schema(self, schema: Any) -> Schema:
        """TOML has no null."""
        return self.generate_inner(schema["schema"])

    def dict_schema(self, schema: Any) -> Schema:
        by_year = schema.get("keys_schema", {}).get("type") == "int"
        return super().dict_schema(schema) | ({"propertyNames": {"pattern": "^[0-9]+$"}} if by_year else {})


def _for_toml(value: Any) -> Any:
    """With references in place of choices, and without made-up titles or defaults that TOML cannot write."""
    if isinstance(value, list):
        return [_for_toml(item) for item in value]
    if not isinstance(value, dict):
        return value
    kept = {
        key: _for_toml(item)
        for key, item in value.items()
        if not (key == "title" and isinstance(item, str))
        and not (key == "default" and (item is None or isinstance(item, dict)))
    }
    return _ref(kept.pop("choice")) | kept if isinstance(kept.get("choice"), str) else kept


def _allow_short_forms(definitions: Schema) -> None:
    """What validators take in place of a key's own type."""
    driver, ruin = (definitions[name]["properties"] for name in ("DriverSection", "RuinSection"))
    driver["process"]["enum"] = list(PROCESSES)
    del ruin["horizons"]["items"]["maximum"]  # It may be inf.
    for keys, key, short in (
        (driver, "history", {"type": "string"}),
        (driver, "file", {"type": "string"}),
        (ruin, "capital", ruin["capital"]["items"]),
        (ruin, "horizons", ruin["horizons"]["items"]),
    ):
        description = keys[key].pop("description")
        keys[key] = {"description": description, "anyOf": [keys[key], short]}


def _with_models(section: Schema, models: Mapping[str, list[str]]) -> Schema:
    """Editors offer the names of `properties`, and check those under `then`."""
    nested = {"components": _list_of(_ref("GivenCopula")), "blocks": _list_of(_ref("CopulaBlock"))}
    owners = {
        key: [name for name in models if key in models[name]] for keys in models.values() for key in keys
    }
    parameters = {
        key: {"description": f"A parameter of {', '.join(names)}."} | nested.get(key, {})
        for key, names in owners.items()
    }
    rules = [
        {
            "if": {"properties": {"model": {"const": name}}, "required": ["model"] * (name != AUTO)},
            "then": {"properties": {"parameters": {"propertyNames": {"enum": keys} if keys else False}}},
        }
        for name, keys in models.items()
    ]
    keys = section["properties"]
    own = {
        "model": keys["model"] | {"enum": list(models)},
        "parameters": keys["parameters"] | _table(parameters),
    }
    return section | {"properties": keys | own, "allOf": rules}


def _distributions() -> Schema:
    def families(registry: Mapping[str, type[Family]]) -> Schema:
        tables = (_family(own, "family", _targets(own)) for own in registry.values())
        return {"anyOf": [{"enum": list(registry)}, *tables]}

    signed = [_family(own, "family", _targets(own)) for own in SIGNED.values()]

    mixed: Schema = {
        "family": {"description": "The family of the amounts.", "enum": list(AMOUNTS)},
        "parameter": {"description": "Its parameter that is drawn.", "type": "string"},
        "parameters": {"description": "Its other parameters.", "type": "object"},
        "mixing": {
            "description": "The law of that draw.",
            "anyOf": [_ref("Amount"), _family(Normal, "family")],
        },
    }
    models = [
        _family(own, "model", mixed if own is Mixed else {}) | {"required": ["model", *own.declared()]}
        for own in EXCHANGEABLE.values()
    ]
    return {
        "Count": families(COUNTS),
        "Amount": families(AMOUNTS),
        "Total": {"anyOf": [_ref("Amount"), *signed, _of_premium()]},
        "Return": {"anyOf": [{"type": "number"}, _ref("Total"), _by_mean_and_std()]},
        "Exchangeable": {"anyOf": models},
        "Waiting": {"anyOf": [_ref("Amount"), _ref("Exchangeable")]},
    }


def _of_premium() -> Schema:
    ratio = {
        "description": 'The mean as a share of the premium, or "estimate" to take it from the triangle.',
        "anyOf": [_number(POSITIVE), {"const": "estimate"}],
    }
    return {
        "type": "object",
        "properties": {"family": {"enum": list(AMOUNTS | SIGNED)}, "loss_ratio": ratio},
        "required": ["family", "loss_ratio"],
    }


def _by_mean_and_std() -> Schema:
    keys = {"family": {"enum": list(AMOUNTS)}, "mean": _number(REAL), "std": _number(POSITIVE)}
    return _table(keys) | {"required": list(keys)}


def _targets(family: type[Family]) -> Schema:
    """The keys that can stand in for a family's parameters."""
    declared = family.declared()
    if issubclass(family, Count) or all(own.kind != "number" for own in declared.values()):
        return {}
    amount = _number(REAL if issubclass(family, Signed) else POSITIVE)
    keys = {
        "mean": amount | {"description": "The mean, in place of a parameter."},
        "cv": _number(POSITIVE) | {"description": "The standard deviation divided by `mean`."},
        "return_periods": {
            "description": "For each return period, the amount that is exceeded with probability 1 / period.",
            "type": "object",
            "propertyNames": {"pattern": "^[0-9][0-9_.eE+]*$"},
            "additionalProperties": amount,
            "minProperties": 1,
        },
    }
    return {key: own for key, own in keys.items() if key not in declared}


def _family(family: type[Family], key: str, more: Mapping[str, Schema] = {}) -> Schema:
    about = (sys.modules[family.__module__].__doc__ or family.family).split("\n\n")[0].replace("\n", " ")
    name = {key: {"description": about, "const": family.family}}
    parameters = {own: _parameter(declared) for own, declared in family.declared().items()}
    return _table(name | parameters | dict(more)) | {"required": [key]}


def _parameter(declared: Parameter) -> Schema:
    number, within = _number(declared.range), declared.range
    return {
        "number": number | {"description": f"{str(within).capitalize()}."},
        "numbers": _list_of(number) | {"description": f"A list, each entry {within}."},
        "matrix": _list_of(_list_of(number)) | {"description": f"A list of rows, each entry {within}."},
        "amount": _ref("Amount") | {"description": "A family of amounts."},
        "amounts": _list_of(_ref("Amount")) | {"description": "A list of families of amounts."},
    }[declared.kind]


def _number(within: Range) -> Schema:
    keys = ("minimum", "maximum") if within.closed else ("exclusiveMinimum", "exclusiveMaximum")
    ends = {key: end for key, end in zip(keys, (within.low, within.high), strict=True) if math.isfinite(end)}
    return {"type": "integer" if within.whole else "number"} | ends


def _table(properties: Mapping[str, Schema]) -> Schema:
    return {"type": "object", "properties": dict(properties), "additionalProperties": False}


def _list_of(items: Schema) -> Schema:
    return {"type": "array", "items": items}


def _ref(name: str) -> Schema:
    return {"$ref": f"#/definitions/{name}"}
