"""The scenarios of a mixture as the user gives them, with what is left out solved for."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.random import Generator

from lossweave._arrays import Complexes, Floats, floats
from lossweave.count_models.base import ROUNDING, CountModel
from lossweave.count_models.families import FAMILIES
from lossweave.count_models.given import Given
from lossweave.count_models.subsets import non_negative_weights
from lossweave.distributions.parameters import PROBABILITY
from lossweave.errors import InputError

_CALM_AND_COMONOTONE = [
    {"model": "independence"},
    {"model": "extreme_mixture", "parameters": {"extremes": [{"falling": [], "probability": 1.0}]}},
]


class Scenario(NamedTuple):
    model: CountModel
    probability: float


@dataclass(frozen=True, eq=False)
class Independent(CountModel):
    family = "independence"
    reach = "Independent lines have no correlation."
    keys = ()

    @classmethod
    def _built(cls, given: Given, target: Floats | None) -> Self:
        return cls(given.lines)

    def parameters(self) -> dict[str, Any]:
        return {}

    def _covariances(self) -> Floats:
        return np.zeros((len(self.lines),) * 2)

    def _joint_cgf(self, ts: Sequence[Complexes]) -> Complexes:
        return np.asarray(sum(count.factorial_cgf(t) for count, t in zip(self.lines.counts, ts, strict=True)))

    def _draw(self, own: Sequence[Generator], shared: Generator, size: int) -> Iterator[Floats]:
        return (count.sample(rng, size) for count, rng in zip(self.lines.counts, own, strict=True))


class _Entry(NamedTuple):
    family: type[CountModel]
    given: Given
    probability: float
    """NaN where it is left out."""

    def built(self, target: Floats | None) -> CountModel:
        return self.family._built(self.given, target)


def read_scenarios(given: Given, target: Floats | None, mixture: type[CountModel]) -> list[Scenario]:
    """The target settles the probabilities that are left out, or else one scenario's parameters."""
    if "scenarios" not in given and target is not None:
        given = replace(given, table={"scenarios": _CALM_AND_COMONOTONE})
    families: dict[str, type[CountModel]] = {
        Independent.family: Independent,
        **FAMILIES,
        mixture.family: mixture,
    }
    entries = [
        _entry(table, families) for table in given.tables("scenarios", ("model", "parameters", "probability"))
    ]
    probabilities = floats([entry.probability for entry in entries])
    unknown = np.isnan(probabilities)
    left = 1 - math.fsum(probabilities[~unknown])
    if left < -ROUNDING or (left > ROUNDING and not unknown.any()):
        raise InputError(f"The probabilities of `scenarios` must add up to 1, not {1 - left:.10g}.")
    left = max(left, 0.0)

    if unknown.sum() <= 1:
        probabilities[unknown] = left
        models = _with_one_solved(entries, probabilities, target)
    elif target is None:
        raise InputError(
            "Give every one of `scenarios` its `probability`, or give a `matrix` to solve for them."
        )
    else:
        models = [entry.built(None) for entry in entries]
        correlations = floats([given.lines.correlations(model._covariances()) for model in models])
        wanted = given.lines.correlations(target) - probabilities[~unknown] @ correlations[~unknown]
        probabilities[unknown] = left * _nearest_shares(left * correlations[unknown], wanted)
    return [Scenario(model, p) for model, p in zip(models, probabilities.tolist(), strict=True)]


def _entry(table: Given, families: Mapping[str, type[CountModel]]) -> _Entry:
    if "model" not in table:
        raise table.refusal("model", 'the name of a count model, or "independence"')
    family = families[table.choice("model", [name for name in families if families[name].keeps_marginals])]
    parameters = table.table.get("parameters", {})
    if not isinstance(parameters, Mapping):
        raise table.refusal("parameters", "a table")
    given = Given(parameters, family.keys, f"the {family.family} model in {table.place}", table.lines)
    return _Entry(
        family, given, table.number("probability", PROBABILITY) if "probability" in table else math.nan
    )


def _with_one_solved(entries: list[_Entry], probabilities: Floats, target: Floats | None) -> list[CountModel]:
    unsolved = [
        k for k, entry in enumerate(entries) if entry.family._solves(entry.given) and probabilities[k]
    ]
    if target is None or not unsolved:
        return [entry.built(None) for entry in entries]
    if len(unsolved) > 1:
        keys = " or ".join(f"`{entries[k].family.keys[0]}` of {entries[k].given.place}" for k in unsolved)
        raise InputError(f"A `matrix` can settle the parameters of one scenario only. Give {keys}.")
    models = {k: entry.built(None) for k, entry in enumerate(entries) if k not in unsolved}
    rest = target - sum(probabilities[k] * model._covariances() for k, model in models.items())
    models[unsolved[0]] = entries[unsolved[0]].built(rest / probabilities[unsolved[0]])
    return [models[k] for k in range(len(entries))]


def _nearest_shares(rows: Floats, wanted: Floats) -> Floats:
    """Shares that add up to 1 and bring the rows' average nearest to `wanted`."""
    columns = np.vstack([(rows - wanted).T, np.ones(len(rows))])
    weights = non_negative_weights(columns, np.append(np.zeros_like(wanted), 1.0))
    return floats(weights / weights.sum())
