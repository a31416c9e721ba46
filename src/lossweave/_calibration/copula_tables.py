"""Copulas as the model file writes them: a model's name, all its parameters, and the lines to reflect."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any

from lossweave.copulas import COPULAS, Blocks, Copula, Frechet, Mixture
from lossweave.copulas.base import Reflected
from lossweave.errors import InputError, suggestion

_KEYS = ("model", "parameters", "reflect")


def copula_from(table: Mapping[str, Any], names: Sequence[str]) -> Copula:
    """The copula of the lines with these names, in that order."""
    _check_keys(table, _KEYS, "a copula", "key")
    model = table.get("model")
    if not isinstance(model, str):
        raise InputError('give each copula a model, such as model = "gaussian".')
    if model not in COPULAS:
        raise InputError(f"{model!r} is not a copula. {suggestion(model, COPULAS)}")
    copula = _unreflected(COPULAS[model], table.get("parameters", {}), names)
    return copula.reflected(_positions(table.get("reflect", []), names, "reflect"))


def copula_table(copula: Copula, names: Sequence[str]) -> dict[str, Any]:
    """The table from which `copula_from` gives this copula again."""
    if isinstance(copula, Reflected):
        return copula_table(copula.original, names) | {"reflect": [names[i] for i in sorted(copula.lines)]}
    parameters = copula.parameters()
    if isinstance(copula, Mixture):
        components = [copula_table(component, names) for component in copula.components]
        parameters = {"components": components, "weights": list(copula.weights)}
    if isinstance(copula, Blocks):
        named = [([names[line] for line in lines], block) for lines, block in copula.blocks]
        parameters = {"blocks": [{"lines": lines, **copula_table(block, lines)} for lines, block in named]}
    if copula.family not in COPULAS:
        raise InputError(f"the {copula.family} copula is an object in Python, which a file cannot hold.")
    return {"model": copula.family, "parameters": parameters}


def _unreflected(family: type[Copula], parameters: Mapping[str, Any], names: Sequence[str]) -> Copula:
    if family is Frechet and isinstance(parameters, Mapping) and set(parameters) == {"theta"}:
        return Frechet(parameters["theta"], len(names))
    _check_keys(parameters, family.parameter_names, f"the {family.family} copula", "parameter")
    if missing := [name for name in family.parameter_names if name not in parameters]:
        raise InputError(f"the {family.family} copula needs {' and '.join(missing)} among its parameters.")
    if family is Mixture:
        components = [copula_from(table, names) for table in _tables(parameters, "components")]
        return Mixture(components, parameters["weights"])
    if family is Blocks:
        return _blocks(_tables(parameters, "blocks"), names)
    return family.from_parameters(parameters, len(names))


def _blocks(tables: Sequence[Mapping[str, Any]], names: Sequence[str]) -> Blocks:
    blocks = []
    for table in tables:
        _check_keys(table, ("lines", *_KEYS), "a block", "key")
        lines = _positions(table.get("lines"), names, "lines of a block")
        if len(lines) < 2:
            raise InputError("a block needs at least two lines. A line in no block is independent.")
        rest = {key: value for key, value in table.items() if key != "lines"}
        blocks.append((lines, copula_from(rest, table["lines"])))
    _positions([name for table in tables for name in table["lines"]], names, "the blocks")
    return Blocks(blocks, len(names))


def _tables(parameters: Mapping[str, Any], key: str) -> Sequence[Mapping[str, Any]]:
    tables = parameters[key]
    if not isinstance(tables, list | tuple) or not all(isinstance(table, Mapping) for table in tables):
        raise InputError(f"{key} must be a list of tables, each with a model and its parameters.")
    return tables


def _positions(given: object, names: Sequence[str], place: str) -> list[int]:
    if not isinstance(given, list | tuple) or not all(isinstance(name, str) for name in given):
        raise InputError(f"{place} must be a list of line names, such as [{names[0]!r}].")
    for name in given:
        if name not in names:
            raise InputError(f"{name!r} in {place} is not a line of this copula. {suggestion(name, names)}")
        if given.count(name) > 1:
            raise InputError(f"the line {name!r} is named twice in {place}. Name it once.")
    return [names.index(name) for name in given]


def _check_keys(table: object, known: Collection[str], owner: str, kind: str) -> None:
    if not isinstance(table, Mapping):
        raise InputError(f"the {kind}s of {owner} must be a table, not {table!r}.")
    for key in table:
        if key not in known:
            cure = suggestion(str(key), known) if known else "It has none."
            raise InputError(f"{owner} has no {kind} {key!r}. {cure}")
