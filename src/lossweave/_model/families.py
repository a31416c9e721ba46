"""Distributions as the model file writes them: a family's name and some or all of its parameters."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated, Any, Generic, TypeVar

from pydantic import PlainValidator

from lossweave.distributions import AMOUNTS, COUNTS, Amount, Count, from_scipy
from lossweave.distributions.parameters import Family, Parameter
from lossweave.errors import InputError, suggestion

Law = TypeVar("Law")
FROM_PYTHON = "python_object"
"""Stands in a resolved model for a distribution that was passed from Python and has no family."""


@dataclass(frozen=True)
class Choice(Generic[Law]):
    """What the user said about one distribution. `law` is None while parameters are left to fit."""

    family: str
    given: Mapping[str, Any]
    law: Law | None


def describe(law: object) -> dict[str, Any]:
    """The table that gives this law again."""
    if not isinstance(law, Family) or law.family not in AMOUNTS | COUNTS:
        return {"family": FROM_PYTHON}
    return {"family": law.family, **{name: as_written(value) for name, value in law.parameters().items()}}


def as_written(value: Any) -> Any:
    if isinstance(value, Amount):
        return describe(value)
    return [as_written(item) for item in value] if isinstance(value, tuple) else value


def _count_choice(value: object) -> Choice[Count]:
    return _choice(value, COUNTS, Count)


def amount_choice(value: object) -> Choice[Amount]:
    return _choice(value, AMOUNTS, Amount)


CountChoice = Annotated[Choice[Count], PlainValidator(_count_choice)]
AmountChoice = Annotated[Choice[Amount], PlainValidator(amount_choice)]


def _choice(value: object, families: Mapping[str, type[Family]], kind: type) -> Choice[Any]:
    if type(value).__module__.startswith("scipy."):
        value = from_scipy(value)
    if isinstance(value, kind):
        return Choice(describe(value)["family"], {}, value)
    table = {"family": value} if isinstance(value, str) else value
    if not isinstance(table, Mapping) or not isinstance(table.get("family"), str):
        raise InputError(
            f'give a table with a family, such as {{ family = "{next(iter(families))}" }}. '
            "`lossweave check` shows which family a line was fitted with."
        )
    name = table["family"]
    if name == FROM_PYTHON:
        raise InputError(
            "this distribution was an object in Python, which a file cannot hold. Pass it again."
        )
    if name not in families:
        raise InputError(
            f"{name!r} is not a family of {kind.__name__.lower()}s. {suggestion(name, families)}"
        )

    declared, given = families[name].declared(), {}
    for key in table.keys() - {"family"}:
        if key not in declared:
            raise InputError(
                f"the {name} family has no parameter {key!r}. Its parameters are {', '.join(declared)}."
            )
        given[key] = _argument(table[key], declared[key], f"{key} of the {name} family")
    complete = {key: _law_of(argument) for key, argument in given.items()}
    if any(complete.get(key) is None and parameter.required for key, parameter in declared.items()):
        return Choice(name, given, None)
    return Choice(name, given, families[name](**complete))


def _argument(value: Any, declared: Parameter, label: str) -> Any:
    if declared.kind == "amount":
        return amount_choice(value)
    if declared.kind == "amounts":
        parts = [amount_choice(item).law for item in value] if isinstance(value, list | tuple) else [None]
        if None in parts:
            raise InputError(f"{label} must be a list of families, each with all its parameters.")
        return parts
    if declared.kind == "number" and value not in declared.range:
        raise InputError(f"{label} must be {declared.range}, not {value!r}.")
    return value


def _law_of(argument: Any) -> Any:
    return argument.law if isinstance(argument, Choice) else argument
