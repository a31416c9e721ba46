"""The parameters of one set of rules, and which of them a calculation has used."""

import math
import tomllib
from functools import cache
from importlib.resources import files
from typing import Any, Literal, NamedTuple, get_args

from numpy.typing import ArrayLike

from lossweave._arrays import floats
from lossweave.errors import InputError, suggestion

Rules = Literal["current", "2027"]


class Parameter(NamedTuple):
    about: str
    article: str
    source: Literal["law", "workbook", "secondary", "none"]
    value: Any

    @property
    def is_confirmed(self) -> bool:
        return self.source in ("law", "workbook")


@cache
def parameters_of(rules: Rules) -> dict[str, Parameter]:
    if rules not in get_args(Rules):
        raise InputError(f"there are no rules {rules!r}. {suggestion(str(rules), get_args(Rules))}")
    entries = tomllib.loads((files("lossweave._solvency") / "parameters.toml").read_text(encoding="utf-8"))
    return {
        name: Parameter._make(map((entry | entry.get(rules, {})).get, Parameter._fields))
        for name, entry in entries.items()
    }


class Parameters:
    """For one calculation. A module reads a parameter only if it has something to apply it to."""

    def __init__(self, rules: Rules) -> None:
        self._all = parameters_of(rules)
        self._used: set[str] = set()

    def __getitem__(self, name: str) -> Any:
        self.rely_on(name)
        return self._all[name].value

    def rely_on(self, name: str) -> None:
        self._used.add(name)

    @property
    def unconfirmed(self) -> tuple[str, ...]:
        used = (own for name, own in self._all.items() if name in self._used)
        return tuple(f"{own.about} ({own.article})" for own in used if not own.is_confirmed)

    def combined(self, charges: ArrayLike, correlations: str) -> float:
        """sqrt(x' C x), with the matrix, or the one correlation of two charges, that has this name."""
        x = floats(charges)
        if (x != 0).sum() < 2:
            return float(x.sum())
        given = floats(self[correlations])
        return math.sqrt(x @ given @ x) if given.ndim else paired(x[0], x[1], float(given))


def paired(first: float, second: float, correlation: float) -> float:
    return math.sqrt(first**2 + 2 * correlation * first * second + second**2)
