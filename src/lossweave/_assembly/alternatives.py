"""The programmes that `[optimisation]` compares with the model's own."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from lossweave._assembly.company import insurer_of
from lossweave._assembly.inputs import Inputs
from lossweave._assembly.programme import with_treaties
from lossweave._capital.principles import Distorted
from lossweave._evaluation import Position
from lossweave._evaluation.company import Insurer
from lossweave._model.load import Model, as_override, blaming, split_override, squeezed
from lossweave._model.messages import dotted
from lossweave._model.optimisation import Between, OptimisationSection
from lossweave._model.treaties import CLAUSES
from lossweave.errors import InputError

_ASIDE = {"commission", "reinsurer", "note", *CLAUSES}
"""The keys that leave the cover as it is."""
_FOLLOWED = {"premium": set[str](), "rate": {"share", "lines"}, "rate_on_line": {"share", "limit"}}
_FOLLOWED["quotes"] = {"share", "limit", "attachment"}
"""For each price that is given, the keys that it follows."""


class Alternative(NamedTuple):
    treaties: list[dict[str, Any]]
    """As a resolved model has them."""
    insurer: Insurer
    warnings: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class Alternatives:
    model: Model
    inputs: Inputs
    position: Position
    """With all the risks."""

    def varied(self, settings: Mapping[str, Any]) -> Alternative:
        return self._of(_varied(self.model, settings))

    def named(self, name: str) -> Alternative:
        with blaming("optimisation", "programmes", name):
            treaties = self.model.document["optimisation"]["programmes"][name]
            return self._of(self.model.rewritten({**self.model.document, "treaties": treaties}))

    def _of(self, model: Model) -> Alternative:
        position, found = with_treaties(self.position, model.file.treaties, self.inputs.lines)
        for name in _with_remote_prices(position):
            raise InputError(
                f"treaty {name!r}: a distorted price of unlimited cover needs more years than a block has. "
                "Give it a `limit`."
            )
        insurer = insurer_of(model, self.inputs, position)
        return Alternative(found.sections.get("treaties", []), insurer, found.warnings)


def check_variations(model: Model) -> None:
    """Refuses a key of which no value will do, or that sets what another does. This takes no time."""
    owners: dict[tuple[str, ...], str] = {}
    for key, own in model.file.optimisation.vary.items() if model.file.optimisation else ():
        values, errors = own.between if isinstance(own, Between) else own, []
        for value in values:
            try:
                _varied(model, {key: value})
            except InputError as error:
                errors.append(error)
        if len(errors) == len(values) or (errors and isinstance(own, Between)):
            with blaming("optimisation", "vary", key):
                is_whole = isinstance(own, Between) and "whole number" in str(errors[0])
                raise InputError("it is a whole number. Give a list of values.") if is_whole else errors[0]
        for keys, _ in (pair for value in values if not errors for pair in single_keys({key: value})):
            if owners.setdefault((squeezed(keys[1]), *keys[2:]), key) != key:
                with blaming("optimisation", "vary", key):
                    raise InputError(f"another key varies {dotted(keys)} too. Remove one.")


def single_keys(settings: Mapping[str, Any]) -> Iterator[tuple[list[str], Any]]:
    """A table for a whole treaty sets each of its keys, and leaves the others."""
    for key, value in settings.items():
        try:
            keys = split_override(f"{key} = 0")[0]
        except InputError:
            raise InputError(
                """this is not a key. Quote a name that has spaces, as in 'treaties."My layer".limit'."""
            ) from None
        if len(keys) > 2:
            yield keys, value
        elif isinstance(value, Mapping):
            yield from (([*keys, inner], own) for inner, own in value.items())
        else:
            raise InputError(f'name a key of the treaty, as in "{key}.attachment".')


def current_settings(model: Model) -> dict[str, Any]:
    """What the model's own programme has for the keys that are varied."""
    assert model.file.optimisation is not None
    found: dict[str, Any] = {}
    for key, own in model.file.optimisation.vary.items():
        paths = [keys for keys, _ in single_keys({key: 0 if isinstance(own, Between) else own[0]})]
        values = {keys[-1]: _value(_treaty(model, keys[1]), keys[2:]) for keys in paths}
        found[key] = values if len(split_override(f"{key} = 0")[0]) == 2 else values[paths[0][-1]]
    return found


def about_prices(model: Model) -> Iterator[str]:
    """Warnings of premiums that do not follow the terms."""
    assert model.file.optimisation is not None
    varied: dict[str, set[str]] = {}
    for key, own in model.file.optimisation.vary.items():
        for value in own.between if isinstance(own, Between) else own:
            for keys, each in single_keys({key: value}):
                # Buying a quoted layer or not leaves its price as it is.
                if not (keys[2] == "share" and each in (0, _treaty(model, keys[1])["share"] or 1)):
                    varied.setdefault(keys[1], set()).add(keys[2])
    for name, moved in varied.items():
        for price, followed in _FOLLOWED.items():
            if (
                _treaty(model, name)[price] is not None
                and price not in moved
                and (free := moved - followed - _ASIDE)
            ):
                yield (
                    f"The `{price}` of {name!r} stays the same while its `{min(free)}` varies, so more cover "
                    "looks free. Give it a price that follows the terms, such as `loading`."
                )


def about_ends(section: OptimisationSection, settings: Mapping[str, Any]) -> Iterator[str]:
    for key, values in (section.lists | section.ranges).items():
        is_amount = split_override(f"{key} = 0")[0][-1] in ("attachment", "limit")
        numbers = [own for own in values if isinstance(own, int | float)]
        has_inside = len(numbers) > 2 or key in section.ranges
        if (
            is_amount
            and has_inside
            and (value := settings.get(key))
            and value in (min(numbers), max(numbers))
        ):
            yield f"The best programme has {key} at an end of the values tried. A better one may lie beyond."


def _with_remote_prices(position: Position) -> Iterator[str]:
    is_heavy = np.isfinite(position.portfolio.tail_indices)
    for treaty, shares in zip(position.treaties, position.ceded_of_huge_claims, strict=True):
        if (
            isinstance(treaty.principle, Distorted)
            and (shares * (is_heavy | (not treaty.terms.is_proportional))).any()
        ):
            yield treaty.name


def _varied(model: Model, settings: Mapping[str, Any]) -> Model:
    try:
        return model.overridden([as_override(dotted(keys), value) for keys, value in single_keys(settings)])
    except InputError as error:
        raise InputError(str(error).removeprefix("--set ")) from None


def _treaty(model: Model, name: str) -> dict[str, Any]:
    named = enumerate(model.file.treaties, 1)
    return next(
        own for number, own in named if squeezed(own.name or f"treaty {number}") == squeezed(name)
    ).model_dump()


def _value(table: Any, keys: list[str]) -> Any:
    for key in keys:
        table = table.get(key) if isinstance(table, Mapping) else None
    return table
