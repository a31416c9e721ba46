"""Exchangeable models as the model file writes them: a model's name and all of its parameters."""

from collections.abc import Collection, Mapping
from typing import Annotated, Any

from pydantic import PlainValidator

from lossweave._model.families import amount_choice, as_written, describe
from lossweave.distributions import Amount
from lossweave.errors import InputError, suggestion
from lossweave.exchangeable import EXCHANGEABLE, Exchangeable, Mixed, Normal

_EXAMPLE = '{ model = "exponential_gamma", shape = 4, rate = 3 }'
_MIXED_KEYS = ("family", "parameters", "parameter", "mixing")


def describe_exchangeable(model: Exchangeable) -> dict[str, Any]:
    """The table that gives this model again."""
    if not isinstance(model, Mixed):
        return {
            "model": model.model,
            **{name: as_written(value) for name, value in model.parameters().items()},
        }
    law = model.mixing
    mixing = {"family": law.family, **law.parameters()} if isinstance(law, Normal) else describe(law)
    values = (model.of, dict(model.fixed), model.parameter, mixing)
    return {"model": model.model, **dict(zip(_MIXED_KEYS, values, strict=True))}


def _exchangeable(value: object) -> Exchangeable:
    if isinstance(value, Exchangeable):
        return value
    if not isinstance(value, Mapping) or not isinstance(name := value.get("model"), str):
        raise InputError(f"give a table with a model and its parameters, such as {_EXAMPLE}.")
    if name not in EXCHANGEABLE:
        raise InputError(f"{name!r} is not an exchangeable model. {suggestion(name, EXCHANGEABLE)}")
    given = {key: item for key, item in value.items() if key != "model"}
    if EXCHANGEABLE[name] is Mixed:
        return _mixed({"parameters": {}} | given)

    declared = EXCHANGEABLE[name].declared()
    _check_keys(given, declared, f"the {name} model")
    for key, parameter in declared.items():
        if parameter.kind == "amount":
            given[key] = _whole_amount(given[key], key)
        elif parameter.kind == "amounts" and isinstance(given[key], list | tuple):
            given[key] = [_whole_amount(item, f"{key}[{k}]") for k, item in enumerate(given[key], start=1)]
    return EXCHANGEABLE[name](**given)


def _mixed(given: dict[str, Any]) -> Mixed:
    _check_keys(given, _MIXED_KEYS, "the mixed model")
    family, fixed, parameter, mixing = (given[key] for key in _MIXED_KEYS)
    if not (isinstance(family, str) and isinstance(parameter, str) and isinstance(fixed, Mapping)):
        raise InputError(
            "name the family and the parameter to draw, and give the others in a table, such as "
            'family = "gamma", parameter = "scale", parameters = { shape = 2 }.'
        )
    if isinstance(mixing, Mapping) and mixing.get("family") == Normal.family:
        own = {key: item for key, item in mixing.items() if key != "family"}
        _check_keys(own, Normal.declared(), "the normal family")
        return Mixed(family, fixed, parameter, Normal(**own))
    return Mixed(family, fixed, parameter, _whole_amount(mixing, "mixing"))


def _check_keys(given: Collection[str], wanted: Collection[str], owner: str) -> None:
    for key in given:
        if key not in wanted:
            raise InputError(f"{owner} has no parameter {key!r}. {suggestion(str(key), wanted)}")
    if missing := [key for key in wanted if key not in given]:
        raise InputError(f"{owner} is not fitted to data. Give its {' and '.join(missing)}.")


def _whole_amount(value: object, place: str) -> Amount:
    try:
        choice = amount_choice(value)
    except InputError as error:
        raise InputError(f"in {place}, {error}") from None
    if choice.law is None:
        raise InputError(
            f"{place} cannot be fitted to data. Give every parameter of the {choice.family} family."
        )
    return choice.law


def _waiting(value: object) -> Amount | Exchangeable:
    if isinstance(value, Exchangeable) or (isinstance(value, Mapping) and "model" in value):
        return _exchangeable(value)
    return _whole_amount(value, "the waiting time")


ExchangeableChoice = Annotated[Exchangeable, PlainValidator(_exchangeable)]
WaitingChoice = Annotated[Amount | Exchangeable, PlainValidator(_waiting)]
