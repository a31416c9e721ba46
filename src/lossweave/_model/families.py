"""Distributions as the model file writes them: a family's name and some or all of its parameters."""

from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Annotated, Any, Generic, TypeVar

import numpy as np
from pydantic import PlainValidator

from lossweave.distributions import AMOUNTS, COUNTS, Amount, Count, from_scipy
from lossweave.distributions.matching import matched
from lossweave.distributions.parameters import Family, Parameter
from lossweave.distributions.registry import SIGNED
from lossweave.distributions.scipy_signed import total_from_scipy
from lossweave.distributions.signed import Signed
from lossweave.distributions.targets import KEYS, Targets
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
    written: Mapping[str, Any] | None = None
    """The user's own table, if it has a mean, a CV or return periods in place of parameters.

    `given` then has the parameters that were solved for as well.
    """


def describe(law: object) -> dict[str, Any]:
    """The table that gives this law again."""
    if not isinstance(law, Family) or law.family not in {*AMOUNTS, *COUNTS, *SIGNED}:
        return {"family": FROM_PYTHON}
    return {"family": law.family, **{name: as_written(value) for name, value in law.parameters().items()}}


def as_written(value: Any) -> Any:
    if isinstance(value, Amount):
        return describe(value)
    return [as_written(item) for item in value] if isinstance(value, tuple) else value


def count_choice(value: object) -> Choice[Count]:
    return _choice(value, COUNTS, Count)


def amount_choice(value: object) -> Choice[Amount]:
    if isinstance(value, Signed) or _name(value) in SIGNED.keys() - AMOUNTS.keys():
        raise InputError(
            f"this {_name(value) or 'signed'} distribution reaches below 0, and is for a line's `total` by "
            "itself: a claim cannot be negative, nor can a time or a part of another family. Use a family "
            "such as gamma or lognormal, which also take `mean` and `cv`."
        )
    return _choice(value, AMOUNTS, Amount)


def total_choice(value: object) -> Choice[Amount | Signed]:
    if _is_from_scipy(value):
        value = total_from_scipy(value)
    if isinstance(value, Signed):
        return Choice(describe(value)["family"], {}, value)
    if isinstance(value, Mapping) and "loss_ratio" in value:
        return _of_premium(value)
    families: dict[str, type[Family]] = {**AMOUNTS}
    families |= {
        name: own for name, own in SIGNED.items() if name not in AMOUNTS or _has_negative_value(value)
    }
    choice = _choice(value, families, Amount)
    if choice.law is None and issubclass(families[choice.family], Signed):
        missing = [f"`{name}`" for name in SIGNED[choice.family].declared() if name not in choice.given]
        raise InputError(
            f"a total that can be negative is not fitted to data. Give {' and '.join(missing)} of the "
            f"{choice.family} family."
        )
    return choice


def _of_premium(table: Mapping[str, Any]) -> Choice[Any]:
    """It has no law until the line's premium is known."""
    ratio, rest = table["loss_ratio"], {key: own for key, own in table.items() if key != "loss_ratio"}
    if "mean" in rest:
        raise InputError("give `mean` or `loss_ratio`, not both.")
    if ratio != "estimate" and not (type(ratio) in (int, float) and 0 < ratio <= 5):
        raise InputError(f'`loss_ratio` is "estimate" or a share, not {ratio!r}. Write 60% as 0.6.')
    return Choice(total_choice({"family": _name(rest), "mean": 1.0, "cv": 0.5}).family, dict(table), None)


CountChoice = Annotated[Choice[Count], PlainValidator(count_choice)]
AmountChoice = Annotated[Choice[Amount], PlainValidator(amount_choice)]
TotalChoice = Annotated[Choice[Amount | Signed], PlainValidator(total_choice)]


def _is_from_scipy(value: object) -> bool:
    return type(value).__module__.startswith("scipy.")


def _name(value: object) -> str | None:
    name = value.get("family") if isinstance(value, Mapping) else value
    return name if isinstance(name, str) else None


def _has_negative_value(table: object) -> bool:
    values: Any = table.get("values") if isinstance(table, Mapping) else None
    return bool(np.iterable(values)) and any(isinstance(own, Real) and own < 0 for own in values)


def _choice(value: object, families: Mapping[str, type[Family]], kind: type) -> Choice[Any]:
    if _is_from_scipy(value):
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
    return _from_table(table, families[name])


def _from_table(table: Mapping[str, Any], family: type[Family]) -> Choice[Any]:
    name, declared, given = family.family, family.declared(), {}
    others = [key for key in KEYS if key not in declared and not issubclass(family, Count)]
    # Not in a set's order, which would give each process other keys in the cache.
    for key in (key for key in table if key not in ("family", *others)):
        if key not in declared:
            can_match = others and all(own.kind == "number" for own in declared.values())
            raise InputError(
                f"the {name} family has no parameter {key!r}. Its parameters are {', '.join(declared)}."
                + " Or give `mean` and `cv`, or `return_periods`." * bool(can_match)
            )
        given[key] = _argument(table[key], declared[key], f"{key} of the {name} family")
    complete = {key: _law_of(argument) for key, argument in given.items()}
    if any(key in table for key in others):
        if None in (complete[key] for key in complete if declared[key].kind == "amount"):
            raise InputError(
                f"with a mean, a cv or return periods, give each part of the {name} family in full."
            )
        law = matched(family, complete, Targets.read(table, issubclass(family, Signed)))
        return Choice(name, law.parameters() | given, law, as_toml(table))
    if any(complete.get(key) is None and parameter.required for key, parameter in declared.items()):
        return Choice(name, given, None)
    law = family(**complete)
    parts = [table[key] for key in given if declared[key].kind in ("amount", "amounts")]
    return Choice(name, given, law, as_toml(table) if _uses_targets(parts) else None)


def _uses_targets(value: Any) -> bool:
    """Of a valid table of an amount, or a list of them, at any depth."""
    if not isinstance(value, Mapping):
        return isinstance(value, list | tuple) and any(map(_uses_targets, value))
    others = set(KEYS) - AMOUNTS[value["family"]].declared().keys()
    return bool(others & value.keys()) or _uses_targets(list(value.values()))


def as_toml(value: Any) -> Any:
    """As TOML can hold it, whatever Python passed."""
    if isinstance(value, Mapping):
        return {
            key if isinstance(key, str) else f"{float(key):.15g}": as_toml(own) for key, own in value.items()
        }
    if isinstance(value, str):
        return value
    if isinstance(value, Real):
        return int(value) if isinstance(value, Integral) else float(value)
    if isinstance(value, Amount | Signed) or _is_from_scipy(value):
        return describe(total_choice(value).law)
    return [as_toml(item) for item in value]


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
